"""The study's list of what was exported where, so that a withdrawal can find all of it."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel

from ninacq.errors import InputError, NinacqError
from ninacq.store import open_recording
from ninacq.study.folder import is_withdrawn, study_of, subject_folder
from ninacq.study.lines import append_record, read_records
from ninacq.study.origins import fingerprint, origin_of, readable_runs
from ninacq.system.files import CHECKSUMS_FILE

Kind = Literal["export", "report", "model", "relabelled file", "trace"]
_FILE = "exported.jsonl"


class Copy(BaseModel, frozen=True):
    time: AwareDatetime
    kind: Kind
    path: str
    """From the study's folder if it lies within that, so that the study can be moved."""
    subjects: dict[int, tuple[str, ...]]
    """With the fingerprints of their runs, which outlast the runs here."""


def list_copy(kind: Kind, target: Path, sources: Iterable[tuple[int, Path]]) -> list[str]:
    """Note `target` in the study of each source, a subject's run or exported file.

    It is called before the writing, and returns warnings.
    """
    studies: dict[Path, dict[int, tuple[str, ...]]] = {}
    for subject, file in sources:
        if study := study_around(subject, file):
            check_still_there(study, subject)
            own = (fingerprint(open_recording(file)),) if file.suffix == ".h5" else ()
            subjects = studies.setdefault(study, {})
            subjects[subject] = (*subjects.get(subject, ()), *own)
    return list_in_studies(kind, target, studies)


def list_in_studies(
    kind: Kind, target: Path, studies: Mapping[Path, dict[int, tuple[str, ...]]]
) -> list[str]:
    """As `list_copy`, given each study's subjects and their runs' fingerprints."""
    warnings = []
    for study, subjects in studies.items():
        path = target.resolve()
        path = path.relative_to(study) if path.is_relative_to(study) else path
        copy = Copy(time=datetime.now(UTC), kind=kind, path=path.as_posix(), subjects=subjects)
        try:
            append_record(study / _FILE, copy)
        except (OSError, NinacqError):
            warnings.append(
                f"{study} cannot be written to, so a withdrawal will not know of this {kind}."
            )
    return warnings


def copies_of(study: Path) -> dict[tuple[Kind, Path], set[int]]:
    """Whose data each holds. An export's folder gathers subjects; the others are replaced whole."""
    copies: dict[tuple[Kind, Path], set[int]] = {}
    for copy in read_records(study / _FILE, Copy)[0]:
        key = copy.kind, study / copy.path
        copies[key] = {*copy.subjects, *(copies.get(key, ()) if copy.kind == "export" else ())}
    return copies


def exports_of(study: Path) -> dict[Path, set[str]]:
    """Each export's folder, with the fingerprints of this study's runs that ever went there."""
    exports: dict[Path, set[str]] = {}
    for copy in read_records(study / _FILE, Copy)[0]:
        if copy.kind == "export":
            exports.setdefault(study / copy.path, set()).update(*copy.subjects.values())
    return exports


def is_list_damaged(study: Path) -> bool:
    """That stops neither an export nor a withdrawal, but the latter must say so."""
    return read_records(study / _FILE, Copy)[1] > 0


def runs_ever_of(study: Path, subject: int) -> set[str]:
    """The fingerprints of those that are there, and of all that were ever exported."""
    listed = (copy.subjects.get(subject, ()) for copy in read_records(study / _FILE, Copy)[0])
    return set(map(fingerprint, readable_runs(subject_folder(study, subject)))).union(*listed)


def check_still_there(study: Path, subject: int) -> None:
    if is_withdrawn(study, subject):
        raise InputError(f"Subject {subject} has been withdrawn meanwhile. Start again.")


def study_around(subject: int, file: Path) -> Path | None:
    """Of a run, or of an exported file that lies within the study that it came from."""
    if file.suffix == ".h5":
        return study_of(file)
    folders = file.resolve().parents
    for study in folders:
        if not (subject_folder(study, subject).is_dir() or is_withdrawn(study, subject)):
            continue
        if origin := origin_of(file):
            return study if runs_ever_of(study, subject) & set(origin.runs) else None
        is_listed = any(path == file.resolve() for _, path in copies_of(study))
        is_older = any((folder / CHECKSUMS_FILE).is_file() for folder in folders[:2])
        return study if is_listed or is_older else None
    return None
