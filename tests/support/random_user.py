"""A seeded user who clicks, double-clicks and types all over the real console.

For an hour, from the folder tests: python -m support.random_user SEED 3600

It holds that nothing fails unexpectedly, that a visit can still be recorded and exported
afterwards, and that a stored field or a take changes only as the console has shown, and
that the backup is whole. Every device
is emulated, also behind "Use these devices", so that nothing that is typed is ever connected to.
"""

import contextlib
import json
import os
import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from dataclasses import replace
from pathlib import Path
from unittest import mock

from PySide6.QtCore import QObject, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDialog,
    QFileDialog,
    QLineEdit,
    QPushButton,
    QTabBar,
)
from shiboken6 import isValid

import ninacq
from ninacq.errors import InputError
from ninacq.gui.app import start_qt
from ninacq.gui.console.electrodes.diagram import ElectrodeDiagram
from ninacq.gui.heat_map.widget import HeatMap
from ninacq.gui.viewer.plot import SignalPlot
from ninacq.recorder.ipc.messages import Schedule
from ninacq.recorder.process import RecorderProcess
from ninacq.study.backup import back_up, verify
from ninacq.study.backup.state import backup_state
from ninacq.study.decisions import all_decisions
from ninacq.study.progress import Progress
from ninacq.study.subjects.subject import title_of
from support.console import Experimenter, answer, click, click_at, pass_time, questions, until
from support.runs import write_flawed_session

PROTOCOL = """exercises = ["B", "C"]
repetitions = 2
movement_seconds = 2
rest_seconds = 1.5
preview = false
break_seconds = 2
exercise.B.only = "1-2"
exercise.C.only = "1"
"""
RIG = """protocol = "own.toml"
[devices.daq]
driver = "nidaq"
rate = 100
groups.emg = { channels = "ai0:3", form = "envelope" }
"""
GRID = """[grids.flexors]
map = [[1, 2], [0, 3]]
"""
TEXTS = ("sensor 3 slipped", "cable loose", "rest a bit", "34", "170", "1", "1-2", "2024-03-28")
KEYS = (*"srlcn ", Qt.Key.Key_Return, Qt.Key.Key_Escape, Qt.Key.Key_Tab, Qt.Key.Key_F5)
LEAST_ACTIONS = {"RecordPage": 20, "Viewer": 12, "SetupEditor": 10, "ProtocolEditor": 12}
TARGETS = (
    *(QAbstractButton, QAbstractItemView, QAbstractSpinBox),
    *(QComboBox, QLineEdit, QTabBar, ElectrodeDiagram, SignalPlot, HeatMap),
)


def wander(seed, seconds, folder):
    """For at least so long, and until it has been everywhere. Returns counts of what happened."""
    failures = []

    def emulated(request, **options):
        return RecorderProcess(replace(request, emulate=True, speed=4), **options)

    with (
        contextlib.chdir(folder),  # Where a folder's name that is typed leads.
        mock.patch("ninacq.gui.live.RecorderProcess", emulated),
        mock.patch("ninacq.gui.console.setup_form.find_devices", lambda _: {}),
        mock.patch("ninacq.gui.console.export_page._open"),
        mock.patch("sys.excepthook", lambda *e: failures.append(traceback.format_exception(*e))),
    ):
        user = RandomUser(seed, folder, failures)
        try:
            end = time.monotonic() + seconds
            while time.monotonic() < end or user.unseen():
                user.act(in_a_hurry=time.monotonic() > end)
                user.check()
            counts = user.counts.copy()
            user.record_and_export()
            user.check()
        except BaseException as error:
            error.add_note(f"Seed {seed}, after:\n" + "\n".join(user.log[-25:]))
            user.console.grab().save("last.png")
            raise
        finally:
            user.close_dialogs()
            user.leave()
    return counts


class RandomUser(Experimenter):
    def __init__(self, seed, folder, failures):
        super().__init__(folder)
        self.random, self.failures = random.Random(seed), failures
        self.log, self.counts = [], Counter()
        self.asked, self.fields, self.takes, self.runs, self.cued = [], {}, {}, {}, set()
        self.console.study.practice_folder = folder / "practice"
        self.console.live.reported.connect(self._see_cues)
        (folder / "own.toml").write_text(PROTOCOL)
        (folder / "rig.toml").write_text(RIG + GRID * (seed % 2))
        self.decided, self.reviews = set(), set()
        write_flawed_session(folder / "Hand study", emulated=True)
        self._open("Hand study")
        self.console.overview.backup.choose(folder / "drive" / "backup")
        self._check_takes(is_first_look=True)

    def act(self, in_a_hurry=False):
        random, visit = self.random, self.console.visit
        self.reports.clear()
        self._watch_reviews()
        self.asked += [box.text() for box in questions() if box.text() not in self.asked[-1:]]
        if popup := QApplication.activePopupWidget():
            for key in (random.choice([Qt.Key.Key_Up, Qt.Key.Key_Down]), Qt.Key.Key_Return):
                QTest.keyClick(popup.focusWidget() or popup, key)
            popup.close()
            return
        window = QApplication.activeModalWidget() or self.console
        if isinstance(window, QFileDialog):  # It would lead out of the test's folder.
            window.reject()
            return
        self.console.failures.close()
        weights = {"click": 5, "onwards": 8, "double-click": 2, "type": 2, "key": 2, "wait": 1}
        weights["onwards"] += 40 * in_a_hurry
        weights["wait"] += 60 * (
            visit.is_recording or bool(visit.subject and not visit.is_connected)
        )
        (action,) = random.choices(list(weights), weights.values())
        self.counts[action] += 1
        self.counts.update(self._in_view(window))
        if action in ("type", "key"):
            self._type(window, random.choice(TEXTS) if action == "type" else [random.choice(KEYS)])
        elif action != "wait":
            self._click(window, action)
        pass_time(random.choice([0.02, 0.05, 0.1, 0.3]))

    def unseen(self):
        return [page for page, least in LEAST_ACTIONS.items() if self.counts[page] < least]

    def check(self):
        assert not self.failures, "".join(self.failures[0])
        assert not self.console.failures.failure.text(), self.console.failures.failure.text()
        self.asked += [box.text() for box in questions() if box.text() not in self.asked[-1:]]
        self._check_fields()
        self._check_takes()

    def close_dialogs(self):
        """Without the question that closing an edited dialog brings."""
        for _ in range(20):
            if popup := QApplication.activePopupWidget():
                popup.close()
            elif dialog := QApplication.activeModalWidget():
                dialog.done(QDialog.DialogCode.Rejected)
            else:
                return
        raise AssertionError("a dialog does not close")

    def record_and_export(self):
        """From wherever the wandering has ended, by the console's own ways."""
        console = self.console
        pass_time(1)
        self.close_dialogs()
        console.visit.record.monitor.controls.note_text.finish()
        console.visit.trial.stop_button.click()
        console.export.cancel_button.click()
        until(lambda: not console.overview.backup.is_running)
        if state := backup_state(self.folder / "Hand study"):
            self._check_backup(self.folder / "Hand study", state.folder)
        if console.visit.is_recording:
            console.visit.record.monitor.controls.stop.click()
            until(lambda: not console.visit.is_recording or (questions() and answer("Stop")))
        until(lambda: not (console.visit.is_recording or console.export.is_running))
        console.go_to(console.study)
        self._open("Last study")
        click(console.study.try_button)
        until(lambda: not console.subject.busy)
        self.connect()
        self.start("1", 1)
        self.reach(console.visit.review)
        click(console.visit.review.next_button)
        console.export.report.setChecked(False)
        console.export.formats["ninapro"].setChecked(True)
        until(lambda: not console.export.is_running)
        click(console.export.start_button)
        until(lambda: "Done" in console.export.message.text())
        assert list((self.folder / "Last study").rglob("S1_E1_A1.mat"))

    def _check_backup(self, study, backup):
        assert not back_up(study, backup).problems
        assert not verify(backup).problems
        own, kept = ({p.relative_to(top) for p in top.glob("sub-*")} for top in (study, backup))
        assert kept == own, "a withdrawn subject is left in the backup"

    def _in_view(self, window):
        pages = [self.console.page, window, *self.reviews, *(r.viewer for r in self.reviews)]
        return {type(page).__name__ for page in pages if page and page.isVisible()}

    def _watch_reviews(self):
        """Notes what the buttons for deciding were about, as Review showed it."""
        now = {self.console.visit.review, self.console.overview.review}
        for review in now - self.reviews:
            review.takes.decided.connect(
                lambda _, t, __: self.decided.add((t.run.parent, t.movement, t.repetition))
            )
        self.reviews = now

    def _was_decided(self, name):
        """By a button, or by undoing such a decision."""
        session, _, key = name
        is_stored = any((d.movement, d.repetition) == key for d in all_decisions(session))
        self.counts["decided takes"] += is_stored
        return is_stored and (session, *key) in self.decided

    def _open(self, name):
        page = self.console.study
        page.open(str(self.folder / name))
        until(lambda: page.survey)
        page.select_setup(str(self.folder / "rig.toml"))

    def _click(self, window, action):
        found = (each for kind in TARGETS for each in window.findChildren(kind))
        targets = [w for w in found if w.isEnabled() and not w.visibleRegion().isEmpty()]
        targets = [each for each in targets if each.window() is window]
        buttons = [each for each in targets if isinstance(each, QPushButton)]
        if action == "onwards" and window is self.console:
            buttons = [each for each in self._ways_onwards() if each in targets]
        if action == "onwards" and window is not self.console and self.random.random() < 0.4:
            buttons = [
                b for b in buttons if b.text().startswith(("Save", "Cancel", "Discard"))
            ] or buttons
        if not (choices := buttons if action == "onwards" else targets):
            return
        target = self.random.choice(choices)
        area = target.visibleRegion().boundingRect()
        x, y = (self.random.randrange(size) for size in (area.width(), min(area.height(), 150)))
        place = target.mapToGlobal(area.topLeft() + QPoint(x, y))
        text = target.text() if isinstance(target, QAbstractButton) else type(target).__name__
        self.log.append(f"{action} {text!r}")
        click_at(window, window.mapFromGlobal(place), 2000)
        if action == "double-click":
            pass_time(0.12)
            self._click_again(place)

    def _ways_onwards(self):
        """Without some purpose, the user would seldom get as far as a recording."""
        console, visit = self.console, self.console.visit
        form, controls = console.subject.form, visit.record.monitor.controls
        if (
            console.page is console.subject
            and "Consent is needed" in console.subject.message.text()
        ):
            console.subject.message.say()
            return [form.today_button if form.consent.isChecked() else form.consent]
        resumes = [b for b in console.study.findChildren(QPushButton) if b.text() == "Resume"]
        overview, past = console.overview, console.overview.review
        wanted = next(iter(self.unseen()), None)
        if overview.table.isVisible():
            if overview.rows and not overview.chosen:
                overview.table.selectRow(self.random.randrange(len(overview.rows)))
            if wanted not in ("Viewer", None):
                return [console.steps[console.study]]
            ways = overview.review_button, overview.review_button, overview.record_button
            return list(ways) if overview.review_button.isEnabled() else [overview.table]
        if past.isVisible():
            if wanted == "Viewer" and not past.views["Viewer"].isChecked():
                return [past.views["Viewer"]]
            takes = past.takes.accept_button, past.takes.reject_button, past.decisions.undo_button
            return [
                past.grid,
                *past.views.values(),
                *takes,
                *[past.next_button] * 6 * (wanted != "Viewer"),
            ]
        aside = {
            "Viewer": console.study.overview_button,
            "SetupEditor": console.study.form.edit_button,
            "ProtocolEditor": console.study.protocol.edit_button,
        }
        if wanted in aside and not visit.is_recording:
            if console.page is not console.study:
                return [console.steps[console.study]]
            if not (console.study.survey and console.study.survey.subjects):
                self._open("Hand study")  # A typed name has led to another.
            return [aside[wanted]]
        if visit.review.grid.isVisible() and not visit.review.grid.selected():
            return [visit.review.grid, visit.review.next_button, console.steps[visit.trial]]
        return [
            *(console.study.try_button, *resumes[:1], console.subject.next_button),
            *(visit.electrodes.next_button, visit.electrodes.retry_button),
            *(visit.record.start_button, visit.review.redo_button, visit.trial.start_button),
            *(visit.trial.stop_button, console.export.start_button, console.export.next_button),
            *[controls.pause] * controls.pause.text().startswith("Resume"),
        ]

    def _click_again(self, place):
        window = QApplication.activeModalWidget() or self.console
        if isinstance(window, QFileDialog) or QApplication.activePopupWidget():
            return
        if not window.rect().contains(window.mapFromGlobal(place)):
            return
        pressed = []
        under = window.childAt(window.mapFromGlobal(place))
        if isinstance(under, QPushButton):
            under.pressed.connect(lambda: pressed.append(True))
        click_at(window, window.mapFromGlobal(place), 120)
        assert not pressed, "the second click of a double click pressed a button"

    def _type(self, window, keys):
        if window is self.console and self.console.live.screen.isVisible():
            window = self.random.choice([window, self.console.live.screen])
        window.activateWindow()
        pass_time(0.02)
        self.log.append(f"type {keys!r} into {type(window).__name__}")
        if not isValid(window):
            return
        sent = []
        signals = [each.clicked for each in window.findChildren(QAbstractButton)]
        links = [signal.connect(lambda *_: sent.append("a click")) for signal in signals]
        links.append(self.console.visit.record.monitor.controls.commanded.connect(sent.append))
        for key in keys:
            if isValid(window) and window.isVisible() and not QApplication.activePopupWidget():
                QTest.keyClick(window.windowHandle(), key)
        for link in links:
            QObject.disconnect(link)
        assert len(keys) == 1 or not sent, f"typed text became {sent}"

    def _see_cues(self, report):
        """What the console's heading and its cues name together."""
        if isinstance(report, Schedule) and (plan := self.console.visit.booking):
            session = plan.session.folder
            self.cued |= {(session, c.exercise, (c.movement, c.repetition)) for c in report.cues}

    def _was_withdrawn(self, subject_folder):
        number = int(subject_folder.name[4:])
        return any(text.startswith(f"Withdraw subject {number}?") for text in self.asked[-3:])

    def _check_fields(self):
        fields = {}
        for file in self.folder.glob("*/sub-*/subject.json"):
            with contextlib.suppress(FileNotFoundError):
                fields[file.parent] = json.loads(file.read_text("utf-8"))
        for folder, before in self.fields.items():
            if (after := fields.get(folder)) is None:
                assert self._was_withdrawn(folder), f"{folder} has gone"
                self.counts["withdrawals"] += 1
                continue
            for name in {name for name, _ in before.items() ^ after.items()}:
                shown = [text for text in self.asked[-3:] if f"subject {after['subject']}?" in text]
                assert f"\n{title_of(name)}: " in "".join(shown), f"{folder}: {name} has changed"
                self.counts["changed fields"] += 1
        self.fields = fields

    def _check_takes(self, is_first_look=False):
        groups, takes = {}, {}
        for path in sorted(self.folder.glob("*/sub-*/ses-*/run-*.h5")):
            with contextlib.suppress(InputError):  # It is being recorded, or deleted.
                run = self.runs[path] = self.runs.get(path) or ninacq.open(path)
                groups.setdefault((path.parent, run.exercise), []).append(run)
        for (session, exercise), runs in groups.items():
            assert len({(run.subject, run.plan["hand"]) for run in runs}) == 1
            for key, (place, cue) in Progress.of(runs).counting.items():
                takes[session, exercise, key] = runs[place].run, cue
        for name in self.takes.keys() - takes.keys():
            assert self._was_withdrawn(name[0].parent) or self._was_decided(name), (
                f"the take of {name} has gone"
            )
        for name, take in takes.items() - self.takes.items():
            if is_first_look or self._was_decided(name):
                continue
            assert name in self.cued, f"{name} got a take that the console did not show as that"
            if name in self.takes:
                assert self.runs[name[0] / f"run-{take[0]:02d}_{name[1]}.h5"].plan.get("redo")
            self.counts["replaced takes" if name in self.takes else "takes"] += 1
        self.takes = takes


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ["LSLAPICFG"] = str(Path(__file__).resolve().with_name("lsl_api.cfg"))
    start_qt()
    scratch = Path(tempfile.mkdtemp())
    print(f"In {scratch}", flush=True)
    print(dict(wander(int(sys.argv[1]), float(sys.argv[2]), scratch)))
