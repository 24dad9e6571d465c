"""What every driver promises. docs/device-author/contract.md says it in words.

`pytest --setup=FILE` runs `TestAnyDevice` on that setup's hardware. With `--emulate` it runs
`TestEmulatedDevice` too, and both on the emulators. These two must hold for any lab's driver,
and each failure names the promise that is broken.
"""

import math
import threading
import time
from contextlib import closing, suppress
from importlib.metadata import distribution

import numpy as np
import pytest

from ninacq.acquire import Chunk, Clock, DeviceError, Event
from ninacq.acquire.driver import device_type
from ninacq.acquire.trigger_output import OutputSettings
from ninacq.emulate import Faults, Spell
from support.pattern import (
    OTHER_SCALE,
    SCALES,
    Link,
    connected,
    emulated,
    settings_of,
    values_of,
    wait_until,
)
from support.waiting import wait_for

# For each built-in driver: its keys, and each stream's (kind, channels, rate, subject's signal).
EXAMPLES = {
    "lsl": ({"type": "EMG", "channels": 8, "rate": 1000}, {"emg": ("emg", 8, 1000, "emg")}),
    "brainflow": (
        {"board": "cyton", "port": "COM3"},
        {"emg": ("emg", 8, 250, "emg"), "acc": ("acc", 3, 250, "acc")},
    ),
    "mindrove": (
        {},
        {
            "emg": ("emg", 8, 500, "emg"),
            "acc": ("acc", 3, 250, "acc"),
            "gyro": ("gyro", 3, 250, "gyro"),
        },
    ),
    "cometa": ({}, {"emg": ("emg", 12, 2000, "emg")}),
    "cyberglove": ({"port": "COM5"}, {"glove": ("glove", 22, 25, "glove")}),
    "myo": (
        {"address": "c8:2f:84:e5:88:af", "imu": False, "startup": 5},
        {"emg": ("emg", 8, 200, "myo")},
    ),
    "nidaq": (
        {
            "groups": {
                "tilt": {"channels": "ai10:11", "kind": "inclin", "gain": 25, "offset": -62.5},
                "emg": {"channels": "ai0:9", "form": "envelope"},
            }
        },
        {"emg": ("emg", 10, 100, "envelope"), "tilt": ("inclin", 2, 100, "inclin")},
    ),
    "otb": (
        {"host": "127.0.0.1", "rate": 512, "inputs": ["in2"]},
        {
            "emg": ("emg", 16, 512, "emg"),
            "aux": ("aux", 16, 512, "aux"),
            "trigger": ("trigger", 1, 512, "trigger"),
        },
    ),
    "serial-force": (
        {"port": "COM7", "channels": 2, "gain": 0.02, "start": "GO\r", "stop": "END\r"},
        {"force": ("force", 2, 80, "force")},
    ),
    "trigno": (
        {"host": "127.0.0.1", "port": 50040, "sensors": 12},
        {"emg": ("emg", 12, 2000, "emg"), "acc": ("acc", 36, 2000 / 13.5, "acc")},
    ),
}
SPEED = 4
EMG_SIGNALS = ("emg", "envelope", "myo")
VOLTS = {"mV": 1e-3, "uV": 1e-6, "\N{MICRO SIGN}V": 1e-6}


def example(driver):
    return settings_of(driver, **EXAMPLES[driver][0])


@pytest.fixture
def device_settings(request):
    """A built-in driver's example, or a device of the setup. The top conftest.py chooses."""
    if isinstance(request.param, OutputSettings):
        pytest.skip("a trigger output sends no signal; `ninacq devices` tries its lines")
    return example(request.param) if isinstance(request.param, str) else request.param


@pytest.fixture
def is_example(request):
    """Of our own examples we know more than a driver has to promise."""
    return not request.config.getoption("--setup")


class TestAnyDevice:
    @pytest.fixture
    def device(self, request, device_settings, is_example):
        """Settings, and the clock to use with them."""
        if is_example or request.config.getoption("--emulate"):
            with emulated(device_settings, SPEED) as (settings, bench):
                yield settings, bench.clock
        else:
            yield device_settings, Clock()

    def test_streams_are_known_from_the_settings_and_well_described(self, device):
        with connected(*device) as link:
            assert link.streams, "open() must return at least one StreamInfo"
            assert set(link.streams) & set(device[0].stream_names()), (
                "the settings' stream_names() must name the streams that are known in advance"
            )
        for name, stream in link.streams.items():
            assert stream.kind and stream.units, f"{name}: `kind` and `units` must be given"
            assert stream.rate >= 0, f"{name}: `rate` must be positive, or 0 if it has none"
            assert 0 < len(stream.channels) == len(set(stream.channels)), (
                f"{name}: each channel must have a name of its own"
            )
            assert np.dtype(stream.dtype).kind in "iuf", f"{name}: `dtype` must be a number's"
            for value in (stream.scale, stream.offset):
                assert np.shape(value) in ((), (len(stream.channels),)), (
                    f"{name}: `scale` and `offset` must be one number, or one per channel"
                )

    def test_chunks_fit_their_stream_own_their_memory_and_come_in_order(self, device):
        clock = device[1]
        opening = clock.now()
        with connected(*device) as link:
            link.read_for(0)
            first = [(c, c.data.copy()) for c in link.items if isinstance(c, Chunk)]
            link.read_for(0.5)
        assert all(np.array_equal(chunk.data, copy, equal_nan=True) for chunk, copy in first), (
            "a chunk's data must not change once it is handed over"
        )
        assert all(isinstance(i, Event) or i.stream in link.streams for i in link.items), (
            "read() must return only events, and chunks of the streams that open() declared"
        )
        for name, stream in link.streams.items():
            chunks = link.chunks(name)
            moments = [opening, *(chunk.arrival for chunk in chunks), clock.now()]
            assert moments == sorted(moments), (
                f"{name}: `arrival` must be context.clock.now(), taken just after the read"
            )
            for chunk in chunks:
                _check_chunk(chunk, stream)
            if stream.stamped and chunks:
                steps = np.diff(np.concatenate([chunk.times for chunk in chunks]))
                assert (steps > 0).all(), f"{name}: `times` must rise from sample to sample"

    def test_the_sample_count_matches_the_rate(self, device):
        with connected(*device) as link:
            regular = {name: stream for name, stream in link.streams.items() if stream.rate}
            link.read_for(0)
            link.read_for(1.5 * link.clock.speed)
            link.read_until(lambda: all(len(link.chunks(name)) >= 3 for name in regular))
        for name, stream in regular.items():
            chunks = link.chunks(name)
            arrivals = np.array([chunk.arrival for chunk in chunks])
            behind = arrivals - np.cumsum([c.lost + len(c.data) for c in chunks]) / stream.rate
            # A busy computer only ever delays, so compare the promptest chunks.
            early, _, late = (part.min() for part in np.array_split(behind, 3))
            assert abs(late - early) < 0.03 * (arrivals[-1] - arrivals[0]), (
                f"{name}: its samples plus `lost` must add up to `rate`, {stream.rate:g} a second"
            )

    def test_traffic_is_traced(self, device, is_example):
        with connected(*device) as link:
            link.read_for(0)
        directions = {direction for _, direction, _ in link.traffic}
        takes_commands = is_example and device[0].driver != "mindrove"
        needed = {"in", "out"} if takes_commands else {"in"}
        assert needed <= directions <= {"in", "out"}, (
            'all that crosses the link must go to context.trace, as "in" or "out"'
        )
        assert all(type(name) is str and type(data) is bytes for name, _, data in link.traffic), (
            "context.trace must get the link's name as str and the traffic as bytes"
        )

    def test_closing_twice_releases_the_device_for_a_new_driver(self, device):
        _close(Link(*device), "before open()")
        with connected(*device) as first:
            first.read_for(0)
            first.driver.stop()
            _close(first, "after stop()")
            _close(first, "a second time")
        try:
            with connected(*device) as second:
                second.read_for(0)
        except DeviceError as error:
            pytest.fail(f"close() must release the device, but a new driver says: {error}")
        assert second.streams == first.streams, "each open() must return the same streams"


class TestEmulatedDevice:
    @pytest.mark.parametrize(
        "faults", [{}, {"jitter": 0.003, "bursts": 0.03, "drift": 500}], ids=["prompt", "delayed"]
    )
    def test_values_are_the_subjects_with_none_lost_or_repeated(
        self, device_settings, is_example, faults
    ):
        with (
            emulated(device_settings, SPEED, **faults) as (settings, bench),
            connected(settings, bench.clock) as link,
        ):
            link.read_for(0)
            link.read_for(2)
        for name, stream in link.streams.items():
            if not stream.stamped:
                assert not any(chunk.lost or chunk.restart for chunk in link.chunks(name)[1:]), (
                    f"{name}: nothing was lost, so no chunk may have `lost` or `restart`. "
                    "Does the counter wrap around?"
                )
            if is_example:
                signal = EXAMPLES[settings.driver][1][name][3]
                _check_values(link, name, bench.subject, [(signal, 0)], from_the_first=True)
            else:
                _check_values(link, name, bench.subject, _sources_of(stream, bench.subject))

    def test_lost_samples_are_counted_unless_declared_unseen(self, device_settings):
        with (
            emulated(device_settings, SPEED) as (settings, bench),
            connected(settings, bench.clock) as link,
        ):
            counted = [s for s in link.streams.values() if not (s.unseen_loss or s.stamped)]
            if counted:
                link.read_for(0)
                bench.faults = Faults(loss=0.1)
                link.read_for(3)
        for stream in counted:
            _check_values(link, stream.name, bench.subject, _sources_of(stream, bench.subject))

    def test_read_returns_when_nothing_comes_without_spinning(self, device_settings):
        with (
            emulated(device_settings, SPEED, stall=Spell(0, 1e6)) as (settings, bench),
            connected(settings, bench.clock) as link,
        ):
            link.read_for(0)
            bench.epoch = bench.clock.now()
            idle, deadline = [], time.perf_counter() + 30
            while len(idle) < 5:
                start = time.perf_counter()
                assert start < deadline, "the emulator must hold packets until bench.sent_at()"
                if not link.driver.read():
                    idle.append(time.perf_counter() - start)
        # Load only lengthens a call, so the shortest shows the driver's own limit.
        assert min(idle) < 0.15, "read() must return within 0.1 s when nothing comes"
        assert max(idle) > 0.005, "read() must wait some 10 ms for data, or it occupies a core"

    def test_an_absent_device_is_a_device_error(self, device_settings, is_example):
        with emulated(device_settings, hangup=Spell(0, math.inf)) as (settings, bench):
            with connected(settings) as link:
                bench.epoch = bench.clock.now()
                _read_into_hang_up(link, bench.clock.now() + 0.5)
            with closing(Link(settings, bench.clock)) as link:
                try:
                    link.driver.open()
                    # A driver that only listens cannot tell, and leaves it to the watchdog.
                    assert not is_example, "open() must raise DeviceError"
                    for _ in range(5):
                        assert not link.driver.read(), "the emulator must heed bench.hung_up()"
                except DeviceError as error:
                    assert str(error).count(".") >= 2, (
                        "a DeviceError must say what happened, then what to try: two sentences"
                    )
                except OSError as error:
                    pytest.fail(f"an absent device must be a DeviceError, not {error!r}")

    def test_a_new_driver_connects_after_a_hang_up(self, device_settings):
        with emulated(device_settings, SPEED, hangup=Spell(0, math.inf)) as (settings, bench):
            with connected(settings, bench.clock) as first:
                first.read_for(0)
                bench.epoch = bench.clock.now()
                _read_into_hang_up(first, bench.epoch + 2)
            bench.epoch = math.inf
            wait_until(bench.clock, bench.clock.now() + 0.2)
            streams = _eventually(
                lambda: _streams_once_sending(settings, bench.clock),
                "a new driver must connect once the device is back",
            )
        assert streams == first.streams, "each open() must return the same streams"

    def test_no_thread_is_left(self, device_settings):
        before = set(threading.enumerate())
        with (
            emulated(device_settings, SPEED) as (settings, bench),
            connected(settings, bench.clock) as link,
        ):
            link.read_for(0)
        _eventually(
            lambda: set(threading.enumerate()) <= before,
            "the driver's close() and the emulator's stop() must end their threads",
            timeout=10,
        )


class TestBuiltInDrivers:
    def test_each_has_an_example(self):
        own = distribution("ninacq").entry_points.select(group="ninacq.drivers")
        inputs = {n for n in own.names if not issubclass(device_type(n).settings, OutputSettings)}
        assert inputs == set(EXAMPLES), "add example settings to EXAMPLES"

    @pytest.mark.parametrize("driver", EXAMPLES)
    def test_streams_are_those_of_the_example(self, driver):
        with emulated(example(driver)) as (settings, _), connected(settings) as link:
            found = {n: (s.kind, len(s.channels), s.rate) for n, s in link.streams.items()}
        assert found == {
            name: (kind, channels, pytest.approx(rate, rel=1e-3))
            for name, (kind, channels, rate, _) in EXAMPLES[driver][1].items()
        }


def _check_chunk(chunk, stream):
    name, data = stream.name, chunk.data
    assert len(data) and data.shape[1:] == (len(stream.channels),), (
        f"{name}: `data` must be samples x channels, with at least one row"
    )
    assert data.dtype == stream.dtype, f"{name}: `data` must have the stream's `dtype`"
    assert data.flags.owndata, f"{name}: a chunk must own its memory. Hand over data.copy()"
    assert chunk.lost >= 0, f"{name}: `lost` must not be negative. Does the counter wrap around?"
    assert (chunk.times is not None) == stream.stamped, (
        f"{name}: chunks must have `times` if the stream is `stamped`, and only then"
    )
    if stream.stamped:
        assert chunk.times.shape == (len(data),), f"{name}: `times` must have one per sample"
        assert chunk.times[-1] <= chunk.arrival, (
            f"{name}: `times` must be on context.clock, and not after `arrival`"
        )


def _sources_of(stream, subject):
    """The signals that the stream may carry; none if the emulator makes its values up."""
    signals = EMG_SIGNALS if stream.kind == "emg" else (stream.kind,)
    sources = [source for source in subject.sources() if source[0] in signals]
    assert sources or stream.kind != "emg", "the emulator must take its EMG from bench.source()"
    return sources


def _check_values(link, name, subject, sources, from_the_first=False):
    """Each sample, at the place that its chunk claims, is what one of the sources measured."""
    stream, chunks = link.streams[name], link.chunks(name)
    if not (sources and chunks and (stream.rate or stream.stamped)):
        return
    for chunk in chunks:
        _check_chunk(chunk, stream)
    if not stream.stamped:  # After a restart, nothing tells a sample's place.
        chunks = chunks[: next((n for n, c in enumerate(chunks) if n and c.restart), None)]
    volts = VOLTS.get(stream.units, 1)
    found = stream.in_units(np.concatenate([chunk.data for chunk in chunks])) * volts
    limits = np.array(stream.limits or (-np.inf, np.inf), float)[:, None]
    lowest, highest = np.sort(stream.in_units(limits) * volts, axis=0)
    assert ((lowest <= found) & (found <= highest)).mean() > 0.05, (
        f"{name}: `limits` must be values of `data`, before `scale` and `offset`"
    )
    is_whole = np.dtype(stream.dtype).kind in "iu"
    one_count = 0.999 * np.abs(stream.scale) * volts * is_whole

    def matches(signal, first, times):
        sent = values_of(signal, times, range(first, first + len(stream.channels)))
        tolerance = np.maximum(SCALES.get(signal, OTHER_SCALE)[1] / 4, one_count)
        errors = np.abs(found[: len(times)] - [sent, sent.clip(lowest, highest)])
        return (errors.min(axis=0) < tolerance).all()

    timings = (
        times
        for source in sources
        for times in _timings(stream, chunks, subject.measured(*source), from_the_first)
        if matches(*source, times[:4]) and matches(*source, times)
    )
    # Of several like sources, another may have held the same values later.
    times = min(timings, key=lambda each: each[0], default=None)
    assert times is not None, (
        f"{name}: data * scale + offset must be what the emulator took from bench.source(), with "
        "each missing sample counted in `lost`. Check byte order, `scale`, `rate` and `lost`. "
        "A device that gives no means to count must declare `unseen_loss`"
    )
    last = np.cumsum([len(chunk.data) for chunk in chunks]) - 1
    assert (times[last] <= [chunk.arrival for chunk in chunks]).all(), (
        f"{name}: no sample may arrive before it is taken. Take `arrival` after the read, "
        "and let the emulator send a packet no sooner than its last sample's time"
    )


def _timings(stream, chunks, measured, from_the_first):
    """Each choice among the `measured` times that agrees with what the chunks claim."""
    if stream.stamped:
        stamps = np.concatenate([chunk.times for chunk in chunks])
        places = np.searchsorted(measured, stamps - 1e-5)  # Allows for rounding.
        steps, lost = np.diff(places), sum(chunk.lost for chunk in chunks)
        if places[-1] < len(measured) and (steps > 0).all() and (steps - 1).sum() <= lost:
            yield measured[places]
        if from_the_first or stream.exact_stamps:
            return
    periods = np.diff(measured) * stream.rate
    steps = np.maximum(np.rint(periods), 1)
    steps[np.abs(periods / steps - 1) > 2e-3] = 1e9  # The sample clock started afresh.
    grid = np.r_[0, np.cumsum(steps)]
    sizes = [len(chunk.data) for chunk in chunks]
    claimed = np.arange(sum(sizes)) + np.repeat(np.cumsum([chunk.lost for chunk in chunks]), sizes)
    # A driver may drop what comes while it opens.
    for start in grid[:1] if from_the_first else grid:
        wanted = start + claimed - claimed[0]
        if wanted[-1] > grid[-1]:
            return
        places = np.searchsorted(grid, wanted)
        if (grid[places] == wanted).all():
            yield measured[places]


def _close(link, when):
    try:
        link.close()
    except Exception as error:
        pytest.fail(f"close() must never raise, but {when} it raised {error!r}")


def _eventually(condition, promise, **timeout):
    try:
        return wait_for(condition, **timeout)
    except AssertionError as error:
        raise AssertionError(promise) from error


def _read_into_hang_up(link, quiet_from):
    """Read until the driver fails or, from the given time on, has fallen silent."""
    try:
        link.read_until(lambda: link.clock.now() > quiet_from)
        _eventually(
            lambda: not any(link.driver.read() for _ in range(5)),
            "the emulator must fall silent while bench.hung_up()",
        )
    except DeviceError:
        pass
    except OSError as error:
        pytest.fail(f"a broken link must be a DeviceError, not {error!r}")


def _streams_once_sending(settings, clock):
    with suppress(DeviceError), connected(settings, clock) as link:
        link.read_for(0)
        return link.streams
