"""Makes a TOML text hold other values, and keeps its comments and all that has not changed."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import tomlkit

from ninacq.definitions.setup_editing.values import as_toml

_Path = tuple[str, ...]


def rewritten(text: str, wanted: Mapping[str, Any]) -> str:
    """A table that goes is commented out, so that its calibration can still be looked up."""
    # TOML has many ways to spell one table, so the result is read back before it is believed.
    with suppress(ValueError, LookupError, TypeError, tomlkit.exceptions.TOMLKitError):
        edited = text
        for path, value in _differences(tomllib.loads(text), wanted, ()):
            edited = _without(edited, path) if value is None else _with(edited, path, value)
        if tomllib.loads(edited) == wanted:
            return edited
    before = [_as_comment(line) for line in text.splitlines()]
    return "\n".join([*before, "", *_table_lines((), wanted), ""])


def _differences(
    old: Mapping[str, Any], new: Mapping[str, Any], where: _Path
) -> Iterator[tuple[_Path, Any]]:
    """Additions first, since a table without a header of its own goes with its last part."""
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            yield from _differences(old[key], value, (*where, key))
        elif key not in old or old[key] != value:
            yield (*where, key), value
    yield from (((*where, key), None) for key in old if key not in new)


def _without(text: str, path: _Path) -> str:
    lines = text.split("\n")
    owners = _owners(lines)
    text = "\n".join(
        _as_comment(line) if owner[: len(path)] == path else line
        for line, owner in zip(lines, owners, strict=True)
    )
    with suppress(KeyError):
        document = tomlkit.parse(text)
        del _table(document, path[:-1])[path[-1]]
        return document.as_string()
    return text


def _with(text: str, path: _Path, value: Any) -> str:
    """A new key goes in by lines: tomlkit would put it below the next table's comment."""
    document, parent = tomlkit.parse(text), path[:-1]
    table, lines = _table(document, parent), text.split("\n")
    owners = _owners(lines)
    filled = [at for at, line in enumerate(lines) if line.strip()[:1] not in ("", "#")]
    own = [at for at in filled if owners[at] == parent]
    within = [at for at in filled if owners[at][: len(parent)] == parent]
    is_new = path[-1] not in table
    if is_new and isinstance(value, dict) and (within or not parent):
        if len(path) <= 2:  # The comments that end the file stay with the table that they are of.
            return "\n".join([text.rstrip("\n"), *_table_lines(path, value), ""])
        lines[within[-1] + 1 : within[-1] + 1] = _table_lines(path, value)
    elif is_new and (own or not parent):
        first = next((at for at, line in enumerate(lines) if not line.startswith("#")), 0)
        lines.insert(own[-1] + 1 if own else first, _key_line(path[-1], value))
    else:
        table[path[-1]] = tomlkit.value(_laid_out(value))
        return document.as_string()
    return "\n".join(lines)


def _table(document: Any, path: _Path) -> Any:
    for key in path:
        document = document[key]
    return document


def _owners(lines: list[str]) -> list[_Path]:
    """For each line, the table under whose header it stands."""
    owners: list[_Path] = []
    owner: _Path = ()
    for line in lines:
        if re.match(r"\s*\[", line):
            with suppress(tomllib.TOMLDecodeError):  # A row of a list.
                header, owner = tomllib.loads(line), ()
                while isinstance(header, dict) and header:
                    ((key, header),) = header.items()
                    owner += (key,)
        owners.append(owner)
    return owners


def _table_lines(path: _Path, table: Mapping[str, Any]) -> list[str]:
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    lines = [_key_line(key, value) for key, value in table.items() if key not in inner]
    if path and (lines or not inner):
        lines[:0] = ["", f"[{'.'.join(tomlkit.key(key).as_string() for key in path)}]"]
    return lines + [line for key in inner for line in _table_lines((*path, key), inner[key])]


def _key_line(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {_laid_out(value)}"


def _laid_out(value: Any) -> str:
    """A list of lists, such as a grid's map, gets a line for each."""
    if isinstance(value, list) and value[1:] and all(isinstance(row, list) for row in value):
        return "\n".join(["[", *(f"    {as_toml(row)}," for row in value), "]"])
    return as_toml(value)


def _as_comment(line: str) -> str:
    return line if line.strip()[:1] in ("", "#") else f"# {line}"
