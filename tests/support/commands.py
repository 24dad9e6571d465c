import subprocess
import sys

NINACQ = [sys.executable, "-m", "ninacq"]


def ninacq(*arguments, status=0, **options):
    """Run the command line as a user would. Returns all that it printed, on one line."""
    done = subprocess.run(
        [*NINACQ, *map(str, arguments)], capture_output=True, encoding="utf-8", **options
    )
    printed = done.stdout + done.stderr
    assert done.returncode == status, printed
    assert "Traceback" not in printed, printed
    return " ".join(printed.split())
