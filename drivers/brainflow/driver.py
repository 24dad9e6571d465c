"""Reads a board through BrainFlow, and times it by its counter."""

from collections.abc import Callable

from ninacq.acquire import Chunk, Context, DeviceError, Event, StreamInfo, warning
from ninacq.acquire.stream import Samples

from . import cyton, library
from .counters import BoardCounter, CountedRows, counter_of
from .session import BoardSession, LibrarySession
from .settings import BrainFlowSettings
from .socket_session import SocketSession
from .streams import BoardStream, assumption, streams_of

# Real seconds. The newest sample is then under a period old, and the clock fit takes the promptest.
_WAIT = 0.025
_MOST_IN_OTHER_MODE = 100


def open_session(settings: BrainFlowSettings, context: Context) -> BoardSession:
    if settings.is_cyton and settings.port.lower().startswith("socket://"):
        return SocketSession(settings, context)
    return LibrarySession(settings, context)


class BrainFlowDriver:
    def __init__(
        self,
        settings: BrainFlowSettings,
        context: Context,
        connect: Callable[[BrainFlowSettings, Context], BoardSession] = open_session,
    ) -> None:
        self._settings, self._context, self._connect = settings, context, connect
        self._session: BoardSession | None = None
        self._streams: list[BoardStream] = []
        self._counters: dict[int, BoardCounter] = {}
        self._mode_column: int | None = None
        self._in_other_mode = 0
        self._has_acc = False
        self._assumed = ""
        self._told = {""}

    def open(self) -> list[StreamInfo]:
        settings = self._settings
        self._streams, layouts = streams_of(settings), library.descriptions(settings.source)
        for preset in sorted({stream.preset for stream in self._streams}):
            column = layouts[preset]["package_num_channel"]
            self._counters[preset] = counter_of(settings.source, column)
        if settings.source.startswith("cyton") and len(self._streams) > 1:
            self._mode_column = layouts[0]["other_channels"][0]
        if self._streams[0].info.kind == "emg" and not self._context.reconnecting:
            self._assumed = assumption(settings)
        self._session = session = self._connect(settings, self._context)
        if settings.is_cyton:
            commands, confirmations = cyton.set_up(settings)
            answer = session.configure(commands, confirmations)
            for text, problem in confirmations.items():
                if text not in answer:
                    raise DeviceError(problem)
        elif settings.board in ("ganglion", "ganglion-native") and settings.imu:
            session.configure("n", ())  # Switches its accelerometer on.
        for commands in settings.commands:
            session.configure(commands, ())
        session.start()
        return [stream.info for stream in self._streams]

    def read(self) -> list[Chunk | Event]:
        assert self._session
        clock = self._context.clock
        clock.sleep(_WAIT)
        items: list[Chunk | Event] = []
        for preset, counter in self._counters.items():
            rows = self._session.rows(preset)
            arrival = clock.now()
            if len(rows := self._in_our_mode(rows)):
                for stretch in counter.stretches(rows, arrival):
                    items += self._chunks(preset, stretch)
        for doubt in (self._assumed, next(iter(self._counters.values())).doubt):
            if doubt not in self._told:
                self._told.add(doubt)
                items.append(warning(clock.now(), doubt))
        return items

    def stop(self) -> None:
        if self._session:
            self._session.stop()

    def close(self) -> None:
        if self._session:
            self._session.close()

    def _in_our_mode(self, rows: Samples) -> Samples:
        """In another mode than the setup's, BrainFlow would repeat old values or give zeros."""
        if self._mode_column is None:
            return rows
        end = cyton.ANALOG_END if self._settings.analog else cyton.ACC_END
        ours: Samples = rows[rows[:, self._mode_column] == end]
        self._in_other_mode = 0 if len(ours) else self._in_other_mode + len(rows)
        if self._in_other_mode > _MOST_IN_OTHER_MODE:
            wanted = "its analog inputs" if self._settings.analog else "acceleration"
            raise DeviceError(f"the Cyton is in a mode without {wanted}. Switch it off and on.")
        return ours

    def _chunks(self, preset: int, stretch: CountedRows) -> list[Chunk]:
        chunks = []
        for stream in (stream for stream in self._streams if stream.preset == preset):
            data, lost = stream.data(stretch.rows), stretch.lost
            if stream.info.kind == "acc" and not self._has_acc:
                # BrainFlow gives zeros until the first measurement, which gravity rules out.
                if not data.any():
                    continue
                data, lost, self._has_acc = data[data.any(axis=1).argmax() :].copy(), 0, True
            chunks.append(Chunk(stream.info.name, data, stretch.arrival, lost))
        return chunks
