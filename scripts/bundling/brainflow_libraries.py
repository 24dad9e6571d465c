"""Which of BrainFlow's native libraries go into a bundle."""

import sys
from importlib import metadata

# Its own code for reading boards. Its wheel also holds every other system's, its signal processing,
# and makers' libraries and SimpleBLE, whose licences do not let us pass them on.
_OWN = ("BoardController", "BrainBitLib", "BrainFlowBluetooth", "GanglionLib", "MuseLib")
_NAMES = {"win32": "{}.dll", "darwin": "lib{}.dylib"}


def binaries(system: str = sys.platform) -> list[tuple[str, str]]:
    """Each file, and its folder in the bundle, as PyInstaller takes them."""
    package, name = metadata.distribution("brainflow"), _NAMES.get(system, "lib{}.so")
    files = (package.locate_file(f"brainflow/lib/{name.format(own)}") for own in _OWN)
    return [(str(file), "brainflow/lib") for file in files]
