"""What the viewer's parts share: the file, the stretch of time in view, and the choices made."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

from ninacq.acquire.stream import Samples
from ninacq.dataset.movements import MovementSpan
from ninacq.dataset.viewing.annotations import Annotations
from ninacq.dataset.viewing.opening import ViewedFile
from ninacq.dataset.viewing.streams import ViewedStream
from ninacq.dataset.viewing.tiles import TileCache

_FEWEST_SAMPLES = 10
_MOST_ROWS = 32
SCROLLED_ROWS = 12
"""So many EMG rows are in view, if there are too many for all."""


@dataclass
class ViewState:
    file: ViewedFile
    shows_envelope: bool = False
    tiles: TileCache = field(default_factory=TileCache)

    def __post_init__(self) -> None:
        file = self.file
        self.start, self.end = file.start, file.end
        self.annotations = file.annotations or Annotations()
        self.movements: Sequence[MovementSpan] = file.movements
        self.scales = dict(file.scales)
        self.chosen = {stream.name: list(range(len(stream.channels))) for stream in file.streams}
        self.selected: tuple[ViewedStream, int | None] | None = None
        self.first_row = 0
        """Among the chosen EMG channels of all streams."""
        self._envelopes = {stream: stream.enveloped() for stream in file.streams}

    @property
    def stream(self) -> ViewedStream:
        """The one that gain, spectrum and repetitions are about."""
        return self.selected[0] if self.selected else self.file.streams[0]

    @property
    def streams_in_view(self) -> list[ViewedStream]:
        return [stream for stream in self.file.streams if self.in_view(stream)]

    @property
    def hidden_rows(self) -> int:
        """How far the EMG's rows can be scrolled."""
        count = self._rows_before(None)
        return count - SCROLLED_ROWS if count > _MOST_ROWS else 0

    def in_view(self, stream: ViewedStream) -> list[int]:
        """Those of its chosen channels that are not scrolled away."""
        if stream.kind != "emg" or not (hidden := self.hidden_rows):
            return self.chosen[stream.name]
        first = min(self.first_row, hidden) - self._rows_before(stream)
        return self.chosen[stream.name][max(first, 0) : max(first + SCROLLED_ROWS, 0)]

    def scroll_to(self, stream: ViewedStream, channel: int) -> None:
        if channel in self.chosen[stream.name] and channel not in self.in_view(stream):
            row = self._rows_before(stream) + self.chosen[stream.name].index(channel)
            self.first_row = max(row - SCROLLED_ROWS // 2, 0)

    def as_shown(self, stream: ViewedStream) -> ViewedStream:
        return self._envelopes[stream] if self.shows_envelope else stream

    def row_of(self, stream: ViewedStream) -> tuple[Samples, float]:
        return self.scales[stream.name].row(stream, self.as_shown(stream))

    def unused(self, stream: ViewedStream, channel: int) -> str:
        """Why this channel is not exported, if it is not."""
        column = stream.first_column and stream.first_column + channel
        return self.annotations.unused.get(column, "")

    def name_of(self, stream: ViewedStream, channel: int) -> str:
        name, unused = stream.channel_name(channel), self.unused(stream, channel)
        return f"{name} ({unused})" if unused else name

    def look_at(self, start: float, end: float) -> None:
        """As near to that as the recording allows."""
        file, seconds = self.file, self._allowed(end - start)
        self.start = max(min((start + end - seconds) / 2, file.end - seconds), file.start)
        self.end = self.start + seconds

    def zoom(self, factor: float, share: float = 0.5) -> None:
        """The time at this share of the width stays where it is."""
        before = self.end - self.start
        seconds = self._allowed(before / factor)
        start = self.start + share * (before - seconds)
        self.look_at(start, start + seconds)

    def _rows_before(self, stream: ViewedStream | None) -> int:
        before = itertools.takewhile(lambda each: each is not stream, self.file.streams)
        return sum(len(self.chosen[each.name]) for each in before if each.kind == "emg")

    def _allowed(self, seconds: float) -> float:
        fastest = max([10.0, *(stream.rate for stream in self.file.streams)])
        return min(max(seconds, _FEWEST_SAMPLES / fastest), self.file.end - self.file.start)
