"""Saves a protocol into a study, with copies of its movies, pictures and sounds beside it."""

import re
import shutil
import tomllib
from collections.abc import Iterator
from pathlib import Path

from ninacq.definitions.movies import built_in_movie, find_movie
from ninacq.definitions.protocol import parse_protocol
from ninacq.definitions.sounds import find_sound
from ninacq.definitions.toml_changes import Place, value_at, with_changes
from ninacq.definitions.typed_file import built_in_files
from ninacq.errors import InputError
from ninacq.system.files import checksum, drafted, refusal, replace_file

_NAME = re.compile(r"\w[\w .()+-]{0,59}(?<![ .])")
_DEVICES_OF_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


def protocol_path(study: Path, typed: str) -> Path:
    """Where a protocol of this name is saved. Raises `InputError` for a name that will not do."""
    name = re.sub(r"(?i)\.toml$", "", typed.strip())
    if not name:
        raise InputError("The protocol has no name. Type one.")
    if not _NAME.fullmatch(name) or _DEVICES_OF_WINDOWS.fullmatch(name):
        raise InputError(
            f'"{name[:60]}" cannot name a file. Use up to 60 letters, digits, spaces and hyphens.'
        )
    if name.lower() in built_in_files("ninacq.protocol"):
        raise InputError(f'"{name}" is a built-in protocol. Give yours another name.')
    return study / "protocols" / f"{name}.toml"


def save_protocol(text: str, origin: Path, path: Path) -> None:
    """Write the text of the protocol file `origin` to `path`, once all its files have played."""
    try:
        parse_protocol(origin, text).check_movies()
    except InputError as error:
        raise InputError(str(error).replace(f"{origin}: ", "")) from None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        copies = {
            place: _copy_beside(file, path.parent)
            for place, file in _named_files(text, origin.parent)
            if file.is_file()  # One that is missing is never shown, or the check had failed.
        }
        text = with_changes(text, copies)
        parse_protocol(path, text)
        replace_file(path, text.encode())
    except OSError as error:
        raise InputError(f"The protocol cannot be saved: {refusal(error, path)}") from None


def _named_files(text: str, base: Path) -> Iterator[tuple[Place, Path]]:
    tables = tomllib.loads(text)
    movements: list[Place] = []
    for name in value_at(tables, ("exercise",)) or ():
        listed, changed = ("exercise", name, "movements"), ("exercise", name, "change")
        movements += [(*listed, at) for at in range(len(value_at(tables, listed) or ()))]
        movements += [(*changed, number) for number in value_at(tables, changed) or ()]
    places = [(*movement, key) for movement in movements for key in ("movie", "sound")]
    for place in [("rest_picture",), *places]:
        if isinstance(typed := value_at(tables, place), str) and typed.strip():
            if place[-1] == "sound":
                yield place, find_sound(typed, base)
            elif not built_in_movie(typed):
                yield place, find_movie(typed, base)


def _copy_beside(file: Path, folder: Path) -> str:
    """Named by its content, so that it never replaces what an earlier session was shown."""
    if file.resolve().is_relative_to(folder.resolve()):
        return file.resolve().relative_to(folder.resolve()).as_posix()
    digest = checksum(file)[:8]
    stem = re.sub(r"\W+", "-", file.stem.removesuffix(f"-{digest}"))[:40]
    suffix = re.sub(r"[^\w.]", "", file.suffix.lower())
    copy = folder / "media" / f"{stem}-{digest}{suffix}"
    copy.parent.mkdir(exist_ok=True)
    with file.open("rb") as source, drafted(copy) as target:
        shutil.copyfileobj(source, target)
    return copy.relative_to(folder).as_posix()
