"""The file names and label numbers of the Ninapro databases."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from ninacq.export.cut import has_labels
from ninacq.store import Recording

_MOVEMENTS = {"A": 12, "B": 17, "C": 23, "D": 9}


@dataclass(frozen=True)
class Layout:
    """One table of layouts.toml."""

    file: str
    exercises: list[str]
    running_labels: bool
    signals: str
    labels: str
    describes: bool
    labels_are_double: bool = False
    numbers_rests: bool = False
    without: Sequence[str] = ()

    @classmethod
    def of(cls, run: Recording) -> "Layout":
        text = resources.files("ninacq.export").joinpath("layouts.toml").read_text("utf-8")
        return cls(**tomllib.loads(text)[run.plan.get("layout", "db2")])

    def path(self, run: Recording) -> Path:
        number = self.exercise_number(run)
        part = f"E{number}" if number else f"R{run.run}"
        return Path(self.file.format(subject=run.subject, session=run.session, part=part))

    def exercise_number(self, run: Recording) -> int:
        """0 for a run without labels."""
        order = list(self._movement_counts(run))
        return order.index(run.exercise) + 1 if has_labels(run) else 0

    def label_offset(self, run: Recording) -> int:
        counts = list(self._movement_counts(run).values())
        return sum(counts[: self.exercise_number(run) - 1]) if self.running_labels else 0

    def _movement_counts(self, run: Recording) -> dict[str, int]:
        """The database's exercises if the protocol keeps to them, or else the protocol's own."""
        own = {name: len(names) for name, names in run.plan.get("exercises", {}).items()}
        if set(own) <= set(self.exercises):
            return {name: own.get(name, _MOVEMENTS[name]) for name in self.exercises}
        return own
