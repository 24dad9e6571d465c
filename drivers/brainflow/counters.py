"""Which samples are missing, by a board's counter. BrainFlow tells neither step nor wrap."""

import itertools
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ninacq.acquire import DeviceError
from ninacq.acquire.stream import Samples

_MOST_DROPPED = 250
_LESSON = 64  # Steps from which an unknown counter is learnt.
_NO_COUNTER = (
    "its counter does not count samples, so losses are found from the times of arrival, "
    "and those under 7 ms go unseen. Keep the board close to its receiver."
)


class CountedRows(NamedTuple):
    """Rows with none missing between them."""

    rows: Samples
    arrival: float
    lost: int


class BoardCounter(Protocol):
    unseen_loss: int
    """As in `StreamInfo`: the clock fit finds, from the arrivals, what the counter cannot show."""
    doubt: str
    """What the experimenter should know, once it has come to light."""

    def stretches(self, rows: Samples, arrival: float) -> list[CountedRows]: ...


def counter_of(board: str, column: int) -> BoardCounter:
    if board in ("cyton", "cyton-wifi", "cyton-daisy-wifi"):
        return _Cyton(column, packets_per_row=1)
    if board == "cyton-daisy":
        return _Cyton(column, packets_per_row=2)
    if board in ("ganglion", "ganglion-native"):
        return _Ganglion(column)
    # BrainFlow numbers a gForce's samples itself, as they arrive.
    return _Learnt(column, doubt=_NO_COUNTER if board.startswith("gforce") else "")


class _Cyton:
    """A byte that counts packets. They have no checksum, so a row must fit between its neighbours.

    If both a Daisy row's second packet and the next row's first are lost, BrainFlow joins the
    halves of two samples. That shows only in the row after, for which each Daisy row waits.
    """

    doubt = ""

    def __init__(self, column: int, packets_per_row: int) -> None:
        self._column, self._step = column, packets_per_row
        self.unseen_loss = self._turn = 256 // packets_per_row
        self._last: int | None = None
        self._held: CountedRows | None = None
        self._dropped = 0

    def stretches(self, rows: Samples, arrival: float) -> list[CountedRows]:
        numbers = (rows[:, self._column] // self._step).astype(int).tolist()
        found = []
        if held := self._held:
            number = int(held.rows[0, self._column] // self._step)
            if (lost := self._lost_before(number, numbers[0])) is not None:
                found.append(held._replace(lost=lost))
        losses = [self._lost_before(*pair) for pair in itertools.pairwise(numbers)]
        self._held = None
        if self._step == 1 and self._last is not None and self._after(self._last, numbers[-1]) == 1:
            losses.append(self._lost_before(numbers[-1], numbers[-1] + 1))
        else:
            self._held = CountedRows(rows[-1:], arrival, 0)
        kept = [index for index, lost in enumerate(losses) if lost is not None]
        return found + _split(rows[kept], arrival, [losses[index] or 0 for index in kept])

    def _after(self, earlier: int, later: int) -> int:
        return (later - earlier) % self._turn

    def _lost_before(self, number: int, following: int) -> int | None:
        """None if the row is to be dropped."""
        ahead = self._after(number, following)
        if self._last is None:  # A Daisy's first row may lack its first packet.
            step, fits = 1, ahead == 1 and (self._step == 1 or self._dropped > 0)
        elif (step := self._after(self._last, number)) == 0:
            fits = False  # It came twice. If a whole turn was lost instead, the times show it.
        elif self._step > 1:
            fits = ahead == 1
        else:
            fits = step == 1 or ahead == 1 or step + ahead < self._turn
        if fits:
            self._last, self._dropped = number, 0
            return step - 1
        self._dropped += 1
        if self._dropped > _MOST_DROPPED:
            raise DeviceError(
                "its packets are not numbered as this board's should be. "
                "Check `board`, and switch the board off and on."
            )
        return None


class _Ganglion:
    """Both samples of a packet bear its number: 0 to 99 with acceleration, 100 to 199 without."""

    unseen_loss = 1

    def __init__(self, column: int) -> None:
        self._column, self.doubt = column, ""
        self._last: int | None = None

    def stretches(self, rows: Samples, arrival: float) -> list[CountedRows]:
        return _split(rows, arrival, [self._lost_before(int(n)) for n in rows[:, self._column]])

    def _lost_before(self, number: int) -> int:
        last, self._last = self._last, number
        # Firmware 2 counts from 1 or 101, and begins each turn with one whole sample, numbered 0.
        if number == 200 or (last, number) == (100, 0):
            self.doubt = (
                "its firmware 2 sends differences, so after a loss its EMG has a wrong level for "
                "up to a second, and times can be 10 ms off. Update it to firmware 3."
            )
        return 0 if last is None else 2 * max((number - last) % 100 - 1, 0)


class _Learnt:
    """Counts only what is certain: nothing until the step is known, nor across an unknown wrap."""

    unseen_loss = 1

    def __init__(self, column: int, doubt: str) -> None:
        self._column, self.doubt = column, doubt
        self._last: float | None = None
        self._since_skip = 0
        self._skips: deque[tuple[int, float]] = deque(maxlen=3)
        self._jumps: Counter[float] = Counter()
        self._turns: set[tuple[float, float]] = set()
        self._step = self._wrap = 0.0

    def stretches(self, rows: Samples, arrival: float) -> list[CountedRows]:
        return _split(rows, arrival, [self._lost_before(n) for n in rows[:, self._column].tolist()])

    def _lost_before(self, number: float) -> int:
        last, self._last = self._last, number
        if last is None or self.doubt:
            return 0
        jump = number - last
        if not self._step:
            self._learn_step(jump)
            return 0
        if jump < 0:
            if not self._wrap and (last, number) not in self._turns:
                self._turns.add((last, number))
                return 0
            self._wrap = self._wrap or self._step - jump  # The same turn twice hid no loss.
            jump += self._wrap
        self._since_skip += 1
        if jump != self._step:
            self._skips.append((self._since_skip, jump))
            self._since_skip = 0
        # Skips that come like clockwork are a way of numbering, and no losses.
        is_regular = len(self._skips) == self._skips.maxlen and len(set(self._skips)) == 1
        if jump > 0 and jump % self._step == 0 and not is_regular:
            return int(jump // self._step) - 1
        self.doubt = _NO_COUNTER
        return 0

    def _learn_step(self, jump: float) -> None:
        self._jumps[jump] += 1
        if self._jumps.total() == _LESSON:
            step, times = self._jumps.most_common(1)[0]
            others = sum(n for each, n in self._jumps.items() if each != step and not each < 0)
            if step > 0 and times > _LESSON / 2 and others <= 1:
                self._step = step
            else:
                self.doubt = _NO_COUNTER


def _split(rows: Samples, arrival: float, lost: Sequence[int]) -> list[CountedRows]:
    if not len(rows):
        return []
    edges = itertools.pairwise([0, *np.flatnonzero(lost[1:]) + 1, len(rows)])
    return [CountedRows(rows[start:end], arrival, lost[start]) for start, end in edges]
