"""Carries a withdrawal into the backups. Nothing else deletes from them."""

import contextlib
from pathlib import Path

from ninacq.errors import NinacqError
from ninacq.study.backup.manifest import (
    MEMORY_FOLDER,
    Manifest,
    read_manifest,
    remember,
    remembered,
    stamp_of,
    subject_in,
    write_manifest,
)
from ninacq.study.backup.target import DriveAwayError, holding, is_there, manifest_for
from ninacq.study.folder import numbers_in
from ninacq.study.subjects.erasure import erase_subject
from ninacq.system.files import checksum


def withdrawn_subjects(study: Path) -> list[int]:
    return sorted(set(numbers_in(study / "withdrawn", "subject")))


def is_in_a_backup(study: Path, subject: int) -> bool:
    return any(subject in map(subject_in, manifest.files) for manifest in remembered(study))


def apply_withdrawals(study: Path, folder: Path, manifest: Manifest) -> list[str]:
    """Those that this backup has not had yet; the caller holds it. Returns what to tell."""
    notes = []
    for subject in sorted(set(withdrawn_subjects(study)) - set(manifest.withdrawn)):
        had_files = subject in map(subject_in, manifest.files)
        before = {name for name in manifest.files if (folder / name).exists()}
        _, remains = erase_subject(folder, subject, is_known=True)
        _follow(folder, manifest, subject, before)
        notes += [f"Subject {subject} was withdrawn, and is deleted from the backup."] * had_files
        notes += [words for words in remains if str(folder) in words]
    return notes


def reach_backups(study: Path, subject: int) -> list[str]:
    """After a withdrawal from the study. Returns what to tell of each backup."""
    study, told = study.resolve(), []
    if own := read_manifest(study):  # The study is itself a backup, or was restored from one.
        with contextlib.suppress(OSError, NinacqError):
            _follow(study, own, subject, set())
        if not (study / MEMORY_FOLDER).is_dir():
            places = " and ".join(sorted({own.study, own.folder} - {str(study)}))
            told.append(f"This folder began as a backup, so also withdraw them in {places}.")
    for known in (each for each in remembered(study) if subject not in each.withdrawn):
        folder = Path(known.folder)
        later = f"The backup in {folder} still holds their data, until the next backup to it"
        try:
            notes = _reach(study, folder, known)
            told.append(f"Their data is deleted from the backup in {folder}, too.")
            told += [words for words in notes if str(folder) in words]
        except DriveAwayError:
            told.append(f"{later}: connect its drive, and back up.")
        except (OSError, NinacqError) as error:
            told.append(f"{later}. {error}")
    return list(dict.fromkeys(told))


def _reach(study: Path, folder: Path, known: Manifest) -> list[str]:
    # Another drive can have got the same letter.
    if not is_there(folder) or (read_manifest(folder) or known).id != known.id:
        raise DriveAwayError(folder)
    with holding(folder):
        manifest = manifest_for(study, folder, anew=False)
        notes = apply_withdrawals(study, folder, manifest)
        remember(study, manifest)
    return notes


def _follow(folder: Path, manifest: Manifest, subject: int, before: set[str]) -> None:
    """Take what was erased off the list, and renew the checksums of tables that lost a row."""
    if not is_there(folder):  # Then the files only seem to be gone.
        raise DriveAwayError(folder)
    for name, entry in list(manifest.files.items()):
        owner, stamp = subject_in(name), stamp_of(folder / name)
        if stamp is None and (owner in (None, subject) or name in before):
            del manifest.files[name]
        elif stamp and owner is None and stamp != entry.copied:
            renewed = {"sha256": checksum(folder / name), "copied": stamp, "original": (0, 0)}
            manifest.files[name] = entry.model_copy(update=renewed)
    manifest.awaited = [name for name in manifest.awaited if subject_in(name) != subject]
    manifest.withdrawn = sorted({*manifest.withdrawn, subject})
    write_manifest(folder, manifest)
