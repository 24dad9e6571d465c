"""One table of a setup while it is edited: what is typed for each key, and what is wrong."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from ninacq.definitions.setup_editing.keys import keys_of, plain
from ninacq.definitions.setup_editing.values import as_typed, from_typed

_CITED_KEY = re.compile(r"\x60(\w+)\x60")  # Between backticks.
WHOLE = ""
"""In place of a key, for a problem of the table as a whole."""
NAME = " name"
"""In place of a key, for a problem of the table's name."""


class TableDraft:
    def __init__(
        self, model: type[BaseModel], stored: Mapping[str, Any], name: str = "", *, is_new: bool
    ) -> None:
        self.model, self.keys = model, keys_of(model)
        self.name, self.is_new = name, is_new
        self.typed: dict[str, str] = {}
        """By key. An empty text stands for the default."""
        self.tables: dict[str, list[TableDraft]] = {}
        self.problems: dict[str, str] = {}
        """By key, as of the last `check`."""
        self.defaults = {name: key.default for name, key in self.keys.items()}
        """They may follow from other keys, as of the last `check`."""
        self._stored = dict(stored)
        self._spelt = {key.strip().lower().replace("-", "_"): key for key in stored}
        for key in self.keys.values():
            value = stored.get(self.spelling(key.name))
            if key.model is None:
                self.typed[key.name] = as_typed(value, key.annotation)
                continue
            value = key.default if value is None and key.nesting != "one" else value
            if key.nesting == "named":
                named = list((value or {}).items())
            else:
                named = [("", t) for t in ([value or {}] if key.nesting == "one" else value or ())]
            self.tables[key.name] = [TableDraft(key.model, t, n, is_new=False) for n, t in named]
        self._first = dict(self.typed)
        self._first_tables = self._inner_state()

    def spelling(self, key: str) -> str:
        return self._spelt.get(key, key)

    def add(self, key: str) -> "TableDraft":
        """Another table under a key that holds several."""
        model = self.keys[key].model
        assert model is not None
        self.tables[key].append(table := TableDraft(model, {}, is_new=True))
        return table

    def walk(self) -> Iterator["TableDraft"]:
        yield self
        for tables in self.tables.values():
            for table in tables:
                yield from table.walk()

    def state(self) -> object:
        """Differs once anything has been changed."""
        return self.name, dict(self.typed), self._inner_state()

    def check(self) -> dict[str, Any]:
        """Find the problems, and return the table as the file is to hold it."""
        self.problems = {}
        table = dict(self._stored)
        for key, text in self.typed.items():
            if text != self._first[key]:
                self._read(key, text, table)
        for key in self.tables:
            self._gather(key, table)
        if (settings := self._validated(table)) is None:
            return table
        for key in self.typed:
            if self.spelling(key) not in table:
                self.defaults[key] = plain(getattr(settings, key))
            elif key not in self._spelt and self._is_default(key, table, settings):
                del table[key]
        return table

    def _inner_state(self) -> dict[str, object]:
        return {key: [each.state() for each in tables] for key, tables in self.tables.items()}

    def _read(self, key: str, text: str, table: dict[str, Any]) -> None:
        if not text.strip():
            table.pop(self.spelling(key), None)
            return
        try:
            table[self.spelling(key)] = from_typed(text, self.keys[key].annotation)
        except ValueError as error:
            self.problems[key] = as_sentence(str(error))

    def _gather(self, name: str, table: dict[str, Any]) -> None:
        key, tables = self.keys[name], self.tables[name]
        inner = [each.check() for each in tables]
        if key.nesting == "one" and not (inner[0] or key.is_required):
            if not any(text.strip() for text in tables[0].typed.values()):
                tables[0].problems = {}
            if table.get(self.spelling(name)):
                del table[self.spelling(name)]
        elif key.nesting == "one":
            table[self.spelling(name)] = inner[0]
        elif self._inner_state()[name] != self._first_tables[name]:
            is_named = key.nesting == "named"
            table[self.spelling(name)] = by_name(tables, inner) if is_named else inner

    def _validated(self, table: dict[str, Any]) -> BaseModel | None:
        try:
            return self.model.model_validate(table)
        except ValidationError as error:
            is_told = any(each.problems for each in self.walk())
            for found in error.errors():
                key = str(found["loc"][0]) if found["loc"] else WHOLE
                if is_told and (key == WHOLE or self.tables.get(key)):
                    continue
                text = _in_words(found, is_table=key in self.tables)
                cited = (each for each in _CITED_KEY.findall(text) if each in self.keys)
                key = key if key in self.keys else next(cited, WHOLE)
                self.problems.setdefault(key, text)
        except Exception as error:  # Another package's validator, whose fault is not ninacq's.
            self.problems[WHOLE] = f"Its driver fails on these values ({error}). Change them."
        return None

    def _is_default(self, key: str, table: dict[str, Any], settings: BaseModel) -> bool:
        """The model is asked, since a default may depend on another key."""
        try:
            without = self.model.model_validate({k: v for k, v in table.items() if k != key})
        except Exception:
            return False
        return without.model_dump() == settings.model_dump()


def by_name(tables: list[TableDraft], contents: list[dict[str, Any]]) -> dict[str, Any]:
    """A name that is empty or taken becomes a problem of its table."""
    named: dict[str, Any] = {}
    for table, content in zip(tables, contents, strict=True):
        name = table.name.strip() if table.is_new else table.name
        if not name:
            table.problems[NAME] = "Give it a name."
        elif table.is_new and name.lower() in map(str.lower, named):
            table.problems[NAME] = f'There is another "{name}". Give this one a name of its own.'
        else:
            named[name] = content
    return named


def _in_words(found: Mapping[str, Any], *, is_table: bool) -> str:
    if found["type"] == "missing" or (is_table and found["type"] == "too_short"):
        return "Add one." if is_table else "Fill this in."
    if found["type"] == "string_pattern_mismatch":
        return "It holds a character that is not allowed here. Check the spelling."
    text = re.sub(r"^(Input|String|Tuple|List|Value) should", "it should", found["msg"])
    return as_sentence(text.removeprefix("Value error, ").replace(" after validation", ""))


def as_sentence(text: str) -> str:
    is_word = text.partition(" ")[0].isalpha()
    return (text[:1].upper() + text[1:] if is_word else text).rstrip(".") + "."
