"""Exports every run under a path."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ninacq.errors import InputError, NinacqError
from ninacq.export.layout import Layout
from ninacq.export.ninapro import write_ninapro
from ninacq.store import Recording, find_recordings, open_recording


@dataclass(frozen=True)
class Exported:
    path: Path
    emulated: bool
    warnings: tuple[str, ...]


def export(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    format: str = "ninapro",
    force: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> list[Exported]:
    """Export a run, session or study into `out`. Only `force` overwrites a file."""
    if format.lower() != "ninapro":
        raise InputError(f'There is no format "{format}". Choose from: ninapro.')
    targets = _targets(Path(path), Path(out))
    if not force and (taken := [target for target in targets if target.exists()]):
        raise InputError(f"{taken[0]} exists. Choose another --out, or add --force to replace it.")
    exported = []
    for target, runs in targets.items():
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot create {target.parent} ({error.strerror}). Choose another --out."
            ) from None
        try:
            # Opened anew, so that one file's arrays are freed before the next one's are read.
            warnings = write_ninapro([open_recording(run.path) for run in runs], target)
        except OSError as error:
            raise NinacqError(f"Writing {target} failed ({error}). Check the disk.") from error
        exported.append(Exported(target, runs[0].emulated, tuple(warnings)))
        if progress:
            progress(len(exported), len(targets))
    return exported


def _targets(path: Path, out: Path) -> dict[Path, list[Recording]]:
    runs = [open_recording(file) for file in find_recordings(path)]
    if not runs:
        raise InputError(f"{path} holds no recordings. Name a study, a session or a run-*.h5 file.")
    targets: dict[Path, list[Recording]] = {}
    for run in sorted(runs, key=lambda run: (run.path.parent, run.run)):
        if not any(stream.kind == "emg" and stream.samples for stream in run.streams.values()):
            continue
        target = out / Layout.of(run).path(run)
        joined = targets.setdefault(target, [])
        if joined and (joined[0].path.parent, joined[0].exercise) != (
            run.path.parent,
            run.exercise,
        ):
            raise InputError(
                f"{joined[0].path} and {run.path} would both become {target.name}. "
                "Export one study at a time."
            )
        joined.append(run)
    if not targets:
        raise InputError(f"{path} holds no EMG, which a Ninapro file is built on.")
    return targets
