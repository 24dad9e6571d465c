"""Brings one file of a backup up to date, and never puts a worse one in a good copy's place."""

import contextlib
import itertools
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ninacq.errors import NinacqError
from ninacq.study.backup.damage import (
    is_all_zeros,
    is_append_only,
    is_run,
    is_sound,
    run_in,
)
from ninacq.study.backup.manifest import Entry, Manifest, Stamp, stamp_of, subject_in
from ninacq.study.backup.target import DriveAwayError, is_there
from ninacq.study.origins import SET_ASIDE
from ninacq.system.files import CHECKSUMS_FILE, checksum, draft_of, replace, retried, sync_folder

# These can lose their last lines on purpose.
_EDITED_BY_LINE = ("*.toml", "*.csv", "*.tsv", CHECKSUMS_FILE)


class ChangedError(Exception):
    """The original was written to while it was read."""


@dataclass
class Mirror:
    study: Path
    folder: Path
    manifest: Manifest
    recorded: dict[str, str]
    """The checksum that each run, by its fingerprint, had in any earlier backup."""
    copied: list[Path] = field(default_factory=list)
    mended: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def seems_current(self, name: str) -> bool:
        entry, stamps = self.manifest.files.get(name), map(stamp_of, self._both(name))
        return entry is not None and (entry.original, entry.copied) == tuple(stamps)

    def update(self, name: str) -> str | None:
        """Returns what is wrong with the original, if anything."""
        original, copy = self._both(name)
        if not (stamp := stamp_of(original)):
            raise ChangedError
        digest, held = checksum(original), self._held(copy)
        entry = self.manifest.files.get(name)
        if entry and digest == entry.sha256:
            if held != digest:
                self._keep_if_edited(name, held)
                self._copy(name, stamp, digest)
                self.mended.append(copy)
            self._list(name, stamp, digest, entry.run)
            return None
        run = run_in(original)
        is_damaged = (
            not is_sound(original)
            or self.recorded.get(run or "", digest) != digest  # A run never changes.
            or (entry is not None and entry.original == stamp)  # Nobody wrote to it.
        )
        if stamp_of(original) != stamp:
            raise ChangedError
        is_good = held is not None and (held == entry.sha256 if entry else is_sound(copy))
        if is_damaged and not is_good:
            return self._save_what_is_left(name, stamp, digest, held)
        if run and not is_damaged and self._make_way_for_run(name, run):
            held, is_good = None, False
        if is_damaged or (is_good and held != digest and self._is_worse(name, digest)):
            on_purpose = "; or, if you changed it on purpose, delete that copy" * (not is_damaged)
            return (
                f"{original} is damaged or cut short, so the backup keeps its good copy. "
                f"Put that in its place{on_purpose}."
            )
        if held != digest:
            if not (entry and is_good) or is_append_only(copy) or copy.suffix == ".toml":
                self._keep_if_edited(name, held)
            self._copy(name, stamp, digest)
            self.copied.append(copy)
        self._list(name, stamp, digest, run)
        return None

    def _both(self, name: str) -> tuple[Path, Path]:
        return self.study / name, self.folder / name

    def _held(self, copy: Path) -> str | None:
        """The copy's checksum; empty if the drive cannot read it."""
        try:
            return checksum(copy) if copy.exists() else None
        except PermissionError:
            raise
        except OSError:
            return ""

    def _save_what_is_left(self, name: str, stamp: Stamp, digest: str, held: str | None) -> str:
        """It is not listed, so that it never passes for a good copy."""
        original, copy = self._both(name)
        if held is None:
            self._copy(name, stamp, digest)
            self.copied.append(copy)
        return f"{original} is damaged, and the backup has no good copy. Look for an older one."

    def _is_worse(self, name: str, digest: str) -> bool:
        """Whether an original that seems sound lacks something that its good copy has."""
        original, copy = self._both(name)
        size, before = original.stat().st_size, copy.stat().st_size
        if is_run(original):
            return True
        if original.suffix == ".jsonl" and is_append_only(original):
            return checksum(original, size=before) != checksum(copy)
        if before and is_all_zeros(original):
            return True
        if any(map(original.match, _EDITED_BY_LINE)) and original.read_bytes().endswith(b"\n"):
            return False
        return size < before and checksum(copy, size=size) == digest

    def _make_way_for_run(self, name: str, run: str) -> bool:
        """For a run that has the number of one that was deleted from the study, as a rehearsal is.

        Returns whether the file of that very name was set aside.
        """
        path = PurePosixPath(name)
        files, number = self.manifest.files, path.name.partition("_")[0]
        beside = [other for other in files if PurePosixPath(other).parent == path.parent]
        runs = [other for other in beside if files[other].run]
        gone = [o for o in runs if files[o].run != run and f"/{number}_" in f"/{o}"]
        gone = [other for other in gone if other == name or not (self.study / other).exists()]
        if not gone:
            return False
        if all(files[other].run != run_in(self.study / other) for other in runs):
            # It is another session, to which the old decisions must not apply.
            gone = [other for other in beside if not other.endswith(SET_ASIDE)]
        for other in gone:
            self._set_aside(other)
        return name in gone

    def _keep_if_edited(self, name: str, held: str | None) -> None:
        """Somebody may have worked in the backup. Exports are not kept: they can be made again."""
        original, copy = self._both(name)
        if not held or (subject_in(name) is None and copy.suffix != ".toml"):
            return
        if is_run(copy):
            is_own = run_in(copy) not in (None, run_in(original))
        else:
            is_own = is_sound(copy) and checksum(original, size=copy.stat().st_size) != held
        if is_own:
            self._set_aside(name)

    def _set_aside(self, name: str) -> None:
        self.manifest.files.pop(name, None)
        if (copy := self.folder / name).exists():
            names = (f"{copy.name}{f'.{n}' * (n > 1)}{SET_ASIDE}" for n in itertools.count(1))
            replace(copy, aside := next(p for p in map(copy.with_name, names) if not p.exists()))
            self.notes.append(f"The backup held another {copy.name}, which is kept as {aside}.")

    def _copy(self, name: str, stamp: Stamp, digest: str) -> None:
        original, copy = self._both(name)
        if not is_there(self.folder):
            raise DriveAwayError(self.folder)
        for parent in reversed(PurePosixPath(name).parents[:-1]):  # Never the backup's own folder.
            (self.folder / parent).mkdir(exist_ok=True)
        with draft_of(copy) as draft:
            retried(lambda: shutil.copyfile(original, draft))
            if checksum(draft, from_disk=True) != digest:
                if stamp_of(original) != stamp:
                    raise ChangedError
                raise NinacqError(f"{copy} did not read back as it was written. Use another drive.")
        with contextlib.suppress(OSError):
            os.utime(copy, ns=(stamp[1], stamp[1]))
        sync_folder(copy.parent)

    def _list(self, name: str, stamp: Stamp, digest: str, run: str | None) -> None:
        status = (self.folder / name).stat()
        copied = status.st_size, status.st_mtime_ns
        self.manifest.files[name] = Entry(sha256=digest, original=stamp, copied=copied, run=run)
