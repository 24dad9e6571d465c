"""Turns what the channel checks find into alarms that say what to do."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ninacq.acquire import StreamInfo
from ninacq.definitions.placement import sensor_of, slot_of
from ninacq.definitions.protocol import spans_of
from ninacq.events import AlarmEvent
from ninacq.process.quality.amplitude import MOST_SINGLE
from ninacq.process.quality.channels import FAULTS, ChannelFault, is_too_slow

AlarmKey = tuple[str, int | None, str]
"""The stream, the column if it is one channel's, and the fault."""

# More alarms of one kind than this in an array, or one on every channel of so many, are one.
_MOST_APART = 4
_FEWEST_TOGETHER = 6
_MOST_SPANS = 5

_ADVICE = {
    "flat": "no signal. Check the cable or battery, and the contact with the skin.",
    "clipped": "the signal is clipped. Fix the electrode firmly, or lower the gain.",
    "held": "values are repeated. Bring the receiver closer, and check the battery.",
    "hum": "{mains} Hz mains hum. Check the skin contact and the reference, and unplug chargers.",
    "noisy": "noisy at rest. Ask the subject to relax; if it stays, clean the skin and refit.",
    "rate": "{rate:g} Hz is too slow for this EMG, and misses most of it. Use a faster mode or "
    "device. If the sensor sends an envelope, correct the setup's form.",
}


def alarms_for(
    time: float,
    stream: StreamInfo,
    first_column: int,
    findings: Sequence[ChannelFault],
    left_out: Collection[int],
) -> dict[AlarmKey, AlarmEvent]:
    """Each alarm that should now stand on this stream."""
    used = sum(first_column + place not in left_out for place in range(len(stream.channels)))
    alarms, most_apart = [], _MOST_APART if len(stream.channels) > MOST_SINGLE else MOST_SINGLE
    if used and is_too_slow(stream):
        alarms.append(_alarm(time, stream, None, None, ChannelFault(0, "rate"), stream.name))
    for fault in FAULTS:
        found = [f for f in findings if f.fault == fault]
        found = [f for f in found if first_column + f.channel not in left_out]
        if len(found) == used >= _FEWEST_TOGETHER:
            where = f"All electrodes of {stream.name}"
            alarms.append(_alarm(time, stream, None, None, found[0], where))
            continue
        if len(found) > most_apart:
            columns = [first_column + finding.channel for finding in found]
            where = f"{len(columns)} electrodes of {stream.name} ({_listed(columns)})"
            alarm = _alarm(time, stream, None, None, found[0], where)
            alarms.append(replace(alarm, columns=columns))
            continue
        for finding in found:
            column, channel = first_column + finding.channel, stream.channels[finding.channel]
            is_head = sensor_of(channel) and not slot_of(channel)  # As of a Quattro.
            where = (
                f"Electrode {slot_of(channel) or column} ({channel if is_head else stream.name})"
            )
            alarms.append(_alarm(time, stream, channel, column, finding, where))
    return {alarm.key: alarm for alarm in alarms}


def _listed(columns: Sequence[int]) -> str:
    spans = spans_of(set(columns)).split(", ")
    return ", ".join(spans[:_MOST_SPANS]) + " and more" * (len(spans) > _MOST_SPANS)


def _alarm(
    time: float,
    stream: StreamInfo,
    channel: str | None,
    column: int | None,
    finding: ChannelFault,
    where: str,
) -> AlarmEvent:
    advice = _ADVICE[finding.fault].format(mains=finding.mains, rate=stream.rate)
    mains, text = finding.mains or None, f"{where}: {advice}"
    return AlarmEvent(time, stream.name, channel, column, finding.fault, mains, text)
