"""How devices are to be emulated, and the start of their emulators."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ninacq.acquire import Clock, DeviceSettings
from ninacq.acquire.lsl import keep_on_loopback
from ninacq.definitions.setup import Setup
from ninacq.emulate.fault_options import parse_faults
from ninacq.emulate.replay import Replay
from ninacq.errors import InputError
from ninacq.recorder.devices.wearer import Wearer
from ninacq.recorder.emulation.process import emulators_process
from ninacq.recorder.emulation.wearers import ReplayedWearer, VirtualWearer


@dataclass(frozen=True)
class Emulation:
    speed: float = 1.0
    faults: Sequence[str] = ()
    seed: int = 0
    replay: Replay | None = None
    replay_seconds: float = math.inf

    def only_if(self, emulate: bool) -> "Emulation | None":
        """This emulation, or None for real devices, which take none of its options."""
        if emulate:
            return self
        if self.speed != 1 or self.faults:
            option = "--fault" if self.faults else "--speed"
            raise InputError(f"{option} is for emulated devices. Add --emulate, or leave it out.")
        return None

    @contextlib.contextmanager
    def serve(
        self,
        setup: Setup,
        settings: Mapping[str, DeviceSettings],
        clock: Clock,
        *,
        publishing: bool,
    ) -> Iterator[tuple[Mapping[str, DeviceSettings], Wearer]]:
        """Give the settings that lead the drivers to the emulators, and who wears those."""
        faults = parse_faults(self.faults, setup.devices) if self.faults else None
        with contextlib.ExitStack() as stack:
            if not publishing:
                stack.callback(keep_on_loopback())
            emulators = stack.enter_context(emulators_process())
            served = emulators.start(
                settings, clock, self.seed, self.replay, faults, placement=setup.electrodes
            )
            if self.replay:
                yield served, ReplayedWearer(emulators, self.replay, self.replay_seconds)
            else:
                yield served, VirtualWearer(emulators)
