"""Seconds of EMG that ninacq and LabRecorder lose when both are killed at the same moment."""

import logging
import random
import tempfile
import time
from pathlib import Path

from _side_by_side import both_recording, peer_emg
from _sources import load, trignos, true_times

import ninacq
from ninacq.store import recover

KILLS = 5


def measure(delay, folder):
    with (
        trignos(folder) as (setup, port, _),
        both_recording(setup, port, folder) as (ours, _, peer),
    ):
        time.sleep(delay)
        ours.kill()
        peer.kill()
        killed = time.perf_counter()
    (run,) = recover(folder)
    kept = ninacq.open(run.path).streams["emg"].data, peer_emg(folder)[0]
    return [killed - true_times(data)[-1] for data in kept]


if __name__ == "__main__":
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)  # It reports each file's torn end.
    chance = random.Random(0)
    for _ in range(KILLS):
        with tempfile.TemporaryDirectory() as scratch:
            losses = measure(chance.uniform(0.5, 2.5), Path(scratch))
        print("ninacq lost {:.3f} s, LabRecorder {:.3f} s".format(*losses))
    print(load())
