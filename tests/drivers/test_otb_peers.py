"""Clients that we did not write, against our OT Bioelettronica emulators."""

import importlib
import runpy
import sys
from types import ModuleType

import numpy as np
import pytest

from support.pattern import emulated, levels, levels_of, settings_of
from support.peers import peer

ROWS = 320
HOST = "127.0.0.1"


class WholeRows:
    """LibEMG takes each read for a whole sample, which TCP does not promise."""

    def __init__(self, connection):
        self._file = connection.makefile("rb")
        self.recv, self.close = self._file.read, self._file.close


def check(bench, millivolts, counter):
    times = bench.emg_clock.times(0, len(millivolts))
    expected = levels(times, range(millivolts.shape[1]))
    np.testing.assert_array_equal(levels_of("emg", millivolts / 1000), expected)
    assert set(np.diff(counter) % 65536) == {1}


@pytest.mark.parametrize(
    ("name", "keys", "channels"),
    [
        ("Muovi", {"model": "muovi"}, 32),
        ("SessantaquattroPlus", {"model": "sessantaquattro+"}, 64),
        ("Syncstation", {"model": "syncstation", "probes": ["muovi4"]}, 32),
    ],
)
def test_libemg_reads_the_subject_s_emg(name, keys, channels):
    # The package's own __init__ needs numpy 1 and much else, so the one module is run alone.
    module = runpy.run_path(str(peer("libemg") / "_streamers" / f"_OTB_{name}.py"))
    with emulated(settings_of("otb", host=HOST, **keys)) as (settings, bench):
        client = module[f"OTB{name}"](stream_ip=HOST, stream_port=settings.port)
        client.initialize()
        client.sq_socket.settimeout(30)
        client.start()
        connection, width = client.connection or client.sq_socket, client.number_of_channels
        reader = WholeRows(connection)
        try:
            sent = [client.read_raw_bytes(reader, width, 2) for _ in range(ROWS)]
        finally:
            for each in (reader, connection, client.sq_socket):
                each.close()
    rows = np.array([client.bytes_to_integers(row, width, 2, False) for row in sent])
    check(bench, rows[:, :channels] * client.CONVERSION_FACTOR, rows[:, -1])


@pytest.fixture
def interface(monkeypatch):
    """Imports a module of biosignal-device-interface, without the widgets in its `__init__`s."""
    folder = peer("biosignal_device_interface")
    peer("aenum")
    for parts in (["devices"], ["devices", "otb"]):
        package = ModuleType(".".join([folder.name, *parts]))
        package.__path__ = [str(folder.joinpath(*parts))]
        monkeypatch.setitem(sys.modules, package.__name__, package)
    return lambda name: importlib.import_module(f"{folder.name}.{name}")


def test_biosignal_device_interface_reads_a_quattrocento(interface, qtbot):
    keys = interface("constants.devices.otb.otb_quattrocento_constants")
    client = interface("devices.otb.otb_quattrocento").OTBQuattrocento()
    acquisition, each = keys.QuattrocentoAcqSettByte(), keys.QuattrocentoINXConf2Byte()
    acquisition.update(
        keys.QuattrocentoDecimMode.ACTIVE,
        keys.QuattrocentoRecordingMode.STOP,
        keys.QuattrocentoSamplingFrequencyMode.MEDIUM,
        keys.QuattrocentoNumberOfChannelsMode.ULTRA,
    )
    each.update(
        keys.QuattrocentoHighPassFilterMode.LOW,
        keys.QuattrocentoLowPassFilterMode.MEDIUM,
        keys.QuattrocentoDetectionMode.MONOPOLAR,
    )
    inputs = ["input_top_left", "input_top_right"]
    inputs += [f"multiple_input_{n}" for n in ("one", "two", "three", "four")]
    wanted = {f"{name}_configuration": each for name in inputs}
    blocks = []
    client.data_available.connect(blocks.append)
    with emulated(settings_of("otb", host=HOST)) as (settings, bench):
        assert client.toggle_connection((HOST, settings.port))
        client.configure_device(wanted | {"acq_sett_configuration": acquisition, "grids": range(6)})
        client.toggle_streaming()
        qtbot.waitUntil(lambda: len(blocks) >= ROWS / 64, timeout=30_000)
        client.toggle_connection()
    rows = np.hstack(blocks).T.astype(float)
    check(bench, rows[:, :384], rows[:, 400])
    times = bench.emg_clock.times(0, len(rows))
    np.testing.assert_allclose(np.diff(times), 1 / 2048, rtol=1e-3)
    np.testing.assert_allclose(rows[:, 384:400], 0.01 * levels(times, range(16)), atol=2e-4)
