"""A run as one table: every signal and label on the first EMG stream's samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire.stream import Samples
from ninacq.errors import InputError
from ninacq.process import synchronise
from ninacq.store import Recording, Stream


@dataclass(frozen=True)
class Table:
    rows_from: Stream
    signals: dict[str, Samples]
    """By kind, in the streams' units. Streams of one kind stand side by side."""
    movement: NDArray[np.int64]
    repetition: NDArray[np.int64]
    warnings: list[str]


def tabulate(run: Recording, dtype: str) -> Table:
    streams = list(run.streams.values())
    first = next((stream for stream in streams if stream.kind == "emg"), None)
    if first is None or not first.samples:
        raise InputError(f"{run.path} holds no EMG, which a Ninapro file is built on.")
    rows = first.time
    columns: dict[str, list[Samples]] = {}
    for stream in streams:
        if stream is first:
            column = stream.values
        elif not stream.samples:
            column = np.full((len(rows), len(stream.channels)), np.nan)
        elif stream.kind == "emg":
            # Interpolating would smooth it, and turn a Myo's whole numbers into fractions.
            column = synchronise.nearest(rows, stream.time, stream.values)
        else:
            column = synchronise.linear(rows, stream.time, stream.values, dtype)
        columns.setdefault(stream.kind, []).append(column)
    signals = {kind: np.hstack(parts) for kind, parts in columns.items()}
    cues = _movement_cues(run)
    return Table(
        first,
        {kind: _without_loss(v, dtype) if kind == "emg" else v for kind, v in signals.items()},
        synchronise.labels(rows, [(start, end, cue["movement"]) for start, end, cue in cues]),
        synchronise.labels(rows, [(start, end, cue["repetition"]) for start, end, cue in cues]),
        _warnings(run),
    )


def _without_loss(values: Samples, dtype: str) -> Samples:
    """The values in `dtype`, unless that would change one of them."""
    converted = values.astype(dtype, copy=False)
    return converted if np.array_equal(converted, values, equal_nan=True) else values


def _movement_cues(run: Recording) -> list[tuple[float, float, Any]]:
    cues = [event for event in run.events if event.kind == "cue"]
    ends = [cue.time for cue in cues[1:]] + [
        cue.time + cue.details["duration"] for cue in cues[-1:]
    ]
    return [
        (cue.time, end, cue.details)
        for cue, end in zip(cues, ends, strict=True)
        if cue.details["phase"] == "movement"
    ]


def _warnings(run: Recording) -> list[str]:
    warnings = []
    for name in dict.fromkeys(stream.device for stream in run.streams.values()):
        gaps = [e for e in run.events if e.kind == "gap" and e.details["device"] == name]
        if gaps:
            longest = max(gap.details["duration"] for gap in gaps)
            warnings.append(
                f"{name} has {len(gaps)} gap(s), the longest {longest:.2f} s, "
                'which this file does not show. See "ninacq info".'
            )
    if missed := [e for e in run.events if e.details.get("shown") in ("late", "never")]:
        warnings.append(f"{len(missed)} cue(s) reached the subject's screen late or never.")
    if not any(e.kind == "end" and e.details["cause"] == "done" for e in run.events):
        warnings.append("The run ended early.")
    return warnings
