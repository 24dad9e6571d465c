"""From a subject's rows to labelled feature vectors, split by repetition."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ninacq.dataset.source import LabelledExercise, Labels, SubjectData
from ninacq.errors import InputError
from ninacq.learn import best_features as best
from ninacq.learn import features
from ninacq.learn.features import Floats, Parameters
from ninacq.learn.limits import FEW_CHANNELS, blocks, finite_rows, spread_channels
from ninacq.process.disk_matrix import Signal, zero_signal

WINDOW_SECONDS = 0.2
_MOST_VALUES = 50_000_000  # Of all windows together. A DB2 subject has 19 million of `all`.
# With more than FEW_CHANNELS, these keep the classifiers' time near that on a Ninapro subject.
_MOST_PER_WINDOW, _MOST_WINDOWS = 512, 6000
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Windows:
    values: NDArray[np.float32]
    label: Labels
    repetition: Labels


@dataclass(frozen=True, eq=False)
class Split:
    train: Windows
    test: Windows
    test_repetitions: list[int]
    parameters: Parameters
    channels: list[int]
    """Those that the features are of, from 0."""
    step: int
    """Rows from one window's start to the next."""
    is_thinned: bool
    """Whether the windows overlap by less than half, since there would be too many."""


def default_test_repetitions(repetitions: Collection[int]) -> list[int]:
    """The papers' 2, 5, 7 of ten and 2, 5 of six; otherwise every third from the second."""
    ordered = sorted(repetitions)
    return [ordered[n] for n in (1, 4, 6)] if len(ordered) == 10 else ordered[1::3]


def reach(name: str, window: int) -> int:
    """How many samples one feature vector needs, of which its window is the last."""
    return window * (best.REACH if name == "best" else 1)


def vectors(
    samples: NDArray[Any], window: int, step: int, parameters: Parameters, name: str
) -> Floats:
    """Compute a set of features over sliding windows.

    Args:
        samples: Samples x channels.
        window: A window's length in samples.
        step: Samples from one window's start to the next.
        parameters: What the features have fitted to the training data.
        name: `rms`, `td`, `hist`, `mdwt`, `all` or `best`.

    Returns:
        Windows x features. Row i begins at sample `i * step`, and spans `window` samples, or with
        `best` several windows.
    """
    if name == "best":
        return best.extract(samples, window, step, parameters)
    return features.extract(samples, window, step, parameters, features.SETS[name])


def envelope_filter(rate: float) -> Floats:
    """The papers' first-order Butterworth low-pass at 1 Hz, as second-order sections."""
    return np.asarray(signal.butter(1, 1.0, fs=rate, output="sos"))


def split(
    data: SubjectData,
    name: str,
    test_repetitions: Collection[int] | None,
    movements: frozenset[int] | None,
    channels: Sequence[int] | None,
) -> Split:
    """Windows overlap by half. Each lies within one label, one repetition and valid rows.

    Many channels, or many hours, give fewer channels and windows: see the result.
    """
    window = max(4, round(WINDOW_SECONDS * data.rate))
    step, history = window // 2, reach(name, window) - window
    columns, most = _affordable(name, data.exercises[0].signals["emg"].shape[1], channels)
    parts = [
        _Part.of(exercise, movements, columns, window, step)
        for exercise in data.exercises
        if movements is None or np.isin(exercise.label, list(movements)).any()
    ]
    step *= max(-(-sum(len(part.starts) for part in parts) // most), 1)
    parts = [replace(part, starts=part.starts[part.starts % step == 0]) for part in parts]
    parts = [part for part in parts if part.exercise.label[part.starts].any()]
    if not parts:
        what = "movement" if movements is None else "the chosen movements"
        raise InputError(
            f"{data.name} has no valid 200 ms of {what}."
            " Check the recording, or choose movements that it holds."
        )
    label = np.concatenate([part.exercise.label[part.starts] for part in parts])
    repetition = np.concatenate([part.exercise.repetition[part.starts] for part in parts])
    tested = _tested(data.name, set(repetition[label > 0].tolist()), test_repetitions)
    test = np.isin(repetition, tested)
    if data.emg_signal == "envelope" and name != "best":
        parts = [part.smoothed(data.rate) for part in parts]
    held_out = [np.isin(part.exercise.repetition, tested) for part in parts]
    # A training window whose history lies in a test repetition would show it to the classifier.
    clear = [
        ~_any_within(rows, np.maximum(part.starts - history, 0), part.starts + window)
        for part, rows in zip(parts, held_out, strict=True)
    ]
    train = np.concatenate(clear)
    if (
        len(np.unique(label[train])) < 2
        or not np.isin(label[test & (label > 0)], label[train]).any()
    ):
        raise InputError(
            f"{data.name} has too little valid data to train on once repetitions {tested} are "
            "set aside. Record more repetitions, or choose other test repetitions."
        )
    parameters = features.fit(
        part.read(block.start, block.stop)
        for part, rows in zip(parts, held_out, strict=True)
        for first, last in _stretches(part.usable & ~rows)
        for block in blocks(first, last, len(columns))
    )
    values = np.concatenate(
        [each for part in parts for each in part.vectors(window, step, parameters, name)]
    )
    sides = (Windows(values[side], label[side], repetition[side]) for side in (train, test))
    return Split(next(sides), next(sides), tested, parameters, columns, step, step > window // 2)


def _affordable(name: str, count: int, chosen: Sequence[int] | None) -> tuple[list[int], int]:
    """The channels to take for these features, and the most windows."""
    if chosen is not None and not (len(chosen) and set(chosen) <= set(range(count))):
        raise InputError(f"No EMG channels {list(chosen)}. Choose from 0 to {count - 1}.")
    columns = list(range(count) if chosen is None else chosen)

    def width(channels: int) -> int:
        parameters = Parameters(*np.ones((3, channels)))
        return int(vectors(np.empty((0, channels)), 4, 2, parameters, name).shape[1])

    if len(columns) <= FEW_CHANNELS:
        return columns, _MOST_VALUES // width(len(columns))
    # `best` has values for each pair of channels, and the others for each channel.
    most = max(0 if name == "best" else _MOST_PER_WINDOW // width(1), FEW_CHANNELS)
    return [columns[n] for n in spread_channels(len(columns), most)], _MOST_WINDOWS


@dataclass(frozen=True, eq=False)
class _Part:
    exercise: LabelledExercise
    emg: Signal
    columns: list[int]
    valid: Mask
    usable: Mask
    """Valid, and of a chosen movement or the rest before one."""
    starts: Labels

    @classmethod
    def of(
        cls,
        exercise: LabelledExercise,
        movements: frozenset[int] | None,
        columns: list[int],
        window: int,
        step: int,
    ) -> "_Part":
        emg, label = exercise.signals["emg"], exercise.label
        usable = valid = exercise.valid & finite_rows(emg, columns)
        if movements is not None:  # Other movements' rests go too, or rest would swamp a subset.
            moving = np.flatnonzero(label)
            following = np.searchsorted(moving, np.arange(len(label))).clip(max=len(moving) - 1)
            usable = valid & np.isin(label[moving[following]], list(movements))
        starts = np.arange(0, len(label) - window + 1, step)
        changes = (np.diff(label) != 0) | (np.diff(exercise.repetition) != 0)
        mixed = _any_within(changes, starts, starts + window - 1)
        spoilt = _any_within(~usable, starts, starts + window)
        return cls(exercise, emg, columns, valid, usable, starts[~mixed & ~spoilt])

    def read(self, first: int, end: int) -> NDArray[Any]:
        """The EMG with zeros in the invalid rows. Before the first row, that one is repeated."""
        rows = slice(max(first, 0), end)
        values = self.emg[rows, self.columns]
        values[~self.valid[rows]] = 0
        return np.pad(values, ((-first, 0), (0, 0)), "edge") if first < 0 else values

    def vectors(
        self, window: int, step: int, parameters: Parameters, name: str
    ) -> Iterator[NDArray[np.float32]]:
        """Those of `starts`, a block at a time."""
        history = reach(name, window) - window
        for block in blocks(0, self.starts[-1] // step + 1, step * len(self.columns)):
            first, end = self.starts.searchsorted([block.start * step, block.stop * step])
            if len(own := self.starts[first:end]):
                samples = self.read(own[0] - history, own[-1] + window)
                every = vectors(samples, window, step, parameters, name)
                yield every[(own - own[0]) // step].astype(np.float32)

    def smoothed(self, rate: float) -> "_Part":
        """The filter runs across no invalid row."""
        out = zero_signal((len(self.emg), len(self.columns)), float)
        sections = envelope_filter(rate)
        for first, last in _stretches(self.valid):
            for own in blocks(0, len(self.columns), last - first):
                values = self.emg[first:last, self.columns[own]]
                out[first:last, own] = signal.sosfiltfilt(sections, values, 0, padlen=0)
        return replace(self, emg=out, columns=list(range(len(self.columns))))


def _tested(name: str, present: set[int], wanted: Collection[int] | None) -> list[int]:
    if len(present) < 2:
        raise InputError(
            f"{name} has one usable repetition of each movement, and classification needs one to "
            "train on and another to test on. Record at least 2 repetitions."
        )
    tested = default_test_repetitions(present) if wanted is None else sorted(set(wanted))
    if not tested or not set(tested) < present:
        raise InputError(
            f"{name} has repetitions {sorted(present)}, so it cannot be tested on {tested}. "
            "Choose some of them, and leave at least one to train on."
        )
    return tested


def _any_within(rows: Mask, starts: Labels, ends: Labels) -> Mask:
    marked = np.flatnonzero(rows)
    return np.searchsorted(marked, starts) < np.searchsorted(marked, ends)


def _stretches(rows: Mask) -> Iterator[tuple[int, int]]:
    edges = [0, *(np.flatnonzero(np.diff(rows)) + 1).tolist(), len(rows)]
    return ((first, last) for first, last in pairwise(edges) if rows[first])
