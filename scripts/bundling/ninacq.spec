# PyInstaller's recipe, run by scripts/bundle.py.
import re
import sys

from PyInstaller.utils import hooks

from ninacq.system import program

sys.path.append(SPECPATH)
import brainflow_libraries
import notices

# These are imported by name, where PyInstaller cannot see it.
by_name = [
    module
    for package in ("ninacq", "serial.urlhandler", "nidaqmx._stubs", "winrt")
    for module in hooks.collect_submodules(package)
]
found = Analysis(
    [f"{SPECPATH}/launch.py"],
    binaries=[*hooks.collect_dynamic_libs("pylsl"), *brainflow_libraries.binaries()],
    datas=hooks.collect_data_files("ninacq"),
    hiddenimports=[*by_name, "session_pb2", "_cffi_backend"],  # miniaudio's C part imports it.
    excludes=[
        *("_pytest", "dask", "distributed", "hypothesis", "moderngl", "mypy", "pytest"),
        *("readline", "setuptools", "tkinter", "PySide6.QtNetwork", "PySide6.QtTest"),
        "wavex",  # Cometa gives no licence to pass it on.
    ],
    hooksconfig={"matplotlib": {"backends": ["Agg"]}},
)
# On Linux, a desktop's graphics drivers and GTK need the system's own of these.
of_the_desktop = re.compile(r"lib(stdc\+\+|gcc_s|gbm|gtk|gdk|atk|atspi|cairo|pango|epoxy).*\.so.*")
binaries = [entry for entry in found.binaries if not of_the_desktop.fullmatch(entry[0])]
binaries = [entry for entry in binaries if not entry[0].endswith("libqgtk3.so")]
# Not every unpacker makes links, and each wheel finds its libraries without them.
files = [entry for entry in (*binaries, *found.datas) if entry[2] != "SYMLINK"]
sources = [source for _, source, _ in (*found.pure, *files)]
packages = notices.packages_of(sources)
# For the drivers' entry points, and for the versions in a support file.
metadata = [
    (file.as_posix(), str(file.locate()), "DATA")
    for package in packages
    for file in package.files
    if file.parent.suffix == ".dist-info" and file.name in ("METADATA", "entry_points.txt")
]
files = list({entry[0].replace("\\", "/"): entry for entry in (*files, *metadata)}.values())
# These would hold the paths of the computer that builds.
files = [entry for entry in files if not entry[0].endswith(("direct_url.json", "RECORD"))]

modules = PYZ(found.pure)
icon = str(program.icon(".ico")) if sys.platform == "win32" else None
programs = [
    EXE(modules, found.scripts, exclude_binaries=True, name=name, console=console, icon=icon)
    for name, console in (("ninacq", False), ("ninacq-cli", True))
]
COLLECT(*programs, files, name="ninacq")
notices.write(f"{DISTPATH}/ninacq/licences", packages, sources)
