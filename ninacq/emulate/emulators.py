"""All the emulators of one setup, worn by one subject."""

import pkgutil
from collections import Counter
from collections.abc import Mapping, Sequence

from ninacq.acquire import Clock, DeviceSettings, StreamInfo
from ninacq.acquire.driver import device_type
from ninacq.definitions.placement import Placement, grids_among, sites_of
from ninacq.emulate.bench import Bench, Emulator, SampleClock
from ninacq.emulate.faults import Faults
from ninacq.emulate.grids import Cell
from ninacq.emulate.replay import Replay, ReplayedSubject
from ninacq.emulate.subject import VirtualSubject
from ninacq.errors import DeviceError
from ninacq.timeline.cue import Cue


class Emulators:
    def __init__(self) -> None:
        self._emulators: list[Emulator] = []
        self._benches: dict[str, Bench] = {}
        self._subject: VirtualSubject | ReplayedSubject = VirtualSubject()

    def start(
        self,
        devices: Mapping[str, DeviceSettings],
        clock: Clock,
        seed: int = 0,
        replay: Replay | None = None,
        faults: Mapping[str, Faults] | None = None,
        keep_ports: bool = False,
        placement: Placement | None = None,
    ) -> dict[str, DeviceSettings]:
        """Start an emulator per device. Returns the settings that lead the drivers to them."""
        virtual = VirtualSubject(seed)
        self._subject = ReplayedSubject(replay, virtual) if replay else virtual
        worn: Counter[str] = Counter()
        emulated, electrodes = {}, dict[str, int]()
        for name, settings in devices.items():
            own = (faults or {}).get(name, Faults())
            bench = Bench(clock, self._subject, own, keep_ports=keep_ports, worn=worn, seed=seed)
            self._benches[name] = bench
            try:
                emulator = emulator_class(settings)(settings, bench)  # type: ignore[call-arg]
                emulated[name] = emulator.start()
            except DeviceError as error:
                raise DeviceError(f"{name}: {error}") from None
            self._emulators.append(emulator)
            electrodes[name] = worn["emg"] - sum(electrodes.values())
        virtual.wear_grids(_cells(placement, electrodes))
        return emulated

    def signals(self) -> list[str]:
        """The names of the subject's signals that some emulator measures."""
        return list(next(iter(self._benches.values())).worn)

    def follow(self, cues: Sequence[Cue]) -> None:
        self._subject.follow(cues)

    def begin_faults(self, time: float) -> None:
        for bench in self._benches.values():
            bench.epoch = min(bench.epoch, time)

    def emg_clock(self, device: str) -> SampleClock | None:
        """The true sample clock of the device's EMG, since it was last started."""
        return self._benches[device].emg_clock

    def begin_replay(self, time: float) -> None:
        if isinstance(self._subject, ReplayedSubject):
            self._subject.begin(time)

    def stop(self) -> None:
        while self._emulators:
            self._emulators.pop().stop()


def _cells(placement: Placement | None, electrodes: Mapping[str, int]) -> list[Cell | None]:
    """`electrodes` is how many each device has."""
    streams = [
        StreamInfo(
            name=device,
            device=device,
            kind="emg",
            rate=0,
            channels=tuple(map(str, range(count))),
            dtype="float64",
            units="V",
        )
        for device, count in electrodes.items()
    ]
    sites = sites_of(placement, [stream for stream in streams if stream.channels])
    grids = grids_among(sites)
    return [(grids.index(site.grid), *site.cell) if site.grid else None for site in sites]


def emulator_class(settings: DeviceSettings) -> type[Emulator]:
    name = device_type(settings.driver).emulator
    if name is None:
        raise DeviceError(f"the driver {settings.driver} has no emulator. Use the real device.")
    found: type[Emulator] = pkgutil.resolve_name(name)
    return found
