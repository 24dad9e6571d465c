"""Faults as they are typed on the command line: [DEVICE:]NAME[=VALUE]."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ninacq.acquire import DeviceSettings
from ninacq.acquire.toml_table import suggest
from ninacq.definitions.protocol import parse_numbers
from ninacq.emulate.emulators import emulator_class
from ninacq.emulate.faults import Faults, Spell
from ninacq.errors import InputError


def _number(least: float, most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if not least <= value <= most:
            raise ValueError(text)
        return value

    return parse


def _spell(text: str) -> Spell:
    found = re.fullmatch(r"([^@/]+)(?:@([^@/]+))?(?:/([^@/]+))?", text)
    if not found:
        raise ValueError(text)
    seconds = _number(0, math.inf)
    return Spell(seconds(found[2] or "1"), seconds(found[1]), seconds(found[3] or "0") or None)


_SPELL = _spell, "seconds@start, and /period if it recurs, such as 3@10 or 0.15@1/2"
_FAULTS: dict[str, tuple[Callable[[str], Any], str]] = {
    "drift": (_number(-1e5, 1e5), "parts per million, such as 200"),
    "wander": (_number(0, 1e4), "parts per million, such as 30"),
    "jitter": (_number(0, 1), "seconds up to 1, such as 0.003"),
    "bursts": (_number(0, 1), "seconds up to 1, such as 0.015"),
    "loss": (_number(0, 1), "a share up to 1, such as 0.02"),
    "stall": _SPELL,
    "dropout": _SPELL,
    "hangup": _SPELL,
    "dead": (parse_numbers, "channels, such as 3 or 1-2,7"),
    "offset": (_number(0, 5), "volts up to 5, such as 0.03"),
    "delay": (_number(0, 2), "seconds up to 2, such as 0.048"),
    "pulses": (parse_numbers, "channels, such as 3 or 1-2,7"),
}


def parse_faults(
    options: Sequence[str], devices: Mapping[str, DeviceSettings]
) -> dict[str, Faults]:
    """Each device's faults. An option that names no device is for all that can have it."""
    faults = dict.fromkeys(devices, Faults())
    for option in [options] if isinstance(options, str) else options:
        device, _, fault = option.rpartition(":")
        typed, _, value = fault.partition("=")
        name = typed.strip().lower().replace("hang-up", "hangup")
        if device and device not in devices:
            raise InputError(f'--fault {option}: no device "{device}". {suggest(device, devices)}')
        targets = [device] if device else list(devices)
        if name in _FAULTS:
            parse, wanted = _FAULTS[name]
            try:
                change = {name: parse(value.strip())}
            except (ValueError, InputError):
                raise InputError(f"--fault {option}: after {name}= write {wanted}.") from None
            faults |= {target: replace(faults[target], **change) for target in targets}
            continue
        quirks = {target: emulator_class(devices[target]).QUIRKS for target in targets}
        if not (having := [target for target in targets if name in quirks[target]]):
            known = [*_FAULTS, *(quirk for own in quirks.values() for quirk in own)]
            raise InputError(f'--fault {option}: no fault "{typed}". {suggest(name, known)}')
        faults |= {t: replace(faults[t], quirks=faults[t].quirks | {name}) for t in having}
    return faults
