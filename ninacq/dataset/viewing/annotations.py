"""What is drawn over a run's signals: cues, takes, events and decisions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from ninacq import events
from ninacq.dataset.movements import MovementSpan, runs_of_exercise
from ninacq.dataset.takes import Take, takes_of
from ninacq.dataset.trust import FLAGS, showings
from ninacq.store import Recording
from ninacq.study.decisions import Decision, Edge, bad_columns, standing_decisions

_SHORTEST_MOVEMENT = 0.05


@dataclass(frozen=True)
class ViewedCue:
    start: float
    end: float
    name: str
    movement: int = 0
    """0 unless it is a take."""
    repetition: int = 0
    counts: bool | None = None
    """None if that is not known, or it is no take."""
    state: str = ""
    is_flagged: bool = False
    run: Recording | None = None

    @property
    def title(self) -> str:
        return f"{self.movement}. {self.name}" if self.movement else self.name

    @property
    def text(self) -> str:
        repetition = f", repetition {self.repetition}" if self.movement else ""
        return f"{self.title}{repetition}{': ' * bool(self.state)}{self.state}"


@dataclass(frozen=True)
class ViewedEvent:
    time: float
    end: float
    kind: Literal["gap", "alarm", "note"]
    text: str
    alarm: events.AlarmEvent | None = None


@dataclass(frozen=True)
class Annotations:
    """Those that decisions can change."""

    cues: Sequence[ViewedCue] = ()
    takes: Sequence[ViewedCue] = ()
    """The exercise's, also those in its other runs."""
    unused: Mapping[int, str] = field(default_factory=dict)
    """By EMG column: `bad` or `left out`."""
    decisions: Mapping[int, str] = field(default_factory=dict)
    """By number: those about this run's channels and edges that stand, in words."""
    labels_depend_on: tuple[int, ...] = ()
    """While this stays the same, so do the relabelled movements."""


def annotations_of(run: Recording) -> Annotations:
    runs, standing = runs_of_exercise(run), standing_decisions(run.path.parent)
    takes = {(take.run.run, take.cue): _take(take) for take in takes_of(runs)}
    cues = []
    for cue in (cue for cue in showings(run.events) if cue.phase != "rest"):
        name = f"{cue.phase.capitalize()}: {cue.event.name}".removesuffix(": ")
        cues.append(takes.get((run.run, cue.number)) or ViewedCue(cue.start, cue.end, name))
    unused = dict.fromkeys(bad_columns(run), "bad")
    return Annotations(
        cues,
        list(takes.values()),
        unused | dict.fromkeys(run.plan.get("left_out", ()), "left out"),
        {d.number: _in_words(d) for d in standing if _concerns(d, run)},
        (*(each.run for each in runs), 0, *(decision.number for decision in standing)),
    )


def events_of(run: Recording, end: float) -> list[ViewedEvent]:
    found = [
        ViewedEvent(gap.start, gap.end, "gap", f"{name} lacks {gap.seconds:.3g} s")
        for name, account in run.accounts.items()
        for gap in account.told_gaps
    ]
    cleared = events.AlarmClearedEvent.among(run.events)
    for alarm in events.AlarmEvent.among(run.events):
        until = next((c.time for c in cleared if c.key == alarm.key and c.time >= alarm.time), end)
        found.append(ViewedEvent(alarm.time, until, "alarm", alarm.text or alarm.fault, alarm))
    for freeze in events.FreezeEvent.among(run.events):
        text = f"The subject's screen stood still for {freeze.duration:.2g} s"
        found.append(ViewedEvent(freeze.time, freeze.time + freeze.duration, "alarm", text))
    warned = events.WarningEvent.among(run.events)
    found += [ViewedEvent(each.time, each.time, "alarm", each.text) for each in warned]
    notes = [(note.time, note.note) for note in events.NoteEvent.among(run.events)]
    notes += [(m.time, f"Marker: {m.value}") for m in events.MarkerEvent.among(run.events)]
    found += [ViewedEvent(time, time, "note", text) for time, text in notes]
    return sorted(found, key=lambda event: event.time)


def edge_limits(
    spans: Sequence[MovementSpan], own: MovementSpan, edge: Edge
) -> tuple[float, float]:
    """An edge passes neither the movement's other edge nor a neighbour."""
    if edge == "start":
        before = [span.end for span in spans if span.start < own.start]
        return max([own.earliest, *before]), own.end - _SHORTEST_MOVEMENT
    after = [span.start for span in spans if span.start > own.start]
    return own.start + _SHORTEST_MOVEMENT, min([own.latest, *after])


def _take(take: Take) -> ViewedCue:
    movement, repetition = take.key
    names = take.run.plan.get("exercises", {}).get(take.run.exercise, ())
    name = names[movement - 1] if 0 < movement <= len(names) else "Movement"
    if take.counts:
        state = "counts" + ", accepted" * (take.decided == "accept")
        state += "".join(f"; {FLAGS[flag]}" for flag in take.flags)
    else:
        why = "another take does" if take.is_complete else "it was not finished"
        state = f"does not count, {'it was rejected' if take.decided == 'reject' else why}"
    known = take.counts, state, take.counts and bool(take.flags), take.run
    return ViewedCue(take.start, take.end, name, movement, repetition, *known)


def _concerns(decision: Decision, run: Recording) -> bool:
    is_own = decision.run == run.run or (not decision.run and run.run <= decision.last_run)
    return is_own and bool(decision.column or decision.edge)


def _in_words(decision: Decision) -> str:
    if decision.column:
        where = "this run" if decision.run else f"the runs up to run {decision.last_run}"
        what = f"EMG channel {decision.column} is bad in {where}"
    else:
        take = f"movement {decision.movement}, repetition {decision.repetition}"
        what = f"Moved the {decision.edge} of {take}"
    when = f"{decision.time.astimezone():%Y-%m-%d %H:%M}"
    return f"{what}\n{when}{': ' * bool(decision.reason)}{decision.reason}"
