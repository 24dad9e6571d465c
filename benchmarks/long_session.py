"""Loss, memory and closing time when 100 minutes of the emulated db2 rig go into one file.

Usage: python benchmarks/long_session.py [SPEED]
"""

import sys
import tempfile

import numpy as np
from _sources import load
from _watched import cost_of, describe_streams

import ninacq
from ninacq.recorder import Request

SECONDS = 6000

if __name__ == "__main__":
    speed = float(sys.argv[1]) if sys.argv[1:] else 40
    with tempfile.TemporaryDirectory() as study:
        cost = cost_of(
            Request(
                setup="db2", study=study, subject=1, emulate=True, speed=speed, duration=SECONDS
            )
        )
        print(f"{cost.path.stat().st_size / 1e6:.0f} MB at {speed:g} times real time")
        describe_streams(ninacq.open(cost.path), SECONDS)
    tenths = " ".join(f"{np.median(part):.0f}" for part in np.array_split(cost.megabytes, 10))
    print(f"Memory in each tenth: {tenths} MB; at most {max(cost.megabytes):.0f} MB")
    print(f"Closed in {cost.closing_seconds:.2f} s; longest sync {cost.longest_sync_seconds:.2f} s")
    print(f"CPU {cost.cpu_percent:.0f} %. {load()}")
