"""The MindRove driver, on datagrams that are built here from the documented layout."""

import socket
import struct
from contextlib import closing, contextmanager

import numpy as np
import pytest
from pydantic import ValidationError

from ninacq.acquire import Chunk, Clock, Context, DeviceError
from ninacq.drivers.mindrove import wire
from ninacq.drivers.mindrove.driver import MindRoveDriver
from ninacq.drivers.mindrove.link import BandLink
from support.pattern import connected, emulated, settings_of, values_of


def datagram(counter, charge=80):
    """Channel c of the instant with counter n holds -(10 n + c) % 2**23."""
    counters = [counter % 2**32, (counter + 1) % 2**32]
    emg = [-((10 * n + c) % 2**23) for n in counters for c in range(8)]
    samples = b"".join(value.to_bytes(3, "big", signed=True) for value in emg)
    rest = struct.pack("<B4x6h2I", charge, 16384, -8192, 0, 655, -131, 0, *counters)
    return b"\x02\x00" + samples + rest


class Reads:
    """A link on which each read finds the next batch."""

    def __init__(self, batches):
        self.batches = list(batches)

    def receive(self):
        return self.batches.pop(0) if self.batches else []

    def close(self):
        pass


def read(*batches, reconnecting=False, **keys):
    link = Reads([datagram(d) if isinstance(d, int) else d for d in batch] for batch in batches)
    context = Context(reconnecting=reconnecting)
    driver = MindRoveDriver(settings_of("mindrove", **keys), context, lambda *_: link)
    streams = {stream.name: stream for stream in driver.open()}
    return streams, [item for _ in batches for item in driver.read()]


def placed(items, stream="emg"):
    """Each sample's place by `lost`, and the samples."""
    chunks = [item for item in items if isinstance(item, Chunk) and item.stream == stream]
    sizes = [len(chunk.data) for chunk in chunks]
    places = np.arange(sum(sizes)) + np.repeat(np.cumsum([c.lost for c in chunks]), sizes)
    return places, np.concatenate([chunk.data for chunk in chunks])


def test_values_have_the_documented_scales():
    streams, items = read([100])
    values = {name: stream.in_units(placed(items, name)[1]) for name, stream in streams.items()}
    assert values["emg"][:, [0, 7]] == pytest.approx(
        np.array([[-1000, -1007], [-1010, -1017]]) * 0.045e-6
    )
    assert values["acc"].tolist() == [[1, -0.5, 0]]
    assert values["gyro"] == pytest.approx(np.array([[10, -2, 0]]))


def test_the_emulator_encodes_the_documented_bytes():
    emg = -(10 * np.array([[100], [101]]) + np.arange(8))
    assert wire.encode(100, emg, [16384, -8192, 0], [655, -131, 0], 80) == datagram(100)


@pytest.mark.parametrize(
    ("batches", "kept"),
    [
        ([[0, 2], [8], [10, 14]], [0, 2, 8, 10, 14]),
        ([[0, 2, 2], [2, 4], [0]], [0, 2, 4]),
        ([[0], [4, 2, 6]], [0, 2, 4, 6]),
        ([[0, 4], [2, 6]], [0, 4, 6]),
        ([[0], [b"", datagram(2)[:-1], datagram(4) + b"\0", b"\3" + datagram(6)[1:], 8]], [0, 8]),
        ([[0], [b"\2\0" + bytes(range(73)), 3, 2]], [0, 2]),
    ],
    ids=["lost", "twice", "swapped", "too late", "other forms", "other counters"],
)
def test_each_sample_is_in_its_place(batches, kept):
    _, items = read(*batches)
    places, emg = placed(items)
    assert places.tolist() == [n + k for n in kept for k in (0, 1)]
    assert (emg[:, 0] == -10 * places).all()
    assert (2 * placed(items, "acc")[0]).tolist() == kept


def test_the_counter_may_wrap():
    assert placed(read([2**32 - 4, 2**32 - 2], [2])[1])[0].tolist() == [0, 1, 2, 3, 6, 7]


@pytest.mark.parametrize("size", [5, 200])
def test_a_counter_that_starts_afresh_fails_before_it_catches_up(size):
    afresh = [range(start, start + 2 * size, 2) for start in range(0, 400, 2 * size)]
    with pytest.raises(DeviceError, match="started afresh"):
        read([100, 102], *afresh)


def test_what_the_network_held_through_a_break_is_given_up():
    _, items = read([0, 2], [10**6], [10**6 + 2], reconnecting=True)
    assert placed(items)[1][:, 0].tolist() == [-(10 * (10**6 + n) % 2**23) for n in (2, 3)]
    assert [item.details["percent"] for item in items if not isinstance(item, Chunk)] == [80]


def test_the_charge_is_told_as_it_falls_and_a_low_one_warns():
    _, items = read(*([datagram(2 * n, charge)] for n, charge in enumerate([21, 22, 21, 20])))
    events = [item.details for item in items if not isinstance(item, Chunk)]
    assert [(e["percent"], bool(e.get("text"))) for e in events] == [(21, False), (20, True)]


def test_motion_can_be_left_out():
    streams, items = read([0], imu=False)
    assert set(streams) == {item.stream for item in items if isinstance(item, Chunk)} == {"emg"}


@pytest.mark.parametrize("host", ["0.0.0.0", "", "255.255.255.255", "224.0.0.1", "laptop"])
def test_the_setup_must_name_one_address(host):
    with pytest.raises(ValidationError, match="one device's IP address"):
        settings_of("mindrove", host=host)


@contextmanager
def sender():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        yield udp


def on_loopback(port, address="127.0.0.1"):
    return settings_of("mindrove", host="127.0.0.1", address=address, port=port)


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.2"])
def test_only_the_first_band_at_the_setups_address_is_heard(address):
    with sender() as probe:
        place = probe.getsockname()
    with (
        closing(BandLink(on_loopback(place[1], address), Context())) as link,
        sender() as band,
        sender() as other,
    ):
        assert link._socket.getsockname() == place
        for udp, data in ((other, b"hi"), (band, datagram(0)), (other, datagram(2))):
            udp.sendto(data, place)
        band.sendto(datagram(4), place)
        heard = link.receive()
        while address == "127.0.0.1" and datagram(4) not in heard:
            heard += link.receive()
    assert heard == ([datagram(0), datagram(4)] if address == "127.0.0.1" else [])


def test_a_port_in_use_is_explained():
    with sender() as taken, pytest.raises(DeviceError, match="Close other programs"):
        BandLink(on_loopback(taken.getsockname()[1]), Context(Clock()))


def test_the_emulators_quirks_together_give_no_wrong_sample():
    faults = {"quirks": frozenset({"twice", "swapped", "foreign"}), "loss": 0.05}
    with (
        emulated(settings_of("mindrove", startup=30), 4, **faults) as (settings, bench),
        connected(settings, bench.clock) as link,
    ):
        link.read_until(lambda: sum(len(chunk.data) for chunk in link.chunks("emg")) > 500)
    places, _ = placed(link.items)
    sent = values_of("emg", bench.subject.measured("emg")[places], range(8))
    assert places[-1] >= len(places)
    assert np.abs(link.values("emg") - sent).max() < 0.045e-6


def test_the_emulators_restart_ends_the_connection():
    with (
        emulated(settings_of("mindrove", startup=30), 10, quirks={"restart"}) as (settings, bench),
        pytest.raises(DeviceError, match="started afresh"),
        connected(settings, bench.clock) as link,
    ):
        link.read_until(lambda: False)
