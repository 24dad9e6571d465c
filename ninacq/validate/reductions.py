"""Says where an analysis took less than all of a large recording."""

from collections.abc import Iterable, Sequence
from typing import Any

from ninacq.validate.report.page import ReportTable, Section

_KEY = "reduced"


def reduction(
    analysis: str,
    channels: Sequence[int],
    count: int,
    *,
    every: float | None = None,
    seconds: int | None = None,
) -> dict[str, Any]:
    """What to add to a result that took these of `count` channels; nothing if it took everything.

    `every` is the seconds between windows, and `seconds` the length taken, if either was limited.
    """
    if len(channels) == count and every is None and seconds is None:
        return {}
    taken = {"channels": [n + 1 for n in channels], "of_channels": count}
    return {_KEY: {"analysis": analysis, **taken, "step_seconds": every, "seconds": seconds}}


def conclude(measured: Iterable[Any]) -> tuple[list[dict[str, Any]], Section | None]:
    """From any of the results, each of one subject."""
    found = {
        (each["name"], each[_KEY]["analysis"]): {"name": each["name"], **each[_KEY]}
        for each in measured
        if _KEY in each
    }
    listed = [found[key] for key in sorted(found)]
    subjects: dict[tuple[str, str, str], list[str]] = {}
    for each in listed:
        channels = f"{len(each['channels'])} of {each['of_channels']}"
        subjects.setdefault((each["analysis"], channels, _time(each)), []).append(each["name"])
    text = (
        "These data are so large that some analyses took a part of them, spread evenly over the "
        "channels and the time. With all of the data they might do better. The others took "
        "everything. results.json lists the channels."
    )
    rows = [(*key, "; ".join(names)) for key, names in subjects.items()]
    table = ReportTable(("Analysis", "Channels", "Time", "Subjects"), rows)
    return listed, Section("Analyses of a part of the data", [text, table]) if listed else None


def _time(taken: dict[str, Any]) -> str:
    if taken["step_seconds"]:
        return f"a window every {taken['step_seconds']:.1f} s, in place of 0.1 s"
    if taken["seconds"]:
        return f"up to {taken['seconds']} s each of movement and rest"
    return "all"
