"""Finds streams on the network."""

from collections.abc import Sequence
from typing import Any

from ninacq.acquire import DeviceError, Found
from ninacq.acquire.lsl import library, this_process

from .settings import LslSettings

# Real seconds.
_LISTING = 1.0
_SECOND_ANSWER = 0.3


def find() -> Sequence[Found]:
    streams = library().resolve_streams(_LISTING)
    names = [info.name() for info in streams]
    found = []
    for info in sorted(streams, key=lambda info: (info.name(), info.source_id())):
        keys = {"name": info.name()}
        if names.count(info.name()) > 1:
            keys |= {"source_id": info.source_id(), "hostname": info.hostname()}
        found.append(Found(_description(info), {k: v for k, v in keys.items() if v}))
    return found


def query(settings: LslSettings) -> str:
    """An XPath predicate. It leaves out what this process publishes, unless named by its id."""
    terms = [f"{key}={_quoted(value)}" for key, value in settings.selectors.items()]
    if not settings.source_id:
        terms.append(f"not(desc/ninacq/process={_quoted(this_process())})")
    return " and ".join(terms)


def first_match(settings: LslSettings) -> Any:
    if found := library().resolve_bypred(query(settings), 1, settings.startup):
        return found[0]
    wanted = " and ".join(f'{key} "{value}"' for key, value in settings.selectors.items())
    raise DeviceError(
        f"no LSL stream has the {wanted}. Start the program that sends it, and let both through "
        'the firewall. "ninacq devices" lists the streams; upper and lower case differ.'
    )


def refuse_rivals(settings: LslSettings, chosen: Any) -> None:
    """Whoever answers first need not be the stream that is meant."""
    others = f"{query(settings)} and uid!={_quoted(chosen.uid())}"
    if rivals := library().resolve_bypred(others, 1024, _SECOND_ANSWER):
        listed = sorted(
            f'"{info.name()}" ({_description(info)}, source_id "{info.source_id()}")'
            for info in (chosen, *rivals)
        )
        raise DeviceError(
            f"{len(listed)} LSL streams match: {'; '.join(listed)}. "
            "Choose one with `name`, `source_id` or `hostname`."
        )


def _description(info: Any) -> str:
    rate = f"at {info.nominal_srate():.6g} Hz" if info.nominal_srate() else "at no regular rate"
    count = info.channel_count()
    channels = f"{count} channel{'s' * (count != 1)}"
    return f"{info.type() or 'no type'}, {channels} {rate}, on {info.hostname()}"


def _quoted(text: str) -> str:
    """XPath 1.0 has no escapes, so a text with an apostrophe is joined from pieces."""
    pieces = [f"'{piece}'" for piece in text.split("'")]
    return pieces[0] if len(pieces) == 1 else "concat(" + ', "\'", '.join(pieces) + ")"
