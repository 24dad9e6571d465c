"""Error of sample times, and CPU, beside a pylsl bridge with LabRecorder on a faulty Trigno.

The arguments are drifts in ppm: python benchmarks/timing.py -1000 50 1000
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from _side_by_side import both_recording, peer_emg
from _sources import TRIGNO_RATE, load, lost, trignos, true_times

import ninacq
from ninacq.emulate.faults import Faults, Spell

SECONDS = 30


def cpu_seconds(processes):
    return np.array([sum(psutil.Process(each.pid).cpu_times()[:2]) for each in processes])


def p99_ms(data, times):
    return np.percentile(np.abs(times - true_times(data)), 99) * 1000


def measure(ppm, folder):
    faults = Faults(drift=ppm, wander=30, stall=Spell(1, 0.15, 1.3), dropout=Spell(14.5, 0.2))
    with (
        trignos(folder, faults=faults, punctual=True) as (setup, port, begin_faults),
        both_recording(setup, port, folder) as processes,
    ):
        begin_faults()
        before = cpu_seconds(processes)
        time.sleep(SECONDS)
        ours, bridge, peer = (cpu_seconds(processes) - before) / SECONDS * 100
        processes[0].terminate()
        processes[2].communicate("\n", 30)
        processes[0].wait(30)
    run = ninacq.open(next(folder.rglob("*.h5")))
    emg = run.streams["emg"]
    gaps = [e.details for e in run.events if e.kind == "gap" and e.details.get("stream") == "emg"]
    print(f"Drift {ppm:+g} ppm. {load()}")
    print(f"  p99 error: ninacq {p99_ms(emg.data, emg.time):.3f} ms", end="")
    print(f", pyxdf's defaults {p99_ms(*peer_emg(folder)):.1f} ms", end="")
    print(f", without dejittering {p99_ms(*peer_emg(folder, dejitter_timestamps=False)):.1f} ms")
    true, chunks = true_times(emg.data), emg.chunks
    delays = chunks["arrival"][:-1] - true[chunks["first_sample"][1:] - 1]
    bias = np.median(emg.time - true)
    print(f"  Constant part {bias * 1000:.3f} ms", end="")
    print(f", p99 about it {p99_ms(emg.data, emg.time - bias):.3f} ms", end="")
    print(f"; the promptest chunk took {delays.min() * 1000:.3f} ms")
    print(f"  Dropped {lost(emg.data, TRIGNO_RATE)} samples; marked {[g['samples'] for g in gaps]}")
    print(f"  CPU: ninacq {ours:.2f} %, bridge {bridge:.2f} % and LabRecorder {peer:.2f} %", end="")
    print(f": {ours / (bridge + peer):.2f} of the two")


if __name__ == "__main__":
    for drift in sys.argv[1:] or ["-1000", "50", "1000"]:
        with tempfile.TemporaryDirectory() as scratch:
            measure(float(drift), Path(scratch))
