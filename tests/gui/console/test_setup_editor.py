"""Devices and the protocol are changed in the Study step, and the next visit has the changes."""

import uuid
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialog, QPushButton

import ninacq
from ninacq.acquire.lsl import library
from ninacq.definitions.protocol import load_protocol
from ninacq.definitions.setup import load_setup
from ninacq.gui.console.booking import book_visit, find_offer
from ninacq.gui.console.setup.editor import SetupEditor
from ninacq.gui.console.study_page import StudyPage
from ninacq.recorder import Stop
from ninacq.study.subjects.subject import make_subject
from support.console import Experimenter, answer, click, questions, until
from support.takes import QUICK, completes, record_with, request_for


@pytest.fixture
def page(qtbot, tmp_path):
    qtbot.addWidget(page := StudyPage())
    page.show()
    page.choices = []
    page.chosen.connect(page.choices.append)
    page.left.connect(page.choices.clear)
    open_study(page, tmp_path / "study")
    return page


def open_study(page, folder):
    page.open(str(folder), again=page.survey is not None and page.survey.folder == folder)
    until(lambda: page.survey)


def opened(page, button, kind=SetupEditor):
    click(button)
    return until(lambda: [each for each in page.findChildren(kind) if each.isVisible()])[0]


def enter(form, key, text):
    (editor := form.fields[key].editor).selectAll()
    QTest.keyClicks(editor, text)
    QTest.keyClick(editor, Qt.Key.Key_Return)


def pick(box, text):
    box.setCurrentIndex(at := box.findText(text, Qt.MatchFlag.MatchContains))
    assert at >= 0
    box.activated.emit(at)


def test_an_lsl_amplifier_that_was_found_takes_the_trigno_s_place_and_records(qapp, tmp_path):
    name, lsl = f"Amp {uuid.uuid4().hex[:8]}", library()
    outlet = lsl.StreamOutlet(lsl.StreamInfo(name, "EMG", 8, 1000, "float32", name))
    user = Experimenter(tmp_path, speed=4)
    try:
        user.open_study("db2", f'exercises = ["B"]\n{QUICK}')
        page = user.console.study
        for device in ("glove", "daq"):
            page.form.cards[device].used.setChecked(False)
        editor = opened(page, page.form.edit_button)
        click(editor.remove_button)
        assert '"emg"' in answer("Remove")
        next(each for each in editor.drivers.actions() if "LSL" in each.text()).trigger()
        found, look = editor.page.found, editor.page.look_button
        # On a busy computer, the stream may answer too late for one search.
        until(lambda: found.findText(name, Qt.MatchFlag.MatchContains) >= 0 or look.click())
        pick(found, name)
        del outlet
        click(editor.save_button)
        assert page.form.cards["lsl"].fields["name"].currentText() == name
        click(page.try_button)
        user.connect()
        user.start("1", 1)
        user.reach(user.console.visit.review)
    finally:
        user.leave()
    (run,) = map(ninacq.open, tmp_path.rglob("*.h5"))
    assert [(s.attrs["device"], s.attrs["kind"]) for s in run.streams.values()] == [("lsl", "emg")]


def test_a_new_setup_shows_errors_at_their_fields_and_loses_nothing_unasked(page):
    editor = opened(page, page.new_button)
    click(editor.save_button)
    assert "no device" in editor.message.text()
    editor.add("nidaq")
    form = editor.page.form
    enter(form, "rate", "fast")
    (group,) = form.inner["groups"].forms
    assert "give a number" in form.fields["rate"].error.text()
    assert not group.fields["channels"].error.text()
    editor.list.setCurrentRow(0)
    click(editor.save_button)
    assert editor.page.form is form and "Fill this in" in group.fields["channels"].error.text()
    QTest.keyClick(editor, Qt.Key.Key_Escape)
    assert "not saved" in answer("Go on editing")
    enter(form, "rate", "200")
    enter(group, " name", "emg")
    enter(group, "channels", "ai0:7")
    pick(group.fields["form"].editor, "envelope")
    click(form.inner["groups"].add_button)
    click(form.inner["groups"].remove_buttons[1])
    answer("Remove")
    assert not editor.message.text()
    click(editor.save_button)
    click(page.next_button)
    setup = load_setup(page.choices[0].setup)
    daq = setup.devices["nidaq"]
    assert (setup.path.name, setup.protocol, daq.rate) == ("my-setup.toml", "db2", 200)
    assert {name: each.form for name, each in daq.groups.items()} == {"emg": "envelope"}


def test_the_chosen_protocol_and_setup_are_found_in_a_study_that_has_moved(page, tmp_path):
    (folder := tmp_path / "study/protocols").mkdir()
    (folder / "short.toml").write_text('exercises = ["B"]')
    open_study(page, folder.parent)
    click(page.next_button)
    pick(page.protocol.protocols, "short, in this study")
    assert not page.choices  # The later steps would have gone on with db2.
    click(page.next_button)
    open_study(page, moved := folder.parent.rename(tmp_path / "moved"))
    assert page.protocol.protocols.currentText() == "short, in this study"
    click(page.next_button)
    booking = book_visit(page.choices[0], make_subject({"subject": 1}), None, {})
    assert booking.protocol.path.samefile(moved / "protocols/short.toml")


def test_a_protocol_that_was_edited_is_chosen_and_saved_with_the_setup(page, tmp_path):
    editor = opened(page, page.protocol.edit_button, QDialog)
    editor.name.setText("mine")
    click(editor.save_button)
    until(lambda: "mine" in page.protocol.protocols.currentText())
    assert load_setup(tmp_path / "study/setups/db2.toml").protocol == "../protocols/mine.toml"
    assert not questions()


def test_a_resumed_session_keeps_its_own_and_the_next_subject_gets_the_edits(page, tmp_path):
    request = request_for(tmp_path, movements=[1], repetitions=2)
    record_with(request, completes, Stop())
    open_study(page, request.study)
    page.select_setup(str(request.setup))
    pick(page.protocol.protocols, "DB1")
    editor = opened(page, page.form.edit_button)
    enter(editor.page.form, "rate", "200")
    click(editor.save_button)
    click(next(each for each in page.findChildren(QPushButton) if each.text() == "Resume"))
    (choice,) = page.choices
    first, second = (make_subject({"subject": number}) for number in (1, 2))
    later = replace(choice, resumed=None)
    old, new = book_visit(choice, first, choice.resumed, {}), book_visit(later, second, None, {})
    assert (old.visit.setup.devices["daq"].rate, old.protocol.path.stem) == (100, "own")
    assert (new.visit.setup.devices["daq"].rate, new.protocol.text) == (
        200,
        load_protocol("db1").text,
    )
    assert find_offer(choice, first).is_plain
    assert "A new one uses db1" in find_offer(later, first).question


def test_a_grid_is_chosen_and_asks_for_its_map_which_can_be_pasted(page):
    editor = opened(page, page.new_button)
    editor.add("trigno")
    editor.list.setCurrentRow(0)
    click((grids := editor.page.form.inner["grids"]).add_button)
    (form,) = grids.forms
    enter(form, " name", "Flexors")
    pick(form.fields["model"].editor, "GR10MM0804")
    click(editor.save_button)
    assert "is not known" in form.fields["map"].error.text()
    rows = [[4 * row + column for column in (1, 2, 3, 4)] for row in range(8)]
    form.fields["map"].editor.insertPlainText("\n".join("\t".join(map(str, r)) for r in rows))
    click(editor.save_button)
    (wired,) = until(lambda: page.form.setup.grids)
    assert (wired.grid.name, wired.grid.spacing, wired.cells[5]) == ("Flexors", 10, (1, 1))
