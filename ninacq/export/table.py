"""An exercise as one table: filtered, synchronised onto the first EMG stream, and relabelled."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq import __version__
from ninacq.acquire.stream import Samples, Times
from ninacq.errors import InputError
from ninacq.export.cut import Piece, count_keys, cut_runs, has_labels
from ninacq.export.format import Options
from ninacq.export.rows import LONG_GAP, Rows, on_regular_rows
from ninacq.process import grasps, mains, synchronise
from ninacq.process.relabel import Relabelled, relabel
from ninacq.session.plan import Key
from ninacq.store import Event, Recording, Stream

Labels = NDArray[np.int64]
_UNSHIELDED = ("trigno", "cometa")  # Otto Bock electrodes and the Myo remove the hum themselves.


class Table:
    """`runs` are those of one exercise in one session, in the order of recording.

    The other signals are made when asked for and are not kept, as they are many times the EMG.
    """

    def __init__(self, runs: Sequence[Recording], dtype: str, options: Options) -> None:
        self._runs, self._dtype, self._options = runs, dtype, options
        self._cut = cut_runs(runs)
        self.streams = {name: stream for run in runs for name, stream in run.streams.items()}
        self.rows_from = first = next(s for s in self.streams.values() if s.kind == "emg")
        for run in runs:
            if first.name not in run.streams or run.streams[first.name].channels != first.channels:
                raise InputError(
                    f"{run.path} has other EMG channels than {runs[0].path.name}, so the two "
                    "cannot be joined. Export each file into a folder of its own."
                )
        self.left_out: list[int] = sorted({n for run in runs for n in run.plan.get("left_out", ())})
        self._filtered: list[dict[str, Any]] = []
        self._times: list[Times] = []
        self.emg = self._join_emg()
        self.movement, self.repetition = self._labels(0), self._labels(1)
        """Counted from 1 within the exercise, and 0 at rest."""

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(stream.kind for stream in self.streams.values()))

    @property
    def time(self) -> Times:
        """Seconds from the first row, as if nothing had been cut out."""
        parts, start = [], 0.0
        for times in filter(len, self._times):
            parts.append(times - times[0] + start)
            start = parts[-1][-1] + 1 / (self.rows_from.rate or np.inf)
        return np.concatenate(parts)

    def channels(self, kind: str) -> list[str]:
        return [name for s in self.streams.values() if s.kind == kind for name in s.channels]

    def signal(self, kind: str) -> Samples:
        """The streams of one kind side by side, in their units. NaN where a run lacks one."""
        if kind == "emg":
            return self.emg
        shape = len(self.emg), len(self.channels(kind))
        result, column = np.full(shape, np.nan, self._dtype, order="F"), 0
        for like in (stream for stream in self.streams.values() if stream.kind == kind):
            columns = slice(column, column := column + len(like.channels))
            for run in self._runs:
                if stream := _counterpart(run, like):
                    values = stream.values
                    for times, rows in self._placed(run):
                        synchronise.linear(times, stream.time, values, result[rows, columns])
        return result

    @cached_property
    def relabelled(self) -> Relabelled:
        labels, rate = (self.movement, self.repetition), self.rows_from.rate
        emg = (
            self.emg
            if np.isfinite(self.emg).all()
            else np.nan_to_num(self.emg, nan=0, posinf=0, neginf=0)
        )
        return relabel(emg, *labels, rate, method=self._options.relabel)

    @cached_property
    def fsr_thresholds(self) -> grasps.Thresholds:
        """Empty unless there are four fingertip sensors."""
        if len(self.channels("fsr")) != len(grasps.FINGERS):
            return ()
        return self._options.fsr_thresholds or grasps.find_thresholds(self.signal("fsr"))

    @cached_property
    def grasp(self) -> Labels:
        """Only for a table that has `fsr_thresholds`."""
        return grasps.label_grasps(self.signal("fsr"), self.fsr_thresholds)

    @cached_property
    def gaps(self) -> list[dict[str, Any]]:
        """Those of any device that reach into the table, with their rows from 0."""
        return [
            {
                "device": gap.details["device"],
                "seconds": round(gap.details["duration"], 4),
                "rows": (rows.start + np.searchsorted(times, _span(gap))).tolist(),
            }
            for run in self._runs
            for times, rows in self._placed(run)
            for gap in run.events
            if gap.kind == "gap" and len(times) and _overlap(_span(gap), (times[0], times[-1]))
        ]

    @cached_property
    def flagged(self) -> dict[str, set[Key]]:
        """The repetitions that are not valid, by the reason."""
        reasons: dict[str, set[Key]] = {"gap": set(), "screen": set()}
        mishaps = {
            run: [event for event in run.events if event.kind in ("gap", "freeze")]
            for run in self._runs
        }
        for cued in self._cut.repetitions:
            if not cued.on_time:
                reasons["screen"].add(cued.key)
            for event in mishaps[cued.run]:
                # The hand is still on its way back for up to a second after the cue.
                touches = _overlap(_span(event), (cued.start, cued.end + 1))
                if touches and event.details["duration"] > LONG_GAP:
                    reasons["gap" if event.kind == "gap" else "screen"].add(cued.key)
        return reasons

    def valid(self) -> NDArray[np.bool_]:
        """False on each long gap, and on all of a flagged repetition, cued or relabelled."""
        valid, moved = np.ones(len(self.emg), bool), self.relabelled
        for gap in self.gaps:
            if gap["seconds"] > LONG_GAP:
                valid[slice(*gap["rows"])] = False
        if keys := set().union(*self.flagged.values()):
            codes = [movement << 16 | repetition for movement, repetition in keys]
            for movement, repetition in (
                (self.movement, self.repetition),
                (moved.restimulus, moved.rerepetition),
            ):
                valid &= ~np.isin(movement.astype(np.int64) << 16 | repetition, codes)
        return valid

    def warnings(self) -> list[str]:
        short = [gap for gap in self.gaps if gap["seconds"] <= LONG_GAP]
        reasons = {
            "have a long gap, and valid = 0": self.flagged["gap"],
            "were shown late or never, and have valid = 0": self.flagged["screen"],
            "show no movement": set(self.relabelled.without_movement),
        }
        texts = [f"{count_keys(keys, why)}." for why, keys in reasons.items() if keys]
        if long := [gap for gap in self.gaps if gap["seconds"] > LONG_GAP]:
            devices = ", ".join(dict.fromkeys(gap["device"] for gap in long))
            longest = max(gap["seconds"] for gap in long)
            texts.append(f"{len(long)} long gap(s) in {devices}, of up to {longest:.2f} s.")
        if short:
            texts.append(f"{len(short)} gap(s) of up to {LONG_GAP} s were filled.")
        if self.left_out:
            texts.append(f"EMG columns {self.left_out} had no electrode, and are zero.")
        if self.fsr_thresholds and not has_labels(self._runs[0]) and not self.grasp.any():
            texts.append("No grasp was found. Check the fingertip sensors, or --fsr-thresholds.")
        return [*texts, *self._cut.warnings]

    def provenance(self) -> dict[str, Any]:
        """What was done, fit for JSON."""
        runs = self._runs
        described = {
            "software": f"ninacq {__version__}",
            "runs": [f"sub-{r.subject:02d}/ses-{r.session:02d}/{r.path.name}" for r in runs],
            "emulated": runs[0].emulated,
            "rate": self.rows_from.rate,
            "rows": len(self.emg),
            "streams": {
                name: {"kind": s.kind, "rate": s.rate, "units": s.units, "channels": s.channels}
                for name, s in self.streams.items()
            },
            "mains_filter": self._filtered,
            "synchronisation": {"rows": self.rows_from.name, "signals": "linear", "emg": "nearest"},
            "relabelling": self.relabelled.parameters,
            "long_gap_seconds": LONG_GAP,
            "gaps": self.gaps,
            "flagged": {reason: sorted(keys) for reason, keys in self.flagged.items()},
            "without_movement": self.relabelled.without_movement,
            "left_out": self.left_out,
            "warnings": self.warnings(),
        }
        if self.fsr_thresholds:
            described["grasp"] = {
                "names": grasps.GRASP_NAMES,
                "thresholds": dict(zip(grasps.FINGERS, self.fsr_thresholds, strict=True)),
                "thresholds_from": "option" if self._options.fsr_thresholds else "data",
            }
        if self._options.personal:
            described["start_utc"] = [run.attrs["start_utc"] for run in runs]
            notes = (event for run in runs for event in run.events if event.kind == "note")
            described["notes"] = [note.details["note"] for note in notes]
        return described

    def _placed(self, run: Recording) -> list[tuple[Times, slice]]:
        """The times of each of this run's pieces, and its rows in the table."""
        placed, row = [], 0
        for piece, times in zip(self._cut.pieces, self._times, strict=True):
            if piece.run is run:
                placed.append((times, slice(row, row + len(times))))
            row += len(times)
        return placed

    def _join_emg(self) -> Samples:
        parts: dict[int, Samples] = {}
        times: dict[int, Times] = {}
        for run in self._runs:
            own = {i: piece for i, piece in enumerate(self._cut.pieces) if piece.run is run}
            for index, (rows, values) in zip(
                own, self._emg_of(run, list(own.values())), strict=True
            ):
                times[index], parts[index] = rows, values
        self._times = [times[index] for index in sorted(times)]
        emg = np.concatenate([parts.pop(index) for index in sorted(times)])
        emg[:, [number - 1 for number in self.left_out if number <= emg.shape[1]]] = 0
        converted = emg.astype(self._dtype, copy=False)
        # What is filtered is no longer the device's own number, so nothing is lost by rounding it.
        keeps = converted is emg or any(entry["hertz"] for entry in self._filtered)
        return converted if keeps or np.array_equal(converted, emg, equal_nan=True) else emg

    def _emg_of(self, run: Recording, pieces: list[Piece]) -> list[tuple[Times, Samples]]:
        if not pieces:
            return []
        cued = [each for each in self._cut.repetitions if each.run is run]
        start = min((each.start - 1 for each in cued), default=np.inf)
        end = max((each.end for each in cued), default=-np.inf)
        first = self._cleaned(run, run.streams[self.rows_from.name], start, end)
        spans = [slice(*np.searchsorted(first.time, (p.start, p.end))) for p in pieces]
        columns = [[first.values[span]] for span in spans]
        for like in [stream for stream in self.streams.values() if stream.kind == "emg"][1:]:
            stream = _counterpart(run, like)
            other = self._cleaned(run, stream, start, end) if stream else None
            for span, parts in zip(spans, columns, strict=True):
                rows = first.time[span]
                # Interpolating would smooth it, and turn a Myo's whole numbers into fractions.
                parts.append(
                    synchronise.nearest(rows, other.time, other.values)
                    if other
                    else np.zeros((len(rows), len(like.channels)), first.values.dtype)
                )
        return [
            (first.time[span], np.hstack(parts) if parts[1:] else parts[0])
            for span, parts in zip(spans, columns, strict=True)
        ]

    def _cleaned(self, run: Recording, stream: Stream, start: float, end: float) -> Rows:
        # A copy of the stream, so that its samples are not kept once they have been used.
        rows, asked = on_regular_rows(replace(stream), start, end), self._options.mains
        sensor = stream.attrs["sensor"].lower()
        if asked == "off" or not any(make in sensor for make in _UNSHIELDED):
            return rows
        hertz = mains.detect_mains(rows.values, stream.rate) if asked == "auto" else int(asked)
        self._filtered.append(
            {"run": run.run, "stream": stream.name, "asked": asked, "hertz": hertz}
            | {"near_hz": mains.NEAR_HZ, "window_hz": mains.WINDOW_HZ}
            | {"evidence": mains.EVIDENCE, "threshold": mains.THRESHOLD}
        )
        if hertz is None:
            return rows
        return replace(rows, values=mains.remove_mains(rows.values, stream.rate, hertz))

    def _labels(self, part: int) -> Labels:
        labels = np.zeros(len(self.emg), np.int64)
        for run in self._runs:
            spans = [(r.start, r.end, r.key[part]) for r in self._cut.repetitions if r.run is run]
            for times, rows in self._placed(run):
                labels[rows] = synchronise.labels(times, spans)
        return labels


def has_fingertips(run: Recording) -> bool:
    """Whether the run's grasps can be labelled."""
    streams = (stream for stream in run.streams.values() if stream.kind == "fsr")
    return sum(len(stream.channels) for stream in streams) == len(grasps.FINGERS)


def _counterpart(run: Recording, like: Stream) -> Stream | None:
    stream = run.streams.get(like.name)
    return stream if stream and stream.samples and stream.channels == like.channels else None


def _span(event: Event) -> tuple[float, float]:
    return event.time, event.time + event.details["duration"]


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return bool(one[0] < other[1] and one[1] >= other[0])
