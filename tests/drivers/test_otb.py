"""The OT Bioelettronica driver against its emulators. test_contract.py has the Quattrocento."""

import errno
import runpy
import socket
from pathlib import Path

import numpy as np
import pytest

from ninacq.acquire import DeviceError, Event
from ninacq.definitions.setup import load_setup
from ninacq.drivers.otb import wire
from ninacq.emulate import Faults
from ninacq.store.account.stream import StreamAccounting
from support.pattern import connected, emulated, levels, levels_of, settings_of

SPEED = 4
MODELS = {
    "quattrocento": {"channels": 96, "rate": 512},
    "sessantaquattro": {"channels": 8, "resolution": 24, "dc_coupled": True, "rate": 500},
    "sessantaquattro+": {"channels": 4, "mode": "bipolar", "rate": 1000},
    "muovi": {},
    "muovi+": {},
    "syncstation": {"probes": ["due+2", "muovi1"]},
}
_CONTRACT = runpy.run_path(str(Path(__file__).with_name("test_contract.py")))
ANY, EMULATED = _CONTRACT["TestAnyDevice"](), _CONTRACT["TestEmulatedDevice"]()


def of(model, **keys):
    return settings_of("otb", model=model, host="127.0.0.1", **MODELS[model] | keys)


def warnings(link):
    return [str(item.details) for item in link.items if isinstance(item, Event)]


def check_emg(link, bench, name="emg", first=0):
    """Every sample is the subject's at the place that it claims. Returns those places."""
    chunks, stream = link.chunks(name), link.streams[name]
    sizes = [len(chunk.data) for chunk in chunks]
    places = np.arange(sum(sizes)) + np.repeat(np.cumsum([c.lost for c in chunks]), sizes)
    times = bench.emg_clock.times(0, places[-1] + 1)[places]
    expected = levels(times, range(first, first + len(stream.channels)))
    np.testing.assert_array_equal(levels_of("emg", link.values(name)), expected)
    return places


@pytest.mark.parametrize("model", MODELS)
def test_each_model_gives_the_subject_s_emg_and_counts_its_losses(model):
    with emulated(of(model), SPEED) as (settings, bench), connected(settings, bench.clock) as link:
        link.read_for(0)
        bench.faults = Faults(loss=0.1, jitter=0.003)
        emg = [stream for stream in link.streams.values() if stream.kind == "emg"]
        link.read_until(lambda: all(sum(c.lost > 0 for c in link.chunks(s.name)) > 4 for s in emg))
        link.driver.stop()
    assert tuple(link.streams) == settings.stream_names()
    for stream, first in zip(emg, [0, len(emg[0].channels)], strict=False):
        check_emg(link, bench, stream.name, first)
    for stream in link.streams.values():
        for chunk in link.chunks(stream.name):
            _CONTRACT["_check_chunk"](chunk, stream)
        if stream.kind == "orientation":
            np.testing.assert_allclose(np.linalg.norm(link.values(stream.name), axis=1), 1, 1e-3)
    is_high = levels(bench.emg_clock.times(0, 8), [0])[:, 0] > 80
    assert link.values("trigger")[:8, 0].tolist() == is_high.tolist()
    assert any("24-bit" in text for text in warnings(link)) == (model == "sessantaquattro")


@pytest.mark.parametrize("model", ["sessantaquattro+", "muovi", "syncstation"])
def test_each_kind_of_link_keeps_the_contract(model):
    with emulated(of(model), SPEED) as (settings, bench):
        ANY.test_closing_twice_releases_the_device_for_a_new_driver((settings, bench.clock))
    EMULATED.test_a_new_driver_connects_after_a_hang_up(of(model))
    EMULATED.test_no_thread_is_left(of(model))


def test_each_stream_of_a_syncstation_keeps_the_contract_s_count_of_losses():
    station = of("syncstation", probes=["quattro+1"])
    EMULATED.test_lost_samples_are_counted_unless_declared_unseen(station)


@pytest.mark.parametrize("model", ["quattrocento", "sessantaquattro", "muovi", "syncstation"])
def test_a_device_left_streaming_is_stopped_and_started_again(model):
    with (
        emulated(of(model), SPEED, quirks={"left-streaming"}) as (settings, bench),
        connected(settings, bench.clock) as link,
    ):
        link.read_for(0.1)
    for name, stream in link.streams.items():
        if stream.kind == "emg":
            levels_of("emg", link.values(name))
    # On a busy computer its bytes may come too late to be noticed, and the counter must do.
    ways = [way for _, way, _ in link.traffic]
    if model == "quattrocento" or ways[0] == "in":
        sent = [payload for _, way, payload in link.traffic if way == "out"]
        assert sent == [wire.command(settings.acquisition, run=run) for run in (False, True)]


def test_slipped_bytes_cost_a_few_samples_and_bring_a_warning():
    with (
        emulated(of("muovi"), SPEED, quirks={"slip"}) as (settings, bench),
        connected(settings, bench.clock) as link,
    ):
        link.read_until(lambda: any(chunk.lost for chunk in link.chunks("emg")))
    places = check_emg(link, bench)
    assert 1 <= np.diff(places).max() - 1 <= 4
    assert "bytes went missing" in warnings(link)[0]


@pytest.mark.parametrize(("model", "words"), [("muovi+", "38 values"), ("quattrocento", "216 val")])
def test_another_model_gives_no_sample_and_is_named(model, words):
    with (
        emulated(of(model), SPEED, quirks={"other-model"}) as (settings, bench),
        connected(settings, bench.clock) as link,
        pytest.raises(DeviceError, match=f"{words}.*Check `model`"),
    ):
        link.read_for(0)
    assert not link.items


def test_a_probe_that_is_off_at_the_start_is_named():
    with (
        emulated(of("syncstation", startup=0.2), SPEED, quirks={"probe-off"}) as (settings, bench),
        connected(settings, bench.clock) as link,
        pytest.raises(DeviceError, match="does not hear"),
    ):
        link.read_for(0)
    assert not link.chunks("dueplus2_emg")


def test_a_probe_that_leaves_makes_a_gap_in_its_own_streams_alone():
    station, quirks = of("syncstation", probes=["muovi1", "due+2"]), {"probe-restarts", "repeats"}
    with (
        emulated(station, SPEED, quirks=quirks) as (settings, bench),
        connected(settings, bench.clock) as link,
    ):
        link.read_for(0)
        bench.epoch = bench.clock.now()
        link.read_until(lambda: any(chunk.restart for chunk in link.chunks("dueplus2_emg")))
    assert ["Due+ 2 is not heard" in text for text in warnings(link)] == [True]
    assert np.diff(check_emg(link, bench, "muovi1_emg")).max() == 1
    for name, stream in link.streams.items():
        accounting = StreamAccounting(stream, SPEED)
        for chunk in link.chunks(name):
            accounting.add(chunk)
        # Its streams go on, or the watchdog would start all the probes again.
        seconds = accounting.account(None, None, []).missing["unusable"].sum() / 2000
        assert seconds == pytest.approx(2 * name.startswith("due"), abs=0.3), name


def test_a_listener_takes_one_device_and_binds_only_the_setup_s_address(monkeypatch):
    bound, create = [], socket.create_server
    monkeypatch.setattr(
        socket, "create_server", lambda at, **keys: bound.append(create(at, **keys)) or bound[-1]
    )
    with emulated(of("muovi")) as (settings, _), connected(settings) as link:
        assert link.driver._link._connection.getsockname() == ("127.0.0.1", settings.port)
        assert {listener.fileno() for listener in bound} == {-1}


def test_a_taken_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        settings = of("muovi", port=other.getsockname()[1])
        with pytest.raises(DeviceError, match=r"port \d+ of .* is taken"), connected(settings):
            pass


def test_an_address_of_another_computer_is_named(monkeypatch):
    def refuse(address, **keys):
        raise OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address")

    monkeypatch.setattr(socket, "create_server", refuse)
    with pytest.raises(DeviceError, match="not an address of this"), connected(of("muovi")):
        pass


def test_a_device_that_never_connects_is_named():
    with emulated(of("muovi", startup=0.05)) as (settings, _):
        pass
    with pytest.raises(DeviceError, match=r"no Muovi connected.*firewall"), connected(settings):
        pass


@pytest.mark.parametrize(
    ("name", "channels", "rate"),
    [
        ("quattrocento", 384, 2048),
        ("sessantaquattro", 64, 2000),
        ("muovi", 32, 2000),
        ("syncstation", 64, 2000),
    ],
)
def test_the_built_in_setups_send_when_emulated(name, channels, rate):
    with emulated(load_setup(name).devices["emg"]) as (settings, _), connected(settings) as link:
        link.read_for(0)
    emg = [stream for stream in link.streams.values() if stream.kind == "emg"]
    assert sum(len(stream.channels) for stream in emg) == channels
    assert {stream.rate for stream in emg} == {rate}
