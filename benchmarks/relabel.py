"""How relabelling agrees with the published labels and the true onsets, and what it costs.

Usage: python benchmarks/relabel.py FOLDER_OF_RECORDINGS
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.io import loadmat

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from ninacq.process.relabel import relabel
from support.commands import ninacq
from support.cued_emg import spans, virtual


def published(folder: Path) -> None:
    print("Rows equal to the published restimulus, and the whole command's time")
    for path in sorted(folder.glob("db[15]/*.mat")):
        choices = [[], ["--method", "lidierth"]]
        if path.parent.name == "db5":
            choices.append(["--as-published", "db5"])
        for options in choices:
            with tempfile.TemporaryDirectory() as scratch:
                out, start = Path(scratch, path.name), time.perf_counter()
                ninacq("relabel", path, "--out", out, *options)
                seconds = time.perf_counter() - start
                same = loadmat(out)["restimulus"] == loadmat(path)["restimulus"]
            print(f"  {path.name} {' '.join(options):20} {same.mean():8.3%} {seconds:4.1f} s")


def at_2_khz() -> None:
    print("The virtual subject: 102 cues, 12 channels at 2 kHz")
    cued = virtual(102, cue=7.5, rest=4.25)
    for method in ("glr", "lidierth"):
        tracemalloc.start()
        result = relabel(*cued.arguments, method=method)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        onset, offset = np.median(abs(spans(result.restimulus) / cued.rate - cued.truth), axis=0)
        print(f"  {method}: median error {onset * 1e3:.0f} ms at onset, ", end="")
        print(f"{offset * 1e3:.0f} ms at offset; {peak / 1e6:.0f} MB beyond the input")
        for copies in (1, 4):
            arrays = [np.concatenate([each] * copies) for each in cued.arguments[:3]]
            start = time.perf_counter()
            relabel(*arrays, cued.rate, method=method)
            print(f"    {len(arrays[0]):,} rows: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    published(Path(sys.argv[1]))
    at_2_khz()
