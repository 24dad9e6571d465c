"""The state of every repetition of a session, for the experimenter to look over."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ninacq.session.plan import Key
from ninacq.session.progress import Progress
from ninacq.store import Recording


@dataclass(frozen=True)
class Verdict:
    state: Literal["good", "flagged", "unchecked", "skipped", "missing"]
    flags: tuple[str, ...] = ()
    text: str = ""
    trace: tuple[float, ...] = ()


@dataclass(frozen=True)
class Review:
    """One exercise."""

    names: Sequence[str]
    verdicts: dict[Key, Verdict]

    def keys_in(self, state: str) -> list[Key]:
        return [key for key, verdict in self.verdicts.items() if verdict.state == state]


def review_runs(runs: Sequence[Recording]) -> dict[str, Review]:
    """By exercise, for all that the session's runs planned. They come in the order of recording."""
    planned = {name: keys for run in runs for name, keys in run.plan.get("visit", {}).items()}
    reviews = {}
    for exercise, keys in planned.items():
        own = [run for run in runs if run.exercise == exercise]
        progress = Progress.of(own)
        said = {
            (event.details["movement"], event.details["repetition"], event.details["cue"]): event
            for run in own
            for event in run.events
            if event.kind == "verdict"
        }
        verdicts = {}
        for key in sorted({(movement, n) for movement, n in keys} | progress.settled):
            if key not in progress.valid:
                verdicts[key] = Verdict("skipped" if key in progress.skipped else "missing")
            elif event := said.get((*key, progress.valid[key][1])):
                flags, text = tuple(event.details["flags"]), event.details.get("text", "")
                trace = tuple(event.details["trace"])
                verdicts[key] = Verdict("flagged" if flags else "good", flags, text, trace)
            else:
                verdicts[key] = Verdict("unchecked")
        names = next(r.plan["exercises"] for r in runs[::-1] if exercise in r.plan.get("visit", ()))
        reviews[exercise] = Review(names[exercise], verdicts)
    return reviews
