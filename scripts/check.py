"""Sets up what is missing, then runs the checks. Any arguments go to pytest.

The tests marked `long` run with `-m long`.
"""

import os
import subprocess
import sys

from bootstrap import PROGRAMS, ROOT, VENV, prepare, program, say


def main() -> int:
    prepare(dev=True)
    checks = {
        "ruff check": ["ruff", "check"],
        "ruff format": ["ruff", "format", "--check"],
        "mypy": ["mypy"],
        "lint-imports": ["lint-imports"],
        # Last, so that its summary stays on the screen. Many tests wait for emulators in real time,
        # so there are more workers than a small machine has cores.
        "pytest": ["pytest", "-n", "4", "--dist", "worksteal", "-m", "not long", *sys.argv[1:]],
    }
    failed = [name for name, command in checks.items() if not passes(*command)]
    if failed:
        say(f"Failed: {', '.join(failed)}")
    return 1 if failed else 0


def passes(name: str, *arguments: str) -> bool:
    print("==", name, *arguments, flush=True)
    path = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", os.defpath)])
    # The tests run in the system's own code page, as users do. The other tools draw boxes.
    environment = {**os.environ, "PATH": path, "PYTHONUTF8": "0" if name == "pytest" else "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each test's process compiles ninacq anew.
    try:
        return subprocess.call([program(name), *arguments], cwd=ROOT, env=environment) == 0
    except OSError as error:
        say(f"{name} does not start: {error.strerror}. Remove {VENV} and run the script again.")
        return False


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
