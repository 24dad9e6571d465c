"""Starts a setup's devices, real or emulated, for whichever command needs them."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from ninacq.acquire import Clock, Context, DeviceSettings
from ninacq.definitions.setup import Setup
from ninacq.events import Event
from ninacq.recorder.devices.claims import claimed
from ninacq.recorder.devices.connected import Devices
from ninacq.recorder.devices.wearer import Person, Wearer
from ninacq.recorder.devices.wire_trace import wire_trace
from ninacq.recorder.emulation.options import Emulation
from ninacq.recorder.system.sleep import kept_awake
from ninacq.system import log
from ninacq.system.timer import precise_timing

_GATHER = 0.035  # Seconds. It adds to what a crash can cost.


@contextlib.contextmanager
def open_devices(
    setup: Setup,
    settings: Mapping[str, DeviceSettings],
    emulation: Emulation | None,
    *,
    on_event: Callable[[Event], None],
    shared: bool = False,
    trace: str | os.PathLike[str] | None = None,
    publishing: bool = False,
    only_stored: bool = False,
) -> Iterator[tuple[Devices, Wearer]]:
    """These devices of the setup, which have begun to connect, and who wears them.

    `only_stored` says that no window, decoder or outlet waits for the samples.
    """
    clock = Clock.at_speed(emulation.speed if emulation else 1)
    context = Context(clock, gather=only_stored * _GATHER / clock.speed)
    wearer: Wearer = Person()
    log.keep_setup(setup.text)
    with precise_timing(), contextlib.ExitStack() as stack:
        if emulation:
            served = emulation.serve(setup, settings, clock, publishing=publishing)
            settings, wearer = stack.enter_context(served)
        else:
            stack.enter_context(claimed(settings))
            stack.enter_context(kept_awake())
        if trace is not None:
            about = {"setup": setup.text, "emulated": emulation is not None}
            tracer = stack.enter_context(wire_trace(Path(trace), clock, about, on_event))
            context = replace(context, trace=tracer)
        devices = Devices(setup, settings, context, shared=shared, on_event=on_event)
        stack.callback(devices.close)
        devices.start()
        yield devices, wearer
