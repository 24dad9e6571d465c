"""The MAT files that existing Ninapro code opens."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ninacq.acquire.stream import Samples
from ninacq.export.layout import Layout
from ninacq.export.table import tabulate
from ninacq.session.study import subject_fields
from ninacq.store import Recording

_SIGNALS = ("emg", "acc", "glove", "inclin", "force")
_FIELDS = ("age", "gender", "height", "weight", "circumference", "laterality")


def write_ninapro(runs: Sequence[Recording], target: Path) -> list[str]:
    """Write one exercise's file, and return what its reader should be warned of."""
    run = runs[0]
    layout = Layout.of(run)
    table = tabulate(runs, layout.signals)
    stimulus = np.where(table.movement > 0, table.movement + layout.label_offset(run), 0)
    variables: dict[str, Any] = {
        **{kind: table.signals[kind] for kind in _SIGNALS if kind in table.signals},
        "stimulus": _column(stimulus, layout.labels),
        "repetition": _column(table.repetition, layout.labels),
        "subject": _column(np.array([run.subject]), "uint8"),
        "exercise": _column(np.array([layout.exercise_number(run)]), "uint8"),
    }
    if layout.describes:
        fields = subject_fields(run.path.resolve().parents[1])
        variables |= {name: fields[name] for name in _FIELDS if fields.get(name) is not None}
        variables["frequency"] = float(table.rows_from.rate)
        variables["sensor"] = table.rows_from.attrs["sensor"]
    if run.emulated:
        variables["emulated"] = np.uint8(1)
    draft = target.with_name(target.name + ".part")
    try:
        with draft.open("wb") as file:
            scipy.io.savemat(file, variables, do_compression=True)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return table.warnings


def _column(labels: Samples, dtype: str) -> Samples:
    """N x 1 integers, as loaders need them; in a wider type only if they do not fit."""
    fits = labels.max(initial=0) <= np.iinfo(dtype).max
    return labels.astype(dtype if fits else np.int32).reshape(-1, 1)
