"""A MindRove band's datagram."""

from collections.abc import Iterable

import numpy as np

from ninacq.acquire.stream import Samples

RATE, ROWS, CHANNELS = 500, 2, 8
LIMITS = (-(2**23), 2**23 - 1)
MOTION_LIMITS = (-(2**15), 2**15 - 1)
SCALES = {"emg": 0.045e-6, "acc": 1 / 16384, "gyro": 1 / 65.5}
"""Volts, g and degrees per second, per count."""
WRAP = 2**32

_HEADER = b"\x02\x00"
_DATAGRAM = np.dtype(
    [
        ("header", "V2"),
        ("emg", "u1", (ROWS, CHANNELS, 3)),
        ("charge", "u1"),
        ("unknown", "V4"),
        ("acc", "<i2", 3),
        ("gyro", "<i2", 3),
        ("counters", "<u4", ROWS),
    ]
)


def encode(counter: int, emg: Samples, acc: Samples, gyro: Samples, charge: int) -> bytes:
    """`counter` is that of the first of the two instants in `emg`."""
    emg_bytes = emg.astype(">i4").view("u1").reshape(ROWS, CHANNELS, 4)[..., 1:]
    counters = [counter % WRAP, (counter + 1) % WRAP]
    return np.array((_HEADER, emg_bytes, charge, b"", acc, gyro, counters), _DATAGRAM).tobytes()


def decode(datagrams: Iterable[bytes]) -> Samples:
    """A record for each datagram that is a band's."""
    whole = (d for d in datagrams if len(d) == _DATAGRAM.itemsize and d.startswith(_HEADER))
    records = np.frombuffer(b"".join(whole), _DATAGRAM)
    return records[np.diff(records["counters"])[:, 0] == 1]  # type: ignore[no-any-return]


def samples(records: Samples, stream: str) -> Samples:
    """The counts of one stream, in memory of their own."""
    if stream != "emg":
        return np.array(records[stream], np.int16)
    parts = records["emg"].reshape(-1, CHANNELS, 3).astype(np.int32)
    return (parts[..., 0] << 24 | parts[..., 1] << 16 | parts[..., 2] << 8) >> 8
