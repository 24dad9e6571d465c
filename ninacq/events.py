"""Events: the form in which they are stored and sent, and a typed record for each kind.

To write one, build its record and call `event()`. To read, use the record's `of` or `among`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

Outcome = Literal["valid", "superseded", "skipped"]
Punctuality = Literal["on time", "late", "never", "no screen"]


@dataclass(frozen=True)
class Event:
    """Something that happened during a run. A driver may add kinds of its own.

    Attributes:
        time: Seconds on the recording's clock.
        kind: Such as `cue` or `gap`. The manual's "Recording format" lists them.
        details: Values that suit JSON. A `text` among them is shown to the experimenter.
    """

    time: float
    kind: str
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def device(self) -> str | None:
        """The device that it concerns, if any."""
        return self.details.get("device")

    @property
    def text(self) -> str | None:
        """What the experimenter is to read, if anything."""
        return self.details.get("text")

    def with_details(self, **details: Any) -> "Event":
        """Return a copy in which the keywords in `details` are added or replaced."""
        return replace(self, details={**self.details, **details})


@dataclass(frozen=True)
class TypedEvent:
    """The base of the records below. A field whose default is None is stored only if it is set."""

    KIND: ClassVar[str]
    time: float

    @classmethod
    def of(cls, event: object) -> Self | None:
        """Return the record of an `event` of this kind, and None for anything else."""
        if not isinstance(event, Event) or event.kind != cls.KIND:
            return None
        known = (name for name in cls.detail_names() if name in event.details)
        return cls(event.time, **{name: event.details[name] for name in known})

    @classmethod
    def among(cls, events: Iterable[Event]) -> list[Self]:
        """Return the records of those `events` that are of this kind, in their order."""
        return [record for event in events if (record := cls.of(event))]

    @classmethod
    def detail_names(cls) -> list[str]:
        """Return the keys that the details of this kind can have."""
        return [each.name for each in fields(cls)[1:]]

    def event(self) -> Event:
        """Return the `Event` to store or send."""
        values = ((each, getattr(self, each.name)) for each in fields(self)[1:])
        details = {f.name: v for f, v in values if not (v is None and f.default is None)}
        return Event(self.time, self.KIND, details)


@dataclass(frozen=True)
class StartEvent(TypedEvent):
    """Samples are due from here on."""

    KIND = "start"


@dataclass(frozen=True)
class EndEvent(TypedEvent):
    KIND = "end"
    cause: str | None = None
    """`done`, `stopped`, or why else the run ended."""


@dataclass(frozen=True)
class CueEvent(TypedEvent):
    """Its time is when the cue reached the screen."""

    KIND = "cue"
    number: int
    phase: str
    movement: int
    repetition: int
    name: str = ""
    scheduled: float | None = None
    duration: float | None = field(kw_only=True)
    """As planned: the next cue may cut it short. None if it waits for the experimenter."""
    shown: Punctuality | None = None

    @property
    def is_badly_shown(self) -> bool:
        return self.shown in ("late", "never")


@dataclass(frozen=True)
class RepetitionEvent(TypedEvent):
    """A take has ended, or a repetition was skipped."""

    KIND = "repetition"
    movement: int
    repetition: int
    outcome: Outcome
    cue: int | None = None
    cause: str | None = None

    @property
    def key(self) -> tuple[int, int]:
        return self.movement, self.repetition

    @property
    def completed_cue(self) -> int | None:
        """The number of the take's cue, if the take was seen through to its end."""
        return self.cue if self.outcome == "valid" else None


@dataclass(frozen=True)
class VerdictEvent(TypedEvent):
    """What the live checks make of a take. A later one revises it."""

    KIND = "verdict"
    movement: int
    repetition: int
    cue: int
    flags: Sequence[str]
    trace: Sequence[float] = ()
    effort: Mapping[str, Any] | None = None
    text: str | None = None

    @property
    def key(self) -> tuple[int, int]:
        return self.movement, self.repetition


@dataclass(frozen=True)
class PauseEvent(TypedEvent):
    KIND = "pause"


@dataclass(frozen=True)
class ResumeEvent(TypedEvent):
    KIND = "resume"


@dataclass(frozen=True)
class RedoEvent(TypedEvent):
    KIND = "redo"
    movement: int
    repetition: int


@dataclass(frozen=True)
class NoteEvent(TypedEvent):
    KIND = "note"
    note: str


@dataclass(frozen=True)
class FreezeEvent(TypedEvent):
    """The subject's screen stood still."""

    KIND = "freeze"
    duration: float


@dataclass(frozen=True)
class CalibrationEvent(TypedEvent):
    """Per direction, in the force stream's units."""

    KIND = "calibration"
    minimum: Sequence[float]
    maximum: Sequence[float | None]


@dataclass(frozen=True)
class ChannelEvent(TypedEvent):
    """What an alarm shares with its clearing."""

    stream: str
    channel: str | None
    column: int | None
    """From 1, across all EMG streams. None, like `channel`, if the whole stream is meant."""
    fault: str
    mains: int | None = None

    @property
    def key(self) -> tuple[str, int | None, str]:
        """Equal for an alarm and its clearing."""
        return self.stream, self.column, self.fault


@dataclass(frozen=True)
class AlarmClearedEvent(ChannelEvent):
    KIND = "alarm-cleared"


@dataclass(frozen=True)
class AlarmEvent(ChannelEvent):
    KIND = "alarm"
    text: str = ""
    columns: Sequence[int] | None = None
    """Those that are meant, if one alarm stands for many of a stream's, but not for all."""

    def cleared(self, time: float) -> AlarmClearedEvent:
        where = self.stream, self.channel, self.column
        return AlarmClearedEvent(time, *where, self.fault, self.mains)


@dataclass(frozen=True)
class GapEvent(TypedEvent):
    """Samples are missing. A driver gives the `cause`, and the recorder adds the `device`.

    Without a `duration`, it lasts until each of the device's streams has sent again.
    """

    KIND = "gap"
    device: str | None = None
    stream: str | None = None
    """None for all of the device's."""
    cause: str = "samples were lost"
    duration: float | None = None
    samples: int | None = None
    unclocked: float | None = None
    """The seconds of a sleep that the clock did not count."""


@dataclass(frozen=True)
class ReconnectEvent(TypedEvent):
    KIND = "reconnect"
    device: str
    duration: float


@dataclass(frozen=True)
class StampsEvent(TypedEvent):
    """A sender's time stamps were overruled."""

    KIND = "stamps"
    device: str
    stream: str
    duration: float
    most: float | None
    """By so many seconds. None if they were no numbers."""


@dataclass(frozen=True)
class BatteryEvent(TypedEvent):
    KIND = "battery"
    percent: int
    text: str | None = None


@dataclass(frozen=True)
class WarningEvent(TypedEvent):
    KIND = "warning"
    text: str


@dataclass(frozen=True)
class EmulatedEvent(TypedEvent):
    """A device passes on data that another ninacq emulates."""

    KIND = "emulated"
    text: str = ""


@dataclass(frozen=True)
class MarkerEvent(TypedEvent):
    """A sample of another program's stream of texts."""

    KIND = "marker"
    stream: str | None = None
    value: str | Sequence[str] | None = None


def warning(time: float, text: str) -> Event:
    """Make an event that warns the experimenter.

    Args:
        time: Seconds on the recording's clock.
        text: What happened, and what to do.

    Returns:
        An event of the kind `warning`.
    """
    return WarningEvent(time, text).event()
