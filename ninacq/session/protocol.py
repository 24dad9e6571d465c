"""A protocol: which movements the subject makes, how often and for how long."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from ninacq.acquire import Model
from ninacq.acquire.model import suggest
from ninacq.errors import InputError
from ninacq.session.typed_file import built_in_files, find_toml, read_toml

MOST_REPETITIONS = 100
Seconds = Annotated[float, Field(ge=0.1, le=3600)]


class Movement(Model):
    name: str


class Exercise(Model):
    title: str = ""
    movements: tuple[Movement, ...] = Field(min_length=1, max_length=1000)


class Rules(Model):
    """The top table of a protocol file."""

    exercises: tuple[str, ...] = Field(min_length=1, max_length=100)
    repetitions: int = Field(default=6, ge=1, le=MOST_REPETITIONS)
    movement_seconds: Seconds = 5.0
    rest_seconds: Seconds = 3.0
    layout: Literal["db1", "db2", "db3", "db4", "db5"] = "db2"


@dataclass(frozen=True)
class Protocol:
    path: Path
    text: str
    rules: Rules
    exercises: dict[str, Exercise]

    def find_exercise(self, name: str) -> str:
        """The exercise's name as the protocol spells it."""
        for known in self.exercises:
            if known.lower() == name.strip().lower():
                return known
        raise InputError(
            f'The protocol {self.path.stem} has no exercise "{name}". '
            f"Choose from: {', '.join(self.exercises)}."
        )


def load_protocol(name: str | os.PathLike[str], base: Path = Path()) -> Protocol:
    """Read a protocol file, or the built-in protocol of that name."""
    file = read_toml(find_toml(name, "ninacq.protocol", "protocol", base))
    rules = file.check(Rules, file.tables)
    folder = built_in_files("ninacq.protocol")["db1"].parent / "exercises"
    known = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    exercises = {}
    for typed in rules.exercises:
        letter = typed.strip().upper()
        if letter not in known:
            raise file.error(f'exercises: there is no exercise "{typed}". {suggest(typed, known)}')
        if letter in exercises:
            raise file.error(f'exercises: "{typed}" stands twice. Remove one.')
        source = read_toml(known[letter])
        exercises[letter] = source.check(Exercise, source.tables)
    return Protocol(file.path, file.text, rules, exercises)
