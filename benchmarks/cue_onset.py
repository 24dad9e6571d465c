"""How late each cue's first frame is, with the db2 rig's plots running. It needs a display."""

import tempfile
import time
from pathlib import Path

import numpy as np
from PySide6.QtCore import SLOT, QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication

import ninacq
from ninacq.gui.app import record_in_windows
from ninacq.recorder import Request

PROTOCOL = """
exercises = ["B"]
repetitions = 4
movement_seconds = 1.2
rest_seconds = 0.3
preview = false
"""


def bare_timer(count: int) -> list[float]:
    """The peer: how late Qt's precise timer fires in a process that has nothing else to do."""
    late, loop = [], QEventLoop()
    for _ in range(count):
        due = time.perf_counter() + 0.05
        QTimer.singleShot(50, Qt.TimerType.PreciseTimer, loop, SLOT("quit()"))
        loop.exec()
        late.append(time.perf_counter() - due)
    return late


def row(name: str, late: list[float]) -> None:
    figures = " | ".join(f"{ms:.1f} ms" for ms in np.percentile(late, [50, 99, 100]) * 1000)
    print(f"| {name} | {len(late)} | {figures} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        protocol = Path(scratch) / "quick.toml"
        protocol.write_text(PROTOCOL)
        application = QApplication([])
        request = Request(setup="db2", protocol=protocol, study=scratch, subject=1, emulate=True)
        (path,) = record_in_windows(request, lambda _: None, screen=None, photodiode=True)
        cues = [event for event in ninacq.open(path).events if event.kind == "cue"]
    assert all(cue.details["shown"] != "never" for cue in cues)
    print("| | Count | Median | p99 | Worst |\n|---|---|---|---|---|")
    row("A cue's first frame", [cue.time - cue.details["scheduled"] for cue in cues])
    row("An idle Qt timer", bare_timer(len(cues)))
