"""What the sockets of our own processes are bound and connected to."""

import contextlib
import ipaddress
import time
from importlib.metadata import distribution

import psutil
import pytest

from ninacq.acquire import Clock
from ninacq.acquire.driver import device_type
from ninacq.emulate.emulators import Emulators
from support.commands import running

KEYS = {
    "brainflow": {"board": "cyton"},
    "cyberglove": {"port": "COM5"},
    "myo": {"address": "c8:2f:84:e5:88:af"},
    "nidaq": {"groups": {"emg": {"channels": "ai0"}}},
    "serial-force": {"port": "COM7"},
    "serial-trigger": {"port": "COM9"},
}


def sockets(process):
    with contextlib.suppress(psutil.NoSuchProcess, psutil.AccessDenied):  # It has just ended.
        return {(each.laddr, each.raddr) for each in process.net_connections("inet")}
    return set()


def outside(found):
    addresses = [ipaddress.ip_address(end.ip) for ends in found for end in ends if end]
    return {str(a) for a in addresses if not (getattr(a, "ipv4_mapped", None) or a).is_loopback}


# liblsl binds its data ports on every interface, as docs/reference/limits.md says.
@pytest.mark.parametrize(
    "driver",
    sorted(distribution("ninacq").entry_points.select(group="ninacq.drivers").names - {"lsl"}),
)
def test_an_emulator_listens_on_loopback_only(driver):
    settings = device_type(driver).settings(driver=driver, **KEYS.get(driver, {}))
    before, rig = sockets(psutil.Process()), Emulators()
    try:
        rig.start({"device": settings}, Clock())
        opened = sockets(psutil.Process()) - before
    finally:
        rig.stop()
    assert outside(opened) == set()


def test_a_plain_recording_into_a_folder_with_accents_stays_on_this_computer(tmp_path):
    study, seen = tmp_path / "Zoë's étude [1]", set()
    options = ("--setup", "db2", "--study", study, "--subject", 1, "--duration", 0.5)
    with running("record", *options, "--emulate", "--headless") as process:
        parent = psutil.Process(process.pid)
        while process.poll() is None:
            for each in [parent, *parent.children(recursive=True)]:
                seen |= sockets(each)
            time.sleep(0.05)
        assert process.returncode == 0, process.stdout.read()
    assert any(remote for _, remote in seen)
    assert outside(seen) == set()
    assert len(list(study.rglob("run-01_*.h5"))) == 1
