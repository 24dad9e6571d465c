"""The files of one run, and the care that they need: locks, syncs, and never overwriting."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from ninacq.errors import InputError

JOURNAL_SUFFIX = ".journal"


def journal_of(recording: Path) -> Path:
    return recording.with_suffix(JOURNAL_SUFFIX)


@contextlib.contextmanager
def locked(lock: Path, if_taken: str) -> Iterator[None]:
    """Hold a lock that the system releases when this process dies, however it dies."""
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


def sync_file(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make the folder's list of names durable. Windows has no such call, and needs none."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def set_aside(path: Path) -> Path:
    """Rename a damaged file to a name that is not taken."""
    names = (f"{path.name}.damaged{n if n > 1 else ''}" for n in itertools.count(1))
    return path.rename(next(new for new in map(path.with_name, names) if not new.exists()))
