"""Lidierth's threshold detector, with the customary parameters."""

from collections.abc import Sequence

import numpy as np

from ninacq.process.relabel_whitening import Span, Values, Whitened, runs

THRESHOLD = 3.0
# In seconds.
BASELINE = 0.2
SMOOTHING = 0.05
LONGEST_PAUSE = 0.015
SHORTEST_BURST = 0.09
# An envelope that rests on one step of the converter has no spread; take this share of its whole.
_LEAST_SPREAD = 0.05


def active_spans(white: Whitened, windows: Sequence[Span]) -> list[Span | None]:
    """For each window, from the first burst on any channel to the end of the last, in file rows."""
    baseline = max(2, round(BASELINE * white.rate))
    rests, spreads = [], []
    for start, stop in windows:
        first = max(0, start - baseline)
        values = _rectified(white, first, stop)
        recorded = white.recorded[first:stop]
        if len(rest := values[:baseline][recorded[:baseline]]):
            rests.append((rest.mean(axis=0), rest.std(axis=0)))
            spreads.append(values[recorded].std(axis=0))
    if not rests:
        return [None] * len(windows)
    # The median over all rests, because a subject may already be moving in any one of them.
    mean, spread = np.median(rests, axis=0)
    spread = np.maximum(spread, _LEAST_SPREAD * np.median(spreads, axis=0))
    return [_bursts(white, window, mean + THRESHOLD * spread) for window in windows]


def _rectified(white: Whitened, start: int, stop: int) -> Values:
    if white.joint:  # An envelope is rectified already.
        return white.raw(start, stop)
    return np.abs(white.rows(start, stop))


def _bursts(white: Whitened, window: Span, threshold: Values) -> Span | None:
    start, stop = window
    width = max(1, round(SMOOTHING * white.rate))
    first = max(0, start - width)
    sums = np.cumsum(_rectified(white, first, stop), axis=0)
    above = ((sums[width:] - sums[:-width]) / width > threshold)[:, white.alive(start, stop)]
    active = np.any(above, axis=1) & white.recorded[first + width : stop]
    for begin, end in runs(~active):
        if begin > 0 and end < len(active) and end - begin <= LONGEST_PAUSE * white.rate:
            active[begin:end] = True
    bursts = [(a, b) for a, b in runs(active) if b - a >= SHORTEST_BURST * white.rate]
    return (first + width + bursts[0][0], first + width + bursts[-1][1]) if bursts else None
