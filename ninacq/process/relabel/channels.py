"""What relabelling looks at: of very many channels the most telling, and all without offsets."""

from collections.abc import Collection, Sequence
from itertools import chain, islice

import numpy as np

from ninacq.process.disk_matrix import Signal, zero_signal
from ninacq.process.large_offset import unsteady_baseline
from ninacq.process.parallel import threaded_map
from ninacq.process.relabel.whitening import Span, Values

# GLR's time grows with the cube of the channels, and a window cannot fix hundreds of covariances.
MOST_CHANNELS = 32
_PROBE_SECONDS = 0.5


def telling_channels(
    emg: Signal, cues: Sequence[Span], movements: Sequence[int], rate: float
) -> list[int]:
    """All, if they are few. Else the movements take turns to name the one that they raise most.

    So a movement that shows on one corner of one grid is heard, and a dead or noisy channel is not.
    """
    if emg.shape[1] <= MOST_CHANNELS or not cues:
        return list(range(min(emg.shape[1], MOST_CHANNELS)))
    rises, rows = _rises(emg, cues, rate), np.array(movements)
    # The median of the repetitions, so that an electrode that is knocked once gains nothing.
    typical = [np.median(rises[rows == movement], axis=0) for movement in np.unique(rows)]
    orders = [np.argsort(-each, kind="stable").tolist() for each in typical]
    in_turn = dict.fromkeys(chain.from_iterable(zip(*orders, strict=True)))
    return sorted(islice(in_turn, MOST_CHANNELS))


def centred(emg: Signal, channels: Sequence[int], rate: float, kept: Collection[int]) -> Signal:
    """These channels, each without its electrode's offset unless it is among `kept`."""

    def column(channel: int) -> tuple[Values, bool]:
        values = emg[:, channel]
        if channel in kept or (level := unsteady_baseline(values, rate)) is None:
            return values, False
        return np.subtract(values, level, out=level), True

    shape, dtype = (len(emg), len(channels)), np.result_type(emg.dtype, np.float32)
    copy = zero_signal(shape, dtype) if len(channels) < emg.shape[1] else None
    for place, (values, is_changed) in enumerate(threaded_map(column, channels, len(emg))):
        if is_changed and copy is None:
            copy = zero_signal(shape, dtype)
            for earlier in range(place):
                copy[:, earlier] = emg[:, earlier]
        if copy is not None:
            copy[:, place] = values
    return emg if copy is None else copy


def _rises(emg: Signal, cues: Sequence[Span], rate: float) -> Values:
    """Trials x channels: the middle of the cue, as a multiple of the rest before or after it."""
    rows = max(round(_PROBE_SECONDS * rate), 2)

    def level(start: int, stop: int) -> Values:
        # Of the differences, which know no offset and little hum.
        steps = np.abs(np.diff(emg[max(start, 0) : stop].astype(float), axis=0))
        return np.asarray(steps.sum(axis=0) / max(len(steps), 1))

    ends = [*(start for start, _ in cues), len(emg)]
    rests = np.array([level(end - rows, end) for end in ends])
    rests[rests == 0] = np.inf  # A gap, or a dead channel.
    firsts = ((start + stop - rows) // 2 for start, stop in cues)
    efforts = np.array([level(first, first + rows) for first in firsts])
    return np.asarray(efforts / np.minimum(rests[:-1], rests[1:]))
