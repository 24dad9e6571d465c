"""One stream of one run on a regular grid, with its short gaps interpolated."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire.stream import Samples, Times
from ninacq.process.disk_matrix import zero_signal
from ninacq.store import Recording
from ninacq.store.account.gaps import ALL_CHANNELS, DOUBTFUL, marked

Mask = NDArray[np.bool_]


class Rows:
    """Values are read when asked for, and are not kept. Slicing reads a block of rows."""

    def __init__(self, run: Recording, name: str) -> None:
        self.stream, self.account = run.streams[name], run.accounts[name]
        self._places = None
        """The row of each received sample, unless none is missing between them."""
        if len(self) > self.account.samples:
            self._places = self.account.places().astype(np.min_scalar_type(-len(self) - 1))
        self.time = self._times(run.accounted_time(name))

    def __len__(self) -> int:
        return self.account.rows

    def __getitem__(self, rows: slice) -> Samples:
        return self.read(slice(None), rows)

    @cached_property
    def in_long_gap(self) -> Mask:
        return self.account.within(self.time, long=True)

    @cached_property
    def filled(self) -> Mask:
        """The rows of short gaps."""
        is_lacking = self.lacking(None) | self.account.within(self.time, long=False)
        return is_lacking & ~self.in_long_gap

    def lacking(self, channel: int | None) -> Mask:
        """The rows without a usable sample on this channel, or on any."""
        if channel in self.account.dead:
            return np.ones(len(self), bool)
        missing = self.account.missing
        own = missing[missing["channel"] != ALL_CHANNELS]
        own = own if channel is None else own[own["channel"] == channel]
        return self._lacking_all | self._rows_of(own) if len(own) else self._lacking_all

    def by_channel(self) -> Callable[[int], Samples]:
        """A function that gives a whole channel as `read` would, and that threads may share.

        The file holds blocks of rows, so it is read once here, and turned into columns.
        """
        stream, first = self.stream, 0
        sent = zero_signal((stream.samples, len(stream.channels)), stream.dtype, share=0.25)
        for block in stream.blocks():
            sent[first : first + len(block)] = block
            first += len(block)

        def whole(channel: int) -> Samples:
            own = slice(channel, channel + 1)
            return self._placed(stream.in_units(sent[:, own], own), own, 0, len(self))[:, 0]

        return whole

    def read(self, channels: slice, rows: slice) -> Samples:
        """In the stream's units. What a short gap lacks is interpolated, and a long one is zero."""
        first, end, _ = rows.indices(len(self))
        margin = math.ceil(self.account.longest_short_gap * self.account.rate) + 2
        low, high = max(first - margin, 0), min(end + margin, len(self))
        values = self.stream.read(channels, self._samples_in(low, high))
        return self._placed(values, channels, low, high)[first - low : end - low]

    def mend(self, column: Samples, channel: int, first: int = 0) -> None:
        """Fill, in place, the gaps in this channel's rows from `first` on."""
        if column.dtype.kind == "f" and not np.isfinite(column).all():
            column[~np.isfinite(column)] = 0  # Also on a channel that was left out.
        if self._is_whole:
            return
        rows = slice(first, first + len(column))
        lacking = self.lacking(channel)[rows]
        column[lacking] = 0
        holes = np.flatnonzero(lacking & self.filled[rows])
        around = np.union1d(holes - 1, holes + 1).clip(0, len(column) - 1)
        if len(around := around[~lacking[around]]):
            line = np.interp(holes, around, column[around])
            column[holes] = np.rint(line) if column.dtype.kind in "iu" else line

    @property
    def _is_whole(self) -> bool:
        return not (len(self.account.missing) or self.account.dead)

    def _samples_in(self, low: int, high: int) -> slice:
        if self._places is None:
            return slice(low, high)
        return slice(*np.searchsorted(self._places, np.array((low, high), self._places.dtype)))

    def _placed(self, values: Samples, channels: slice, low: int, high: int) -> Samples:
        """The rows from `low` to `high`, from the samples that were received of them."""
        if self._places is not None and len(values) < high - low:
            received, values = values, np.zeros((high - low, values.shape[1]), values.dtype, "F")
            values[self._places[self._samples_in(low, high)] - low] = received
        if not (self._is_whole and np.isfinite(values).all()):
            values, numbers = np.asfortranarray(values), range(len(self.stream.channels))[channels]
            for channel, column in zip(numbers, values.T, strict=True):
                self.mend(column, channel, low)
        return values

    @cached_property
    def _lacking_all(self) -> Mask:
        lacking, missing = np.ones(len(self), bool), self.account.missing
        lacking[slice(None) if self._places is None else self._places] = False
        return lacking | self._rows_of(missing[missing["channel"] == ALL_CHANNELS])

    def _rows_of(self, missing: Samples) -> Mask:
        """Those whose values are unusable. A sample whose time is in doubt keeps its value."""
        missing = missing[(missing["unusable"] > 0) & (missing["cause"] != DOUBTFUL.encode())]
        ends = np.array([missing["sample"], missing["sample"] + missing["unusable"] - 1])
        firsts, lasts = ends if self._places is None else self._places[ends].astype(np.intp)
        return marked(len(self), firsts, lasts + 1)

    def _times(self, received: Times) -> Times:
        places, period = self._places, self.account.period
        if places is None:
            return received
        if not len(received):
            missing = self.account.missing
            start = missing["start"][missing["unsent"] > 0][0]
            return np.asarray(start + np.arange(len(self)) * period)
        times = np.full(len(self), np.nan)
        times[places] = received
        holes = np.flatnonzero(np.isnan(times))
        after = np.searchsorted(places, holes.astype(places.dtype))
        around = np.union1d(after - 1, after).clip(0, len(places) - 1)
        beyond = holes - holes.clip(places[0], places[-1])
        times[holes] = np.interp(holes, places[around], received[around]) + beyond * period
        return times
