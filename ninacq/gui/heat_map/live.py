"""The heat map of the samples that are coming in."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from ninacq.acquire import StreamInfo
from ninacq.acquire.ring import Ring
from ninacq.acquire.stream import Samples, Times
from ninacq.dataset.viewing.drift import block_amplitude, mean_amplitude
from ninacq.gui.heat_map.widget import HeatMap, in_one_unit

_BLOCK_SECONDS = 0.1
_LEAST_BLOCK = 8
_KEPT_BLOCKS = 200
_SHOWN_BLOCKS = 2
_STALE_SECONDS = 1.0
_LEAST_VOLTS = 50e-6  # So that rest looks like rest before the first effort.
_HELD_SECONDS = 20.0


class LiveAmplitudes:
    """One EMG stream's amplitude per channel, in its units, for each of the last blocks."""

    def __init__(self, stream: StreamInfo, ring: Ring) -> None:
        self.stream, self.is_envelope = stream, stream.form == "envelope"
        self.newest = -math.inf
        self.blocks: deque[tuple[float, Samples]] = deque(maxlen=_KEPT_BLOCKS)
        """Each with the time of its first sample."""
        self.block = self._block_at(stream.rate)
        self._ring = ring.reader()
        self._data: Samples = np.empty((0, len(stream.channels)), stream.dtype)
        self._times: Times = np.empty(0)

    def read(self, since: float = math.inf) -> bool:
        """Returns whether there is a new block. A backlog is passed over, up to `since`."""
        new = self._ring.read()
        if not len(new.times):
            return False
        first = int(np.argmax(new.times >= min(since, new.times[-1] - _STALE_SECONDS)))
        # An offset may be another after a break.
        is_broken = first or new.missed or new.times[0] - self.newest > _STALE_SECONDS / 2
        kept, self.newest = slice(0 if is_broken else None), float(new.times[-1])
        data = np.concatenate([self._data[kept], new.data[first:]])
        times = np.concatenate([self._times[kept], new.times[first:]])
        is_known = bool(self.stream.rate)
        if not is_known and (is_known := times[-1] - times[0] >= _BLOCK_SECONDS):
            self.block = self._block_at((len(times) - 1) / (times[-1] - times[0]))
        size = self.block
        whole = len(times) // size * size if is_known else 0
        for at in range(0, whole, size):
            self.blocks.append((float(times[at]), self._amplitude(data[at : at + size])))
        self._data, self._times = data[whole:], times[whole:]
        return whole > 0

    def present(self, now: float) -> Samples:
        """NaN while no samples come."""
        count = min(len(self.blocks), _SHOWN_BLOCKS) * (now - self.newest <= _STALE_SECONDS)
        return self.together([self.blocks[-1 - back][1] for back in range(count)])

    def together(self, blocks: Sequence[Samples]) -> Samples:
        table = np.reshape(blocks, (len(blocks), len(self.stream.channels)))
        return mean_amplitude(table, self.is_envelope)

    def _block_at(self, rate: float) -> int:
        return max(round(rate * _BLOCK_SECONDS), 1 if self.is_envelope else _LEAST_BLOCK)

    def _amplitude(self, data: Samples) -> Samples:
        if self.is_envelope:
            return block_amplitude(self.stream.in_units(data), True)
        return np.asarray(block_amplitude(data, False) * np.abs(self.stream.scale))


def amplitudes_of(streams: Sequence[StreamInfo], rings: Mapping[str, Ring]) -> list[LiveAmplitudes]:
    return [LiveAmplitudes(each, rings[each.name]) for each in streams if each.kind == "emg"]


class LiveHeatMap(HeatMap):
    """Its scale stays at that of the last efforts, so that rest is pale and an effort is not."""

    def __init__(self) -> None:
        super().__init__()
        self._peaks: deque[tuple[float, float]] = deque()

    def follow(self, sources: Sequence[LiveAmplitudes], now: float) -> None:
        """`sources` are those of all EMG streams, in order."""
        amplitudes, units = in_one_unit(
            [each.present(now) for each in sources], [each.stream.units for each in sources]
        )
        if not self.top:
            self._peaks.clear()
        if not np.array_equal(amplitudes, self.amplitudes, equal_nan=True):
            self._peaks.append((now, self.peak_of(amplitudes)))
            while self._peaks[0][0] < now - _HELD_SECONDS:
                self._peaks.popleft()
            # Not the very highest, or one jolt of the cable would pale the map for long.
            held = sorted(peak for _, peak in self._peaks)[-2 * _SHOWN_BLOCKS :][0]
            least = max(held, _LEAST_VOLTS * (units == "V"))
            is_envelope = all(each.is_envelope for each in sources)
            self.show_amplitudes(amplitudes, units, least=least, is_envelope=is_envelope)
