"""Error of sample times against a drifting, stalling Trigno server, beside two simpler clocks."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import ninacq
from ninacq.recorder import Request, record

SERVER = Path(__file__).parents[1] / "tests" / "support" / "trigno_server.py"


def measure(ppm: int, folder: Path) -> None:
    options = ["--ppm", str(ppm), "--stall", "0.15", "--stall-every", "1.3"]
    with subprocess.Popen(
        [sys.executable, SERVER, *options], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as server:
        assert server.stdout
        port = json.loads(server.stdout.readline())["port"]
        setup = folder / "setup.toml"
        setup.write_text(f'[devices.emg]\ndriver = "trigno"\nport = {port}\n')
        (path,) = record(Request(setup=setup, study=folder, subject=1, duration=30))
        truth = json.loads(server.stdout.readline())
    emg = ninacq.open(path).streams["emg"]
    index = emg.data[:, 0].astype(int) - 1
    true = truth["start"] + index / truth["rate"]
    ends = np.append(emg.chunks["first_sample"][1:], len(index))
    counts = ends - emg.chunks["first_sample"]
    behind = np.repeat(ends, counts) - 1 - np.arange(len(index))
    by_arrival = np.repeat(emg.chunks["arrival"], counts) - behind / emg.rate
    by_rate = true[0] + np.arange(len(index)) / emg.rate
    errors = [np.percentile(np.abs(t - true), 99) * 1000 for t in (emg.time, by_arrival, by_rate)]
    lost = int((np.diff(index) - 1).sum())
    print(f"| {ppm:+} ppm | {lost} | " + " | ".join(f"{error:.2f} ms" for error in errors) + " |")


if __name__ == "__main__":
    print("| Server's clock | Samples lost | p99 error | By arrival | By nominal rate |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for drift in (-1000, 0, 1000):
            measure(drift, Path(scratch))
