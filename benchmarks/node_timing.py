"""Error of sample times through `ninacq node` on another clock, beside a direct connection.

Needs Linux, and the right to run `unshare --time`.
"""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

import ninacq
from ninacq.recorder import Request, record

SUPPORT = Path(__file__).resolve().parents[1] / "tests" / "support"
UNSHARE = ["unshare", "--time", "--monotonic", "86400", "--fork", "--kill-child"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}


def measure(ppm, folder):
    options = ["--ppm", str(ppm), "--stall", "0.15", "--stall-every", "1.3"]
    with ExitStack() as stack:
        command = [sys.executable, SUPPORT / "trigno_server.py", *options]
        servers = [stack.enter_context(subprocess.Popen(command, **PIPES)) for _ in range(2)]
        here, there = (
            f'[devices.base]\ndriver = "trigno"\nport = {json.loads(s.stdout.readline())["port"]}\n'
            for s in servers
        )
        (folder / "there.toml").write_text(there)
        name = f"benchmark-{os.getpid()}"
        command = [sys.executable, "-m", "ninacq", "node", "--setup", "there.toml", "--name", name]
        node = stack.enter_context(subprocess.Popen([*UNSHARE, *command], cwd=folder, **PIPES))
        stack.callback(lambda: psutil.Process(node.pid).children()[0].terminate())
        next(line for line in node.stdout if "# Publishing" in line)
        setup = folder / "here.toml"
        setup.write_text(f'{here}[devices.node]\ndriver = "lsl"\nname = "{name}-emg"\n')
        (path,) = record(Request(setup=setup, study=folder, subject=1, duration=30))
        truths = [json.loads(server.stdout.readline()) for server in servers]
    streams = [stream for stream in ninacq.open(path).streams.values() if stream.kind == "emg"]
    errors, lost = [], 0
    for stream, truth in zip(streams, truths, strict=True):
        index = stream.data[:, 0].astype(int) - 1
        error = np.abs(stream.time - truth["start"] - index / truth["rate"])
        errors.append(np.percentile(error, 99) * 1000)
        lost += int((np.diff(index) - 1).sum())
    print(f"| {ppm:+} ppm | {lost} | {errors[1]:.2f} ms | {errors[0]:.2f} ms |")


if __name__ == "__main__":
    os.environ["LSLAPICFG"] = str(SUPPORT / "lsl_api.cfg")
    print("| Servers' clock | Samples lost | p99 error through the node | Direct |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for drift in (-1000, 0, 1000):
            measure(drift, Path(scratch))
