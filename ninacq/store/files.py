"""A run's file names, locks and exclusive creation."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from ninacq.errors import InputError
from ninacq.system.files import allow_writing, checksum, delete, replace, replace_file

JOURNAL_SUFFIX = ".journal"
# Beside a journal that could not be deleted yet. It holds the finished file's size and SHA-256.
_FINISHED_SUFFIX = ".finished"


def journal_of(recording: Path) -> Path:
    return recording.with_suffix(JOURNAL_SUFFIX)


def is_unfinished(recording: Path) -> bool:
    """Whether the run is being recorded, or was interrupted and needs its journal."""
    return not _is_marked_finished(recording) and journal_of(recording).exists()


def release_journal(recording: Path) -> None:
    """For a file that is finished and synced. A journal that is held open is left for later."""
    journal = journal_of(recording)
    with contextlib.suppress(OSError):
        delete(journal)
    with contextlib.suppress(OSError):  # Unmarked, it is left to `recover`.
        if journal in journal.parent.iterdir():  # Even a deleted file stays while it is read.
            replace_file(recording.with_suffix(_FINISHED_SUFFIX), _fingerprint(recording))


def delete_spent_journals(folder: Path) -> None:
    """Those that `release_journal` had to leave, as far as they are free now.

    If a file has changed since, its mark goes instead, so that the run is recovered.
    """
    for mark in folder.glob(f"run-*{_FINISHED_SUFFIX}"):
        recording = mark.with_suffix(".h5")
        journal = journal_of(recording)
        with contextlib.suppress(OSError):
            if journal.exists() and recording.exists():
                is_intact = mark.read_bytes() == _fingerprint(recording)
                delete(journal if is_intact else mark, patiently=False)
            if not (journal in folder.iterdir() and recording.exists()):
                delete(mark, patiently=False)


def _fingerprint(recording: Path) -> bytes:
    return f"{recording.stat().st_size} {checksum(recording)}\n".encode()


def _is_marked_finished(recording: Path) -> bool:
    """By the size alone, since every reader asks."""
    try:
        mark = recording.with_suffix(_FINISHED_SUFFIX).read_bytes()
        return mark.startswith(b"%d " % recording.stat().st_size)
    except OSError:
        return False


@contextlib.contextmanager
def locked(lock: Path, if_taken: str) -> Iterator[None]:
    """Hold a lock that the system releases when this process dies, however it dies."""
    allow_writing(lock)
    try:
        held = FileLock(lock, thread_local=False).acquire(timeout=0)
    except Timeout:
        raise InputError(if_taken) from None
    with held:
        yield


def session_lock(recording: Path) -> Path:
    """The lock that whoever writes in this run's folder holds."""
    return recording.parent / ".lock"


def is_being_recorded(recording: Path) -> bool:
    if not session_lock(recording).exists():
        return False
    try:
        with locked(session_lock(recording), ""):
            return False
    except InputError:
        return True
    except OSError:  # A read-only copy, in which nobody records.
        return False


def set_aside(path: Path) -> Path:
    """Rename a damaged file to a name that is not taken."""
    replace(path, aside := damaged_name(path))
    return aside


def damaged_name(path: Path) -> Path:
    names = (f"{path.name}.damaged{n if n > 1 else ''}" for n in itertools.count(1))
    return next(new for new in map(path.with_name, names) if not new.exists())
