"""A run's events as they may leave the study, each cue with what became of it."""

import contextlib
import re
from dataclasses import replace
from typing import Any

from ninacq.errors import InputError
from ninacq.session.progress import Progress
from ninacq.store import Event, Recording, find_recordings, open_recording

# Only what is listed leaves: causes and texts can name ports, hosts and folders.
_IMPERSONAL = {
    "cue": "number phase movement repetition name scheduled duration shown",
    "repetition": "movement repetition outcome cue",
    "pause": "",
    "resume": "",
    "redo": "movement repetition",
    "freeze": "duration",
    "alarm": "stream channel column fault mains",
    "alarm-cleared": "stream channel column fault mains",
    "verdict": "movement repetition cue flags",
    "calibration": "minimum maximum",
    "gap": "device stream duration samples",
    "reconnect": "device duration",
    "marker": "stream",
    "end": "",
}
_CODE = re.compile(r"-?\d{1,5}")


def is_emulated(run: Recording) -> bool:
    """Also if only a stream from another computer was."""
    return run.emulated or any(event.kind == "emulated" for event in run.events)


def shared_events(run: Recording, *, personal: bool) -> list[Event]:
    """A repetition's cue gains its final `outcome`, and the `flags` of its last verdict."""
    outcomes = _outcomes(run)
    flags = {e.details["cue"]: e.details["flags"] for e in run.events if e.kind == "verdict"}
    events = []
    for event in run.events:
        if not personal and event.kind not in _IMPERSONAL:
            continue
        details = dict(event.details) if personal else _impersonal(event)
        if event.kind == "cue" and details["phase"] in ("movement", "free"):
            details["outcome"] = outcomes.get(details["number"], "interrupted")
            details["flags"] = flags.get(details["number"], [])
        events.append(replace(event, details=details))
    return events


def marker_warnings(events: list[Event]) -> list[str]:
    count = sum(event.kind == "marker" and "value" not in event.details for event in events)
    return [f"The text of {count} marker(s) was left out. --personal keeps it."] if count else []


def _impersonal(event: Event) -> dict[str, Any]:
    keys = _IMPERSONAL[event.kind].split()
    if event.kind == "marker" and _CODE.fullmatch(str(event.details.get("value"))):
        keys.append("value")
    if event.kind == "end" and event.details.get("cause") in ("done", "stopped"):
        keys.append("cause")
    return {key: event.details[key] for key in keys if key in event.details}


def _outcomes(run: Recording) -> dict[int, str]:
    """By the cue's number. A later run of the session can supersede a repetition of this one."""
    words = [e.details for e in run.events if e.kind == "repetition" and "cue" in e.details]
    if not words:
        return {}
    standing = set(Progress.of([run, *_later_runs(run)]).valid.values())
    return {
        word["cue"]: "superseded"
        if word["outcome"] == "valid" and (0, word["cue"]) not in standing
        else word["outcome"]
        for word in words
    }


def _later_runs(run: Recording) -> list[Recording]:
    exercise, later = (run.subject, run.session, run.exercise), []
    for path in find_recordings(run.path.parent):
        # A run that is damaged, or still being recorded, has no word on this one.
        with contextlib.suppress(InputError):
            other = open_recording(path)
            if other.run > run.run and (other.subject, other.session, other.exercise) == exercise:
                later.append(other)
    return sorted(later, key=lambda other: other.run)
