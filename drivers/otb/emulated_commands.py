"""An emulated amplifier's reading of the commands that it gets."""

from .models import AMPLIFIERS, QUATTROCENTO, SESSANTAQUATTROS, SLOTS, SYNCSTATION
from .wire import SESSANTAQUATTRO_MODES, Acquisition, crc8

_BY_NUMBER = {slot.number: slot for slot in reversed(SLOTS.values())}


def command_length(model: str, first: int) -> int:
    """That of the command which begins with this byte."""
    if model == SYNCSTATION:
        return (first >> 1 & 0x1F) + 2
    return 40 if model == QUATTROCENTO else 2 if model in SESSANTAQUATTROS else 1


def asked_by(model: str, command: bytes) -> Acquisition | None:
    """None for a stop. Raises ValueError for a damaged command, or one that is not emulated."""
    amplifier, first = AMPLIFIERS[model], command[0]
    if model in (QUATTROCENTO, SYNCSTATION) and crc8(command[:-1]) != command[-1]:
        raise ValueError("wrong checksum")
    if model in SESSANTAQUATTROS:
        return _of_sessantaquattro(model, int.from_bytes(command, "big"))
    if not first & 1:
        return None
    if model == QUATTROCENTO:
        rate, channels = amplifier.rates[first >> 3 & 3], amplifier.channels[first >> 1 & 3]
        return Acquisition(model, rate, channels)
    probes = command[1:-1] if model == SYNCSTATION else command
    if not probes or not all(byte & 0x08 for byte in probes):
        raise ValueError("only EMG is emulated")
    if model != SYNCSTATION:
        return Acquisition(model, amplifier.usual_rate, amplifier.channels[0])
    slots = tuple(_BY_NUMBER[byte >> 4] for byte in probes if byte & 1)
    return Acquisition(model, amplifier.usual_rate, sum(s.channels for s in slots), slots=slots)


def _of_sessantaquattro(model: str, word: int) -> Acquisition | None:
    amplifier, code = AMPLIFIERS[model], word >> 8 & 7
    if word >> 15 or code >= len(SESSANTAQUATTRO_MODES):
        raise ValueError("only EMG is emulated")
    if not word & 1:
        return None
    mode = SESSANTAQUATTRO_MODES[code]
    channels = amplifier.channels[word >> 11 & 3] // (2 if mode == "bipolar" else 1)
    return Acquisition(
        model, amplifier.rates[word >> 13 & 3], channels, mode, 24 if word & 0x80 else 16
    )
