"""What each amplifier offers, and the probes of a SyncStation."""

from typing import NamedTuple

QUATTROCENTO, SYNCSTATION = "quattrocento", "syncstation"
SESSANTAQUATTROS = ("sessantaquattro", "sessantaquattro+")


class Amplifier(NamedTuple):
    title: str
    host: str | None
    """Its address from the factory. None if it connects to the computer, which listens."""
    port: int
    rates: tuple[int, ...]
    """In the order of their codes, like `channels`."""
    usual_rate: int
    channels: tuple[int, ...]


_SESSANTAQUATTRO = None, 45454, (500, 1000, 2000, 4000), 2000, (8, 16, 32, 64)
AMPLIFIERS = {
    QUATTROCENTO: Amplifier(
        "Quattrocento", "169.254.1.10", 23456, (512, 2048, 5120, 10240), 2048, (96, 192, 288, 384)
    ),
    "sessantaquattro": Amplifier("Sessantaquattro", *_SESSANTAQUATTRO),
    "sessantaquattro+": Amplifier("Sessantaquattro+", *_SESSANTAQUATTRO),
    "muovi": Amplifier("Muovi", None, 54321, (2000,), 2000, (32,)),
    "muovi+": Amplifier("Muovi+", None, 54321, (2000,), 2000, (64,)),
    SYNCSTATION: Amplifier("SyncStation", "192.168.76.1", 54320, (2000,), 2000, ()),
}

HIGH_PASSES = (0.7, 10.0, 100.0, 200.0)
LOW_PASSES = (130.0, 500.0, 900.0, 4400.0)


class Slot(NamedTuple):
    """A SyncStation's place for one probe."""

    number: int
    title: str
    channels: int


SLOTS = {
    f"{title.lower()}{n + 1}": Slot(first + n, f"{title} {n + 1}", channels)
    for title, first, count, channels in (
        ("Muovi", 0, 4, 32),
        ("Muovi+", 4, 2, 64),
        ("Sessantaquattro", 4, 2, 64),
        ("Due+", 6, 8, 2),
        ("Quattro+", 14, 2, 4),
    )
    for n in range(count)
}


def inputs_of(channels: int) -> dict[str, range]:
    """The sockets of a Quattrocento that sends so many EMG channels, each with its columns."""
    quarters = channels // 96
    small = {f"in{n + 1}": range(16 * n, 16 * n + 16) for n in range(2 * quarters)}
    starts = range(32 * quarters, channels, 64)
    return small | {f"multiple{n + 1}": range(at, at + 64) for n, at in enumerate(starts)}
