"""The console with Lab Streaming Layer: publishing, and a stream that is not taken for EMG."""

import pytest

from ninacq.acquire.lsl import library
from ninacq.events import GapEvent, warning
from ninacq.gui.electrode_faults import ElectrodeFaults
from support.console import Experimenter, answer, click, until


@pytest.fixture
def user(qapp, tmp_path):
    yield (user := Experimenter(tmp_path))
    user.leave()


def test_the_console_publishes_if_ticked_and_asks_before_a_run_without_emg(user, tmp_path):
    console = user.console
    (tmp_path / "rig.toml").write_text(
        'protocol = "db2"\n[devices.amp]\ndriver = "lsl"\ntype = "EEG"\nkind = "console-eeg"'
    )
    user.open_study()
    console.study.select_setup(str(tmp_path / "rig.toml"))
    console.study.publish.setChecked(True)
    click(console.study.try_button)
    user.connect()
    assert library().resolve_byprop("name", "ninacq-console-eeg", timeout=30)
    assert 'kind = "emg"' in console.visit.electrodes.notes.text()
    user.start("1", 1)
    assert "Exercise B will have no EMG" in answer("Record without EMG")
    until(lambda: console.visit.is_recording)


def test_the_electrodes_page_says_why_a_device_stays_away():
    faults = ElectrodeFaults()
    faults.take(GapEvent(1, "amp").event())
    faults.take(warning(2, "it came back with other channels.").with_details(device="amp"))
    assert [fault.advice for fault in faults.standing()] == ["It came back with other channels."]
