"""What the quality checks flag in the real recordings, what they catch, and what they cost.

Usage: python benchmarks/quality.py FOLDER_OF_RECORDINGS
"""

import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from ninacq.acquire import StreamInfo
from support import real_emg
from support.checked import Checked

TRIALS = 30


def repetitions(reals: list[real_emg.Real]) -> None:
    print("Per cent flagged at once / in the end: untouched, replaced by rest, swapped")
    swap = partial(real_emg.with_swaps, random=np.random.default_rng(0))
    rows = {}
    for real in reals:
        untouched = np.array([list(map(bool, flags)) for flags in real_emg.verdicts(real)]).T
        rows[real.name] = (
            untouched,
            real_emg.caught(real, real_emg.with_rest),
            real_emg.caught(real, swap, every=7),
        )
    rows["all"] = tuple(np.vstack(column) for column in zip(*rows.values(), strict=True))
    for name, row in rows.items():
        shares = "   ".join("{:5.1f} / {:5.1f}".format(*100 * cell.mean(axis=0)) for cell in row)
        print(f"  {name:46} {len(row[0]):4}   {shares}")


def channels(reals: list[real_emg.Real]) -> None:
    random = np.random.default_rng(0)
    for fault in ("flat", "clipped", "hum"):
        trials = [real for real in reals for _ in range(TRIALS)]
        delays = np.array([real_emg.seconds_to_alarm(real, fault, random) for real in trials])
        share, median = np.mean(delays <= 2), np.median(delays)
        print(f"{fault}: {share:.1%} of {len(delays)} within 2 s, median {median:.1f} s")
    print("Alarms on the untouched files")
    for real in reals:
        raised = Counter(f"{a['fault']} on {a['column'] or 'all'}" for a in real_emg.alarms(real))
        print(f"  {real.name:46} {dict(raised)}")


def cost(count: int, seconds: int = 30) -> None:
    names = tuple(map(str, range(count)))
    stream = StreamInfo(name="e", kind="emg", rate=2000, channels=names, dtype="f4", units="V")
    data = 1e-5 * np.random.default_rng(0).standard_normal((2000 * seconds, count), np.float32)
    began = time.thread_time()
    Checked(stream, data).play(seconds)
    share = (time.thread_time() - began) / seconds
    print(f"{count} channels at 2 kHz, with no limit on the share of a core: {share:.1%}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    files = real_emg.load_all(Path(sys.argv[1]))
    repetitions(files)
    channels(files)
    cost(12)
    cost(512, seconds=10)
