"""The configuration is only read as text here, so nothing reaches a network."""

import configparser
import os
import time

import numpy as np
import pytest

from ninacq.acquire import Clock, DeviceError
from ninacq.acquire.lsl import LslClock, configuration, keep_on_loopback


def parsed():
    parser = configparser.ConfigParser(strict=False)
    parser.read_string(configuration())
    return parser


@pytest.fixture
def users_file(tmp_path, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "mine.cfg"))
    return tmp_path / "mine.cfg"


def test_the_users_values_win_over_ours(users_file):
    users_file.write_text("; mine\n[log]\nlevel = 2\n[lab]\nSessionID = lab-7")
    undo = keep_on_loopback()
    found = parsed()
    undo()
    assert (found["log"]["level"], found["lab"]["SessionID"]) == ("2", "lab-7")
    assert "TimeProbeCount" in found["tuning"] and "multicast" not in found


def test_emulation_stays_on_loopback_until_undone(tmp_path, monkeypatch):
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lsl_api.cfg").write_text("[lab]\nSessionID = lab-7\n")
    before = dict(os.environ)
    undo = keep_on_loopback()
    inherited, emulated = dict(os.environ), parsed()
    undo()
    assert emulated["multicast"]["ResolveScope"] == "machine"
    assert emulated["multicast"]["Interfaces"] == emulated["lab"]["KnownPeers"] == "{127.0.0.1}"
    assert inherited != before == dict(os.environ)
    assert parsed()["lab"]["SessionID"] == "lab-7"


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "cannot be read"), ("[lab]\n# mine", "line 2"), ("[a]\nb = 1\nb = 2", "line 3")],
)
def test_a_file_that_liblsl_would_drop_is_refused(users_file, text, message):
    if text:
        users_file.write_text(text)
    with pytest.raises(DeviceError, match=message):
        configuration()


def test_lsls_clock_may_have_another_origin():
    clock = LslClock.measure(Clock(100, 4), lambda: time.perf_counter() + 500)
    assert clock.from_lsl(np.array([600.0, 601.0])) == pytest.approx([100, 104], abs=2e-4)
    assert clock.to_lsl(108.0) == pytest.approx(602, abs=5e-5)
    assert LslClock.measure(Clock(), time.perf_counter).ahead == 0
