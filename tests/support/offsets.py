"""Electrode offsets, as a DC-coupled amplifier adds them."""

import numpy as np


def with_offsets(emg, rate, size, *, joins=(), positive=False):
    """Up to `size` on each channel, drifting by a thousandth of that a second; steps at `joins`."""
    random, channels = np.random.default_rng(1), emg.shape[1]
    signs = 1 if positive else random.choice([-1, 1], channels)
    seconds = np.arange(len(emg))[:, None] / rate
    level = signs * random.uniform(0.4, 1, channels)
    level = level + 0.02 * np.sin(seconds / 20 + random.uniform(0, 7, channels))
    for row in joins:
        level[row:] += random.choice([-1, 1], channels) * random.uniform(0.01, 0.05, channels)
    return (emg + size * level).astype(np.result_type(emg.dtype, np.float32))
