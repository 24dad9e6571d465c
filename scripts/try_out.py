"""Takes an installed ninacq through its main job, on emulated devices. Standard library only.

    python scripts/try_out.py [BUNDLE.zip | COMMAND ...]

By default it tries this Python's ninacq.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

EVERY_DRIVER = """
[devices.trigno]
driver = "trigno"
sensors = 2
[devices.cometa]
driver = "cometa"
sensors = 2
[devices.myo]
driver = "myo"
address = "C8:2F:84:E5:88:AF"
[devices.glove]
driver = "cyberglove"
port = "COM4"
[devices.force]
driver = "serial-force"
port = "COM5"
channels = ["thumb"]
[devices.daq]
driver = "nidaq"
groups.inclin.channels = "ai0:1"
[devices.lsl]
driver = "lsl"
name = "amplifier"
kind = "emg"
channels = 2
rate = 500
[devices.muovi]
driver = "otb"
model = "muovi"
host = "127.0.0.1"
[devices.cyton]
driver = "brainflow"
board = "cyton"
port = "COM3"
[devices.band]
driver = "mindrove"
"""
FORMATS = {"ninapro": "*.mat", "ascii": "*_emg.png", "bids": "*_emg.bdf", "xdf": "*.xdf"}
NOT_A_USERS = ("PYTHONUTF8", "PYTHONDONTWRITEBYTECODE")
FOLDER = "ma démo łódź"  # No one code page holds all of these letters.


class Trial:
    def __init__(self, program: Sequence[str], folder: Path) -> None:
        self.program, self.folder = program, folder
        self.environment = {
            **{key: value for key, value in os.environ.items() if key not in NOT_A_USERS},
            "NINACQ_LOGS": str(folder / "logs"),
            "QT_QPA_PLATFORM": "offscreen",
            "XDG_CONFIG_HOME": str(folder / "settings"),
        }

    def start(self, *arguments: str) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [*self.program, *arguments],
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    def run(self, *arguments: str) -> str:
        process = self.start(*arguments)
        try:
            said = process.communicate(timeout=300)[0].decode(errors="replace")
        finally:
            process.kill()
        is_clean = "Traceback" not in said and "unexpectedly" not in said
        self.expect(process.returncode == 0 and is_clean, f"{arguments} to succeed:\n{said}")
        return said

    def expect(self, condition: object, what: str) -> None:
        if not condition:
            logs = [file.read_text("utf-8", "replace") for file in self.folder.glob("logs/*.log")]
            sys.exit("\n".join([*logs, f"Expected {what}"]))

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + 120
        while not condition():
            self.expect(time.monotonic() < deadline, what)
            time.sleep(0.1)

    def results(self, report: str) -> None:
        results = json.loads((self.folder / report / "results.json").read_bytes())
        self.expect(not results["failures"], f"every analysis to run: {results['failures']}")
        best = max(each["balanced_accuracy"] for each in results["classification"])
        self.expect(best > 0.8, f"the movements to be told apart, and not at {best:.0%}")


def the_help(trial: Trial) -> None:
    trial.expect("--out" in trial.run("export", "--help"), "the options")


def the_demo(trial: Trial) -> None:
    trial.run("demo", "--headless", "--out", "demo")
    trial.results("demo/report")


def each_format(trial: Trial) -> None:
    for name, pattern in FORMATS.items():
        trial.run("export", "demo/study", "--out", name, "--format", name)
        trial.expect(any((trial.folder / name).rglob(pattern)), f"{pattern} from {name}")


def a_report_on_two_cores(trial: Trial) -> None:
    choice = ("--features", "rms,mdwt", "--classifiers", "lda", "--jobs", "2")
    trial.run("validate", "ninapro", "--out", "report", *choice)
    trial.results("report")


def every_driver(trial: Trial) -> None:
    (trial.folder / "all.toml").write_text(EVERY_DRIVER, "utf-8")
    record = ("record", "--setup", "all.toml", "--study", "all", "--subject", "1", "--emulate")
    trial.run(*record, "--headless", "--duration", "1")
    (run,) = json.loads(trial.run("info", "all", "--json"))["runs"]
    heard = {stream["device"] for stream in run["streams"].values() if stream["samples"]}
    trial.expect(len(heard) == EVERY_DRIVER.count("driver ="), f"more devices than {heard}")


def the_windows(trial: Trial) -> None:
    record = ("record", "--setup", "db1", "--study", "shown", "--subject", "1", "--emulate")
    part = ("--exercise", "A", "--movements", "1", "--repetitions", "1", "--no-training")
    trial.run(*record, *part, "--speed", "3")
    (run,) = json.loads(trial.run("info", "shown", "--json"))["runs"]
    shown = {event["details"].get("shown") for event in run["events"]}
    trial.expect(shown & {"on time", "late"}, "cues on the screen")


def the_console(trial: Trial) -> None:
    log = trial.folder / "logs" / "ninacq.log"
    before = len(log.read_bytes())
    with trial.start() as process:
        try:
            trial.wait_for(
                lambda: b"window opened" in log.read_bytes()[before:] or process.poll(), "a window"
            )
            trial.expect(process.poll() is None, "the console to stay open")
        finally:
            process.kill()


def kill_and_recover(trial: Trial) -> None:
    record = ("record", "--setup", "db4", "--study", "killed", "--subject", "1", "--emulate")
    with trial.start(*record, "--headless") as process:
        try:
            journals = trial.folder / "killed"
            trial.wait_for(
                lambda: any(f.stat().st_size > 200_000 for f in journals.rglob("*.journal")),
                "a growing journal",
            )
        finally:
            process.kill()
    trial.expect("Recovered" in trial.run("recover", "killed"), "a recovery")
    (run,) = json.loads(trial.run("info", "killed", "--json"))["runs"]
    trial.expect(run["streams"]["emg"]["samples"] > 2000, "the journal's samples")


def a_support_file(trial: Trial) -> None:
    trial.run("support", "--out", "support.zip")
    with zipfile.ZipFile(trial.folder / "support.zip") as archive:
        trial.expect(b"\nnumpy " in archive.read("versions.txt"), "the packages' versions")
        trial.expect(b"unexpected" not in archive.read("ninacq.log"), "no error in the log")


STEPS = (
    *(the_help, the_demo, each_format, a_report_on_two_cores, every_driver),
    *(the_windows, the_console, kill_and_recover, a_support_file),
)


def try_out(program: Sequence[str], steps: Sequence[Callable[[Trial], None]] = STEPS) -> None:
    """Exits at the first thing that goes wrong."""
    with tempfile.TemporaryDirectory(prefix="ninacq-", ignore_cleanup_errors=True) as scratch:
        (folder := Path(scratch, FOLDER)).mkdir()
        if program[0].endswith(".zip"):
            program = [unpack(program[0], folder / "my programs")]
        trial = Trial(program, folder)
        for step in steps:
            began = time.monotonic()
            step(trial)
            print(f"ok: {step.__name__} ({time.monotonic() - began:.0f} s)", flush=True)


def unpack(bundle: str, folder: Path) -> str:
    with zipfile.ZipFile(bundle) as archive:
        for entry in archive.infolist():
            Path(archive.extract(entry, folder)).chmod(entry.external_attr >> 16)
    return str(next(folder.glob("ninacq/ninacq-cli*")))


if __name__ == "__main__":
    try_out(sys.argv[1:] or [sys.executable, "-P", "-m", "ninacq"])
