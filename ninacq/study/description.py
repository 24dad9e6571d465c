"""What a session is: the content of its session.json, and what may be added to it."""

import contextlib
import json
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

from pydantic import AwareDatetime, BaseModel, Field

from ninacq.acquire import StreamInfo
from ninacq.acquire.stream import MONTAGE
from ninacq.definitions.protocol import Protocol, parse_protocol
from ninacq.definitions.setup import Setup, parse_setup
from ninacq.errors import InputError
from ninacq.store import Recording, open_recording
from ninacq.store.files import is_unfinished, journal_of
from ninacq.store.journal import JournalReader
from ninacq.study.progress import joined_plans
from ninacq.timeline.plan import Key

FORMAT_VERSION = 1
_LONGEST_BREAK = timedelta(hours=4)  # Within it, a visit that passes midnight is still one.


class StoredFile(BaseModel, frozen=True):
    """A setup or a protocol, as it was."""

    path: str
    text: str

    @classmethod
    def of(cls, file: Setup | Protocol) -> Self:
        return cls(path=str(file.path.absolute()), text=file.text)

    @property
    def name(self) -> str:
        return Path(self.path.replace("\\", "/")).stem

    def says_the_same_as(self, other: "StoredFile") -> bool:
        """Whatever their names and comments."""
        if not (self.text and other.text):
            return self.name == other.name
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(self.text) == tomllib.loads(other.text)
        return False


class StreamShape(BaseModel, frozen=True):
    """What must not change about a stream within a session."""

    device: str
    kind: str
    channels: tuple[str, ...]
    rate: float
    units: str
    form: str
    montage: str | None = None
    """None also if bipolar, so that sessions from before drivers declared it still match."""

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> Self:
        own = {name: attributes[name] for name in cls.model_fields if name != "montage"}
        details = attributes.get("details", {})
        montage = (json.loads(details) if isinstance(details, str) else details).get(MONTAGE)
        own["montage"] = montage if montage in ("monopolar", "differential") else None
        own |= {"rate": round(own["rate"], 3), "channels": tuple(own["channels"])}
        return cls(**own)


class Description(BaseModel, frozen=True):
    """Of a session, or of what somebody wants to record."""

    format_version: int = FORMAT_VERSION
    subject: int
    emulated: bool
    started: AwareDatetime
    setup: StoredFile
    hand: str | None = None
    protocol: StoredFile | None = None
    """None, like `hand`, until the session has a cued exercise."""
    plan: dict[str, list[Key]] = {}
    left_out: tuple[int, ...] = ()
    streams: dict[str, StreamShape] = {}
    conditions: dict[str, Any] = {}
    last_run: AwareDatetime | None = Field(default=None, exclude=True)
    """When its latest run began. Without any, the session is bound to nothing."""
    recorded: frozenset[str] = Field(default=frozenset(), exclude=True)
    """The exercises of which it has a run."""

    @property
    def electrodes(self) -> dict[str, StreamShape]:
        return {name: shape for name, shape in self.streams.items() if shape.kind == "emg"}

    @property
    def used_emulators(self) -> bool:
        """Not so where the devices were real, and only a sender's data were emulated."""
        return bool(self.conditions.get("emulators", self.emulated))

    def stored_setup(self) -> Setup | None:
        """None if it cannot be read any more, as when its driver is not installed."""
        with contextlib.suppress(InputError):
            return parse_setup(Path(self.setup.path), self.setup.text)
        return None

    def stored_protocol(self, folders: Iterable[Path]) -> Protocol:
        """Its movies are looked for where it was, and then in `folders`."""
        assert self.protocol is not None
        problems = []
        for folder in (Path(self.protocol.path).parent, *folders):
            try:
                protocol = parse_protocol(folder / f"{self.protocol.name}.toml", self.protocol.text)
                protocol.check_movies()
                return protocol
            except InputError as error:
                problems.append(error)
        raise InputError(
            f"The session's own protocol cannot be used: {problems[0]} "
            "Put its files back as they were, or start a new session."
        )

    def earlier_day(self, now: datetime) -> str | None:
        """The date of its latest run, if that was on another day."""
        if self.last_run is None or abs(now - self.last_run) < _LONGEST_BREAK:
            return None
        day = self.last_run.astimezone().date()
        return None if day == now.astimezone().date() else day.isoformat()

    def conflict(self, wanted: "Description") -> str | None:
        """Why `wanted` can never be part of this session, if so. It follows "the session"."""
        if self.last_run is None:
            return None
        if self.subject != wanted.subject:
            return f"holds recordings of subject {self.subject}"
        if self.emulated != wanted.emulated:
            return f"holds {'emulated' if self.emulated else 'real'} recordings"
        if self.hand and wanted.hand and self.hand != wanted.hand:
            return f"is of the {self.hand} hand"
        own, other = self.protocol, wanted.protocol
        if own and other and not own.says_the_same_as(other):
            earlier = "an earlier version of " if own.name == other.name else ""
            return f"follows {earlier}the protocol {own.name}"
        return self._other_rig(wanted)

    def with_run(self, run: "Description") -> Self:
        """A run adds to the plan and the streams, and says which electrodes are in use now."""
        return self.model_copy(
            update={
                "hand": self.hand or run.hand,
                "protocol": self.protocol or run.protocol,
                "plan": joined_plans([self.plan, run.plan]),
                "left_out": self.left_out if run.conditions.get("redo") else run.left_out,
                "streams": self.streams | run.streams,
                "last_run": run.started,
                "recorded": self.recorded | run.recorded,
            }
        )

    def _other_rig(self, wanted: "Description") -> str | None:
        """Ports may differ, and a device without EMG may come or go."""
        then, now = self.stored_setup(), wanted.stored_setup()
        connected = {shape.device for shape in wanted.streams.values()}
        for name, own in self.streams.items():
            is_due = name in wanted.streams or (own.kind == "emg" and own.device in connected)
            if is_due and own != wanted.streams.get(name):
                if name in wanted.streams and own.montage != wanted.streams[name].montage:
                    return f'was recorded with another montage of the device "{own.device}"'
                what = "EMG" if own.kind == "emg" else name
                return f"has other {what} channels, units or rates than the devices now send"
        if not (then and now):
            return None
        drivers = [{n: d.driver for n, d in setup.devices.items()} for setup in (then, now)]
        with_emg = {s.device for s in (*self.electrodes.values(), *wanted.electrodes.values())}
        for device in sorted(with_emg | drivers[0].keys() & drivers[1].keys()):
            if drivers[0].get(device) != drivers[1].get(device):
                return f'was recorded with another setup, which differs in the device "{device}"'
        for device in sorted(with_emg & drivers[0].keys()):
            montages = {setup.devices[device].montage for setup in (then, now)} - {None}
            if len(montages) > 1:
                return f'was recorded with another montage of the device "{device}"'
        return None if then.is_placed_as(now) else "has another placement of electrodes"


def shapes_of(streams: Sequence[StreamInfo]) -> dict[str, StreamShape]:
    return {stream.name: StreamShape.of(vars(stream)) for stream in streams}


def describe_run(path: Path) -> Description | None:
    """Also while it awaits recovery. None if it ended before anything was written."""
    if not is_unfinished(path):
        return _of_recording(open_recording(path))
    header = JournalReader(journal_of(path)).header
    return _of_run(vars(header), header.plan, shapes_of(header.streams)) if header else None


def _of_recording(run: Recording) -> Description:
    shapes = {name: StreamShape.of(stream.attrs) for name, stream in run.streams.items()}
    return _of_run(run.attrs, run.plan, shapes)


def _of_run(
    attributes: Mapping[str, Any], plan: Mapping[str, Any], streams: dict[str, StreamShape]
) -> Description:
    name = plan.get("protocol")
    return Description(
        subject=attributes["subject"],
        emulated=attributes["emulated"],
        started=attributes["start_utc"],
        setup=StoredFile(path="setup.toml", text=attributes["setup"]),
        hand=plan.get("hand"),
        protocol=name and StoredFile(path=f"{name}.toml", text=attributes["protocol"]),
        plan=plan.get("visit", {}),
        left_out=plan.get("left_out", ()),
        streams={name: shape for name, shape in streams.items() if shape.kind != "target"},
        conditions={"speed": attributes["speed"], "redo": plan.get("redo", False)},
        recorded=frozenset({attributes["exercise"]}),
    )
