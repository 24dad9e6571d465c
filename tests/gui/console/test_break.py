"""The signal check and Review between two runs."""

import pytest
from PySide6.QtCore import Qt

import ninacq
from ninacq.gui.electrode_faults import GOOD
from ninacq.recorder.ipc.messages import LeaveOut, Started
from ninacq.timeline.commands import Pause, Proceed, Stop
from support.console import Experimenter, click, until

PROTOCOL = """exercises = ["B", "C"]
repetitions = 1
movement_seconds = 1
rest_seconds = 1
preview = false
break_seconds = 3600
exercise.B.only = "1"
"""


@pytest.fixture
def user(qapp, tmp_path):
    user = Experimenter(tmp_path, speed=3)
    yield user
    user.leave()


def test_in_a_break_review_opens_the_check_works_and_an_electrode_can_be_left_out(user):
    console = user.console
    user.open_study("db1", PROTOCOL)
    click(console.study.try_button)
    user.connect()
    visit, live = console.visit, console.live
    page, texts = visit.electrodes, visit.booking.protocol.rules.texts
    click(console.steps[visit.record])
    visit.record.training.setChecked(False)
    click(visit.record.start_button)
    until(lambda: visit.is_on_break)

    click(console.steps[visit.review])
    user.reach(visit.review)
    until(lambda: visit.review.reviews)

    click(console.steps[page])
    prompts = []
    page.instruct.connect(lambda _: prompts.append(live.screen.waiting_text))

    def check():
        prompts.clear()
        click(page.check_button)
        until(page.check_button.isEnabled)
        # A busy machine may miss the squeeze. A subject who is not asked never responds.
        return texts["squeeze"] in prompts and "dB" in "".join(
            page.table.item(row, 3).text()
            for row, quality in enumerate(page.diagram.qualities)
            if quality == GOOD
        )

    until(check)
    assert prompts == [texts["relax"], texts["squeeze"], texts["wait"]]
    page.table.item(2, 0).setCheckState(Qt.CheckState.Unchecked)

    page.check_button.click()
    assert live.screen.waiting_text == texts["relax"]
    live.send(Proceed())
    live.send(Pause())  # The second run then lasts until it is stopped.
    until(lambda: sum(isinstance(report, Started) for report in user.reports) == 2)
    assert console.page is visit.record
    assert live.screen.waiting_text == texts["wait"]
    until(lambda: visit.record.monitor.plots["emg"].frame.left_out[2])

    live.send(LeaveOut(frozenset({3, 4})))
    until(lambda: "after the break had ended" in str(user.events("warning")))
    live.send(Stop())
    until(lambda: not visit.is_recording)
    runs = map(ninacq.open, sorted(visit.session.folder.glob("*.h5")))
    assert [run.plan["left_out"] for run in runs] == [[], [3]]
    assert visit.session.description().left_out == (3,)
