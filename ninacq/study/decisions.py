"""The experimenter's decisions, kept beside the raw files, which never change."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel

from ninacq.errors import InputError
from ninacq.events import RepetitionEvent
from ninacq.store import Recording
from ninacq.study.folder import numbers_in
from ninacq.study.lines import append_records, read_records
from ninacq.system.files import refusal

OnTake = Literal["choose", "accept", "reject"]
Edge = Literal["start", "end"]
DECISIONS_FILE = "decisions.jsonl"
LONGEST_REASON = 500


class Decision(BaseModel, frozen=True):
    """One line of a session's file of decisions.

    Attributes:
        number: From 1. The lines of one decision share it.
        action: `accept` chooses a take and overrules its flags; `choose` leaves them.
        run: The run's number; 0 for a channel that is bad in every run up to `last_run`.
        cue: The number of the take's cue in that run.
        last_run: The session's, when this was decided. A take of a later run outranks a choice.
        column: The bad EMG channel, from 1 in the order of recording.
        edge: The end of the relabelled movement that is moved, to `at` on the run's clock.
        undoes: The number of the decision that is taken back.
    """

    number: int = 0
    time: AwareDatetime
    action: OnTake | Literal["bad channel", "move edge", "undo"]
    run: int = 0
    cue: int = 0
    movement: int = 0
    repetition: int = 0
    last_run: int
    column: int | None = None
    edge: Edge | None = None
    at: float | None = None
    undoes: int | None = None
    reason: str = ""


def decide(run: Recording, cue: int, action: OnTake, reason: str = "") -> None:
    """Make this complete take the one that counts, or keep it from counting."""
    decide_together([(run, cue)], action, reason)


def decide_together(takes: Sequence[tuple[Recording, int]], action: OnTake, reason: str) -> None:
    """About several takes of one session, as one decision."""
    _add(takes[0][0].path.parent, [_take(*take) | {"action": action} for take in takes], reason)


def mark_bad(run: Recording, column: int, *, whole_session: bool = False, reason: str = "") -> None:
    """Leave this EMG channel, from 1, out of the run, or of all that the session has so far."""
    columns = sum(len(stream.channels) for stream in run.streams.values() if stream.kind == "emg")
    if not 1 <= column <= columns:
        raise InputError(f"There is no EMG channel {column}. Choose from 1 to {columns}.")
    if len(unused_columns(run) | {column}) == columns:
        raise InputError(f"Channel {column} is the last one in use. Reject the takes instead.")
    line = {"action": "bad channel", "run": 0 if whole_session else run.run, "column": column}
    _add(run.path.parent, [line], reason)


def move_edge(run: Recording, cue: int, edge: Edge, at: float, reason: str = "") -> None:
    """Say when this take's movement really began or ended, on the run's clock."""
    line = _take(run, cue) | {"action": "move edge", "edge": edge, "at": at}
    _add(run.path.parent, [line], reason)


def undo(session: Path, number: int, reason: str = "") -> None:
    if all(decision.number != number for decision in standing_decisions(session)):
        raise InputError(f"No decision {number} stands in {session}. List them, and choose one.")
    _add(session, [{"action": "undo", "undoes": number}], reason)


def all_decisions(session: Path) -> list[Decision]:
    """Oldest first, with those that are undone and their undoing."""
    decisions, damaged = read_records(session / DECISIONS_FILE, Decision)
    if damaged:
        raise InputError(f"{session / DECISIONS_FILE} is damaged. Restore it from a copy.")
    return [d.model_copy(update={"number": d.number or n}) for n, d in enumerate(decisions, 1)]


def standing_decisions(session: Path) -> list[Decision]:
    """Those that are not undone, oldest first."""
    decisions = all_decisions(session)
    undone = {decision.undoes for decision in decisions}
    return [d for d in decisions if d.action != "undo" and d.number not in undone]


def last_on_each_take(decisions: Iterable[Decision]) -> list[Decision]:
    """Oldest first. Choosing a take that is accepted leaves it accepted."""
    last: dict[tuple[int, int], Decision] = {}
    for decision in (d for d in decisions if d.action in ("choose", "accept", "reject")):
        before = last.pop(take := (decision.run, decision.cue), None)
        stays = before and (before.action, decision.action) == ("accept", "choose")
        last[take] = decision.model_copy(update={"action": "accept"}) if stays else decision
    return list(last.values())


def bad_columns(run: Recording) -> set[int]:
    """The EMG channels, from 1, that are marked bad in this run."""
    return {
        d.column
        for d in standing_decisions(run.path.parent)
        if d.column and (d.run == run.run or (not d.run and run.run <= d.last_run))
    }


def unused_columns(run: Recording) -> set[int]:
    """The EMG channels, from 1, that had no electrode or are marked bad."""
    return {*run.plan.get("left_out", ()), *bad_columns(run)}


def moved_edges(run: Recording) -> dict[tuple[int, Edge], Decision]:
    """By the take's cue."""
    decisions = standing_decisions(run.path.parent)
    return {(d.cue, d.edge): d for d in decisions if d.edge and d.run == run.run}


def _take(run: Recording, cue: int) -> dict[str, Any]:
    take = next((t for t in RepetitionEvent.among(run.events) if t.completed_cue == cue), None)
    if take is None:
        raise InputError(f"{run.path} has no complete take at cue {cue}. Choose another.")
    return {"run": run.run, "cue": cue, "movement": take.movement, "repetition": take.repetition}


def _add(session: Path, lines: Sequence[dict[str, Any]], reason: str) -> None:
    if len(reason) > LONGEST_REASON:
        raise InputError(f"The reason is over {LONGEST_REASON} characters long. Shorten it.")
    shared = {
        "number": max((decision.number for decision in all_decisions(session)), default=0) + 1,
        "time": datetime.now(UTC),
        "last_run": max([*numbers_in(session, "run"), *(line.get("run", 0) for line in lines)]),
        "reason": reason.strip().encode(errors="replace").decode(),
    }
    try:
        append_records(session / DECISIONS_FILE, [Decision(**shared, **line) for line in lines])
    except OSError as error:
        raise refusal(error, session / DECISIONS_FILE) from error
