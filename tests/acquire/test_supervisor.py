import contextlib
import math
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from ninacq.acquire import Chunk, Context, DeviceError, DeviceSettings, DeviceType
from ninacq.acquire.driver import device_type
from ninacq.acquire.supervisor import Supervisor
from ninacq.acquire.watchdog import DECLARED_RATE, Pace, differences
from ninacq.events import Event
from support.runs import EMG
from support.simulation.devices import DEVICE, Fault, Settings, Signal
from support.simulation.devices import Device as Simulated
from support.simulation.visits import SteppedClock, World
from support.waiting import wait_for


class Device:
    """A driver whose state the test sets."""

    def __init__(self):
        self.state, self.stream, self.opened = "sending", EMG, 0
        self.hanging = False
        self.released = threading.Event()

    def open(self):
        self.opened += 1
        if self.state == "absent":
            raise DeviceError("it is absent.")
        return [self.stream]

    def read(self):
        self.hanging = self.state == "hung"
        self.released.wait(None if self.hanging else 0.01)
        if self.state == "absent":
            raise DeviceError("the link closed.")
        if self.state == "buggy":
            self.state = "sending"
            raise KeyError("oops")
        return [Chunk("emg", np.ones((1, 2)), time.perf_counter())] * (self.state == "sending")

    def stop(self):
        pass

    close = stop


@contextlib.contextmanager
def supervised(monkeypatch):
    device, items = Device(), []
    monkeypatch.setattr("pkgutil.resolve_name", lambda _: lambda *_: device)
    kind = DeviceType(DeviceSettings, "any:Driver")
    supervisor = Supervisor(
        "d", DeviceSettings(driver="any"), kind, Context(), on_open=list, deliver=items.append
    )
    supervisor.start()
    wait_for(supervisor.settled.is_set)
    try:
        yield supervisor, device, items
    finally:
        supervisor.stop()
        device.released.set()
        supervisor.join(5)


def kinds(items):
    return [i.kind for i in items if isinstance(i, Event) and i.kind != "warning"]


def test_a_silence_opens_one_gap_and_the_first_chunk_after_it_restarts_the_fit(monkeypatch):
    with supervised(monkeypatch) as (supervisor, device, items):
        device.state = "silent"
        gap = wait_for(lambda: supervisor.gap)
        assert 0.8 <= time.perf_counter() - gap.time < 2
        assert gap.time == items[items.index(gap) - 1].arrival
        wait_for(lambda: device.opened == 2)
        device.state = "sending"
        wait_for(lambda: sum(getattr(item, "restart", 0) for item in items) == 1)
    assert kinds(items) == ["gap", "reconnect"]


def test_an_absent_device_is_retried_at_a_calm_pace(monkeypatch):
    with supervised(monkeypatch) as (supervisor, device, items):
        device.state = "absent"
        wait_for(lambda: device.opened == 5)
        assert time.perf_counter() - supervisor.gap.time >= 0.75
    assert kinds(items) == ["gap"]


def test_a_bug_in_a_driver_costs_a_gap_and_not_the_recording(monkeypatch):
    with supervised(monkeypatch) as (_, device, items):
        device.state = "buggy"
        wait_for(lambda: kinds(items) == ["gap", "reconnect"])
    assert "KeyError" in next(i for i in items if isinstance(i, Event)).details["cause"]


def test_a_device_that_returns_at_another_rate_is_refused_with_the_reason(monkeypatch):
    with supervised(monkeypatch) as (_, device, items):
        device.stream = replace(EMG, rate=50)
        device.state = "buggy"
        wait_for(lambda: device.opened == 4)
    assert kinds(items) == ["gap"]
    (told,) = (text for item in items if "came back" in (text := getattr(item, "text", "") or ""))
    assert f"emg at 50 Hz instead of {EMG.rate:g}" in told


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"channels": ("a",)}, "1 emg channel(s) instead of 2"),
        (
            {"channels": (EMG.channels[0], "z")},
            f'"z" instead of "{EMG.channels[1]}" as emg channel 2',
        ),
        ({"units": "g"}, f"the units g for emg instead of {EMG.units}"),
        ({"name": "acc"}, "the streams acc instead of emg"),
    ],
)
def test_what_differs_is_named(changes, words):
    assert list(differences([EMG], [replace(EMG, **changes)])) == [words]


def test_a_rate_that_had_to_be_measured_may_come_out_a_little_differently():
    first, near, far = (
        [replace(EMG, rate=rate, details={DECLARED_RATE: 0})] for rate in (1100, 1120, 2000)
    )
    assert not list(differences(first, near)) and list(differences(first, far))


@pytest.mark.parametrize(("seconds", "is_kept"), [(1.5, True), (8, False)])
def test_a_link_that_queues_is_kept_through_a_silence_but_not_for_ever(seconds, is_kept):
    world, items = World(0), []
    signal = Signal("emg", "emg", 100, 100, 2, "counter")
    signal.faults.append(Fault("drop", world.now + 2, world.now + 2 + seconds))
    world.devices = {"d": Simulated("d", [signal])}
    settings, context = Settings(driver="any", name="d"), Context(SteppedClock(world=world))
    kind = replace(DEVICE, backlog=5)
    supervisor = Supervisor("d", settings, kind, context, on_open=list, deliver=items.append)
    world.steps[supervisor] = supervisor.steps(), world.now
    for _ in range(300):
        world.advance(0.05)
    assert kinds(items) == ["gap", "reconnect"]
    assert any(getattr(item, "restart", 0) for item in items) != is_kept


def test_a_sender_that_always_sends_seldom_raises_no_alarm_but_one_pause_teaches_nothing():
    def patience(arrivals):
        pace = Pace(EMG, startup=3, is_queued=True)
        return [pace.add(Chunk("emg", np.ones((1, 2)), t), t) - t for t in arrivals]

    assert min(patience([0, 0.01, 1, 1.01, 2, 2.01, 3, 4, 5])) > 1.5
    assert patience([*np.arange(0, 2, 0.01), 5, 5.01])[-1] == pytest.approx(0.8)


def test_stopping_does_not_wait_for_a_driver_that_hangs(monkeypatch):
    with supervised(monkeypatch) as (supervisor, device, _):
        device.state = "hung"
        wait_for(lambda: device.hanging)
        supervisor.stop()
        supervisor.join(0.1)
        assert any(thread.name == "device d" for thread in threading.enumerate())


@pytest.mark.parametrize(("silent", "least", "most"), [("emg", 17, 21), ("acc", 3, 5)])
def test_a_stream_that_stays_silent_keeps_the_gap_open_whatever_the_others_do(silent, least, most):
    """Each new try costs the EMG samples, so for acceleration alone there are few."""
    world, items = World(0), []
    signals = [Signal(name, name, 100, 100, 2, "counter") for name in ("emg", "acc")]
    signals[silent == "acc"].faults.append(Fault("drop", world.now + 1, math.inf))
    world.devices = {"d": Simulated("d", signals)}
    settings, context = Settings(driver="any", name="d"), Context(SteppedClock(world=world))
    supervisor = Supervisor("d", settings, DEVICE, context, on_open=list, deliver=items.append)
    world.steps[supervisor] = supervisor.steps(), world.now
    for _ in range(1200):
        world.advance(0.05)
    assert kinds(items) == ["gap"]
    assert least <= sum(getattr(item, "restart", 0) for item in items) <= most


@pytest.mark.parametrize("driver", ["otb", "brainflow"])
def test_an_amplifier_s_stall_is_waited_out_and_costs_no_sample(driver):
    world, items = World(0), []
    signal = Signal("emg", "emg", 100, 100, 2, "counter")
    signal.faults.append(Fault("stall", world.now + 2, world.now + 3.2))
    world.devices = {"d": Simulated("d", [signal])}
    settings, context = Settings(driver="any", name="d"), Context(SteppedClock(world=world))
    kind = replace(DEVICE, backlog=device_type(driver).backlog)
    supervisor = Supervisor("d", settings, kind, context, on_open=list, deliver=items.append)
    world.steps[supervisor] = supervisor.steps(), world.now
    for _ in range(100):
        world.advance(0.05)
    index = np.concatenate([item.data[:, 0] for item in items if isinstance(item, Chunk)])
    assert len(index) > 480 and (np.diff(index) == 1).all()
