"""Finds out whether windows can be opened, without the abort with which Qt would say no."""

import os
import subprocess
import sys
from functools import cache

_PROBE = "from PySide6.QtWidgets import QApplication; QApplication([])"


@cache
def display_problem() -> str | None:
    """Why no window can be opened, with the remedy; None if one can."""
    if sys.platform != "linux":
        return None
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        return "there is no display. Run this on a desktop to see the windows."
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, check=False)
    if probe.returncode == 0:
        return None
    lines = [line for line in probe.stderr.decode(errors="replace").splitlines() if line]
    said = next((line for line in lines if "Error" in line), lines[0] if lines else "it crashed")
    return f"Qt cannot start ({said}). Check the display, and the libraries that the README lists."
