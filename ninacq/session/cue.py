"""What the subject is shown."""

from dataclasses import dataclass
from typing import Literal

Phase = Literal["rest", "movement"]


@dataclass(frozen=True, kw_only=True)
class Cue:
    """One thing on the subject's screen, from `start` to `end` on the recording's clock.

    A rest carries the movement and repetition that follow it; the last rest carries 0 for both.
    """

    number: int
    """Tells this cue from every other of the same recorder."""
    phase: Phase
    start: float
    end: float
    exercise: str
    movement: int = 0
    """Counted from 1 within the exercise."""
    repetition: int = 0
    repetitions: int = 0
    name: str = ""
    """The movement's name, as the subject reads it."""
