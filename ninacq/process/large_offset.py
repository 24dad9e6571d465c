"""Tells the offsets that matter from the slight or steady one that any amplifier may have."""

import numpy as np

from ninacq.acquire.stream import Samples
from ninacq.process.offset import Floats, baseline

_LARGE = 2.0  # Times the swing that the EMG keeps within for nine tenths of the time.
_SUDDEN, _AROUND = 10.0, 32  # Times the usual change between samples, in so many rows either way.
_MOST_PROBED = 50_000


def unsteady_baseline(values: Samples, rate: float) -> Floats | None:
    """`baseline`, or None unless it `is_unsteady`."""
    level = baseline(values, rate)
    return level if level is not None and is_unsteady(level, values) else None


def is_large(level: Floats, values: Samples) -> bool:
    """Whether the EMG lies clear of zero somewhere."""
    swing = np.quantile(np.abs(_some(values) - _some(level)), 0.9)  # A spell of clipping aside.
    return bool(np.abs(_some(level)).max() > _LARGE * swing)


def is_unsteady(level: Floats, values: Samples) -> bool:
    """Whether the level drifts or steps by more than the EMG's size.

    A steady one cannot disturb the mains filter or relabelling, which both allow for a constant.
    """
    if _some(level).std() > (strength := _strength(level, values)):
        return True
    rows = np.flatnonzero(np.abs(np.diff(level)) > strength)
    step, own = level[rows + 1] - level[rows], values[rows + 1].astype(float) - values[rows]
    # The level may also step in the artefact of a movement, where the samples do not.
    return any(_is_sudden(values, row) for row in rows[np.abs(own - step) < np.abs(step) / 2])


def _is_sudden(values: Samples, row: int) -> bool:
    first = max(row - _AROUND, 0)
    changes = np.abs(np.diff(values[first : row + _AROUND].astype(float)))
    return bool(changes[row - first] > _SUDDEN * np.median(changes))


def _strength(level: Floats, values: Samples) -> float:
    return float(np.std(_some(values) - _some(level)))


def _some(values: Samples) -> Samples:
    return values[:: len(values) // _MOST_PROBED + 1]
