"""One pass over each channel of an EMG stream, for its hum and its electrode's offset."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ninacq.acquire.stream import Samples
from ninacq.dataset.hum import Hum
from ninacq.dataset.rows import Rows
from ninacq.process.large_offset import is_large, is_unsteady
from ninacq.process.offset import baseline
from ninacq.process.parallel import threaded_map


class CleanedChannel(NamedTuple):
    number: int
    """Within its stream, from 0."""
    values: Samples
    offset: float
    """Its greatest distance from zero as recorded, in the stream's units; 0 if it has none."""
    needs_double: bool
    """Whether it is still the device's numbers, and single precision would change some."""


def cleaned_channels(
    rows: Rows, channels: Sequence[int], hum: Hum | None, *, remove_offset: bool
) -> Iterator[CleanedChannel]:
    """These channels in turn, on all of the stream's rows. An envelope keeps its level."""
    read, is_envelope = rows.by_channel(), rows.stream.attrs["form"] == "envelope"
    rate = 1 / (rows.account.period or 1)

    def cleaned(channel: int) -> CleanedChannel:
        values = read(channel)
        level = None if is_envelope else baseline(values, rate)
        is_changed = bool(hum and hum.hertz)
        if hum and hum.hertz:
            values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
            if level is not None and is_unsteady(level, values):
                values = values - level
                hum.remove(values, channel)
                values += level
            else:
                hum.remove(values, channel)
                level = baseline(values, rate)  # The hum may have hidden an offset.
        offset = 0.0
        if level is not None and (remove_offset or is_large(level, values)):
            offset = float(max(level.max(), -level.min()))
        if level is not None and remove_offset:
            values, is_changed = values - level, True
        if not is_changed:
            return CleanedChannel(channel, values, offset, not _fits_single(values, rows, channel))
        rows.mend(values, channel)
        return CleanedChannel(channel, values, offset, False)

    return threaded_map(cleaned, channels, len(rows))


def _fits_single(values: Samples, rows: Rows, channel: int) -> bool:
    return np.can_cast(values.dtype, np.float32) or bool(
        ((values.astype(np.float32) == values) | rows.lacking(channel)).all()
    )
