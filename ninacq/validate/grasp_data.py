"""A source's runs of free grasping, labelled by the fingertip sensors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq.export.cut import has_labels
from ninacq.export.format import Options
from ninacq.export.table import Table, has_fingertips
from ninacq.process.grasps import Thresholds, parse_thresholds
from ninacq.store import Recording, open_recording
from ninacq.store.ninapro import EmgSignal
from ninacq.validate.data import Source


@dataclass(frozen=True, kw_only=True, eq=False)
class GraspRun:
    emg: NDArray[Any]
    """Rows x channels, in the stream's units."""
    grasp: NDArray[np.int64]
    """An index into GRASP_NAMES for each row."""
    force: NDArray[Any]
    """Rows x channels. It has no channels if the rig has no force sensor."""
    valid: NDArray[np.bool_]
    """False on long gaps, and where a signal is not finite."""
    rate: float
    emg_signal: EmgSignal
    emulated: bool
    group: int
    """The electrodes stay in place within a group."""
    run: int
    """Counted from 1 within the group."""
    thresholds: Thresholds = ()


def load_grasps(source: Source, thresholds: str | Sequence[float] | None = None) -> list[GraspRun]:
    """The runs that have fingertip sensors and no cued movements, in the order of recording."""
    options = Options(fsr_thresholds=parse_thresholds(thresholds))
    runs = sorted(map(open_recording, source.runs), key=lambda run: run.run)
    return [_load(run, options) for run in runs if has_fingertips(run) and not has_labels(run)]


def _load(run: Recording, options: Options) -> GraspRun:
    table = Table([run], "float32", options)
    force, attrs = table.signal("force"), table.rows_from.attrs
    finite = np.isfinite(np.hstack([table.emg, force, table.signal("fsr")])).all(axis=1)
    signal: EmgSignal = "myo" if "myo" in attrs["sensor"].lower() else "emg"
    group, number = (run.plan.get("trials") or [(1, run.run)])[0]
    return GraspRun(
        emg=table.emg,
        grasp=table.grasp,
        force=force,
        valid=table.valid() & finite,
        rate=table.rows_from.rate,
        emg_signal="envelope" if attrs["form"] == "envelope" else signal,
        emulated=run.emulated,
        group=group,
        run=number,
        thresholds=table.fsr_thresholds,
    )
