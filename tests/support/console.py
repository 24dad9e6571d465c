"""Works the console as its user does, for tests, benchmarks and screenshots."""

import re
import time

from PySide6.QtCore import QEventLoop, QSettings, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox

from ninacq.definitions.typed_file import built_in_files
from ninacq.events import Event
from ninacq.gui.console.window import Console


def pass_time(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(seconds * 1000), loop.quit)
    loop.exec()


def until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s: {condition}"
        pass_time(0.02)
    return value


def click(widget):
    until(lambda: widget.isVisible() and widget.isEnabled())
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton)


def double_click(widget, milliseconds=150):
    """As a mouse does it: the second click lands on whatever is at that place by then."""
    until(lambda: widget.isVisible() and widget.isEnabled())
    window = widget.window()
    place = widget.mapTo(window, widget.rect().center())
    for delay in (2000, milliseconds):
        click_at(window, place, delay)
        pass_time(milliseconds / 1000)


def click_at(window, place, milliseconds_after_last):
    arguments = window.windowHandle(), Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    QTest.mousePress(*arguments, place, milliseconds_after_last)
    QTest.mouseRelease(*arguments, place, 20)


def questions():
    boxes = (each for each in QApplication.topLevelWidgets() if isinstance(each, QMessageBox))
    return [box for box in boxes if box.isVisible()]


def question():
    return until(questions)[0]


def answer(text):
    """Returns what was asked."""
    asked = (box := question()).text()
    click(next(button for button in box.buttons() if text in button.text()))
    return asked


class Experimenter:
    def __init__(self, folder, **emulation):
        self.folder, self.reports = folder, []
        self.console = Console(QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat))
        self.console.emulation = emulation
        self.console.live.reported.connect(self.reports.append)
        self.console.show()

    def events(self, kind):
        return [r.details for r in self.reports if isinstance(r, Event) and r.kind == kind]

    def reach(self, page):
        until(lambda: self.console.pages.currentWidget() is page)

    def open_study(self, setup="db2", protocol=None):
        page, path = self.console.study, built_in_files("ninacq.config")[setup]
        if protocol:
            (self.folder / "protocol.toml").write_text(protocol)
            own = 'protocol = "protocol.toml"'
            text = re.sub(r'(?m)^protocol = ".*?"', own, path.read_text("utf-8"), count=1)
            (path := self.folder / "rig.toml").write_text(text, "utf-8")
        page.folder.setText(str(self.folder / "Hand study"))
        QTest.keyClick(page.folder, Qt.Key.Key_Return)
        until(lambda: page.survey)
        page.select_setup(str(path))

    def connect(self, reply=None):
        click(self.console.subject.next_button)
        asked = reply and answer(reply)
        until(lambda: self.console.visit.electrodes.isVisible() and self.console.visit.is_connected)
        return asked

    def start(self, movements=None, repetitions=None, exercise="B"):
        page = self.console.visit.record
        click(self.console.steps[page])
        for name, box in page.exercises.items():
            box.setChecked(name == exercise)
        page.training.setChecked(False)
        if movements is not None:
            page.movements.setText(movements)
        if repetitions is not None:
            page.repetitions.setValue(repetitions)
        click(page.start_button)

    def leave(self):
        self.console.leave()
        until(lambda: not self.console.isVisible())
        self.console.live.close()
