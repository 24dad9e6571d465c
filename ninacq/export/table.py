"""An exercise as one table: every signal and label on the first EMG stream's samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire.stream import Samples, Times
from ninacq.errors import InputError
from ninacq.export.cut import Piece, cut_runs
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


def tabulate(runs: Sequence[Recording], dtype: str) -> Table:
    """`runs` are those of one exercise in one session, in the order of recording."""
    cut = cut_runs(runs)
    streams = {name: stream for run in runs for name, stream in run.streams.items()}
    first = next(stream for stream in runs[0].streams.values() if stream.kind == "emg")
    for run in runs:
        if first.name not in run.streams or run.streams[first.name].channels != first.channels:
            raise InputError(
                f"{run.path} has other EMG channels than {runs[0].path.name}, so the two cannot "
                "be joined. Export each file into a folder of its own."
            )
    slices = [
        slice(*np.searchsorted(piece.run.streams[first.name].time, (piece.start, piece.end)))
        for piece in cut.pieces
    ]
    rows = [p.run.streams[first.name].time[s] for p, s in zip(cut.pieces, slices, strict=True)]
    columns: dict[str, list[Samples]] = {}
    for name, stream in streams.items():
        if name == first.name:
            values = {run: run.streams[name].values for run in runs}
            parts = [values[p.run][s] for p, s in zip(cut.pieces, slices, strict=True)]
        else:
            parts = _brought_onto(rows, cut.pieces, stream, dtype)
        columns.setdefault(stream.kind, []).append(np.concatenate(parts))
    signals = {kind: np.hstack(parts) for kind, parts in columns.items()}
    movement, repetition = (
        np.concatenate(
            [
                synchronise.labels(
                    times, [(r.start, r.end, r.key[i]) for r in cut.repetitions if r.run is p.run]
                )
                for p, times in zip(cut.pieces, rows, strict=True)
            ]
        )
        for i in (0, 1)
    )
    return Table(
        first,
        {kind: _without_loss(v, dtype) if kind == "emg" else v for kind, v in signals.items()},
        movement,
        repetition,
        [*_gap_warnings(cut.pieces), *cut.warnings],
    )


def _brought_onto(
    rows: Sequence[Times], pieces: Sequence[Piece], like: Stream, dtype: str
) -> list[Samples]:
    parts = []
    for times, piece in zip(rows, pieces, strict=True):
        stream = piece.run.streams.get(like.name)
        if not stream or not stream.samples or stream.channels != like.channels:
            parts.append(np.full((len(times), len(like.channels)), np.nan, dtype))
        elif stream.kind == "emg":
            # Interpolating would smooth it, and turn a Myo's whole numbers into fractions.
            parts.append(synchronise.nearest(times, stream.time, stream.values))
        else:
            parts.append(synchronise.linear(times, stream.time, stream.values, dtype))
    return parts


def _without_loss(values: Samples, dtype: str) -> Samples:
    """The values in `dtype`, unless that would change one of them."""
    converted = values.astype(dtype, copy=False)
    return converted if np.array_equal(converted, values, equal_nan=True) else values


def _gap_warnings(pieces: Sequence[Piece]) -> list[str]:
    seconds: dict[str, list[float]] = {}
    for piece in pieces:
        for gap in (event for event in piece.run.events if event.kind == "gap"):
            if gap.time < piece.end and gap.time + gap.details["duration"] >= piece.start:
                seconds.setdefault(gap.details["device"], []).append(gap.details["duration"])
    return [
        f"{device} has {len(gaps)} gap(s), the longest {max(gaps):.2f} s, "
        'which this file does not show. See "ninacq info".'
        for device, gaps in seconds.items()
    ]
