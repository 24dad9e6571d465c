"""A trained decoder. Its file holds plain arrays and JSON, so loading it runs no code."""

import io
import os
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from ninacq import __version__
from ninacq.acquire import StreamInfo
from ninacq.errors import InputError
from ninacq.system.files import replace_file

Floats = NDArray[np.float64]
FORMAT_VERSION = 1
MOST_CHANNELS = 1024
FEATURES = ("rms", "wl", "mdwt")
VALUES_PER_CHANNEL = 6
_MOST_BYTES = 100_000_000
_RATE_TOLERANCE = 0.005


class KnownMovement(BaseModel, frozen=True):
    """A movement that a model can tell: its `label`, such as "B6", and its `name`."""

    label: str
    """Such as "B6", or "rest"."""
    name: str
    picture: str
    """The name of a built-in movie, or empty."""


class ModelInfo(BaseModel, frozen=True):
    """A model's `rate`, `channels`, `window` and `step` (in samples), `movements` and `forces`."""

    format_version: int = FORMAT_VERSION
    software_version: str = __version__
    rate: float = Field(ge=10, le=1e6)
    channels: int = Field(ge=1, le=MOST_CHANNELS)
    channel_names: tuple[str, ...] = ()
    """Unknown for a model from Ninapro files."""
    is_envelope: bool
    window: int = Field(ge=4, le=1_000_000)
    step: int = Field(ge=1, le=1_000_000)
    movements: tuple[KnownMovement, ...] = Field(min_length=2)
    forces: tuple[str, ...] = ()
    """The names of the regressed forces. Without any, the effort stands in for them."""
    emulated: bool
    held_out_accuracy: float | None = None
    """Balanced, on repetitions that a first fit had not seen."""

    def summary(self) -> str:
        text = f"{len(self.movements) - 1} movement(s) and rest, {len(self.forces)} force(s)."
        if self.held_out_accuracy is not None:
            text += f" On data held out, {self.held_out_accuracy:.0%} were recognised (balanced)."
        return text + " The data were EMULATED." * self.emulated


@dataclass(frozen=True, eq=False)
class Network:
    """One hidden layer of sigmoid units. Each matrix has the biases as its last row."""

    hidden: Floats
    output: Floats

    def __call__(self, inputs: Floats) -> Floats:
        sums = inputs @ self.hidden[:-1] + self.hidden[-1]
        return np.asarray((0.5 + 0.5 * np.tanh(sums / 2)) @ self.output[:-1] + self.output[-1])


@dataclass(frozen=True, eq=False)
class Model:
    """A trained decoder. `about` says what it learnt from, and how well it did."""

    about: ModelInfo
    scales: Floats
    """By feature, three rows: the floor under its logarithm, and that one's mean and deviation."""
    classifier: Network
    regressor: Network
    """Gives each force as a share of its maximum."""

    def inputs(self, features: Floats) -> Floats:
        """Return `features`, windows x features, scaled as the networks take them."""
        floor, mean, deviation = self.scales
        return np.asarray((np.log(features + floor) - mean) / deviation)

    def save(self, path: Path) -> None:
        """Write the model to `path`, in place of any file there."""
        np.savez(
            file := io.BytesIO(),
            about=np.frombuffer(self.about.model_dump_json().encode(), np.uint8),
            scales=self.scales,
            classifier_hidden=self.classifier.hidden,
            classifier_output=self.classifier.output,
            regressor_hidden=self.regressor.hidden,
            regressor_output=self.regressor.output,
        )
        replace_file(path, file.getvalue())

    def check_streams(self, streams: Sequence[StreamInfo]) -> None:
        """Raise `InputError` unless these EMG `streams` are like those that it learnt from."""
        about, names = self.about, [name for stream in streams for name in stream.channels]
        kind = {True: "envelopes", False: "raw EMG"}
        rates = sorted(stream.rate for stream in streams)
        if rates and rates[-1] > rates[0] * (1 + 2 * _RATE_TOLERANCE):
            raise InputError(
                f"The live decoder needs all EMG at one rate, and the setup has {rates[0]:.6g} and "
                f"{rates[-1]:.6g} Hz. Record and train with one of those devices alone."
            )
        if len(names) != about.channels:
            problem = f"{about.channels} EMG channels, and the setup has {len(names)}"
        elif wrong := [s for s in streams if abs(s.rate / about.rate - 1) > _RATE_TOLERANCE]:
            problem = f"EMG at {about.rate:.6g} Hz, and the setup has {wrong[0].rate:.6g} Hz"
        elif (streams[0].form == "envelope") != about.is_envelope:
            problem = f"{kind[about.is_envelope]}, and the setup has {kind[not about.is_envelope]}"
        elif about.channel_names and list(about.channel_names) != names:
            own = about.channel_names
            listed = ", ".join(own if len(own) <= 16 else (*own[:3], "...", own[-1]))
            problem = f"the channels {listed}, which the setup has not"
        else:
            return
        raise InputError(f"The model is for {problem}. Train one on a recording of this setup.")


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model. The file holds arrays and JSON, so loading runs no code.

    Args:
        path: A file that `train` wrote.

    Returns:
        The model.

    Raises:
        InputError: If the file is missing, damaged or from a newer ninacq.
    """
    try:
        with Path(path).open("rb") as file, zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise ValueError("it is too large")

            def read(name: str) -> Floats:
                with archive.open(f"{name}.npy") as entry:
                    return np.lib.format.read_array(entry, allow_pickle=False)

            about = ModelInfo.model_validate_json(read("about").tobytes())
            if about.format_version > FORMAT_VERSION:
                raise InputError(f"{path} is from a newer ninacq. Upgrade ninacq to use it.")
            networks = [
                Network(read(f"{name}_hidden").astype(float), read(f"{name}_output").astype(float))
                for name in ("classifier", "regressor")
            ]
            model = Model(about, read("scales").astype(float), *networks)
        inputs = model.inputs(np.ones((1, about.channels * VALUES_PER_CHANNEL)))
        outputs = [network(inputs)[0] for network in networks]
        if list(map(len, outputs)) != [len(about.movements), len(about.forces) or 1]:
            raise ValueError("its parts do not fit together")
        if about.step > about.window or not np.isfinite(np.concatenate(outputs)).all():
            raise ValueError("it holds impossible numbers")
    except FileNotFoundError:
        raise InputError(f'{path} does not exist. Make a model with "ninacq train".') from None
    except InputError:
        raise
    except Exception as error:  # What is raised depends on where the damage lies.
        raise _no_model(path, error) from None
    return model


def _no_model(path: object, error: Exception) -> InputError:
    cause = str(error).partition("\n")[0]
    return InputError(f'{path} is no ninacq model ({cause}). Make one with "ninacq train".')
