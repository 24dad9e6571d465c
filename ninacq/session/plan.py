"""The repetitions that one exercise of a visit consists of."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ninacq.errors import InputError
from ninacq.session.protocol import Protocol


@dataclass(frozen=True)
class Trial:
    """One repetition of one movement, with the rest before it."""

    movement: int
    repetition: int
    rest_seconds: float
    seconds: float


@dataclass(frozen=True)
class Plan:
    protocol: Protocol
    exercise: str
    trials: tuple[Trial, ...]
    last_rest_seconds: float

    @property
    def seconds(self) -> float:
        return sum(t.rest_seconds + t.seconds for t in self.trials) + self.last_rest_seconds

    def describe(self) -> dict[str, Any]:
        """What a recording keeps of its plan, so that an export needs no other file."""
        exercises = self.protocol.exercises
        return {
            "protocol": self.protocol.path.stem,
            "layout": self.protocol.rules.layout,
            "exercises": {
                name: [movement.name for movement in exercise.movements]
                for name, exercise in exercises.items()
            },
            "trials": [[trial.movement, trial.repetition] for trial in self.trials],
        }


def plan_exercise(
    protocol: Protocol,
    exercise: str,
    movements: Collection[int] | None = None,
    repetitions: int | None = None,
) -> Plan:
    """All repetitions of the first movement, then of the second, and so on."""
    rules = protocol.rules
    count = len(protocol.exercises[exercise].movements)
    chosen = [n for n in range(1, count + 1) if movements is None or n in movements]
    if movements is not None and len(chosen) < len(set(movements)):
        raise InputError(
            f"Exercise {exercise} has the movements 1 to {count}. "
            "Choose among those, or choose another exercise with --exercise."
        )
    trials = tuple(
        Trial(movement, repetition, rules.rest_seconds, rules.movement_seconds)
        for movement in chosen
        for repetition in range(1, (repetitions or rules.repetitions) + 1)
    )
    return Plan(protocol, exercise, trials, rules.rest_seconds)


def parse_numbers(text: str) -> tuple[int, ...]:
    """The numbers in a text such as "1-3,7"."""
    numbers: set[int] = set()
    for part in re.split(r"[,;]", text):
        found = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-\u2013]\s*(\d{1,4})\s*)?", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not span or span[0] < 1:
            raise InputError(f'"{text}" is not a list of numbers from 1 up. Write it like 1-3,7.')
        numbers.update(span)
    return tuple(sorted(numbers))
