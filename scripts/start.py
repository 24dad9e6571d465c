"""Sets up what is missing, then runs `ninacq` with the given arguments, or else `ninacq demo`."""

import os
import signal
import subprocess
import sys

from bootstrap import prepare, program


def main() -> int:
    prepare(dev=False)
    command = [program("ninacq"), *(sys.argv[1:] or ["demo"])]
    if sys.platform == "win32":
        # Windows cannot replace a process. Its console sends these to ninacq as well, which
        # then needs time to finish its file.
        for key in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(key, lambda *_: None)
        return subprocess.call(command)
    else:
        os.execv(command[0], command)


if __name__ == "__main__":
    sys.exit(main())
