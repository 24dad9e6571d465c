"""What the experimenter is told before the first run."""

import pytest

from ninacq.events import Event
from ninacq.recorder import Request, record
from ninacq.recorder.ipc.messages import Started

PROTOCOL = 'exercises = ["B", "D"]\nrepetitions = 1\nmovement_seconds = 1\nrest_seconds = 1\n'


@pytest.mark.parametrize(
    ("top", "exercise", "told"),
    [
        ("", "D", "no force sensor"),
        ('placement = "GR08MM1305"', "B", "does not suit the 32 channel(s)"),
    ],
)
def test_a_rig_that_does_not_suit_is_told_of(emulators_in_process, tmp_path, top, exercise, told):
    (tmp_path / "own.toml").write_text(PROTOCOL)
    muovi = '[devices.emg]\ndriver = "otb"\nmodel = "muovi"\nhost = "127.0.0.1"\n'
    (setup := tmp_path / "rig.toml").write_text(f'protocol = "own.toml"\n{top}\n{muovi}')
    part, reports = {"exercise": exercise, "movements": [1], "training": False}, []
    record(
        Request(setup=setup, study=tmp_path, subject=1, emulate=True, speed=20, **part),
        reports.append,
    )
    before = reports[: [type(report) for report in reports].index(Started)]
    assert any(told in str(each.details) for each in before if isinstance(each, Event))
