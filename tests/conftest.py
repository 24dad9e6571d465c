import os
from pathlib import Path

import pytest

from support.peers import lacking

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("PYTHONUTF8", "1")
# LSL multicasts unless this file, which every child process inherits, keeps it on loopback.
LSL_CONFIG = Path(__file__).resolve().parent / "support" / "lsl_api.cfg"
assert "ResolveScope = machine" in LSL_CONFIG.read_text("utf-8")
os.environ["LSLAPICFG"] = str(LSL_CONFIG)


def pytest_addoption(parser):
    parser.addoption(
        "--setup", metavar="FILE", help="run the drivers' contract alone, on this setup's hardware"
    )


def pytest_generate_tests(metafunc):
    if "device" in metafunc.fixturenames and metafunc.cls.__name__ == "TestAnyDevice":
        from ninacq.acquire.driver import driver_names
        from ninacq.session.setup import load_setup

        setup = metafunc.config.getoption("--setup")
        devices = load_setup(setup).devices if setup else {name: name for name in driver_names()}
        metafunc.parametrize("device", devices.values(), ids=list(devices), indirect=True)


def pytest_collection_modifyitems(config, items):
    if config.getoption("--setup"):
        others = [item for item in items if "::TestAnyDevice::" not in item.nodeid]
        config.hook.pytest_deselected(items=others)
        items[:] = [item for item in items if "::TestAnyDevice::" in item.nodeid]


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is no part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("NINACQ_DATA", default)).resolve()
    if not folder.is_dir():
        lacking(f"no real recordings in {folder}; set NINACQ_DATA to their folder")
    return folder
