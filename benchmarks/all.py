"""Runs every benchmark in this folder, or those named, one after another."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
NEED_RECORDINGS = ("classification", "quality", "relabel")


def lacking(name, recordings):
    if name in NEED_RECORDINGS and not recordings:
        return "it needs real recordings. Name their folder with --data."
    has_display = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
    if name in ("console", "cue_sound", "many_channels", "viewer") and not has_display:
        return "it needs a display. Use xvfb-run."
    return None


def main():
    known = sorted(path.stem for path in FOLDER.glob("[!_]*.py") if path.stem != "all")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--data", metavar="FOLDER", help="real Ninapro recordings")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no benchmark {min(unknown)}. Choose from: {', '.join(known)}.")
    environment = os.environ | {"LSLAPICFG": str(FOLDER.parent / "tests/support/lsl_api.cfg")}
    failed = []
    for name in options.names or known:
        print(f"\n## {name}", flush=True)
        if reason := lacking(name, options.data):
            print(f"Not run: {reason}")
            continue
        arguments = [options.data] if name in NEED_RECORDINGS else []
        command = [sys.executable, FOLDER / f"{name}.py", *arguments]
        if subprocess.run(command, env=environment).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
