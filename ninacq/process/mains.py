"""Finds mains hum, and removes it with a Hampel filter on the spectrum (Allen 2009)."""

from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import fft

from ninacq.acquire.stream import Samples
from ninacq.process.disk_matrix import Signal, zero_signal
from ninacq.process.large_offset import unsteady_baseline
from ninacq.process.long_spectrum import Bins, LongSpectrum
from ninacq.process.offset import without_offset

# Judging every bin would change clean EMG by a quarter, so only those near a harmonic are judged.
NEAR_HZ = 1.0
WINDOW_HZ = 20.0
# In standard deviations. A harmonic is left alone unless one of its bins is beyond doubt.
EVIDENCE = 5.0
THRESHOLD = 3.0
_JUDGED, _MOST_GAIN = 0.2, 1.1  # In so many seconds, the filter may raise the power by this factor.
_BLOCKS_AT_ONCE = 500
_SIGMA_PER_MAD = 1.4826
_LEAST_PEAK_DB = 6.0
_SEGMENTS = 64
_STEP = 30  # Times the usual difference between two samples.
_HIGHEST_HZ = 190  # Detection looks at three harmonics, with their surroundings.


class Sliced(Protocol):
    """Samples x channels, of which only some rows need be read."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Samples: ...


def detect_mains(emg: Sliced, rate: float) -> int | None:
    """50 or 60, whichever stands out more on some channel; None if neither does."""
    length = round(2 * rate)
    if len(emg) < length:
        return None
    starts = np.unique(np.linspace(0, len(emg) - length, _SEGMENTS).astype(int))
    starts = starts[:: -(-len(starts) // (2 * len(emg) // length - 1))]
    hertz = fft.rfftfreq(length, 1 / rate)
    hertz = hertz[hertz < _HIGHEST_HZ]
    # The mean of the logarithm listens to the rests, where hum shows, as much as to the efforts.
    level = sum(_decibels(emg[s : s + length], rate, len(hertz)) for s in starts) / len(starts)
    level = np.asarray(level)
    peaks = {}
    for mains in (50, 60):
        offsets = [np.abs(hertz - mains * n) for n in (1, 2, 3) if mains * n + 5 < rate / 2]
        rises = [(level[o <= 0.5].max(0) - np.median(level[o <= 5], 0)).max() for o in offsets]
        peaks[mains] = max(rises, default=0)
    best = max(peaks, key=peaks.__getitem__)
    # Few segments leave the level rough: 5.6 dB is its standard deviation in one.
    return best if peaks[best] > max(_LEAST_PEAK_DB, 4 * 5.6 / np.sqrt(len(starts))) else None


def remove_mains(emg: Samples, rate: float, mains: float) -> Samples:
    """A copy in which the outliers near each harmonic are set to the median around them."""
    cleaned = np.empty(emg.shape, np.result_type(emg.dtype, np.float32), order="F")
    for channel in range(emg.shape[1]):
        values = np.nan_to_num(emg[:, channel].astype(float))
        level = unsteady_baseline(values, rate)
        values -= 0 if level is None else level
        remove_from_centred(values, rate, mains)
        values += 0 if level is None else level
        cleaned[:, channel] = np.where(np.isfinite(emg[:, channel]), values, np.nan)
    return cleaned


def remove_from_centred(values: Samples, rate: float, mains: float) -> None:
    """`remove_mains` in place, for one channel of finite floats whose level is steady.

    An offset's drift and steps would spread over the spectrum, and be taken for EMG or for hum.
    """
    spectrum, changed = LongSpectrum(values), False
    bins_per_hz = spectrum.length / rate
    for harmonic in np.arange(mains, rate / 2 - NEAR_HZ, mains):
        window, near = (
            slice(*(round((harmonic + side * half) * bins_per_hz) for side in (-1, 1)))
            for half in (WINDOW_HZ / 2, NEAR_HZ)
        )
        if near.stop > near.start and (mended := _hampel(spectrum, window, near)) is not None:
            spectrum[near], changed = mended, True
    if changed:
        recorded = zero_signal((len(values), 1), values.dtype, share=0.25)
        recorded[:, 0] = values
        spectrum.write_back()
        del spectrum
        _undo_harm(values, recorded, max(round(_JUDGED * rate), 2))


def _undo_harm(filtered: Samples, recorded: Signal, size: int) -> None:
    """Restore the blocks that the filter made stronger: it spreads a spell of hum over the rest."""
    whole = len(filtered) // size * size
    edges = [*range(0, whole, size * _BLOCKS_AT_ONCE), whole, len(filtered)]
    for first, end in pairwise(dict.fromkeys(edges)):
        before = recorded[first:end, 0].reshape(-1, min(size, end - first))
        after = filtered[first:end].reshape(before.shape)
        is_worse = after.var(axis=1) > _MOST_GAIN * before.var(axis=1)
        after[is_worse] = before[is_worse]


def _decibels(piece: Samples, rate: float, bins: int) -> Samples:
    """The first bins of each channel's periodogram."""
    values = np.array(piece, float, order="F")
    if not np.isfinite(values).all():
        np.nan_to_num(values, copy=False)
    # Beside a gap or a join, an offset is a step that is far larger than the hum.
    steps = np.abs(np.diff(values, axis=0))
    for channel in np.flatnonzero(steps.max(axis=0) > _STEP * steps.mean(axis=0)):
        values[:, channel] = without_offset(values[:, channel], rate)
    values -= values.mean(axis=0)
    values *= np.hanning(len(values) + 1)[:-1, None]
    power = np.abs(fft.rfft(values.T)[:, :bins].T) ** 2
    return np.asarray(10 * np.log10(power / (3 / 16 * len(values) * rate) + 1e-40))


def _hampel(spectrum: LongSpectrum, window: slice, near: slice) -> Bins | None:
    """The `near` bins, mended in their real and imaginary parts. None if they need no change."""
    around = spectrum[window]
    parts = np.array([around.real, around.imag])
    median = _medians(parts)
    distance = np.abs(parts - median)
    # The stronger side counts, or the edge of an amplifier's band would be taken for a peak.
    spread = _SIGMA_PER_MAD * np.maximum(*map(_medians, np.array_split(distance, 2, axis=1)))
    judged = slice(near.start - window.start, near.stop - window.start)
    if not (distance[:, judged] > EVIDENCE * spread).any():
        return None
    real, imaginary = np.where(distance[:, judged] > THRESHOLD * spread, median, parts[:, judged])
    return np.asarray(real + 1j * imaginary)


def _medians(rows: Samples) -> Samples:
    """As a column. `np.median` selects several places, which is much slower than one."""
    middle = rows.shape[1] // 2
    ordered = np.partition(rows, middle, axis=1)
    upper = ordered[:, middle, None]
    if rows.shape[1] % 2:
        return upper
    return np.asarray((ordered[:, :middle].max(axis=1, keepdims=True) + upper) / 2)
