"""What the electrodes page measures on each EMG column: activity and signal-to-noise."""

import math

import numpy as np

from ninacq.acquire.stream import Samples
from ninacq.gui.heat_map.live import LiveAmplitudes
from ninacq.process.quality.amplitude import signal_to_noise

PHASE_SECONDS = 3.0
WEAK_DB = 6.0
"""Below this, a squeeze is not even twice as large as rest."""
_REACTION_SECONDS = 1.0
_FULL_GLOW = 12.0  # Times the level at rest.


def glow(source: LiveAmplitudes, now: float) -> Samples:
    """Each channel's activity from 0 to 1, against its own recent rest."""
    level = np.nan_to_num(source.present(now))
    if not source.blocks:
        return level
    ranked = np.sort(np.nan_to_num([each for _, each in source.blocks]), axis=0)
    # An envelope may rest at exactly zero.
    rest = np.maximum(ranked[len(ranked) // 10], ranked[-1] / 50 + 1e-30)
    return np.asarray(np.log(np.clip(level / rest, 1, _FULL_GLOW)) / math.log(_FULL_GLOW))


def decibels(source: LiveAmplitudes, start: float) -> Samples:
    """Signal-to-noise in a check that began at `start`; NaN if the samples did not come."""
    rate = source.stream.rate
    last = PHASE_SECONDS - (source.block / rate if rate else _REACTION_SECONDS / 2)
    phases = [
        [each for time, each in source.blocks if _REACTION_SECONDS <= time - began <= last]
        for began in (start, start + PHASE_SECONDS)
    ]
    if min(map(len, phases)) * source.block < max(2, rate / 2):
        return np.full(len(source.stream.channels), np.nan)
    relaxed, squeezed = (source.together(blocks)[None] for blocks in phases)
    return np.asarray(signal_to_noise(relaxed, squeezed, "envelope"))
