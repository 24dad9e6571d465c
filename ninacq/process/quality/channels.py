"""Finds what is wrong with each channel of an EMG stream, from its latest second."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire import StreamInfo
from ninacq.process.quality.amplitude import Values, block_rows, sensor_levels
from ninacq.process.quality.hum import MAINS
from ninacq.process.quality.window import Mask, Symptoms, WindowCheck

FAULTS = ("flat", "clipped", "held", "hum", "noisy")
"""A channel shows only the first of these that it has, since that one brings on the others."""
HOP = 0.3
"""Seconds between two looks. Every other is skipped, and made up for if the next shows news."""

_LEAST_HOP, _LONGEST_HOP = 0.25, 0.375
_HUM, _NOISY = FAULTS.index("hum"), FAULTS.index("noisy")

# For each fault, the seconds for which it must be seen, and for which it must then be absent.
# A channel that goes flat looks held for a moment, and clipping pauses at every rest.
_RAISE_AFTER = np.array([0.5, 0.75, 1.5, 0.75, 0.5])[:, None]
_CLEAR_AFTER = np.array([1.0, 10.0, 3.0, 3.0, 3.0])[:, None]
_MOST_DOUBLINGS = 3

_HUM_SHARE = 0.15
# A fainter hum counts once it has been there in this share of about the last 30 looks.
_FAINT_OFTEN, _FAINT_LOOKS = 0.35, 30
_QUIET_SECONDS = 20.0  # Long enough to hold two rests, since a subject may not relax in each.
_NOISIER, _STILL_NOISY = 5.0, 0.7
# A real Otto Bock electrode stays at its floor for up to 16 s, through weak movements.
_IDLE_SECONDS = 30.0


@dataclass(frozen=True)
class ChannelFault:
    channel: int
    """Counted from 0 within the stream."""
    fault: str
    mains: int | None = None


def is_too_slow(stream: StreamInfo) -> bool:
    """Whether the nominal rate cannot carry the signal. A Myo's 200 Hz only just does."""
    return 0 < stream.rate < (20 if stream.form == "envelope" else 190)


class ChannelChecks:
    """Takes one stream's samples as they come. Its time is counted in samples."""

    def __init__(self, stream: StreamInfo) -> None:
        self._levels, self._is_envelope = sensor_levels(stream), stream.form == "envelope"
        count = len(stream.channels)
        self._rows = max(round(stream.rate), 8)
        self._blocks = max(round(self._rows / block_rows(stream.rate)), 1)
        self._check = WindowCheck(stream, self._rows)
        self._window: NDArray[Any] = np.zeros((count, 0), stream.dtype)
        self._fresh = 0
        self._amplitudes = np.zeros((0, count))
        """Those of the blocks since the last look, and of the second before it."""
        self._now = 0.0
        self._recent: deque[tuple[float, Values]] = deque()
        self._idle = np.zeros(count)
        self._standing = np.zeros((len(FAULTS), count), bool)
        self._contrary = np.zeros(self._standing.shape)
        """For how long each fault has been seen, or if it stands, not seen."""
        self._returns = np.zeros(self._standing.shape)
        self._mains = np.zeros(count, int)
        self._hum = np.zeros(count)
        self._faint = np.zeros(count)
        self._is_calm = False
        self.findings: list[ChannelFault] = []
        """A new list whenever it changes."""

    @property
    def patience(self) -> float:
        """The seconds of signal that should yet come before the next look."""
        return (2 * HOP if self._is_calm else HOP) - self._fresh / self._rows

    def add(self, channels: NDArray[Any], amplitudes: Values) -> None:
        """Take channels x samples, and the amplitudes of the blocks that these complete.

        Of much more than a second at once, the earlier ones count only for the resting level.
        """
        rows, kept = self._rows, round((1 + _LONGEST_HOP) * self._rows) + 1
        older = self._window[:, max(self._window.shape[1] + channels.shape[1] - kept, 0) :]
        self._window = window = np.concatenate([older, channels[:, -kept:]], axis=1)
        self._amplitudes = np.concatenate([self._amplitudes, amplitudes])
        self._fresh += channels.shape[1]
        is_due = self.patience <= HOP - _LEAST_HOP + 1 / rows
        if not is_due or window.shape[1] < rows or len(self._amplitudes) < self._blocks:
            return
        seconds, back, self._fresh = self._fresh / rows, self._fresh // 2, 0
        levels, found = self._by_second(), self._check(window[:, -rows:])
        has_skipped = self._is_calm and seconds <= 2 * _LONGEST_HOP
        if has_skipped and self._is_news(found, levels[-1]):
            seconds /= 2
            earlier = levels[: max(len(levels) - round(seconds * self._blocks), 1)]
            self._look(self._check(window[:, -rows - back : -back]), earlier, seconds)
        self._look(found, levels, seconds)

    def _by_second(self) -> Values:
        """The amplitude of each second that has ended with a block since the last look."""
        blocks, count = self._amplitudes, self._blocks
        self._amplitudes = blocks[-count:]
        seconds = np.lib.stride_tricks.sliding_window_view(blocks, count, axis=0)
        sums = seconds.sum(axis=2) if self._is_envelope else np.vecdot(seconds, seconds)
        return np.asarray(sums / count if self._is_envelope else np.sqrt(sums / count))

    def _is_news(self, found: Symptoms, level: Values) -> bool:
        shown = np.array([self._flat(found, level), found.clipped, found.held, found.hum])
        # Whatever else such a channel shows comes of its fault.
        explained = np.logical_or.accumulate(self._standing[:_NOISY])
        return bool((shown & ~explained).any())

    def _look(self, found: Symptoms, levels: Values, seconds: float) -> None:
        self._now += seconds
        flat = self._flat(found, levels[-1]) | self._idles(found, levels[-1], seconds)
        flat &= ~found.clipped
        sound = ~flat & ~found.clipped
        hum = self._humming(found, seconds) & sound
        noisy = self._noisy(levels.min(axis=0)) & ~hum
        differs = np.array([flat, found.clipped, found.held & sound, hum, noisy]) != self._standing
        if self._is_calm and not differs.any():
            return
        # However long ago the last look was, one look alone decides nothing.
        step = min(max(seconds, _LEAST_HOP), _LONGEST_HOP)
        passed = np.where(self._standing, seconds, step)
        self._contrary = np.where(differs, self._contrary + passed, 0)
        patience = _CLEAR_AFTER * 2 ** np.minimum(self._returns, _MOST_DOUBLINGS)
        turned = self._contrary >= np.where(self._standing, patience, _RAISE_AFTER)
        self._returns += turned & self._standing
        self._standing ^= turned
        self._contrary[turned] = 0
        self._is_calm = not self._contrary.any()
        if turned.any():
            self.findings = self._first_faults()

    def _first_faults(self) -> list[ChannelFault]:
        channels = np.flatnonzero(self._standing.any(axis=0))
        faults = [FAULTS[first] for first in self._standing[:, channels].argmax(axis=0)]
        return [
            ChannelFault(int(channel), fault, int(self._mains[channel]) if fault == "hum" else None)
            for channel, fault in zip(channels, faults, strict=True)
        ]

    def _flat(self, found: Symptoms, level: Values) -> Mask:
        if not self._is_envelope:  # An offset may go on drifting.
            return found.still | (level <= self._levels.still / 10)
        off_floor = (level == 0) | (level > self._levels.floor)
        return np.asarray(found.still & off_floor & (self._levels.floor > 0))

    def _idles(self, found: Symptoms, level: Values, seconds: float) -> Mask:
        if self._is_envelope:
            others_work = (level > 10 * self._levels.floor).any()
            self._idle = np.where(found.still, self._idle + seconds * others_work, 0)
        return self._idle > _IDLE_SECONDS

    def _humming(self, found: Symptoms, seconds: float) -> Mask:
        self._faint += (found.hum - self._faint) * ((2 if seconds > 0.5 else 1) / _FAINT_LOOKS)
        seen, standing = found.hum, self._standing[_HUM]
        if seen.any():
            seen = seen & ((found.hum_share >= _HUM_SHARE) | (self._faint > _FAINT_OFTEN))
            self._mains = np.where(seen & ~standing, np.take(MAINS, found.mains), self._mains)
            self._hum = np.where(seen & ~standing, found.hum_size, self._hum)
        # Working muscles hide a hum, so it is gone only when its lines have shrunk.
        return np.asarray(seen | (standing & (found.hum_size > self._hum / 2)))

    def _noisy(self, level: Values) -> Mask:
        """Even the quietest recent second is loud. So no cue has to say when the rest is."""
        self._recent.append((self._now, level))
        while self._recent[0][0] < self._now - _QUIET_SECONDS:
            self._recent.popleft()
        quiet = np.array([levels for _, levels in self._recent]).min(axis=0)
        least = _STILL_NOISY * min(self._levels.noisy, self._levels.all_noisy)
        if self._now < _QUIET_SECONDS or quiet.max() <= least:
            return np.zeros(len(level), bool)
        usual = np.median(quiet[quiet > 0])
        limit = min(max(self._levels.noisy, _NOISIER * float(usual)), self._levels.all_noisy)
        noisy: Mask = quiet > limit * np.where(self._standing[_NOISY], _STILL_NOISY, 1)
        return noisy
