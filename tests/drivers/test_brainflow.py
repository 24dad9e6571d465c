"""The BrainFlow driver. Only boards that need no network or radio are ever opened."""

import gc
import runpy
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from ninacq.acquire import Chunk, Clock, Context, DeviceError
from ninacq.acquire.timing.clock_fit import ClockFit
from ninacq.drivers.brainflow import cyton, library
from ninacq.drivers.brainflow.driver import BrainFlowDriver
from ninacq.drivers.brainflow.session import LibrarySession
from ninacq.drivers.brainflow.socket_session import SocketSession
from ninacq.drivers.brainflow.streams import streams_of
from ninacq.emulate import Bench, SerialLine, serial_line
from support.pattern import Pattern, connected, emulated, settings_of, values_of
from support.waiting import wait_for

needs_a_terminal = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


def board(name, **keys):
    return settings_of("brainflow", board=name, **keys)


@pytest.fixture
def over_a_socket(monkeypatch):
    """As on Windows. It also spares the seconds that BrainFlow takes to connect."""
    monkeypatch.setattr(serial_line, "_new_end", serial_line._Socket)


@contextmanager
def reading(settings, samples=100, **faults):
    with (
        emulated(settings, 4, **faults) as (served, bench),
        connected(served, bench.clock) as link,
    ):
        link.read_until(lambda: sum(len(c.data) for c in link.chunks("emg")) >= samples)
        yield link, bench


def places_of(chunks):
    sizes = [len(chunk.data) for chunk in chunks]
    return np.arange(sum(sizes)) + np.repeat(np.cumsum([chunk.lost for chunk in chunks]), sizes)


def assert_emg_is_the_subjects(link, bench):
    found, places = link.values("emg"), places_of(link.chunks("emg"))
    sent = values_of("emg", bench.subject.measured("emg"), range(found.shape[1]))
    starts = range(min(20, len(sent) - places[-1]))
    assert any(np.abs(found - sent[start + places]).max() < 0.3e-6 for start in starts)


def warnings_of(link):
    return [item.details["text"] for item in link.items if not isinstance(item, Chunk)]


class TestSettings:
    @pytest.mark.parametrize("typed", [2, "2", "CYTON_DAISY_BOARD", "Cyton Daisy", "CytonDaisy"])
    def test_a_board_is_given_by_name_or_number(self, typed):
        assert board(typed).board == "cyton-daisy"

    def test_a_negative_number_is_a_board_too(self):
        assert board(-1).board == "synthetic"

    @pytest.mark.parametrize(
        ("name", "keys", "advice"),
        [
            ("cython", {}, 'Did you mean "cyton"'),
            (999, {}, "no board"),
            (True, {}, "no board"),
            ("", {}, "give `board`"),
            ("cyton-wifi", {}, "give `host`"),
            ("playback-file", {}, "master_board"),
            ("cyton", {"commands": ["x1000110X"]}, "Use `gain`"),
            ("cyton", {"montage": "differential"}, "or .bipolar"),
            ("ganglion", {"gain": 8}, "for a Cyton"),
        ],
    )
    def test_mistakes_are_explained(self, name, keys, advice):
        with pytest.raises(ValidationError, match=advice):
            board(name, **keys)


class TestStreams:
    def test_every_board_is_described_without_being_opened(self):
        for name in library.board_numbers().keys() - {"streaming", "playback-file"}:
            settings = board(name, host="127.0.0.1")
            for stream in streams_of(settings):
                assert stream.info.name in settings.stream_names()
                assert stream.info.rate > 0 and stream.info.unseen_loss > 0
                assert "package_num_channel" in library.descriptions(name)[stream.preset]

    def test_a_cytons_emg_is_counts_with_their_scale_and_limits(self):
        emg = streams_of(board("cyton"))[0].info
        assert emg.scale == pytest.approx(0.02235e-6, rel=1e-3)
        assert emg.in_units(np.array(emg.limits)) == pytest.approx([-0.1875, 0.1875])
        facts = {key: emg.details[key] for key in ("montage", "gain", "bandwidth")}
        assert facts == {"montage": "monopolar", "gain": 24, "bandwidth": [0, 65.5]}

    def test_motion_has_its_own_rate_where_the_board_has(self):
        streams = {s.info.name: s.info for s in streams_of(board("explore-8-chan"))}
        assert [streams[n].rate for n in ("emg", "acc", "gyro", "mag")] == [250, 20, 20, 20]
        assert streams["acc"].units == "a.u."

    @pytest.mark.parametrize(
        ("name", "keys", "units", "scale", "is_assumed"),
        [
            ("gforce-pro", {}, "counts", 1, False),
            ("callibri-emg", {}, "V", 1e-6, True),
            ("callibri-emg", {"units": "mV"}, "V", 1e-3, False),
            ("cyton-wifi", {"host": "127.0.0.1", "commands": ["x1000110X"]}, "V", 1e-6, False),
        ],
    )
    def test_other_boards_claim_no_more_than_is_known(self, name, keys, units, scale, is_assumed):
        emg = streams_of(board(name, **keys))[0].info
        assert (emg.units, emg.scale, emg.limits) == (units, scale, None)
        assert ("assumed" in emg.details, "gain" in emg.details) == (is_assumed, False)


class TestCyton:
    def test_a_packet_has_the_documented_bytes(self):
        packet = cyton.encode(257, np.array([1, -1, *[0] * 6]), np.array([8000, -2, 0]), 0xC0)
        assert packet.hex() == "a001" + "000001ffffff" + "00" * 18 + "1f40fffe0000" + "c0"

    def test_the_commands_are_those_of_the_makers_manual(self):
        commands = cyton.set_up(board("cyton-daisy", gain=2, montage="bipolar", analog=True))[0]
        assert commands.startswith("Cx1010100Xx2010100X") and commands.endswith("xI010100X/2")

    def test_brainflow_reads_a_daisy_at_another_gain_through_losses(self):
        settings = board("cyton-daisy", gain=4, montage="bipolar")
        with reading(settings, 200, loss=0.1) as (link, bench):
            assert_emg_is_the_subjects(link, bench)
        emg = link.streams["emg"]
        assert (emg.rate, emg.details["gain"], emg.details["montage"]) == (125, 4, "bipolar")
        assert any(chunk.lost for chunk in link.chunks("emg"))

    @pytest.mark.parametrize("faults", [{"loss": 0.1}, {"quirks": {"garbled", "daisy"}}])
    def test_losses_are_counted_exactly(self, faults):
        with reading(board("cyton"), 300, **faults) as (link, bench):
            assert_emg_is_the_subjects(link, bench)
        assert any(chunk.lost for chunk in link.chunks("emg"))

    def test_a_railed_electrode_is_at_the_streams_limit(self, monkeypatch):
        monkeypatch.setattr(Pattern, "signal", lambda _, __, t, c: np.ones((len(t), len(c))))
        with reading(board("cyton"), 1) as (link, _):
            assert (link.chunks("emg")[0].data == link.streams["emg"].limits[1]).all()

    def test_analog_inputs_take_the_place_of_acceleration(self, over_a_socket):
        with reading(board("cyton", analog=True)) as (link, bench):
            sent = values_of("trigger", bench.subject.measured("emg"), range(3))
            found = link.values("aux")
        assert list(link.streams) == ["emg", "aux"]
        assert np.abs(found - sent[: len(found)] * 1023 / 5).max() <= 0.5

    def test_the_zeros_before_the_first_acceleration_are_left_out(self, over_a_socket):
        with reading(board("cyton"), quirks={"slow-acc"}) as (link, _):
            assert link.values("acc").any(axis=1).all()
            assert len(link.values("emg")) - len(link.values("acc")) == 4

    @pytest.mark.parametrize(
        ("name", "quirk", "advice"),
        [
            ("cyton", "off", "no Cyton answers"),
            ("cyton-daisy", "no-daisy", "finds no Daisy"),
            ("cyton", "analog", "mode without acceleration"),
        ],
    )
    def test_a_board_that_is_not_as_the_setup_says_is_refused(
        self, over_a_socket, name, quirk, advice
    ):
        with pytest.raises(DeviceError, match=advice), reading(board(name), quirks={quirk}):
            pass

    def test_a_missing_port_is_explained(self, tmp_path):
        for port, advice in (("", "no `port`"), (str(tmp_path / "gone"), "port")):
            with pytest.raises(DeviceError, match=advice), connected(board("cyton", port=port)):
                pass

    def test_another_board_says_that_it_has_no_emulator(self):
        with pytest.raises(DeviceError, match="no emulator"), emulated(board("ganglion")):
            pass

    @needs_a_terminal
    @pytest.mark.parametrize("name", ["cyton", "cyton-daisy"])
    def test_a_socket_gives_the_rows_that_brainflow_makes_of_the_same_bytes(
        self, name, monkeypatch
    ):
        chance, packets = np.random.default_rng(0), []
        for number in range(100):
            extra = chance.integers(-2, 3, 3) * 1000
            end = chance.choice([0xC0, 0xC0, 0xC0, 0xC1, 0xC2, 0x55])
            packet = cyton.encode(number, chance.integers(*cyton.LIMITS, 8), extra, end)
            packets.append(packet[: chance.choice([33] * 8 + [0, 20])])
        tail = [cyton.encode(n, np.ones(8), np.ones(3), 0xC0) for n in range(100, 104)]
        sent = b"".join([*packets, bytes(33), *tail, cyton.encode(105, np.zeros(8), extra, 0xC0)])
        layout = library.descriptions(name)[0]
        columns = [0, *layout["emg_channels"], *layout["accel_channels"]]
        columns += [*layout["analog_channels"], layout["other_channels"][0]]
        by_brainflow = rows_of(LibrarySession, name, sent)[:, columns]
        monkeypatch.setattr(serial_line, "_new_end", serial_line._Socket)
        assert len(by_brainflow) > 25
        assert rows_of(SocketSession, name, sent)[:, columns] == pytest.approx(by_brainflow)


def rows_of(kind, name, sent):
    """Up to the row whose first channel is zero."""

    def serve(data):
        for command in data:
            line.send(sent if command == ord("b") else b"$$$", 0)
        return np.inf

    line, rows = SerialLine(Bench(Clock(), Pattern()), serve, lambda: None), []
    try:
        with closing(kind(board(name, port=line.start()), Context())) as session:
            session.start()
            wait_for(lambda: rows.extend(session.rows(0)) or (rows and rows[-1][1] == 0))
            line.stop()  # Or BrainFlow's last read would wait for a second.
    finally:
        line.stop()
    return np.array(rows)


def test_a_loss_longer_than_the_counters_turn_leaves_later_samples_in_their_places():
    class Stepped:
        time, taken = 0.0, 0

        def now(self):
            return self.time

        def sleep(self, seconds):
            self.time += seconds + 0.0003

        def rows(self, preset):
            places = np.arange(self.taken, taken := int(self.time * 250))
            self.taken, places = taken, places[(places < 2000) | (places >= 2600)]
            rows = np.zeros((len(places), 24))
            rows[:, 0], rows[:, 1] = places % 256, places * 0.02235174
            return rows

        def configure(self, *_):
            return ""

        start = configure

    world = Stepped()
    driver = BrainFlowDriver(board("cyton", imu=False), Context(world), lambda *_: world)
    (emg,), chunks = driver.open(), []
    fit = ClockFit(emg.rate, unseen_loss=emg.unseen_loss)
    while world.time < 20:
        chunks += driver.read()
    for chunk in chunks:
        fit.add(len(chunk.data), chunk.arrival, lost=chunk.lost)
    places = np.concatenate([chunk.data[:, 0] for chunk in chunks])
    assert np.abs(fit.finish().times - (places + 1) / 250).max() < 0.001


class TestLibrary:
    def test_the_synthetic_board_has_emg_and_motion(self):
        with emulated(board("synthetic")) as (settings, _), connected(settings) as link:
            link.read_until(lambda: sum(len(c.data) for c in link.chunks("gyro")) > 70)
        assert [len(link.streams[n].channels) for n in ("emg", "acc", "gyro")] == [16, 3, 3]
        assert not warnings_of(link) and not any(chunk.lost for chunk in link.chunks("emg"))

    def test_an_unknown_board_says_at_once_what_is_assumed_and_not_counted(self, tmp_path):
        rows = np.zeros((100, 4))  # A Callibri's counter, EMG, time and marker.
        rows[:, 1], rows[:, 2] = np.arange(100), 1 + np.arange(100) / 1000
        np.savetxt(file := tmp_path / "rows.tsv", rows, delimiter="\t")
        with connected(board("playback-file", master_board=10, file=str(file))) as link:
            link.read_until(lambda: sum(len(c.data) for c in link.chunks("emg")) == 100)
        assert link.values("emg")[:, 0] == pytest.approx(np.arange(100) * 1e-6)
        units, counter = warnings_of(link)
        assert "microvolts" in units and "does not count" in counter

    def test_a_second_driver_neither_takes_nor_ends_the_first_ones_session(self):
        with connected(board("synthetic")) as first:
            with pytest.raises(DeviceError, match="same board"), connected(board("synthetic")):
                pass
            gc.collect()
            first.read_for(0)

    def test_a_session_is_released_though_it_never_started(self):
        settings = board("synthetic")
        session = LibrarySession(settings, Context())
        with pytest.raises(DeviceError):
            session.stop()
        session.close()
        with connected(settings) as link:
            session.close()
            link.read_for(0)

    def test_brainflow_writes_no_log_even_of_a_failure(self, tmp_path):
        program = """
from ninacq.acquire import Context, DeviceError
from ninacq.drivers.brainflow import BrainFlowSettings, session
try:
    settings = BrainFlowSettings(driver="brainflow", board=-3, master_board=0, file="absent")
    session.LibrarySession(settings, Context())
except DeviceError:
    print("refused")
"""
        done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
        assert (done.stdout.strip(), done.stderr) == (b"refused", b"")
        assert not list(tmp_path.iterdir())

    @pytest.mark.parametrize("system", ["win32", "linux", "darwin"])
    def test_a_bundle_gets_the_library_that_reads_boards_and_none_of_other_makers(self, system):
        recipe = Path(__file__).parents[2] / "scripts" / "bundling" / "brainflow_libraries.py"
        files = [Path(file) for file, _ in runpy.run_path(str(recipe))["binaries"](system)]
        assert all(file.is_file() for file in files)
        names = " ".join(file.name for file in files).lower()
        assert "boardcontroller" in names and "simpleble" not in names and "sdk" not in names
