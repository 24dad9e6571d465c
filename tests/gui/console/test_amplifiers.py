"""Each amplifier's built-in setup, from the console to a report."""

import json

import pytest
import scipy.io

import ninacq
from support.console import Experimenter, click, until

PROTOCOL = 'exercises = ["B"]\nmovement_seconds = 2\nrest_seconds = 2\npreview = false'


@pytest.fixture
def user(qapp, tmp_path):
    # Small enough for amplifiers of 16 bits, and a hundred times the EMG at rest.
    yield (user := Experimenter(tmp_path, speed=3, faults=["offset=0.002"]))
    user.leave()


@pytest.mark.long
@pytest.mark.parametrize(
    ("setup", "channels", "rate"),
    [
        ("quattrocento", 384, 2048),
        ("sessantaquattro", 64, 2000),
        ("muovi", 32, 2000),
        ("syncstation", 64, 2000),
        ("cyton", 8, 250),
        ("mindrove", 8, 500),
    ],
)
def test_a_setup_goes_from_the_console_to_a_report(user, tmp_path, setup, channels, rate):
    console = user.console
    user.open_study(setup, PROTOCOL)
    click(console.study.try_button)
    user.connect()
    user.start("1,6", 3)
    user.reach(console.visit.review)
    click(console.steps[console.export])
    click(console.export.start_button)
    until(lambda: "Done" in console.export.message.text(), timeout=150)

    (run,) = map(ninacq.open, tmp_path.rglob("*.h5"))
    assert not [event for event in run.events if event.kind in ("gap", "alarm")]
    (path,) = tmp_path.rglob("*.mat")
    file = scipy.io.loadmat(path)
    assert (file["emg"].shape[1], file["frequency"].item()) == (channels, rate)
    assert ("grid" in file) == (setup in ("quattrocento", "sessantaquattro"))
    results = json.loads(console.export.report_file.with_name("results.json").read_text("utf-8"))
    assert max(each["balanced_accuracy"] for each in results["classification"]) > 0.7
