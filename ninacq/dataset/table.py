"""An exercise as one table: filtered, synchronised onto its fastest EMG stream, and relabelled."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire.stream import CONTINUOUS, OUTPUT, Samples, Times, is_trigger
from ninacq.dataset.columns import by_site, side_by_side
from ninacq.dataset.cut import Piece, contributing, cut_runs
from ninacq.dataset.edges import with_moved_edges
from ninacq.dataset.emg import cleaned_channels
from ninacq.dataset.hum import Hum
from ninacq.dataset.options import Options
from ninacq.dataset.rows import Mask, Rows
from ninacq.dataset.takes import Take
from ninacq.dataset.trust import unseen
from ninacq.errors import InputError
from ninacq.ninapro.layouts import EmgSignal, Layout, emg_signal_of
from ninacq.process import grasps, synchronise
from ninacq.process.disk_matrix import Signal, zero_signal
from ninacq.process.parallel import threaded_map
from ninacq.process.relabel import Relabelled, relabel
from ninacq.store import Recording, Stream
from ninacq.study.decisions import moved_edges, unused_columns

Labels = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Part:
    """A piece of a run, in the table."""

    run: Recording
    time: Times
    """On the run's clock."""
    source: slice
    """Its rows in the run."""
    rows: slice
    """Its rows in the table."""

    def row_at(self, time: float) -> int:
        """The table's first row from this time on, within the part."""
        return int(self.rows.start + np.searchsorted(self.time, time))


class Table:
    """`runs` are those of one exercise in one session, in the order of recording.

    With a `layout`, types and columns are the database's; without, columns are as recorded.
    Signals are made a channel at a time. Only the EMG is kept, on disk if it is large.
    """

    def __init__(
        self, runs: Sequence[Recording], options: Options, layout: Layout | None = None
    ) -> None:
        self.all_runs, self.options, self.layout = runs, options, layout
        self.dtype = layout.signals if layout else "float32"
        self.cut = cut_runs(runs)
        self.runs = contributing(runs)
        """Those that the table has rows of."""
        self.streams = streams_of(self.runs)
        self.rows_from = self._fastest_emg()
        self._grids: dict[tuple[Recording, str], Rows] = {}
        self.parts = self._place(self.cut.pieces)
        self.rows = self.parts[-1].rows.stop
        self.columns = {kind: side_by_side(self.streams_of(kind)) for kind in self.kinds}
        if layout:
            self.columns = by_site(self.runs[-1], list(self.streams.values()), layout)
        self.hums: list[tuple[Recording, Hum]] = []
        self.offsets: dict[int, float] = {}
        """By EMG column from 0: the greatest offset of each electrode that has one."""
        self._written: set[int] = set()
        self.emg = self._join_emg()
        self.movement, self.repetition = self._labels(0), self._labels(1)
        """Counted from 1 within the exercise, and 0 at rest."""

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(stream.kind for stream in self.streams.values()))

    @property
    def rate(self) -> float:
        """Rows per second: the nominal rate, unless another was measured."""
        return self.rate_of(self.rows_from.name) or 1.0

    @property
    def emg_signal(self) -> EmgSignal:
        return emg_signal_of(self.rows_from.attrs["form"], self.rows_from.units, self.rate)

    @property
    def envelope_columns(self) -> list[int]:
        """Of the EMG, from 0."""
        own = (stream for stream in self.streams_of("emg") if stream.attrs["form"] == "envelope")
        return sorted(n for stream in own for n in self.columns["emg"].of_stream[stream.name])

    @property
    def time(self) -> Times:
        """Seconds from the first row, as if nothing had been cut out."""
        pieces, start = [np.empty(0)], 0.0
        for times in (part.time for part in self.parts if len(part.time)):
            pieces.append(times - times[0] + start)
            start = pieces[-1][-1] + 1 / self.rate
        return np.concatenate(pieces)

    def rate_of(self, name: str) -> float:
        accounts = (run.accounts[name] for run in self.runs if name in run.streams)
        return max(accounts, key=lambda account: account.samples).rate

    def streams_of(self, kind: str) -> list[Stream]:
        return [stream for stream in self.streams.values() if stream.kind == kind]

    def width(self, kind: str) -> int:
        return self.columns[kind].width if kind in self.columns else 0

    def grid(self, run: Recording, name: str) -> Rows | None:
        """None if the run lacks that stream, or has no row of it."""
        stream = run.streams.get(name)
        if not stream or stream.channels != self.streams[name].channels:
            return None
        if (run, name) not in self._grids:
            self._grids[run, name] = Rows(run, name)
        return self._grids[run, name] or None

    def channels(self, kind: str) -> Iterator[Samples]:
        """Each column of this kind in turn, in its stream's units."""
        if kind == "emg":
            yield from (self.emg[:, column] for column in range(self.width(kind)))
            return
        columns = self.columns[kind]
        made = chain.from_iterable(map(self._synchronised, columns.of_stream))
        numbers = iter(columns.recorded)
        early = dict.fromkeys(columns.empty, np.zeros(self.rows, self.dtype))
        for column in range(columns.width):
            while column not in early:
                early[next(numbers)] = next(made)
            yield early.pop(column)

    def signal(self, kind: str) -> Samples:
        """Rows x columns, all in memory."""
        return self.stored(kind)[:]

    def stored(self, kind: str) -> Signal:
        """Rows x columns, on disk if they are many."""
        if kind == "emg":
            return self.emg
        result = zero_signal((self.rows, self.width(kind)), self.dtype)
        for column, values in enumerate(self.channels(kind) if self.width(kind) else ()):
            result[:, column] = values
        return result

    @cached_property
    def relabelled(self) -> Relabelled:
        if not self.rows:
            return Relabelled(self.movement, self.repetition, [], {})
        labels = self.movement, self.repetition
        method, envelopes = self.options.relabel, self.envelope_columns
        found = relabel(self.emg, *labels, self.rate, method=method, envelopes=envelopes)
        edges = {run: moved_edges(run) for run in self.runs}
        moved = []
        for take in self.cut.takes:
            times = {e: d.at for (cue, e), d in edges[take.run].items() if cue == take.cue and d.at}
            if times and (part := self.part_of(take)):
                rows = {edge: part.row_at(time) for edge, time in times.items()}
                moved.append((take, (part.row_at(take.start), part.row_at(take.end)), rows))
        return with_moved_edges(found, moved) if moved else found

    def part_of(self, take: Take) -> Part | None:
        own = (part for part in self.parts if part.run is take.run and len(part.time))
        return next((p for p in own if p.time[0] < take.end and take.start <= p.time[-1]), None)

    @cached_property
    def fsr_thresholds(self) -> grasps.Thresholds:
        """Empty unless there are four fingertip sensors."""
        if self.width("fsr") != len(grasps.FINGERS):
            return ()
        given = self.options.fsr_thresholds
        return given or grasps.find_thresholds(self.signal("fsr")[self.valid("fsr")])

    @cached_property
    def grasp(self) -> Labels:
        """Only for a table that has `fsr_thresholds`."""
        return grasps.label_grasps(self.signal("fsr"), self.fsr_thresholds)

    def valid(self, kind: str | None = None) -> Mask:
        """False on long gaps, unseen cues and takes with a fault; for one kind, or for all."""
        names = [name for name, stream in self.streams.items() if kind in (None, stream.kind)]
        valid, moved = np.ones(self.rows, bool), self.relabelled
        accepted = {(take.run, take.cue) for take in self.cut.takes if take.decided == "accept"}
        unseen_in = {
            run: [
                (c.start, c.end, 1) for c in unseen(run.events) if (run, c.number) not in accepted
            ]
            for run in self.runs
        }
        for part in self.parts:
            valid[part.rows] = synchronise.labels(part.time, unseen_in[part.run]) == 0
            for name in names:
                valid[part.rows] &= ~self.in_long_gap(part, name)
        for take in self.cut.takes:
            if take.faults.screen or not take.faults.streams.isdisjoint(names):
                for movement, repetition in (
                    (self.movement, self.repetition),
                    (moved.restimulus, moved.rerepetition),
                ):
                    valid &= (movement != take.key[0]) | (repetition != take.key[1])
        return valid

    def filled(self) -> Mask:
        """The rows in which some EMG was interpolated across a short gap, or held at its end."""
        filled = np.zeros(self.rows, bool)
        for part in self.parts:
            for stream in self.streams_of("emg"):
                if grid := self.grid(part.run, stream.name):
                    first, last, period = grid.time[0], grid.time[-1], grid.account.period
                    is_held = (part.time < first - period) | (part.time > last + period)
                    is_held &= ~self.in_long_gap(part, stream.name)
                    filled[part.rows] |= grid.filled[self._sources(part, grid)] | is_held
        return filled

    def in_long_gap(self, part: Part, name: str) -> Mask:
        """Which of the part's rows this stream has no sample near enough for."""
        if not (grid := self.grid(part.run, name)):
            if OUTPUT in self.streams[name].details:
                return np.zeros(len(part.time), bool)
            is_silent = name in part.run.streams and _is_sporadic(self.streams[name])
            return np.full(len(part.time), not is_silent or bool(part.run.accounts[name].long_gaps))
        if grid.stream.kind == "emg":
            unknown = grid.in_long_gap[self._sources(part, grid)]
        else:
            unknown = grid.account.within(part.time, long=True, between=True)
        first, last = _reach(grid)
        return unknown | (part.time < first) | (part.time > last)

    def left_out(self, run: Recording) -> list[int]:
        """The columns, from 0, of the electrodes that were off the arm, or bad, in this run."""
        columns = self.emg_columns(run)
        return sorted(columns[n] for n in unused_columns(run) if n in columns)

    def emg_columns(self, run: Recording) -> dict[int, int]:
        """The column, from 0, of each EMG channel as this run counts them, from 1."""
        columns, first = dict[int, int](), 1
        for stream in (stream for stream in run.streams.values() if stream.kind == "emg"):
            if (own := self.streams.get(stream.name)) and own.channels == stream.channels:
                columns |= dict(enumerate(self.columns["emg"].of_stream[stream.name], first))
            first += len(stream.channels)
        return columns

    def _fastest_emg(self) -> Stream:
        emg = self.streams_of("emg")
        # Rates within the tolerance count as declared, so two like devices never change places.
        fastest = max(emg, key=lambda stream: self.rate_of(stream.name)) if emg else None
        for run in self.runs:
            own = run.streams.get(fastest.name) if fastest else None
            if not (own and fastest) or (own.channels, own.rate) != (
                fastest.channels,
                fastest.rate,
            ):
                raise InputError(
                    f"{run.path} has other EMG channels or another rate than the exercise's other "
                    "runs, so they cannot be joined. Export each file into a folder of its own."
                )
        assert fastest
        return fastest

    def _place(self, pieces: Sequence[Piece]) -> list[Part]:
        parts, row = [], 0
        for piece in pieces:
            grid, (start, end) = self.grid(piece.run, self.rows_from.name), self._span(piece.run)
            times = grid.time if grid else np.empty(0)
            first, last = np.searchsorted(times, (max(piece.start, start), min(piece.end, end)))
            source = slice(int(first), int(max(last, first)))
            rows = slice(row, row := row + source.stop - source.start)
            parts.append(Part(piece.run, times[source], source, rows))
        return parts

    def _span(self, run: Recording) -> tuple[float, float]:
        """The run's own time, and as much before and after it as every stream has."""
        reaches = [_reach(grid) for name in self.streams if (grid := self.grid(run, name))]
        firsts, lasts = zip(*reaches, (-np.inf, np.inf), strict=True)
        starts = (event.time for event in run.events if event.kind in ("start", "cue"))
        ends = (event.time for event in run.events if event.kind == "end")
        return min(next(starts, -np.inf), max(firsts)), max(next(ends, np.inf), min(lasts))

    def _sources(self, part: Part, grid: Rows) -> slice | NDArray[np.signedinteger]:
        """The row of an EMG stream that each of the part's rows takes."""
        if grid.stream.name == self.rows_from.name:
            return part.source
        # Interpolating would smooth it, and turn a Myo's whole numbers into fractions.
        return synchronise.nearest_samples(part.time, grid.time)

    def _join_emg(self) -> Signal:
        emg = zero_signal((self.rows, self.width("emg")), self.dtype)
        for run in self.runs:
            for name in self.columns["emg"].of_stream:
                if grid := self.grid(run, name):
                    emg = self._with_stream(emg, run, grid)
        return emg

    def _with_stream(self, emg: Signal, run: Recording, grid: Rows) -> Signal:
        """`emg` with this run's rows of this stream; a copy if that takes a wider type."""
        columns, left_out = self.columns["emg"].of_stream[grid.stream.name], self.left_out(run)
        if hum := Hum.of(grid, self.options.mains):
            self.hums.append((run, hum))
        places = [(part.rows, self._sources(part, grid)) for part in self.parts if part.run is run]
        used = [channel for channel, column in enumerate(columns) if column not in left_out]
        for channel in cleaned_channels(grid, used, hum, remove_offset=self.options.remove_offset):
            column = columns[channel.number]
            if channel.offset:
                self.offsets[column] = max(channel.offset, self.offsets.get(column, 0))
            if channel.needs_double and emg.dtype != np.float64:
                narrow, emg = emg, zero_signal(emg.shape, np.float64)
                for written in self._written:
                    emg[:, written] = narrow[:, written]
                del narrow
            for rows, sources in places:
                emg[rows, column] = channel.values[sources]
            self._written.add(column)
            del channel  # Before the next is made.
        return emg

    def _synchronised(self, name: str) -> Iterator[Samples]:
        """From the usable samples, and held beyond them. Zero where a run has none."""
        grids = {run: grid for run in self.runs if (grid := self.grid(run, name))}
        readers = {run: grid.by_channel() for run, grid in grids.items()}

        def on_rows(channel: int) -> Samples:
            column = np.zeros(self.rows, self.dtype)
            for run, grid in grids.items():
                times, values = grid.time, readers[run](channel)
                if (lacking := grid.lacking(channel)).any():
                    times, values = times[~lacking], values[~lacking]
                for part in self.parts if len(times) else ():
                    if part.run is run:
                        _resample(grid.stream, part.time, times, values, column[part.rows])
            return column

        return threaded_map(on_rows, range(len(self.streams[name].channels)), self.rows)

    def _labels(self, which: int) -> Labels:
        labels = np.zeros(self.rows, synchronise.label_type(t.key[which] for t in self.cut.takes))
        for part in self.parts:
            spans = [(t.start, t.end, t.key[which]) for t in self.cut.takes if t.run is part.run]
            labels[part.rows] = synchronise.labels(part.time, spans)
        return labels


def streams_of(runs: Collection[Recording]) -> dict[str, Stream]:
    """Those of any of the runs, as the latest has them, and in the order of the fullest."""
    order = [name for run in sorted(runs, key=lambda r: -len(r.streams)) for name in run.streams]
    latest = {name: stream for run in runs for name, stream in run.streams.items()}
    return {name: latest[name] for name in order}


def has_fingertips(run: Recording) -> bool:
    """Whether the run's grasps can be labelled."""
    streams = (stream for stream in run.streams.values() if stream.kind == "fsr")
    return sum(len(stream.channels) for stream in streams) == len(grasps.FINGERS)


def is_stepwise(kind: str) -> bool:
    """Whether it takes the nearest sample: between two codes, or two quaternions, lies nonsense."""
    return kind == "orientation" or is_trigger(kind)


def _resample(stream: Stream, rows: Times, times: Times, values: Samples, out: Samples) -> None:
    if not (_is_sporadic(stream) or is_stepwise(stream.kind)):
        synchronise.linear(rows, times, values, out)
        return
    take = synchronise.latest if _is_sporadic(stream) else synchronise.nearest
    on_rows = take(rows, times, values)
    if is_trigger(stream.kind):
        if _is_sporadic(stream):
            on_rows, rest = synchronise.with_repeats_apart(on_rows, rows, times, values), 0.0
        else:
            rest = float(np.median(values[:: len(values) // 9999 + 1]))
        on_rows = synchronise.with_short_pulses(on_rows, rows, times, values, rest)
    out[:] = on_rows


def _is_sporadic(stream: Stream) -> bool:
    """Whether it sends only when something happens."""
    return not stream.rate and stream.kind not in CONTINUOUS


def _reach(grid: Rows) -> tuple[float, float]:
    """The times for which the stream's rows can answer."""
    if _is_sporadic(grid.stream):
        return -np.inf, np.inf
    margin = grid.account.longest_short_gap + 2 * grid.account.period
    # A gap that is open at an end of the run goes on beyond it.
    before, after = margin * ~grid.in_long_gap[[0, -1]]
    return grid.time[0] - before, grid.time[-1] + after
