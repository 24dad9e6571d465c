"""Says what is on the subject's screen at any time, ahead of time."""

from collections.abc import Iterator

from ninacq.session.cue import Cue, Phase
from ninacq.session.plan import Plan


class Timeline:
    """One exercise's cues. Each is placed on absolute time, so that lateness never adds up."""

    def __init__(self, plan: Plan, start: float, numbers: Iterator[int]) -> None:
        self.cues: list[Cue] = []
        self.end = start
        self._plan = plan
        self._numbers = numbers
        self._repetitions = max(trial.repetition for trial in plan.trials)
        for trial in plan.trials:
            self._append("rest", trial.rest_seconds, trial.movement, trial.repetition)
            self._append("movement", trial.seconds, trial.movement, trial.repetition)
        self._append("rest", plan.last_rest_seconds, 0, 0)

    def _append(self, phase: Phase, seconds: float, movement: int, repetition: int) -> None:
        if seconds <= 0:
            return
        movements = self._plan.protocol.exercises[self._plan.exercise].movements
        cue = Cue(
            number=next(self._numbers),
            phase=phase,
            start=self.end,
            end=self.end + seconds,
            exercise=self._plan.exercise,
            movement=movement,
            repetition=repetition,
            repetitions=self._repetitions,
            name=movements[movement - 1].name if movement else "",
        )
        self.cues.append(cue)
        self.end = cue.end
