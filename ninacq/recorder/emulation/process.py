"""The emulators in a process of their own, as far from the drivers as hardware would be."""

import contextlib
import gc
import itertools
import os
import threading
from collections.abc import Iterator, Sequence
from typing import Any, cast

from ninacq.acquire import Clock, DeviceSettings
from ninacq.acquire.lsl import keep_on_loopback
from ninacq.definitions.protocol import load_protocol
from ninacq.definitions.setup import load_setup
from ninacq.emulate.emulators import Emulators
from ninacq.emulate.fault_options import parse_faults
from ninacq.errors import NinacqError
from ninacq.system.child import Child
from ninacq.system.failures import understood
from ninacq.system.signals import on_stop_signal
from ninacq.system.timer import precise_timing
from ninacq.timeline.plan import choose_repetitions, plan_exercise
from ninacq.timeline.timeline import Timeline


@contextlib.contextmanager
def emulators_process() -> Iterator[Emulators]:
    """`Emulators` whose methods run in another process, which ends with this block or this one."""
    child = Child(_serve)
    try:
        yield cast(Emulators, _RemoteEmulators(child))
    finally:
        child.close(patience=5)


@contextlib.contextmanager
def emulated_devices(
    setup: str | os.PathLike[str], *, faults: Sequence[str] = ()
) -> Iterator[dict[str, DeviceSettings]]:
    """Serve a setup's emulators on its own ports, for the length of a `with` block.

    The virtual subject goes through exercise B, over and over.

    Args:
        setup: A setup file, or the name of a built-in one.
        faults: For emulated devices, such as `emg:hangup=3@10`.

    Yields:
        By device, the settings that lead a driver to its emulator.

    Raises:
        InputError: If the setup or a fault is wrong, a port is taken, or a driver has no emulator.
    """
    loaded, clock = load_setup(setup), Clock()
    devices = loaded.devices
    chosen = parse_faults(faults, devices)
    protocol = load_protocol("db2")
    (plan,) = plan_exercise(protocol, "B", choose_repetitions(protocol, "B", repetitions=1))
    emulators, stop = Emulators(), threading.Event()

    def cue_subject() -> None:
        numbers, start = itertools.count(), clock.now()
        while clock.wait_until(start - 1, stop):
            timeline = Timeline(plan, start, numbers)
            emulators.follow(timeline.cues)
            start = timeline.end

    undo = keep_on_loopback()
    try:
        served = emulators.start(
            devices, clock, faults=chosen, keep_ports=True, placement=loaded.electrodes
        )
        emulators.begin_faults(clock.now())
        threading.Thread(target=cue_subject, daemon=True).start()
        with precise_timing():
            yield served
    finally:
        stop.set()
        emulators.stop()
        undo()


class _RemoteEmulators:
    def __init__(self, child: Child) -> None:
        self._pipe = child.pipe

    def __getattr__(self, method: str) -> Any:
        def call(*arguments: object, **keywords: object) -> Any:
            try:
                self._pipe.send((method, arguments, keywords))
                result = self._pipe.recv()
            except (EOFError, OSError):
                raise NinacqError(
                    "The emulators' process ended. A script that records with emulators must "
                    'keep its work under: if __name__ == "__main__":'
                ) from None
            if isinstance(result, NinacqError):
                raise result
            return result

        return call


def _serve(pipe: Any) -> None:
    emulators = Emulators()
    # The devices must outlive a Ctrl-C, until the recorder has finished its file.
    with on_stop_signal(lambda: None), contextlib.suppress(EOFError, ConnectionError):
        try:
            while True:
                method, arguments, keywords = pipe.recv()
                try:
                    result = getattr(emulators, method)(*arguments, **keywords)
                except Exception as error:
                    result = understood(error)
                if method == "start":  # A real device does not pause for a garbage collection.
                    gc.freeze()
                pipe.send(result)
        finally:
            emulators.stop()
