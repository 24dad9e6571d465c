"""What was really sent and shown in a seed's visits."""

import re
from functools import cached_property

import numpy as np

import ninacq
from ninacq.acquire import Chunk
from support.simulation.devices import STAMP_FAULTS

# Seconds by which a sample's time may be off. docs/analyst/timing.md gives the reasons.
SLACK = 0.025


class Truth:
    def __init__(self, world):
        self.world, self.runs = world, world.runs
        self.signals = {s.name: s for device in world.devices.values() for s in device.signals}
        self.takes = {}
        """The run and the cue of each repetition's last complete take."""
        for run in self.runs:
            events = [item for item in run.stored if not isinstance(item, Chunk)]
            cues = {n.details["number"]: n for n in events if n.kind == "cue"}
            for said in (event.details for event in events if event.kind == "repetition"):
                if said["outcome"] == "valid" and said["cue"] in cues:
                    self.takes[said["movement"], said["repetition"]] = run, cues[said["cue"]]

    def signal(self, name):
        """By its stream's name, with or without punctuation, or by its first channel's."""
        return self._recorded[0][name]

    def sent(self, run, signal):
        """Rows x (index, mark), as its driver handed them over."""
        return self._recorded[1].get((run.path, signal.name), np.empty((0, 2), "float32"))

    def usable(self, runs, signal):
        """The indices of the samples that were received whole."""
        data = np.concatenate([self.sent(run, signal) for run in runs])
        return data[(data > 0).all(axis=1), 0].astype(int)

    def label(self, times):
        """Movement x 100 + repetition, as on the screen."""
        shown = [each for run in self.runs for each in run.screen]
        codes = [
            c.movement * 100 + c.repetition if c and c.phase == "movement" else 0 for _, c in shown
        ]
        return np.array([0, *codes])[np.searchsorted([moment for moment, _ in shown], times)]

    def is_shown(self, codes, times):
        return np.any([self.label(times + off) == codes for off in (-SLACK, 0, SLACK)], axis=0)

    def is_untroubled(self, key):
        cue = self.takes[key][1]
        start, end = cue.time - 2, cue.time + cue.details["duration"] + 2
        harmless = ("keeps losing", "slower link", "duplicates", "reorders", *STAMP_FAULTS)
        faults = [*(f for f in self.world.faults() if f.what not in harmless), *self.world.upsets]
        faults = [f for f in faults if f.what != "stall" or f.end - f.start > 0.6]
        return not any(fault.start < end and fault.end > start for fault in faults)

    @cached_property
    def _recorded(self):
        signals, sent = {}, {}
        for run in self.runs:
            chunks = [item for item in run.stored if isinstance(item, Chunk)]
            for name, stream in ninacq.open(run.path).streams.items():
                first = stream.channels[0]
                signal = self.signals.get(name) or self.signals[first.removesuffix("-index")]
                signals |= dict.fromkeys([name, re.sub("[-_]", "", name), first], signal)
                signal.adopt(stream.scale)
                if own := [chunk.data for chunk in chunks if chunk.stream == name]:
                    values = np.concatenate(own) * np.asarray(stream.scale, float)
                    sent[run.path, signal.name] = signal.read(values)
        return signals, sent
