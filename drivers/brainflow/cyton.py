"""An OpenBCI Cyton's commands and packets, as its SDK page and BrainFlow's parser have them."""

import numpy as np

from ninacq.acquire.stream import Samples

from .settings import BrainFlowSettings

BAUD = 115200
RATE, CHANNELS = 250, 8
"""Of packets. With a Daisy, an even packet has channels 9-16, and the next one channels 1-8."""
LIMITS = (-(2**23), 2**23 - 1)
GAINS = (1, 2, 4, 6, 8, 12, 24)
CHANNEL_LETTERS = "12345678QWERTYUI"
COUNTS_PER_G = 8000
SIZE, START = 33, 0xA0
ACC_END, ANALOG_END, LAST_END = 0xC0, 0xC1, 0xC6
"""The last byte of a packet says what the six before it are."""
END_OF_ANSWER = "$$$"


def volts_per_count(gain: int) -> float:
    return 4.5 / gain / LIMITS[1]


def channel_count(settings: BrainFlowSettings) -> int:
    return CHANNELS * (2 if settings.board == "cyton-daisy" else 1)


def set_up(settings: BrainFlowSettings) -> tuple[str, dict[str, str]]:
    """The commands that follow a reset, and the texts that confirm them, each with its remedy."""
    count = channel_count(settings)
    # A Cyton uses a Daisy whenever it has one, and BrainFlow would take its packets for samples.
    commands, confirmations = "c", {}
    if count > CHANNELS:
        commands = "C"
        confirmations["16$$$"] = 'the Cyton finds no Daisy. Plug it on, or set `board = "cyton"`.'
    if settings.gain != GAINS[-1] or settings.montage == "bipolar":
        shared = int(settings.montage != "bipolar")
        for number, letter in enumerate(CHANNEL_LETTERS[:count], 1):
            # On, the gain, the electrodes as input, in the bias, SRB2, no SRB1.
            commands += f"x{letter}0{GAINS.index(settings.gain)}01{shared}0X"
            confirmations[f"set for {number}$$$"] = (
                f"the Cyton did not confirm the settings of channel {number}. "
                "Bring it closer to its dongle. It needs firmware 2 or later."
            )
    if settings.analog:
        commands += "/2"
        confirmations["analog$$$"] = (
            "the Cyton did not switch to its analog inputs. It needs firmware 3 or later."
        )
    return commands, confirmations


def encode(counter: int, emg: Samples, extra: Samples, end: int) -> bytes:
    emg_bytes = emg.astype(">i4").view("u1").reshape(CHANNELS, 4)[:, 1:].tobytes()
    return bytes([START, counter % 256]) + emg_bytes + extra.astype(">i2").tobytes() + bytes([end])


def decode(packet: bytes) -> tuple[int, Samples, Samples, int]:
    """The arguments of `encode`."""
    emg = [int.from_bytes(packet[at : at + 3], "big", signed=True) for at in range(2, 26, 3)]
    return packet[1], np.array(emg), np.frombuffer(packet, ">i2", 3, 26).astype(int), packet[-1]
