"""The preprocessing of Atzori et al. 2012, which leaves one sample for each movement and rest."""

import numpy as np
from scipy import signal

from ninacq.dataset.source import LabelledExercise, Labels, SubjectData
from ninacq.learn.limits import blocks
from ninacq.learn.statistics import Floats, varies
from ninacq.validate.turns import emg_offset, mean_where, turns, usable

_RATE = 100  # Of the paper's data. Faster EMG is averaged down to it before the filter.
_CUTOFF = 1.0


def samples(data: SubjectData) -> tuple[Floats, Labels]:
    """The mean of each turn's centre third, and its label. A channel that is unknown holds 0."""
    step = max(1, round(data.rate / _RATE))
    rows, labels = [], []
    for exercise in data.exercises:
        if len(exercise.label) < max(data.rate, 10 * step):
            continue
        own, centres = list(turns(exercise.label, exercise.repetition)), []
        for turn in own:
            third = (turn.stop - turn.start) / 3
            first, end = turn.start + third, turn.stop - third
            centres.append(slice(round(first / step), round(end / step)))
        means, valid = [], exercise.valid[::step][: len(exercise.label) // step]
        offset = emg_offset(data, exercise)
        for some in blocks(0, len(offset), len(valid)):
            smooth = _smoothed(data, exercise, step, range(len(offset))[some], offset)
            means.append([mean_where(smooth[centre], valid[centre]) for centre in centres])
        rows += list(np.hstack(means))
        labels += [turn.label for turn in own]
    if not rows:
        return np.empty((0, 0)), np.empty(0, np.int64)
    kept, channels = usable(values := np.array(rows))
    return np.where(channels, values, 0)[kept], np.array(labels)[kept]


def z_scores(values: Floats, by: Floats) -> Floats:
    """`values` in the mean and standard deviation of `by`; 0 on a channel that is flat there."""
    return np.asarray((values - by.mean(axis=0)) / np.where(varies(by), by.std(axis=0), np.inf))


def _smoothed(
    data: SubjectData, exercise: LabelledExercise, step: int, channels: range, offset: Floats
) -> Floats:
    emg = exercise.signals["emg"]
    count = len(emg) // step
    valid = exercise.valid[: count * step].reshape(count, step).all(axis=1)
    low_pass = signal.butter(2, _CUTOFF, fs=data.rate / step, output="sos")
    smooth = np.full((count, len(channels)), np.nan)
    for place, channel in enumerate(channels):
        rectified = np.abs(emg[: count * step, channel].astype(float) - offset[channel])
        level = rectified.reshape(count, step).mean(axis=1)
        if len(known := np.flatnonzero(valid & np.isfinite(level))):
            bridged = np.interp(np.arange(count), known, level[known])
            smooth[known, place] = signal.sosfiltfilt(low_pass, bridged)[known]
    return smooth
