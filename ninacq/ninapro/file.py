"""Reads a Ninapro file of DB1 to DB5, and undoes the differences between those databases."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ninacq.errors import InputError, NinacqError
from ninacq.ninapro import mat_hdf5
from ninacq.ninapro.about import About, about_in, sidecar_of
from ninacq.ninapro.guess import guess_layout
from ninacq.ninapro.large import load_large
from ninacq.ninapro.layouts import MOVEMENTS, EmgSignal, Layout, emg_signal_of, layout_with
from ninacq.process.disk_matrix import DiskMatrix

Labels = NDArray[np.int64]

_SIGNALS = ("emg", "acc", "glove", "inclin", "force")
_FILE_NAME = re.compile(r"S(\d+)_(?:A\d+_)?E([123])(?!\d)", re.IGNORECASE)
# An early release of DB2 labels exercise D with bit masks of the force channels; patterns 1 to 9.
_FORCE_MASKS = (1, 2, 4, 8, 16, 32, 9, 6, 40)
# The columns of some published files end up to 0.14 s apart.
_MOST_SECONDS_SHORT = 1.0
_MOST_RATE = 1_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class NinaproFile:
    """One exercise of one subject. Signals and labels all have the same number of rows."""

    path: Path
    subject: int
    """0 if neither the file's name nor its variables tell."""
    exercise: str
    """A, B, C or D; in our own files, any that the protocol had."""
    rate: float
    emg_signal: EmgSignal
    """What the EMG is: Otto Bock envelopes, Myo counts or raw EMG."""
    signals: dict[str, NDArray[Any]]
    """Those of emg, acc, glove, inclin and force that the file holds, as rows x channels.

    Only if read `sparing`, the EMG may be a DiskMatrix.
    """
    stimulus: Labels
    """The cued movement, counted from 1 within the exercise; 0 at rest."""
    repetition: Labels
    variables: dict[str, Any]
    """Every variable as it was loaded."""
    sensor: str = ""
    about: About | None = None
    """What one of our own files says of itself."""

    @property
    def envelope_columns(self) -> list[int]:
        """Of the EMG, from 0."""
        if self.emg_signal == "envelope" and not self.about:
            return list(range(self.signals["emg"].shape[1]))
        streams = self.about.emg if self.about else ()
        return [n - 1 for each in streams if each.form == "envelope" for n in each.columns]

    def recorded_columns(self, variable: str) -> list[int]:
        """From 0, in the order of the rig's channels, without the sites that it did not have."""
        signals = self.about.signals if self.about else ()
        told = [n - 1 for signal in signals if signal.variable == variable for n in signal.columns]
        width = self.signals[variable].shape[1]
        return told if told and max(told) < width else list(range(width))


def read_ninapro(path: Path | str, *, sparing: bool = False) -> NinaproFile:
    """Raises InputError if the file is missing, damaged or not in Ninapro's format.

    `sparing` keeps the large EMG of a MAT 7.3 file on disk, and skips unknown large variables.
    """
    path = Path(path)
    variables = _load(path, sparing)
    signals = {
        name: _matrix(path, variables, name)
        for name in _SIGNALS
        if name == "emg" or np.size(variables.get(name, ()))
    }
    emg = signals["emg"]
    if not all(np.isfinite(emg[:, column]).all() for column in range(emg.shape[1])):
        raise InputError(f'{path}: "emg" has values that are no numbers. Use an intact copy.')
    labels = {name: _labels(path, variables, name) for name in ("stimulus", "repetition")}
    about, sensor = (
        about_in(path, variables),
        "".join(map(str, np.ravel(variables.get("sensor", "")))),
    )
    sidecar = None if about else sidecar_of(path, variables)
    layout = layout_with(sensor) or guess_layout(emg)  # No published file names its database.
    rate = _number(variables, "frequency") or (sidecar or layout).rate
    if not 1 <= rate <= _MOST_RATE:
        raise InputError(f'{path}: "frequency" is {rate:g}. Give it in Hz, 1 to {_MOST_RATE}.')
    rows = _shared_rows(path, signals | labels, rate)

    named = _FILE_NAME.search(path.stem)
    stimulus, emg_signal = labels["stimulus"][:rows], layout.emg_signal
    if (told := about or sidecar) and stimulus.any():
        stimulus, exercise = _without_offset(path, stimulus, told.label_offset), told.exercise
    else:
        stimulus, exercise = _guess_exercise(path, layout, variables, stimulus)
    if about:
        fastest = max(about.emg, key=lambda signal: signal.rate)
        emg_signal = emg_signal_of(fastest.form, fastest.units, rate)
    return NinaproFile(
        path=path,
        subject=int(named[1] if named else _number(variables, "subject")),
        exercise=exercise,
        rate=float(rate),
        emg_signal=emg_signal,
        signals={name: _first_rows(values, rows) for name, values in signals.items()},
        stimulus=stimulus,
        repetition=labels["repetition"][:rows],
        variables=variables,
        sensor=sensor if about else sensor or layout.sensor,
        about=about,
    )


def _load(path: Path, sparing: bool) -> dict[str, Any]:
    from scipy.io import loadmat  # Slow to import, and most commands never need it.

    if path.is_dir():
        raise InputError(f"{path} is a folder. Name one Ninapro file, such as S1_A1_E1.mat.")
    try:
        file = path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error
    with file:
        try:
            if not mat_hdf5.is_v73(path):
                loaded = loadmat(file)
            elif sparing:
                loaded = load_large(path, (*_SIGNALS, "activation"))
            else:
                loaded = mat_hdf5.load(path)
        except NinacqError:  # The temporary file's disk is full, which is not this file's fault.
            raise
        except Exception as error:  # What is raised depends on where the damage lies.
            raise InputError(
                f"{path} is damaged or is no MATLAB file ({error}). "
                "Copy or download the .mat file again."
            ) from error
    return {name: value for name, value in loaded.items() if not name.startswith("__")}


def _matrix(path: Path, variables: dict[str, Any], name: str) -> NDArray[Any]:
    if name not in variables:
        raise InputError(
            f'{path} is no Ninapro file: it has no variable "{name}". '
            f"It holds {', '.join(variables) or 'nothing'}."
        )
    values: Any = variables[name]
    if isinstance(values, DiskMatrix):
        return cast(NDArray[Any], values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim == 2:
        if values.size:
            return values
        raise InputError(f'{path} holds no recording: "{name}" is empty.')
    raise InputError(f'{path} is no Ninapro file: "{name}" is not a matrix of numbers.')


def _first_rows(values: Any, rows: int) -> Any:
    if not isinstance(values, DiskMatrix):
        return values[:rows]
    if len(values) == rows:
        return values
    shorter = DiskMatrix((rows, values.shape[1]), values.dtype)
    for column in range(values.shape[1]):
        shorter[:, column] = values[:rows, column]
    return shorter


def _labels(path: Path, variables: dict[str, Any], name: str) -> Labels:
    values = _matrix(path, variables, name)
    whole = (values >= 0) & (values < 2**31) & (values == np.floor(values))
    if 1 not in values.shape or not whole.all():
        raise InputError(f'{path} is no Ninapro file: "{name}" is not one column of labels.')
    return values.ravel().astype(np.int64)


def _number(variables: dict[str, Any], name: str) -> float:
    """A positive scalar variable, or 0 if there is none of that name."""
    values = np.asarray(variables.get(name, 0))
    if values.size != 1 or values.dtype.kind not in "iuf":
        return 0.0
    return float(values.item()) if 0 < values.item() < math.inf else 0.0


def _shared_rows(path: Path, columns: dict[str, NDArray[Any]], rate: float) -> int:
    rows = {name: len(values) for name, values in columns.items()}
    short, long = min(rows, key=rows.__getitem__), max(rows, key=rows.__getitem__)
    if rows[long] - rows[short] > _MOST_SECONDS_SHORT * rate:
        raise InputError(
            f'{path} is damaged: "{long}" has {rows[long]} rows, '
            f'but "{short}" has {rows[short]}. Use an intact copy.'
        )
    return rows[short]


def _without_offset(path: Path, stimulus: Labels, offset: int) -> Labels:
    if stimulus[stimulus > 0].min() <= offset:
        raise InputError(
            f'{path}: "stimulus" was changed after the export, and no longer begins above '
            f"{offset}. Export the file again."
        )
    return np.where(stimulus > 0, stimulus - offset, 0)


def _guess_exercise(
    path: Path, layout: Layout, variables: dict[str, Any], stimulus: Labels
) -> tuple[Labels, str]:
    """With labels from 1. Those that ran on from an earlier exercise give theirs away."""
    used = set(np.unique(stimulus).tolist()) - {0}
    if used and layout.running_labels:
        for exercise in layout.exercises[1:]:
            before = layout.offset_of(exercise)
            if before < min(used) and max(used) <= before + MOVEMENTS[exercise]:
                return np.where(stimulus > 0, stimulus - before, 0), exercise
        named = _FILE_NAME.search(path.stem)
        number = int(named[2]) if named else _number(variables, "exercise")
        if used <= set(_FORCE_MASKS) and {1, 16} <= used and (number != 1 or max(used) > 16):
            patterns = np.zeros(max(_FORCE_MASKS) + 1, dtype=np.int64)
            patterns[list(_FORCE_MASKS)] = range(1, len(_FORCE_MASKS) + 1)
            return patterns[stimulus], "D"
    return stimulus, _exercise(path, layout, variables, int(stimulus.max()))


def _exercise(path: Path, layout: Layout, variables: dict[str, Any], highest: int) -> str:
    """The first exercise, by the most to the least trusted clue, that has room for the labels."""
    named = _FILE_NAME.search(path.stem)
    number = int(_number(variables, "exercise"))
    clues = [
        *(layout.exercises[int(named[2]) - 1] if named else ""),
        *("D" if "force" in variables and "D" in layout.exercises else ""),
        *(exercise for exercise in layout.exercises if MOVEMENTS[exercise] == highest),
        *layout.by_variable[number - 1 : number],
        *layout.exercises,
    ]
    for exercise in clues:
        if highest <= MOVEMENTS[exercise]:
            return exercise
    raise InputError(
        f'{path}: "stimulus" goes up to {highest}, which fits none of Ninapro\'s exercises. '
        "Use a file of DB1 to DB5 that holds one exercise."
    )
