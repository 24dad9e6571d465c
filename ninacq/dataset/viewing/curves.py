"""Per channel: its amplitude, its spectrum, or a movement's repetitions laid over each other."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ninacq.acquire.stream import Samples, volts_per
from ninacq.dataset.edges import EARLIEST, LATEST
from ninacq.dataset.viewing.annotations import ViewedCue
from ninacq.dataset.viewing.drift import block_amplitude, mean_amplitude
from ninacq.dataset.viewing.opening import ViewedFile
from ninacq.dataset.viewing.scales import RowScale, scale_to_fit
from ninacq.dataset.viewing.streams import ViewedStream, spread, streams_of
from ninacq.dataset.viewing.tiles import extremes

_POINTS = 160
_AMPLITUDE_BLOCKS, _AMPLITUDE_SECONDS = 24, 0.2
_MOST_SEGMENTS = 200
_SHORTEST_SEGMENT = 16
_DECIBELS_SHOWN = 80


@dataclass(frozen=True)
class ChannelCurve:
    x: Samples
    y: Samples
    """Points x channels; NaN where the line is broken."""
    name: str = ""
    counts: bool = True


@dataclass(frozen=True)
class ChannelCurves:
    caption: str
    curves: Sequence[ChannelCurve] = ()
    x_units: str = "s"
    decibels: tuple[float, float] | None = None
    """The range of a spectrum. Other curves have a `scale`."""
    scale: RowScale | None = None
    cued: float = 0.0
    """The cue lasts from 0 until then."""


def amplitudes(stream: ViewedStream, start: float, end: float) -> Generator[None, None, Samples]:
    """From stretches all over that time, or from one around it if it is short. NaN in a gap."""
    samples, margin = stream.samples, max(_AMPLITUDE_SECONDS - (end - start), 0) / 2
    first, stop = samples.index_at(start - margin), samples.index_at(end + margin)
    length = min(max(round(stream.rate * _AMPLITUDE_SECONDS), 8), stop - first)
    found = [np.full(len(stream.channels), np.nan)]
    if length > 2:
        for at in spread(first, stop, _AMPLITUDE_BLOCKS, length):
            block = samples.read(min(at, stop - length), min(at + length, stop))[1]
            found.append(block_amplitude(block, stream.is_envelope))
            yield
    return mean_amplitude(np.array(found), stream.is_envelope)


def spectrum(stream: ViewedStream, start: float, end: float) -> Iterator[ChannelCurves | None]:
    """Welch's method, with Hann windows of about half a second, none of which holds a gap."""
    first, stop = stream.samples.index_at(start), stream.samples.index_at(end)
    if not stream.rate:
        yield ChannelCurves(f"{stream.name} has no regular rate. Choose another stream.")
        return
    length = min(max(round(stream.rate / 2), 128), 2048, stop - first)
    length = max(length, _SHORTEST_SEGMENT)
    possible = max((stop - first - length) // (length // 2) + 1, 0)
    window = np.hanning(length + 1)[:-1, None]
    power, counts = (
        np.zeros((length // 2 + 1, len(stream.channels))),
        np.zeros(len(stream.channels)),
    )
    for at in np.linspace(first, stop - length, min(possible, _MOST_SEGMENTS)).astype(int).tolist():
        times, values = stream.samples.read(at, at + length)
        if not np.ptp(np.searchsorted(stream.breaks, times[[0, -1]])):
            values = values.astype(float)
            found = np.abs(np.fft.rfft((values - values.mean(axis=0)) * window, axis=0)) ** 2
            power, counts = power + np.nan_to_num(found), counts + ~np.isnan(found[0])
        yield None
    if not power.any():
        yield ChannelCurves("This stretch is too short, flat or full of gaps. Choose a longer one.")
        return
    volts = volts_per(stream.units)
    factor, units = (volts * 1e6, "µV") if volts else (1, stream.units or "unit")
    with np.errstate(divide="ignore", invalid="ignore"):
        density = 2 * factor**2 * power[1:] / counts / (stream.rate * (window**2).sum())
        levels = np.where(density > 0, 10 * np.log10(density), np.nan)
    top = 10 * np.ceil(np.nanmax(levels) / 10 + 0.1)
    bottom = max(10 * np.floor(np.nanpercentile(levels, 2) / 10), top - _DECIBELS_SHOWN)
    how = f"{_MOST_SEGMENTS} stretches of the time" if possible > _MOST_SEGMENTS else "the time"
    yield ChannelCurves(
        f"{stream.name}: power in dB over 1 {units}²/Hz, from {how} shown under Signals",
        [ChannelCurve(np.fft.rfftfreq(length, 1 / stream.rate)[1:], levels)],
        "Hz",
        (float(bottom), float(top)),
    )


def repetitions(
    file: ViewedFile, stream: ViewedStream, takes: Sequence[ViewedCue]
) -> Iterator[ChannelCurves | None]:
    """Each from its cue's start. Raw EMG is shown as its envelope."""
    takes = [take for take in takes if np.isfinite(take.end)]
    if not takes:
        yield ChannelCurves("This recording has no cued movements.")
        return
    cued = float(np.median([take.end - take.start for take in takes]))
    step = (max(take.end - take.start for take in takes) + LATEST - EARLIEST) / _POINTS
    curves, x = [], EARLIEST + step * (np.arange(_POINTS) + 0.5)
    for take in sorted(takes, key=lambda take: take.repetition):
        own: ViewedStream | None = stream
        if take.run and file.run and take.run.run != file.run.run:
            others = {(s.name, s.channels): s for s in streams_of(take.run, file.files)}
            own = others.get((stream.name, stream.channels))
            own = own and own.levelled()
        if own:
            found = yield from extremes(own.enveloped(), take.start + EARLIEST, step, _POINTS)
            y = (found.low + found.high) / 2
            curves.append(ChannelCurve(x, y, str(take.repetition), take.counts is not False))
    what = f"{stream.name}{', envelope' * (stream.enveloped() is not stream)}"
    scale = scale_to_fit(stream.enveloped(), np.vstack([c.y for c in curves])) if curves else None
    caption = f"{what}, around the shaded cue" if curves else f"These takes lack {stream.name}."
    yield ChannelCurves(caption, curves, scale=scale, cued=cued)
