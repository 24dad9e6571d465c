"""Every take of an exercise, with what became of it and what was found about it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ninacq.dataset.trust import TakeFaults, absent_from, channels_of, faults_by_cue, showings
from ninacq.events import CueEvent, FreezeEvent, RepetitionEvent, VerdictEvent
from ninacq.store import Recording
from ninacq.study.decisions import last_on_each_take, standing_decisions
from ninacq.study.progress import Progress
from ninacq.timeline.plan import Key


@dataclass(frozen=True, kw_only=True)
class Take:
    run: Recording
    cue: int
    """Its cue's number, which only its own run can tell from another's."""
    key: Key
    start: float
    end: float
    outcome: str
    """`valid` for the one that counts; or else `superseded`, `skipped` or `interrupted`."""
    faults: TakeFaults
    verdict: VerdictEvent | None = None
    """The last that it got while it was recorded."""
    is_complete: bool = True
    decided: str = ""
    """The experimenter's last word on it: `choose`, `accept` or `reject`."""
    overruled: tuple[str, ...] = ()
    """The flags that it had before it was accepted. Missing samples are never overruled."""

    @property
    def counts(self) -> bool:
        return self.outcome == "valid"

    @property
    def flags(self) -> list[str]:
        of_shape = self.verdict.flags if self.verdict and self.decided != "accept" else ()
        return self.faults.flags(of_shape)


def takes_of(runs: Sequence[Recording]) -> list[Take]:
    """`runs` are those of one exercise in one session, in the order of recording."""
    counting = set(Progress.of(runs).counting.values())
    channels = [channels_of(run.streams.values()) for run in runs]
    contributing = [channels[place] for place in sorted({p for p, _ in counting})]
    takes: list[Take] = []
    latest: dict[tuple[Key, int], int] = {}
    for place, run in enumerate(runs):
        earlier = dict(latest)
        standing = {cue for made_in, cue in counting if made_in == place}
        for take in _takes_in(run, standing, absent_from(channels[place], contributing)):
            latest[take.key, take.cue] = len(takes)
            takes.append(take)
        for said in VerdictEvent.among(run.events):
            name = said.key, said.cue
            index = latest.get(name)
            # A verdict may revise an earlier run's take, and cues are counted anew in each run.
            if index is not None and takes[index].run is run and said.time < takes[index].start:
                index = earlier.get(name)
            if index is not None:
                takes[index] = replace(takes[index], verdict=said)
    decisions = last_on_each_take(standing_decisions(runs[0].path.parent) if runs else ())
    actions = {(decision.run, decision.cue): decision.action for decision in decisions}
    return [_as_decided(take, actions.get((take.run.run, take.cue), "")) for take in takes]


def _as_decided(take: Take, action: str) -> Take:
    if action != "accept":
        return replace(take, decided=action)
    overruled = tuple(flag for flag in take.flags if flag != "gap")
    faults = replace(take.faults, screen=False)
    return replace(take, decided=action, overruled=overruled, faults=faults)


def _takes_in(run: Recording, standing: set[int], absent: frozenset[str]) -> list[Take]:
    emg = [name for name, stream in run.streams.items() if stream.kind == "emg"]
    cues, freezes = CueEvent.among(run.events), FreezeEvent.among(run.events)
    faults = faults_by_cue(cues, freezes, run.accounts, emg)
    outcomes = {ended.cue: ended.outcome for ended in RepetitionEvent.among(run.events)}
    takes = []
    for cue in showings(run.events):
        if (number := cue.number) not in faults:
            continue
        outcome = outcomes.get(number, "interrupted")
        takes.append(
            Take(
                run=run,
                cue=number,
                key=(cue.event.movement, cue.event.repetition),
                start=cue.start,
                end=cue.end,
                outcome="superseded" if outcome == "valid" and number not in standing else outcome,
                is_complete=outcome == "valid",
                faults=replace(
                    faults[number], absent=absent if number in standing else frozenset()
                ),
            )
        )
    return takes
