"""What a recording, session or study holds, as plain values."""

import os
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ninacq.errors import InputError
from ninacq.store.recording import Recording, Stream, find_recordings, open_recording


def summarise(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """One entry, fit for JSON, per run at or under `path`. An unreadable run has a `problem`."""
    files = find_recordings(path)
    if not files:
        raise InputError(f"{path} holds no recordings. Name a study, a session or a run-*.h5 file.")
    summaries = []
    for file in files:
        try:
            summaries.append(_run(open_recording(file)))
        except InputError as error:
            if Path(path).is_file():
                raise
            summaries.append({"path": str(file), "problem": str(error)})
    return summaries


def _run(recording: Recording) -> dict[str, Any]:
    gaps = [{"time": e.time, **e.details} for e in recording.events if e.kind == "gap"]
    streams = {name: _stream(stream, gaps) for name, stream in recording.streams.items()}
    fields = ("subject", "session", "run", "exercise", "emulated", "ended_normally")
    return {
        "path": str(recording.path),
        **{name: getattr(recording, name) for name in fields},
        "start_utc": recording.attrs["start_utc"],
        "start_time": recording.attrs["start_time"],
        "seconds": max((stream["seconds"] for stream in streams.values()), default=0.0),
        "streams": streams,
        "gaps": gaps,
        "event_counts": dict(Counter(event.kind for event in recording.events)),
        "events": [asdict(event) for event in recording.events],
    }


def _stream(stream: Stream, gaps: list[dict[str, Any]]) -> dict[str, Any]:
    steps = np.diff(stream.time)
    # Stamps can scatter by a period or more, so only a fitted stream's steps show every gap.
    longest = (10 if stream.attrs["stamped"] else 1.5) / stream.rate if stream.rate else np.inf
    regular = steps[steps < longest]
    own = [
        gap
        for gap in gaps
        if gap["device"] == stream.device and gap.get("stream", stream.name) == stream.name
    ]
    return {
        "kind": stream.kind,
        "device": stream.device,
        "channels": len(stream.channels),
        "units": stream.units,
        "samples": stream.samples,
        "seconds": float(steps.sum()),
        "rate": stream.rate,
        "measured_rate": float(1 / regular.mean()) if len(regular) else None,
        "gaps": len(own),
        "gap_seconds": float(sum(gap["duration"] for gap in own)),
    }
