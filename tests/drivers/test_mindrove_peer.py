"""MindRove's own library reads the emulator.

Its addresses are fixed, so it runs only in a network namespace that holds nothing but a loopback.
There, this file is the program.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ninacq.acquire import Clock
from ninacq.drivers.mindrove.emulator import MindRoveEmulator
from ninacq.emulate import Bench
from support.pattern import Pattern, settings_of, values_of
from support.peers import peer
from support.waiting import wait_for

NAMESPACE = ["unshare", "-rn", "sh", "-c"]
NETWORK = "PATH=$PATH:/usr/sbin:/sbin; ip link set lo up && ip address add 192.168.4.1/32 dev lo"


def test_the_makers_library_reads_the_emulators_values(tmp_path):
    if sys.platform != "linux" or not shutil.which("unshare"):
        pytest.skip("the library's addresses are fixed, and only Linux has network namespaces")
    trial = subprocess.run([*NAMESPACE, NETWORK], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"no private network namespace can be had: {trial.stderr.strip()}")
    paths = os.pathsep.join(map(str, [Path(__file__).parents[1], peer("mindrove").parent]))
    command = [*NAMESPACE, f'{NETWORK} && exec "$@"', "sh", sys.executable, "-P", __file__]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": paths},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    with np.load(tmp_path / "read.npz") as read:
        rows, times = read["rows"], read["times"]
    counters = rows[:, 26].astype(int)
    assert len(rows) >= 100 and (np.diff(counters) > 0).all()
    assert rows[:, :8] * 1e-6 == pytest.approx(
        values_of("emg", times[counters], range(8)), abs=0.045e-6
    )
    assert set(rows[:, 18]) == {80}
    moments = times[counters | 1]  # Motion is that of a datagram's second instant.
    assert rows[:, 20:23] == pytest.approx(values_of("acc", moments, range(3)), abs=1e-3)
    assert rows[:, 23:26] == pytest.approx(values_of("gyro", moments, range(3)), abs=0.2)


def read_with_the_library():
    addresses = subprocess.check_output(["ip", "-o", "address", "show", "up"], text=True)
    assert "192.168.4.1/32" in addresses, "only inside the test's namespace"
    assert {line.split()[1] for line in addresses.splitlines()} == {"lo"}, "only a loopback"
    from mindrove.board_shim import BoardShim, MindRoveInputParams

    bench = Bench(Clock(), Pattern(), keep_ports=True)
    emulator = MindRoveEmulator(settings_of("mindrove"), bench)
    emulator.start()
    try:
        board = BoardShim(0, MindRoveInputParams())
        board.prepare_session()
        board.start_stream()
        wait_for(lambda: board.get_board_data_count() >= 100)
        rows = board.get_board_data().T
        board.release_session()
    finally:
        emulator.stop()
    np.savez("read.npz", rows=rows, times=bench.subject.measured("emg"))


if __name__ == "__main__":
    read_with_the_library()
