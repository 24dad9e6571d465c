"""LibEMG's Trigno client, which we did not write, against our emulator."""

import runpy
import socket
import sys
import threading
from unittest import mock

import numpy as np
import pytest

from support.pattern import emulated, levels, levels_of, settings_of
from support.peers import peer
from support.waiting import wait_for

ROWS = 500


class Abort(BaseException):
    """Gets past the client's loop, which prints any `Exception` and tries again for ever."""


@pytest.fixture
def streamer_class(monkeypatch):
    # The package's own __init__ needs numpy 1 and much else, so the one module is run alone.
    path = peer("libemg") / "_streamers" / "_delsys_streamer.py"
    monkeypatch.setitem(sys.modules, "libemg", mock.Mock())
    monkeypatch.setitem(sys.modules, "libemg.shared_memory_manager", mock.Mock())

    def abort_on_error(text):
        if text.startswith(("Error", "warning")):
            raise Abort(text)

    return runpy.run_path(str(path), {"print": abort_on_error})["DelsysEMGStreamer"]


@pytest.mark.parametrize("data_port", [1, 3], ids=["classic", "avanti"])
def test_libemg_reads_the_subjects_emg(streamer_class, data_port):
    rows, errors = [], []

    def keep(row):
        rows.append(row)
        if len(rows) == ROWS:
            streamer.signal.set()

    def run():
        try:
            streamer.run()
        except (Abort, Exception) as error:
            errors.append(error)

    trigno = settings_of("trigno", sensors=12)
    with emulated(trigno, quirks={"whole-rows"}) as (settings, bench):
        streamer = streamer_class(
            recv_ip=settings.host,
            cmd_port=settings.port,
            data_port=settings.port + data_port,
            aux_port=settings.port + data_port + 1,
            channel_list=list(range(12)),
        )
        streamer.add_emg_handler(keep)
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        # If this fails, the emulator stops, which ends the client's read and so its loop.
        wait_for(lambda: not thread.is_alive())
    for link in vars(streamer).values():
        if isinstance(link, socket.socket):
            link.close()
    assert not errors
    times = bench.subject.measured("emg")[:ROWS]
    np.testing.assert_allclose(np.diff(times), 1 / 2000, rtol=1e-3)
    np.testing.assert_array_equal(levels_of("emg", np.vstack(rows)), levels(times, range(12)))
