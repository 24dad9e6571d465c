"""Keys, Ctrl-C, a closed terminal, and one that takes no output."""

import sys
from pathlib import Path

import psutil
import pytest

import ninacq
from support.commands import has_ended, read_until, running
from support.terminal import CLOSE, CTRL_C, ENTER, in_terminal
from support.waiting import wait_for

RECORD = ("record", "--setup", "rig.toml", "--study", "study", "--subject", 1, "--emulate")
RECORD += ("--protocol", "db2", "--no-training")
SELECTING_TEXT = """
import pathlib, sys, time
from ninacq.cli import main

class Blocked:
    def write(self, text):
        while not pathlib.Path("released").exists():
            time.sleep(0.05)
        return sys.__stdout__.write(text)

    def flush(self):
        sys.__stdout__.flush()

sys.stdout = sys.stderr = Blocked()
main()
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rig.toml").write_text('[devices.base]\ndriver = "trigno"\nsensors = 2\nacc = false\n')


def only_run():
    (path,) = Path("study").rglob("*.h5")
    return ninacq.open(path)


@pytest.mark.alone  # In a run of one second, a starved emulator's delay can pass for a loss.
@pytest.mark.parametrize("key", [CTRL_C, CLOSE])
@pytest.mark.parametrize("options", [["--headless"], []], ids=["headless", "in windows"])
def test_ctrl_c_and_a_closed_terminal_finish_the_file_with_no_gap(key, options):
    with in_terminal(*RECORD, *options) as (process, press):
        read_until(process, "Recording")
        wait_for(lambda: any(f.stat().st_size > 30_000 for f in Path().rglob("*.journal")))
        family = psutil.Process(process.pid).children(recursive=True)
        press(key)
        wait_for(lambda: all(map(has_ended, family)))
        assert "Traceback" not in process.stdout.read()
        assert process.wait() == 0 or key == CLOSE
    run = only_run()
    assert run.ended_normally
    assert [event.details for event in run.events if event.kind == "end"] == [{"cause": "stopped"}]
    assert "gap" not in [event.kind for event in run.events]


def test_the_console_opens_and_ctrl_c_closes_it(tmp_path, monkeypatch):
    for name in ("NINACQ_LOGS", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    with in_terminal() as (process, press):
        log = Path("ninacq.log")
        wait_for(lambda: process.poll() or (log.exists() and b"opened" in log.read_bytes()), 120)
        press(CTRL_C)
        assert (process.stdout.read(), process.wait()) == ("", 0)


def test_enter_cuts_a_break_short():
    Path("slow.toml").write_text(
        'exercises = ["B", "C"]\nrepetitions = 1\nmovement_seconds = 0.5\nrest_seconds = 0.5\n'
        'break_seconds = 3600\npreview = false\nexercise.B.only = "1"\nexercise.C.only = "1"\n'
    )
    with in_terminal(*RECORD, "--headless", "--protocol", "slow.toml") as (process, press):
        read_until(process, "Break")
        press(ENTER)
        read_until(process, "run-02")
        assert process.wait() == 0


@pytest.mark.long
def test_the_demo_ends_by_itself_in_a_terminal():
    with in_terminal("demo", "--headless", "--out", "ma démo łódź 1") as (process, _):
        said = process.stdout.read()
        assert process.wait() == 0, said
    assert "Traceback" not in said
    assert Path("ma démo łódź 1/ninapro/DB2_s1/S1_E1_A1.mat").exists()
    assert Path("ma démo łódź 1/report/report.html").exists()


def test_text_that_is_selected_in_the_terminal_holds_up_no_cue():
    part = ("--exercise", "B", "--movements", 1, "--repetitions", 1, "--speed", 3)
    with running(*RECORD, *part, program=[sys.executable, "-c", SELECTING_TEXT]) as process:
        wait_for(lambda: any(Path().rglob("*.h5")) and not any(Path().rglob("*.journal")), 90)
        Path("released").touch()
        assert "Saved" in process.stdout.read()
    cues = [event.details for event in only_run().events if event.kind == "cue"]
    assert "movement" in [cue["phase"] for cue in cues if cue["shown"] != "never"]
