"""A setting's value as one types it into a field, and back."""

import json
import math
import re
import tomllib
from collections.abc import Sequence
from typing import Any

import tomlkit

from ninacq.definitions.grid_map import map_as_text, read_map
from ninacq.definitions.setup_editing.keys import (
    alternatives,
    choices_of,
    is_free_form,
    is_grid_map,
    item_types,
)

_MOST_ITEMS = 4096
_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_SPAN = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")
_ITEM = re.compile(r'\s*("(?:[^"\\]|\\.)*"|[^,;]+)')
_COPIED_PATH = re.compile(r'"([A-Za-z]:\\[^\\"][^"]*)"')


def as_typed(value: Any, annotation: Any) -> str:
    if value is None:
        return ""
    if is_grid_map(annotation):
        return map_as_text(read_map(value))
    kinds = alternatives(annotation)
    if any(map(is_free_form, kinds)):
        return as_toml(value)
    if not isinstance(value, list):
        return _scalar_as_typed(value)
    items = [_scalar_as_typed(item, in_list=True) for item in value]
    has_scalar = any(item_types(kind) is None for kind in kinds)
    text = ", ".join(items)
    return f"[{text}]" if not items or (has_scalar and len(items) == 1) else text


def as_toml(value: Any) -> str:
    """On one line."""
    holder = tomlkit.array()
    holder.append(value)
    return holder.as_string()[1:-1]


def from_typed(text: str, annotation: Any) -> Any:
    """Raises a ValueError that says how to write it. Limits are left to the settings' model."""
    if is_grid_map(annotation):
        return [list(row) for row in read_map(text)]
    kinds, text = alternatives(annotation), text.strip()
    if any(map(is_free_form, kinds)):
        return _from_toml(text, "write it like this: { a = 1, b = 2 } or [[1, 2], [3, 4]]")
    scalars = [kind for kind in kinds if item_types(kind) is None]
    items = [item for kind in kinds for item in item_types(kind) or ()]
    if not items:
        return _scalar(text, scalars)
    if scalars and (re.fullmatch(r"[-+]?0,\d+", text) or not re.search(r"^\[|[,;]", text)):
        try:
            return _scalar(text, scalars)
        except ValueError:
            pass
    return _list(text[1:-1] if text[:1] + text[-1:] == "[]" else text, items)


def _scalar_as_typed(value: Any, *, in_list: bool = False) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if not isinstance(value, str):
        return str(value)
    is_bare = value == value.strip() and value.isprintable() and not value.startswith('"')
    if in_list:
        is_bare &= bool(value) and not (re.search(r"[,;\[\]]", value) or _WHOLE.fullmatch(value))
    return value if is_bare else json.dumps(value, ensure_ascii=False)


def _scalar(text: str, kinds: Sequence[Any]) -> Any:
    choices = [choice for kind in kinds for choice in choices_of(kind)]
    for choice in choices:
        if text.lower() in (_scalar_as_typed(choice).lower(), str(choice).lower()):
            return choice
    if (int in kinds or float in kinds) and _WHOLE.fullmatch(text):
        return int(text)
    if float in kinds and (number := _number(text)) is not None:
        return number
    if any(kind not in (int, float) and not choices_of(kind) for kind in kinds):
        return _text(text)
    wanted = ["a number"] if float in kinds else ["a whole number"] * (int in kinds)
    wanted += map(_scalar_as_typed, choices)
    raise ValueError(f'"{text[:40]}" will not do: give {" or ".join(wanted)}')


def _number(text: str) -> float | None:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        whole, part = text.split(",")
        raise ValueError(f'"{text}" has two meanings: write {whole}{part} or {whole}.{part}')
    try:
        number = float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _text(text: str) -> str:
    """Quotes keep spaces, and give a backslash its meaning in TOML."""
    if path := _COPIED_PATH.fullmatch(text):
        return path[1]
    if text.startswith('"'):
        return str(_from_toml(text, "close the quotes, or leave them out"))
    return text


def _list(text: str, kinds: Sequence[Any]) -> list[Any]:
    if not set(kinds) <= {int, float}:
        return [_scalar(part.strip(), kinds) for part in _ITEM.findall(text) if part.strip()]
    if float in kinds:
        if ";" not in text and re.search(r"\d,\d", text):
            raise ValueError("that comma has two meanings: write 2.5 for one number, 2; 5 for two")
        parts = re.split(r"[;\s]+" if ";" in text else r"[,\s]+", text)
        return [_scalar(part.strip(","), kinds) for part in parts if part]
    numbers: list[int] = []
    for part in re.findall(r"[^,;\s]+", re.sub(r"(?<=\d)\s*[-\u2013]\s*", "-", text)):
        if not (span := _SPAN.fullmatch(part)):
            numbers.append(_scalar(part, kinds))
        elif 0 < len(more := range(int(span[1]), int(span[2]) + 1)) <= _MOST_ITEMS - len(numbers):
            numbers += more
        else:
            raise ValueError(f'"{part}" will not do: write it like this: 1-8, 11, 12')
    return numbers


def _from_toml(text: str, remedy: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        raise ValueError(remedy) from None
