import errno
import math
import os
import socket
import threading
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
import serial
from pydantic import ValidationError

from ninacq.acquire import Context, DeviceError, SerialLink
from ninacq.emulate import Faults, Spell
from support.pattern import connected, emulated, levels, levels_of, settings_of
from support.waiting import wait_for

GLOVE = settings_of("cyberglove", port="COM5")
HANDSHAKE = {
    b"\x03": b"\x03\0",
    b"U\0": b"U\0",
    b"?G": b"?G\x03\0",
    b"?S": b"?S\x16\0",
    b"?R": b"?R\0\0",
}
posix = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs pseudo-terminals")


def frame(count):
    return b"G" + bytes([count] * 22) + b"\0"


@pytest.fixture(params=[pytest.param("terminal", marks=posix), "socket"])
def line(request, monkeypatch):
    if request.param == "socket":
        monkeypatch.delattr(os, "openpty", raising=False)
    return request.param


@contextmanager
def scripted(reply):
    """A glove that is not our emulator: `reply(command)` gives its bytes."""

    def serve():
        with suppress(OSError), listener.accept()[0] as peer, peer.makefile("rb") as commands:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while command := commands.read(1):
                peer.sendall(reply(command + commands.read(1) if command in b"?U" else command))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield settings_of("cyberglove", port=f"socket://127.0.0.1:{listener.getsockname()[1]}")
        thread.join()


def sent(link):
    return [data for _, direction, data in link.traffic if direction == "out"]


def assert_each_sample_is_its_own_polls(link, bench, sensors=range(22)):
    measured = bench.subject.measured("glove")
    stamps = np.concatenate([chunk.times for chunk in link.chunks("glove")])
    expected = levels(measured[np.searchsorted(measured, stamps)], sensors)
    np.testing.assert_array_equal(levels_of("glove", link.values("glove")), expected)


def test_the_bytes_of_a_first_sample():
    replies = HANDSHAKE | {b"G": b"G" + bytes(range(1, 23)) + b"\0"}
    with scripted(replies.get) as settings, connected(settings) as link:
        link.read_until(lambda: link.items)
    assert list(dict.fromkeys(sent(link))) == [b"\x03", b"U\0", b"?G", b"?S", b"?R", b"G"]
    assert link.items[0].data.tolist() == [list(range(1, 23))]
    assert link.streams["glove"].sensor == "CyberGlove, 22 sensors, left hand"


def test_the_emulator_speaks_the_manuals_bytes(line):
    transcript = {
        **HANDSHAKE,
        b"?R": b"?R\x01\0",
        b"\r\nF\x01?F": b"F\0?F\x01\0",
        b"x": b"\x20\x65\x3f\x0d\x0a\0",
        b"?x": b"?\x20\x65\x3f\x0d\x0a\0",
    }
    with emulated(GLOVE) as (settings, _), serial.serial_for_url(settings.port, timeout=10) as port:
        assert settings.port.startswith("socket://") == (line == "socket")
        for command, reply in transcript.items():
            port.write(command)
            assert port.read(len(reply)) == reply


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({b"?G": b"?G\x01\0"}, "not plugged"),
        ({b"G": b"Geg\0"}, "not plugged"),
        ({b"?S": b"?S\x05\0"}, "reports 5 sensors"),
        (dict.fromkeys(HANDSHAKE, b""), "no answer on socket.*Switch the glove on"),
        (dict.fromkeys(HANDSHAKE, b"\xf8\x80"), "does not sound like a CyberGlove.*115200 baud"),
    ],
)
def test_a_glove_in_trouble_is_explained(changed, message):
    with (
        scripted((HANDSHAKE | changed).get) as settings,
        pytest.raises(DeviceError, match=message),
        connected(settings) as link,
    ):
        link.read_for(0)


def test_a_cut_frame_is_not_filled_up_by_the_next_answer():
    frames = iter([frame(9)[:20]])
    with (
        scripted(lambda command: HANDSHAKE.get(command) or next(frames, frame(7))) as settings,
        connected(settings) as link,
    ):
        link.read_until(lambda: link.items)
    assert link.items[0].data.tolist() == [[7] * 22]


def test_a_late_reply_is_never_taken_for_a_later_poll():
    polls, held = [], []

    def reply(command):
        """Each reply to a poll is held back, with all behind it, until a few more are waiting."""
        if command == b"G":
            polls.append(command)
        held.append(HANDSHAKE.get(command) or frame(len(polls)))
        if len(polls) in (2, 3) and len(held) < 5:
            return b""
        data = b"".join(held)
        held.clear()
        return data

    with scripted(reply) as settings, connected(settings) as link:
        numbers = []
        while len(numbers) < 4:
            numbers += [(c.data[0, 0], sent(link).count(b"G")) for c in link.driver.read()]
    assert all(answered == asked for answered, asked in numbers)
    assert not {2, 3} & {answered for answered, _ in numbers}


@pytest.mark.parametrize(
    "faults",
    [{"quirks": {"noise"}}, {"loss": 0.2}, {"stall": Spell(0, 0.7, every=1.5)}],
    ids=["noise", "loss", "stall"],
)
def test_a_bad_line_loses_samples_openly_and_spoils_none(line, faults):
    with emulated(GLOVE, 4) as (settings, bench), connected(settings, bench.clock) as link:
        bench.faults, bench.epoch = Faults(**faults), bench.clock.now()
        link.read_until(lambda: len(link.items) >= 80)
    assert_each_sample_is_its_own_polls(link, bench)
    lost = sum(chunk.lost for chunk in link.items)
    span = link.items[-1].times[0] - link.items[0].times[0]
    assert lost > 0
    assert abs(span * 25 - (len(link.items) - 1 + lost)) < 1


def test_a_glove_left_streaming_with_its_status_byte_on_is_brought_round(line):
    with emulated(GLOVE) as (settings, bench):
        with serial.serial_for_url(settings.port, timeout=10) as port:
            port.write(b"U\x01S")
            left = port.read(2 + 25)
            assert (left[:3], left[-2:]) == (b"U\0S", b"\x01\0")
        with connected(settings) as link:
            link.read_until(lambda: len(link.items) >= 3)
    assert_each_sample_is_its_own_polls(link, bench)


def test_an_18_sensor_glove_gives_its_own_channels():
    with (
        emulated(GLOVE, quirks={"18-sensors"}) as (settings, bench),
        connected(settings) as link,
    ):
        link.read_for(0)
    assert link.streams["glove"].channels[5:7] == ("index_pip", "middle_mcp")
    assert_each_sample_is_its_own_polls(link, bench, np.delete(range(22), [6, 9, 13, 17]))


@pytest.mark.parametrize(
    ("keys", "quirk", "message"),
    [
        ({"hand": "right"}, "left", "left-hand glove, but the setup says right"),
        ({"sensors": 22}, "18-sensors", "has 18 sensors, but the setup says 22"),
    ],
)
def test_the_wrong_glove_is_refused(keys, quirk, message):
    with (
        emulated(GLOVE.model_copy(update=keys), quirks={quirk}) as (settings, _),
        pytest.raises(DeviceError, match=message),
        connected(settings),
    ):
        pass


def test_a_silent_glove_connects_and_gives_nothing():
    with emulated(GLOVE, quirks={"silent"}) as (settings, _), connected(settings) as link:
        link.read_until(lambda: sent(link).count(b"G") >= 3)
    assert link.items == []


def test_a_hang_up_breaks_the_line_and_the_port_returns_under_its_name(line):
    def works():
        with suppress(DeviceError), connected(settings) as again:
            again.read_for(0)
            return True

    with emulated(GLOVE, hangup=Spell(0, math.inf)) as (settings, bench):
        with connected(settings) as link, pytest.raises(DeviceError, match="broke"):
            bench.epoch = bench.clock.now()
            link.read_until(lambda: False)
        bench.epoch = math.inf
        wait_for(works)
    assert line == "socket" or not Path(settings.port).parent.exists()


def test_an_absent_port_is_named(tmp_path):
    with pytest.raises(DeviceError, match=r"there is no serial port .*ttyUSB9"):
        SerialLink(str(tmp_path / "ttyUSB9"), 115200, Context())


def test_an_unknown_kind_of_url_is_a_device_error():
    with pytest.raises(DeviceError, match="cannot open glove://1"):
        SerialLink("glove://1", 115200, Context())


@posix
def test_a_busy_port_is_explained():
    with (
        emulated(GLOVE) as (settings, _),
        closing(SerialLink(settings.port, 115200, Context())),
        pytest.raises(DeviceError, match="is in use"),
    ):
        SerialLink(settings.port, 115200, Context())


def test_a_forbidden_port_is_explained(monkeypatch):
    def refuse(*_, **__):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(DeviceError, match=r"no permission.*dialout"):
        SerialLink("ttyUSB0", 115200, Context())


def test_a_rate_that_the_line_cannot_carry_is_refused():
    with pytest.raises(ValidationError, match="at most 40 samples"):
        settings_of("cyberglove", port="COM5", baud=9600, rate=50)
