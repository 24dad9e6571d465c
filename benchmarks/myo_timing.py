"""Error of a Myo's fitted EMG times against the emulator's own, with bursts, drift and 2 % loss."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.myo import Stopwatch, stepped, timing, worn_by
from support.pattern import connected

DRIFTS = (-200, -50, 0, 20, 100)
PHASES = 8
LOSS = 0.02


def sweep(interval: float, seconds: float) -> str:
    """On a stepped clock, over drifts and over phases between the band's clock and the radio's."""
    starts = 1000 + (np.arange(PHASES) + 0.5) / PHASES * 0.01 + np.arange(PHASES) * 0.0003
    errors = [
        stepped(seconds, start, bursts=interval, drift=drift, loss=LOSS)["emg"].p99 * 1000
        for drift in DRIFTS
        for start in starts
    ]
    within = sum(error <= 2.5 for error in errors)
    return f"{np.median(errors):.2f} / {max(errors):.2f} ms, {within} of {len(errors)}"


def live(interval: float, seconds: float) -> str:
    """On the real clock and a real serial line."""
    with (
        worn_by(Stopwatch(), bursts=interval, drift=50, loss=LOSS) as (settings, bench),
        connected(settings) as link,
    ):
        end = bench.clock.now() + seconds
        link.read_until(lambda: bench.clock.now() > end, timeout=2 * seconds)
    return f"{timing(link.streams['emg'], link.chunks('emg'), bench.subject).p99 * 1000:.2f} ms"


if __name__ == "__main__":
    print("| Interval | Stepped, 120 s | Stepped, 30 s | Real time, 30 s |")
    print("|---|---|---|---|")
    for interval in (0.0075, 0.015, 0.02):
        cells = sweep(interval, 120), sweep(interval, 30), live(interval, 30)
        print(f"| {interval * 1000:g} ms | {' | '.join(cells)} |", flush=True)
