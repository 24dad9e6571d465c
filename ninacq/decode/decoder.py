"""From EMG rows, in pieces of any size, to predictions. Training runs through the same code."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from ninacq.acquire.stream import Samples
from ninacq.decode.levelling import Levelling
from ninacq.decode.model import FEATURES, Floats, KnownMovement, Model
from ninacq.learn import features

_ENVELOPE_CUTOFF = 2.0  # Hz. The papers' 1 Hz, run forwards only, lags by a sixth of a second.
_RAW_CUTOFF = 10.0  # Hz. It removes the electrodes' offsets, which change from day to day.


@dataclass(frozen=True)
class Prediction:
    """What the decoder makes of one window."""

    row: int
    """That of the window's last sample, counted from the first that the decoder got."""
    index: int
    """The movement's place among the model's; 0 is rest."""
    movement: KnownMovement
    confidence: float
    forces: tuple[float, ...]
    """Shares of the maximum; or, for a model without forces, the effort alone."""


class CausalFeatures:
    def __init__(self, rate: float, channels: int, window: int, step: int, envelope: bool) -> None:
        cutoff, kind = (_ENVELOPE_CUTOFF, "lowpass") if envelope else (_RAW_CUTOFF, "highpass")
        self._filter = signal.butter(1, min(cutoff, rate / 4), kind, fs=rate)
        self._window, self._step = window, step
        self._state: Floats | None = None
        self._waiting: list[Samples] = []
        self._kept: Floats = np.empty((0, channels))
        self._first = 0
        self._skipped = 0  # Rows still to come before the next window, if the step is long.
        # The features in use learn nothing from the data.
        self._parameters = features.Parameters(*np.ones((3, channels)))

    def push(self, rows: Samples) -> tuple[range, Floats | None]:
        """The last row of each window that these rows complete, and its features."""
        self._waiting.append(rows)
        if len(self._kept) + sum(map(len, self._waiting)) - self._skipped < self._window:
            return range(0), None
        new = np.nan_to_num(np.concatenate(self._waiting, dtype=float), nan=0, posinf=0, neginf=0)
        if self._state is None:
            self._state = np.outer(signal.lfilter_zi(*self._filter), new[0])
        filtered, self._state = signal.lfilter(*self._filter, new, axis=0, zi=self._state)
        samples = np.concatenate([self._kept, filtered[self._skipped :]])
        values = features.extract(samples, self._window, self._step, self._parameters, FEATURES)
        used, last = len(values) * self._step, self._first + self._window - 1
        self._skipped = max(used - len(samples), 0)
        self._waiting, self._kept, self._first = [], samples[used:], self._first + used
        return range(last, last + used, self._step), values


class Decoder:
    """Turns EMG rows into predictions, causally. It keeps the rows of an unfinished window.

    Args:
        model: As `train` or `load_model` returns it.
    """

    def __init__(self, model: Model) -> None:
        self._model, about = model, model.about
        self._features = CausalFeatures(
            about.rate, about.channels, about.window, about.step, about.is_envelope
        )
        self._levelling = Levelling(about.channels, about.window, about.step)

    def push(self, rows: Samples) -> list[Prediction]:
        """Decode further rows.

        Args:
            rows: Samples x channels in the streams' units, following those of the last call.

        Returns:
            A prediction for each window that these rows complete.
        """
        if not self._model.about.is_envelope and not len(rows := self._levelling.push(rows)):
            return []
        ends, values = self._features.push(rows)
        if values is None:
            return []
        model = self._model
        inputs = model.inputs(values)
        chances = special.softmax(model.classifier(inputs), axis=1)
        forces = np.clip(model.regressor(inputs), 0, None).tolist()
        return [
            Prediction(
                row, index, model.about.movements[index], float(chances[n, index]), tuple(forces[n])
            )
            for n, (row, index) in enumerate(
                zip(ends, chances.argmax(axis=1).tolist(), strict=True)
            )
        ]
