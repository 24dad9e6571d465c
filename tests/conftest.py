import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("PYTHONUTF8", "1")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is no part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("NINACQ_DATA", default)).resolve()
    if not folder.is_dir():
        reason = f"no real recordings in {folder}; set NINACQ_DATA to their folder"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
