"""Finishes interrupted runs by replaying their journals through the ordinary writer."""

import filecmp
import os
from dataclasses import dataclass
from pathlib import Path

from ninacq.acquire import Notice
from ninacq.errors import InputError, NinacqError
from ninacq.store.files import journal_of, locked, session_lock, set_aside, sync_file, sync_folder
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
    try:
        is_whole = _replay(journal, rebuilt)
    except (OSError, RuntimeError) as error:
        rebuilt.unlink(missing_ok=True)
        raise NinacqError(
            f"Recovering {path} failed ({error}). Its journal is untouched. "
            "Free some disk space, or copy the folder elsewhere, and try again."
        ) from error
    aside = []
    # An earlier recovery may have got this far; or the journal failed and the file was finished.
    if _is_copy(path, rebuilt) or (not is_whole and _holds_more(path, rebuilt)):
        sync_file(path)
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


def _replay(journal: JournalReader, path: Path) -> bool:
    """Write the journal's file. Returns whether the journal reaches the run's end."""
    if not journal.header:
        return False
    writer, ended = RecordingWriter(path, journal.header), False
    try:
        for item in journal.items():
            writer.add(item)
            ended |= isinstance(item, Notice) and item.kind == "end"
        writer.finish(recovered=True)
    finally:
        writer.abandon()
    return ended and not journal.unread_bytes


def _is_copy(path: Path, rebuilt: Path) -> bool:
    return path.exists() and rebuilt.exists() and filecmp.cmp(path, rebuilt, shallow=False)


def _holds_more(path: Path, rebuilt: Path) -> bool:
    """Whether the file is sound, and has all of the rebuilt one's samples.

    Its checksums do not settle that: a block that a power cut left all zeros passes them.
    """
    try:
        streams = read_file(path).streams
        known = read_file(rebuilt).streams if rebuilt.exists() else {}
        return all(
            len(stream.data) == len(stream.time) and (stream.time != 0).all()
            for stream in streams.values()
        ) and all(
            name in streams and streams[name].data[: part.samples].tobytes() == part.data.tobytes()
            for name, part in known.items()
        )
    except InputError:
        return False
