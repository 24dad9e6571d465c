"""The export's time and peak memory with everything on, beside scipy writing the same arrays.

    python benchmarks/export.py 20 200               db2 exercises of so many minutes
    python benchmarks/export.py 20 --rig grids       384 channels at 2048 Hz, off zero
    python benchmarks/export.py --study FOLDER       recordings that you have

`--keep FOLDER` keeps the synthetic runs there, and uses them again.
"""

import argparse
import contextlib
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from ninacq.acquire import Chunk, StreamInfo
from ninacq.export import export
from ninacq.process.disk_matrix import temporary_folder
from ninacq.store import find_recordings, open_recording
from ninacq.store.writer import RecordingWriter

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from support.runs import EMG, START, cue, header, made

RIGS = {
    "db2": {"emg": (12, 2000), "acc": (36, 148), "glove": (22, 25), "inclin": (2, 100)},
    "grids": {"emg": (384, 2048), "aux": (16, 2048), "trigger": (1, 2048)},
}
VOLTS_PER_COUNT = 5e-7


def stream(rig: str, kind: str) -> StreamInfo:
    channels, rate = RIGS[rig][kind]
    info = replace(EMG, name=kind, kind=kind, rate=rate, channels=tuple(map(str, range(channels))))
    if rig == "grids":
        return replace(info, dtype="int16", scale=VOLTS_PER_COUNT, sensor="Grids")
    return replace(info, sensor="Delsys Trigno")


def write_run(path: Path, rig: str, minutes: float) -> None:
    """Noise that swells with each cue, and hum. The grids also have drifting offsets."""
    keys = [divmod(n, 100) for n in range(round(minutes * 60 / 8))]
    keys = [(movement + 1, repetition + 1) for movement, repetition in keys]
    plan = {"exercises": {"B": ["x"] * 17}, "trials": keys}
    streams = tuple(stream(rig, kind) for kind in RIGS[rig])
    writer = RecordingWriter(path, header(streams=streams, plan=plan))
    random = np.random.default_rng(0)
    for number, key in enumerate(keys):
        for event in (cue(8 * number, "rest", *key, 3), *made(8 * number + 3, *key, 5)):
            writer.add(event)
        for info in streams:
            channels, rate = RIGS[rig][info.kind]
            times = 8 * number + np.arange(8 * rate)[:, None] / rate
            size = np.where((times - 0.4) % 8 > 3, 1e-4, 1e-5)
            data = size * random.normal(size=(len(times), channels))
            data += 1e-5 * np.sin(100 * np.pi * times)
            if rig == "grids":
                data += np.linspace(-0.01, 0.01, channels) * (1 + 0.2 * np.sin(times / 100))
                data = np.rint(data / VOLTS_PER_COUNT)
            for part in np.split(np.arange(len(times)), 8):
                samples = data[part].astype(info.dtype)
                writer.add(Chunk(info.name, samples, START + times[part[-1], 0]))
    writer.finish()


def timed_export(source: Path, out: Path, format: str) -> tuple[float, float, list[Path]]:
    began, used = time.perf_counter(), time.process_time()
    done = export(source, out, format=format, on_note=lambda _: None)
    return time.perf_counter() - began, time.process_time() - used, [file.path for file in done]


def peak_bytes(worker: psutil.Process, job: Future) -> int:
    """The resident size of the worker and its children, mapped pages included, until the end."""
    peak = 0
    while not job.done():
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [worker, *worker.children(recursive=True)]  # Too slow to ask each time.
            for _ in range(50):
                peak = max(peak, sum(each.memory_info().rss for each in family))
                time.sleep(0.02)
    return peak


def savemat_seconds(path: Path) -> float:
    import scipy.io

    arrays = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
    began = time.perf_counter()
    scipy.io.savemat(path.with_name("peer.mat"), arrays, do_compression=True)
    return time.perf_counter() - began


def is_level_5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 5.0"


def measure(source: Path, out: Path, format: str, *, with_peer: bool) -> None:
    streams = [
        [stream for stream in open_recording(run).streams.values() if stream.kind == "emg"]
        for run in find_recordings(source)
    ]
    recorded = sum(emg[0].samples / emg[0].rate for emg in streams if emg)
    channels = max(sum(len(stream.channels) for stream in emg) for emg in streams)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        worker = psutil.Process(pool.submit(os.getpid).result())
        job = pool.submit(timed_export, source, out, format)
        peak = peak_bytes(worker, job)
    seconds, used, paths = job.result()
    size, peer = sum(file.stat().st_size for file in out.rglob("*")), ""
    if format == "ninapro":
        format = "MAT 5" if all(map(is_level_5, paths)) else "MAT 7.3"
        if format == "MAT 5" and with_peer:
            theirs = sum(map(savemat_seconds, paths))
            peer = f"{theirs:.1f} s: ratio {seconds / theirs:.2f}"
    cells = [f"{channels} channels, {recorded / 60:.0f} min", f"{format}, {size / 1e9:.2f} GB"]
    cells += [f"{seconds:.1f} s", f"{used:.1f} s", peer, f"{peak / 1e6:.0f} MB"]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("minutes", nargs="*", type=float)
    parser.add_argument("--rig", choices=RIGS, default="db2")
    parser.add_argument("--study", type=Path, help="a study, a session or a run")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--format", default="ninapro")
    parser.add_argument("--no-peer", action="store_true")
    asked = parser.parse_args()
    print("| Recording | Files | Export | Its CPU time | `savemat` alone | Peak memory |")
    print("|---" * 6 + "|")
    for minutes in [0] if asked.study else asked.minutes or [20]:
        with tempfile.TemporaryDirectory(dir=temporary_folder()) as scratch:
            folder = (asked.keep or Path(scratch)) / f"{asked.rig}-{minutes:g}"
            source = asked.study or folder / "run-01_B.h5"
            if not (asked.study or source.exists()):
                folder.mkdir(parents=True, exist_ok=True)
                write_run(source, asked.rig, minutes)
            measure(source, Path(scratch, "out"), asked.format, with_peer=not asked.no_peer)


if __name__ == "__main__":
    main()
