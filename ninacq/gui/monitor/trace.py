"""A stream's last seconds, decimated for plotting, and the summary of many channels."""

from collections.abc import Sequence

import numpy as np

from ninacq.acquire import StreamInfo
from ninacq.acquire.ring import Reading
from ninacq.acquire.stream import Samples, Times, scaled

MOVEMENT_SECONDS = 0.5
_LEVEL_SECONDS = 0.25  # On either side.
_MOST_BINS, _LEAST_BINS = 400, 70
_BINS_IN_ALL = 3600  # Drawing takes time by the point, and many channels are drawn small.


class Trace:
    """Keeps each bin's lowest and highest value, so that no spike is thinned away."""

    def __init__(
        self, stream: StreamInfo, seconds: float, channels: Sequence[int] | None = None
    ) -> None:
        """`channels` are counted from 0; None keeps all."""
        count = len(stream.channels)
        self._channels = np.arange(count) if channels is None else np.array(channels, int)
        self._scale, self._offset = (
            np.broadcast_to(each, count)[self._channels] for each in (stream.scale, stream.offset)
        )
        self._seconds = seconds
        self._bins = min(max(_BINS_IN_ALL // max(len(self._channels), 1), _LEAST_BINS), _MOST_BINS)
        self._bin = int(stream.rate * seconds / self._bins)
        self._lacks_rate = not stream.rate and stream.kind != "trigger"
        self.times: Times = np.empty(0)
        self.values: Samples = np.empty((0, len(self._channels)))
        self.means = self.values
        """For each of `values`, the mean of its bin."""
        self._spare = self.times, self.values

    def add(self, *readings: Reading) -> None:
        if not (readings := tuple(each for each in readings if len(each.times))):
            return
        kept = slice(0 if readings[0].missed else None)  # No bin may span samples that were missed.
        data = np.concatenate([each.data[:, self._channels] for each in readings])
        times = np.concatenate([self._spare[0][kept], *(each.times for each in readings)])
        values = np.concatenate([self._spare[1][kept], scaled(data, self._scale, self._offset)])
        if self._lacks_rate and self._bin <= 2:
            self._guess_bin(np.concatenate([self.times, times]))
        means = values
        if self._bin > 2:
            whole = len(times) // self._bin * self._bin
            self._spare = times[whole:], values[whole:]
            bins = values[:whole].reshape(whole // self._bin, self._bin, values.shape[1])
            times = np.repeat(times[: whole : self._bin], 2)
            with np.errstate(invalid="ignore"):
                means = np.repeat(bins.mean(1), 2, axis=0)
            values = np.stack([bins.min(1), bins.max(1)], 1).reshape(len(times), values.shape[1])
        if len(times):
            times, values = np.append(self.times, times), np.concatenate([self.values, values])
            # One older sample stays: a stream without a rate holds that value until the next.
            first = max(int(np.argmax(times > times[-1] - self._seconds - MOVEMENT_SECONDS)) - 1, 0)
            self.times, self.values = times[first:], values[first:]
            self.means = np.concatenate([self.means, means])[first:]

    def _guess_bin(self, times: Times) -> None:
        if len(times) > 3 * self._bins and (seconds := times[-1] - times[0]) > 0.2:
            self._bin = int(len(times) / seconds * self._seconds / self._bins)


def drifting_level(times: Times, means: Samples) -> Samples:
    """Each channel's offset at each time, from equally far on both sides and across no gap."""
    places, step = np.arange(len(times)), _usual_step(times)
    is_break = np.diff(times) > max(_LEVEL_SECONDS, 4 * step)
    ends = np.flatnonzero(np.r_[is_break, True])
    stretch = np.searchsorted(ends, places)
    room = np.minimum(places - np.r_[0, ends + 1][stretch], ends[stretch] - places)
    reach = np.minimum(room, max(round(_LEVEL_SECONDS / step), 1) if step > 0 else len(times))
    # The first and the last point have no two sides, and take their neighbours' level.
    middle = np.where(room, places, places + np.sign(ends[stretch] - places - 0.5).astype(int))
    middle = np.where(room[middle := middle.clip(0, len(times) - 1)], middle, places)
    first, last = middle - reach[middle], middle + reach[middle]
    known = np.isfinite(means)

    def summed(values: Samples) -> Samples:
        """By the trapezoid rule."""
        sums = np.cumsum(values, axis=0) - values / 2
        return np.asarray(sums[last] - sums[first])

    own = np.where(known, means, 0)
    counts = (last - first)[:, None] if known.all() else summed(known.astype(float))
    return np.where(counts > 0, summed(own) / np.maximum(counts, 0.5), own)


def _usual_step(times: Times) -> float:
    return float(np.median(times[2:] - times[:-2])) / 2 if len(times) > 2 else 0.0


def movement(times: Times, values: Samples) -> Samples:
    """One column: at each time, the widest range of any channel in the last `MOVEMENT_SECONDS`."""
    step = _usual_step(times)
    rows = min(max(round(MOVEMENT_SECONDS / step), 2), len(times)) if step > 0 else 2
    low, high, covered = values.copy(), values.copy(), 1
    while covered < rows:
        shift = min(covered, rows - covered)
        low[shift:] = np.fmin(low[shift:], low[:-shift])
        high[shift:] = np.fmax(high[shift:], high[:-shift])
        covered += shift
    widest: Samples = np.fmax.reduce(high - low, axis=1, keepdims=True)
    return widest
