"""Finishes interrupted runs by replaying their journals through the ordinary writer."""

import os
from dataclasses import dataclass
from pathlib import Path

from ninacq.errors import InputError, NinacqError
from ninacq.store.files import journal_of, locked, session_lock, set_aside, sync_folder
from ninacq.store.journal import JournalReader
from ninacq.store.recording import find_recordings, read_file
from ninacq.store.writer import RecordingWriter


@dataclass(frozen=True)
class Recovered:
    """What became of one interrupted run."""

    path: Path
    restored: bool
    """False if the run had ended before anything was stored."""
    set_aside: tuple[Path, ...] = ()


def recover(path: str | os.PathLike[str]) -> list[Recovered]:
    """Finish every interrupted run at or under `path`.

    A run that is still being recorded is refused, once the others are done.
    """
    done, refused = [], []
    for recording in find_recordings(path):
        if not journal_of(recording).exists():
            continue
        busy = f"{recording} is still being recorded. Stop that recording first."
        try:
            with locked(session_lock(recording), busy):
                if journal_of(recording).exists():
                    done.append(recover_run(recording))
        except InputError as error:
            refused.append(str(error))
    if refused:
        raise InputError("\n".join([*(f"Recovered {run.path}." for run in done), *refused]))
    return done


def recover_run(path: Path) -> Recovered:
    """Recover one run; the caller holds its session's lock. It may be interrupted at any point."""
    journal = JournalReader(journal_of(path))
    rebuilt = path.with_suffix(".recovering")
    rebuilt.unlink(missing_ok=True)
    if journal.header:
        writer = RecordingWriter(rebuilt, journal.header)
        try:
            for item in journal.items():
                writer.add(item)
            writer.finish(recovered=True)
        except (OSError, RuntimeError) as error:
            writer.abandon()
            rebuilt.unlink(missing_ok=True)
            raise NinacqError(
                f"Recovering {path} failed ({error}). Its journal is untouched. "
                "Free some disk space, or copy the folder elsewhere, and try again."
            ) from error
    aside = []
    # The crash may have come after the file was finished. Then it can hold more than the journal.
    if _sound_samples(path) >= max(_sound_samples(rebuilt), 0):
        rebuilt.unlink(missing_ok=True)
    else:
        if path.exists():
            aside.append(set_aside(path))
        if journal.header:
            rebuilt.rename(path)
    sync_folder(path.parent)
    if journal.unread_bytes:
        aside.append(set_aside(journal_of(path)))
    else:
        journal_of(path).unlink()
    return Recovered(path, path.exists(), tuple(aside))


def _sound_samples(path: Path) -> int:
    """How many samples a finished file holds, after reading them all; -1 if it is not sound."""
    try:
        streams = read_file(path).streams.values()
        if any(len(stream.data) != len(stream.time) for stream in streams):
            return -1
        return sum(stream.samples for stream in streams)
    except InputError:
        return -1
