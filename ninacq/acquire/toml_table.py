"""The base of every table in a file that users type."""

import difflib
from collections.abc import Iterable
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator


class TomlTable(BaseModel):
    """The base of a table in a file that users type, such as a part of `DeviceSettings`.

    It is frozen, refuses unknown keys, and ignores the case of keys and choices.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        tidy = {}
        for typed, value in table.items():
            key = typed.strip().lower().replace("-", "_")
            if key not in cls.model_fields:
                raise ValueError(f'unknown key "{typed}". {suggest(key, cls.model_fields)}')
            if key in tidy:
                raise ValueError(f'the key "{key}" stands twice. Remove one.')
            if isinstance(value, str):
                choices = _choices(cls.model_fields[key].annotation)
                value = {c.lower(): c for c in choices}.get(value.strip().lower(), value)
            tidy[key] = value
        return tidy


def suggest(wrong: str, right: Iterable[str]) -> str:
    """A sentence that offers the nearest right word, or all of them if none is near."""
    words = {word.lower(): word for word in right}
    swapped = [word for word in words if sorted(word) == sorted(wrong.lower())]
    if near := swapped or difflib.get_close_matches(wrong.lower(), words, n=1, cutoff=0.55):
        return f'Did you mean "{words[near[0]]}"?'
    return f"Choose from: {', '.join(words.values())}."


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]
