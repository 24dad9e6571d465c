"""Removes from EMG what its own past predicts: offsets, hum and the spectrum's slope."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ninacq.process.disk_matrix import Signal
from ninacq.process.parallel import threaded_map

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]
Span = tuple[int, int]

ORDER = 20
_BLOCK_ROWS = 4096
# Every row of a DB1 or DB5 file enters the fit. Of a longer file, evenly spread blocks do.
_MOST_BLOCKS = 100
# Seconds for which all channels are zero in a filled gap, and one is constant when it is dead.
_GAP = 0.02
_FLAT = 0.5
# Whitening lifts what lies above this to the level of the EMG, where it hides a weak movement.
_BAND_HZ = 400.0


def runs(mask: Mask) -> list[Span]:
    """The half-open stretches in which `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def rest_levels(rests: Values) -> Values:
    """Trials x channels, from the level in the rest before each trial and after the last.

    Muscle tone drifts, so a trial's own rests count: the quieter one, as the subject may move in
    the other. No level is below the file's median. NaN marks a rest that was not recorded.
    """
    known = [each[np.isfinite(each)] for each in rests.T]
    median = [np.median(each) if len(each) else 0.0 for each in known]
    return np.asarray(np.fmax(np.fmin(rests[:-1], rests[1:]), median))


@dataclass(frozen=True, eq=False)
class Whitened:
    """EMG with its autoregressive model. Rows are whitened on demand, to save memory."""

    emg: Signal
    rate: float
    channels: NDArray[np.intp]
    """Those that are not constant."""
    recorded: Mask
    """False in filled gaps, and in the rows after them that would be predicted from a gap."""
    centre: Values
    joint: bool
    """Whether each channel is predicted from all channels, or from itself alone."""
    weights: Values
    """For each group of channels, what takes `_lagged` rows to residuals."""

    def raw(self, start: int, stop: int) -> Values:
        return np.asarray(self.emg[start:stop, self.channels] - self.centre, np.float64)

    def rows(self, start: int, stop: int) -> Values:
        """The residuals; 0 in gaps, in the file's first rows and beyond its end."""
        white = np.zeros((stop - start, len(self.channels)))
        end = min(stop, len(self.emg))
        for first in range(max(start, ORDER), end if white.size else 0, _BLOCK_ROWS):
            last = min(first + _BLOCK_ROWS, end)
            values, block = self.raw(first - ORDER, last), white[first - start : last - start]
            if self.joint:
                block[:] = (self.weights[0].T @ _lagged(values)).T
            else:
                for channel, weights in enumerate(self.weights[:, :, 0]):
                    block[:, channel] = np.correlate(values[:, channel], weights[1:]) + weights[0]
            block[~self.recorded[first:last]] = 0
        return white

    def rectified(self, start: int, stop: int) -> Values:
        """The size of the residuals, without the amplifier's noise above the EMG's band."""
        width = max(1, round(self.rate / _BAND_HZ))
        white = self.rows(start, stop + width - 1)
        total = sum((white[lag : lag + stop - start] for lag in range(width)), np.float64(0))
        return np.asarray(np.abs(total))

    def alive(self, start: int, stop: int) -> Mask:
        """Which of `channels` carry a signal here: all the time, or failing that, at all."""
        values = self.emg[start:stop, self.channels][self.recorded[start:stop]]
        same = values[1:] == values[:-1]
        varying: Mask = ~np.all(same, axis=0)
        if self.joint:  # A sound envelope sits at its floor for seconds.
            return np.full(len(self.channels), varying.any())
        steady = varying.copy()
        for channel in np.flatnonzero(same.sum(axis=0) >= _FLAT * self.rate):
            steady[channel] &= all(b - a < _FLAT * self.rate for a, b in runs(same[:, channel]))
        return steady if steady.any() else varying


def whiten(emg: Signal, rate: float, *, joint: bool) -> Whitened:
    """Fit the model by least squares, with an intercept."""
    recorded, is_zero = np.ones(len(emg), bool), np.ones(len(emg), bool)
    columns = range(emg.shape[1])
    for column in columns:
        if is_zero.any():
            is_zero &= emg[:, column] == 0
    for start, stop in runs(is_zero):
        if stop - start >= _GAP * rate:
            recorded[start : stop + ORDER] = False
    means = {}
    for column in columns:
        values = emg[:, column]
        if ((values != values[recorded.argmax()]) & recorded).any():
            means[column] = values.mean(dtype=np.float64)
    channels, centre = np.array(list(means), np.intp), np.array(list(means.values()))
    width = len(channels) if joint else 1
    groups = len(channels) // max(width, 1)
    size = 1 + (ORDER + 1) * width

    def moments_from(first: int) -> Values:
        values = emg[first - ORDER : first + _BLOCK_ROWS, channels] - centre
        kept, own = recorded[first : first + _BLOCK_ROWS], np.empty((groups, size, size))
        for group in range(groups):
            lagged = _lagged(values[:, group * width : (group + 1) * width])
            lagged = lagged if kept.all() else lagged[:, kept]
            own[group] = lagged @ lagged.T
        return own

    blocks = range(ORDER, len(emg), _BLOCK_ROWS)
    blocks = blocks[:: max(1, -(-len(blocks) // _MOST_BLOCKS))]
    moments = sum(threaded_map(moments_from, blocks), np.zeros((groups, size, size)))
    weights = np.array([_residual_weights(each, width) for each in moments])
    return Whitened(emg, rate, channels, recorded, centre, joint, weights)


def _lagged(values: Values) -> Values:
    """A column for each row that has a full past: 1, the past from its oldest row, the row."""
    rows, width = len(values) - ORDER, values.shape[1]
    lagged = np.ones((1 + (ORDER + 1) * width, rows))
    shifts = sliding_window_view(np.ascontiguousarray(values.T), rows, axis=1)
    lagged[1:].reshape(ORDER + 1, width, rows)[:] = shifts.transpose(1, 0, 2)
    return lagged


def _residual_weights(moments: Values, width: int) -> Values:
    # Scaled to a unit diagonal, so that the EMG's unit cannot decide what counts as singular.
    scale = np.sqrt(np.diag(moments)[:-width, None])
    scale[scale == 0] = 1
    past = moments[:-width, :-width] / scale / scale.T
    fit = np.linalg.lstsq(past, moments[:-width, -width:] / scale, rcond=1e-12)[0]
    return np.vstack([-fit / scale, np.eye(width)])
