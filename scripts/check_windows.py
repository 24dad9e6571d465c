"""The checks that `.ci/run` gives to Windows Python under Wine, where there is time for a part.

They are the main job, and the tests that hold no timing and that touch files, text or windows.
"""

import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent))  # Which Python may be told to leave out.
import try_out

TESTS = (
    *(
        "system",
        "store",
        "definitions",
        "timeline",
        "study",
        "ninapro",
        "export",
        "emulate",
        "releases",
    ),
    *("cli/test_terminal.py", "recorder/test_faults.py", "test_fuzz.py"),
    *("gui/test_fit.py", "gui/subject_screen/test_movies.py"),
    *("gui/console/test_electrodes_page.py", "gui/console/test_subject_page.py"),
)
# The first holds timing. The second starts emulators 30 times, which takes Wine minutes.
LEFT_OUT = ("export/test_true_rows.py", "study/test_whose_session.py")


def main() -> int:
    # The trial below runs the demo.
    options = ("-q", "-p", "no:cacheprovider", "-k", "not the_demo_ends")
    slow = (f"--ignore=tests/{name}" for name in LEFT_OUT)
    paths = (f"tests/{name}" for name in TESTS)
    # Alone: the tests keep Wine's one server so busy that a sped-up recording gets true gaps.
    steps = (try_out.the_demo, try_out.each_format, try_out.kill_and_recover)
    try_out.try_out([sys.executable, "-m", "ninacq"], steps)
    return subprocess.call([sys.executable, "-m", "pytest", *options, *slow, *paths])


if __name__ == "__main__":
    sys.exit(main())
