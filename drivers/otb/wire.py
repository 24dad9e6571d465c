"""The commands, and what each value of a row means. A row is every channel of one instant."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ninacq.acquire.stream import Samples

from .models import AMPLIFIERS, HIGH_PASSES, LOW_PASSES, QUATTROCENTO, SESSANTAQUATTROS, Slot

Bytes = NDArray[np.uint8]
Counts = NDArray[np.uint16]

WRAP = 1 << 16
QUATERNION = 1 / 16384
# Volts per count: the converter's span, over its steps and the gain, as in the vendor's scripts.
_QUATTROCENTO_VOLTS, _QUATTROCENTO_GAIN = 5 / WRAP / 150, 150
_PROBE_VOLTS, _PROBE_GAIN = 4.8 / WRAP / 256, 8  # Of the 256, the rest is digital.
_DUE_VOLTS, _DUE_GAIN = 3.3 / WRAP / 202, 202
_AUX_VOLTS, _PLUS_AUX_VOLTS, _LOAD_CELL_VOLTS = 5 / WRAP / 0.5, 4.8 / WRAP / 0.5, 5 / WRAP / 205
_HIGH_PASS_DIVISOR = 190
_TOP_BIT = 0x8000

QUATTROCENTO_MODES = ("monopolar", "differential", "bipolar")
SESSANTAQUATTRO_MODES = ("monopolar", "bipolar", "differential")
_EMG_AT_2000_HZ = 0x08


@dataclass(frozen=True)
class Acquisition:
    """What a command asks of an amplifier."""

    model: str
    rate: int
    channels: int
    """The EMG channels that it sends."""
    mode: str = "monopolar"
    bits: int = 16
    dc_coupled: bool = False
    high_pass: float = 10.0
    low_pass: float = 500.0
    slots: tuple[Slot, ...] = ()


@dataclass(frozen=True)
class Probe:
    """The columns of an amplifier, or of one probe of a SyncStation."""

    emg: range
    counter: int
    volts: float
    gain: float | None
    montage: str
    band: tuple[float | None, float | None]
    orientation: range = range(0)
    slot: Slot | None = None


@dataclass(frozen=True)
class RowLayout:
    width: int
    counter: int
    probes: tuple[Probe, ...]
    trigger: int
    aux: range = range(0)
    aux_volts: tuple[float, ...] = ()
    """Empty where the scale is in doubt."""
    trigger_mask: int = _TOP_BIT
    value_bytes: int = 2
    order: str = ">"

    @property
    def row_bytes(self) -> int:
        return self.width * self.value_bytes

    def low_bytes(self, column: int) -> int:
        """Where in a row the low 16 bits of a value lie. Counters are read by those alone."""
        return (column + 1) * self.value_bytes - 2

    def decode(self, rows: Bytes) -> Samples:
        """From rows x bytes to rows x values."""
        if self.value_bytes == 2:
            return rows.view(f"{self.order}i2")
        padded = np.zeros((len(rows), self.width, 4), np.uint8)
        padded[:, :, :3] = rows.reshape(len(rows), self.width, 3)
        values: Samples = padded.view(">i4")[:, :, 0] >> 8
        return values

    def encode(self, values: Samples) -> bytes:
        if self.value_bytes == 2:
            return values.astype(f"{self.order}i2", copy=False).tobytes()
        return values.astype(">i4").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


def crc8(payload: bytes) -> int:
    """CRC-8/MAXIM."""
    crc = 0
    for byte in payload:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
    return crc


def command(wanted: Acquisition, *, run: bool) -> bytes:
    """The command that starts this acquisition, or stops it."""
    amplifier = AMPLIFIERS[wanted.model]
    rate = amplifier.rates.index(wanted.rate)
    if wanted.model == QUATTROCENTO:
        # With the decimator, as the vendor has it, the converter always runs at 10240 Hz.
        first = 0xC1 | rate << 3 | amplifier.channels.index(wanted.channels) << 1
        each = HIGH_PASSES.index(wanted.high_pass) << 4 | LOW_PASSES.index(wanted.low_pass) << 2
        each |= QUATTROCENTO_MODES.index(wanted.mode)
        return _sealed([first if run else 0x80, 0, 0, *[0, 0, each] * 12])
    if wanted.model in SESSANTAQUATTROS:
        electrodes = wanted.channels * (2 if wanted.mode == "bipolar" else 1)
        word = rate << 13 | amplifier.channels.index(electrodes) << 11
        word |= SESSANTAQUATTRO_MODES.index(wanted.mode) << 8
        word |= (wanted.bits == 24) << 7 | (not wanted.dc_coupled) << 6 | run
        return word.to_bytes(2, "big")
    if not wanted.slots:
        return bytes([_EMG_AT_2000_HZ | run])
    probes = [number << 4 | _EMG_AT_2000_HZ | 1 for number, *_ in sorted(wanted.slots)]
    return _sealed([len(probes) << 1 | 1, *probes] if run else [0])


def layout_of(sent: Acquisition) -> RowLayout:
    count = sent.channels
    if sent.model == QUATTROCENTO:
        band = sent.high_pass, sent.low_pass
        size = _QUATTROCENTO_VOLTS, _QUATTROCENTO_GAIN
        probe = Probe(range(count), count + 16, *size, sent.mode, band)
        aux = range(count, count + 16), (_AUX_VOLTS,) * 16
        return RowLayout(count + 24, probe.counter, (probe,), count + 17, *aux, 0xFFFF, order="<")
    if sent.model in SESSANTAQUATTROS:
        return _sessantaquattro(sent)
    if not sent.slots:
        return RowLayout(count + 6, count + 5, (_muovi(0, count),), count + 4)
    probes, first = [], 0
    for slot in sorted(sent.slots):
        probes.append(_in_slot(first, slot))
        first += slot.channels + 6
    volts = (*[_AUX_VOLTS] * 3, _LOAD_CELL_VOLTS)
    return RowLayout(first + 6, first + 5, tuple(probes), first + 4, range(first, first + 4), volts)


def _sessantaquattro(sent: Acquisition) -> RowLayout:
    count, is_fine = sent.channels, sent.bits == 24
    width = count + (8 if sent.model.endswith("+") else 4)
    # Only for the + model at 16 bits does the vendor give the scales of the other channels.
    is_known = sent.model.endswith("+") and not is_fine
    band = 0.0 if sent.dc_coupled else round(sent.rate / _HIGH_PASS_DIVISOR, 1), None
    gain, turn = None if is_fine else _PROBE_GAIN, range(count + 2, count + 2 + 4 * is_known)
    probe = Probe(range(count), width - 1, _PROBE_VOLTS, gain, sent.mode, band, turn)
    aux = range(count, count + 2), (_PLUS_AUX_VOLTS,) * 2 * is_known
    mask = _TOP_BIT | is_fine << 23  # Sources differ on which bit of 24 is the trigger.
    return RowLayout(width, width - 1, (probe,), width - 2, *aux, mask, sent.bits // 8)


def _muovi(first: int, count: int) -> Probe:
    end, band = first + count, (round(2000 / _HIGH_PASS_DIVISOR, 1), None)
    size = _PROBE_VOLTS, _PROBE_GAIN
    return Probe(range(first, end), end + 5, *size, "monopolar", band, range(end, end + 4))


def _in_slot(first: int, slot: Slot) -> Probe:
    probe = replace(_muovi(first, slot.channels), slot=slot)
    if slot.channels < 32:
        return replace(
            probe, volts=_DUE_VOLTS, gain=_DUE_GAIN, montage="bipolar", band=(None, None)
        )
    return probe if slot.title.startswith("Muovi") else replace(probe, orientation=range(0))


def _sealed(values: list[int]) -> bytes:
    return bytes([*values, crc8(bytes(values))])
