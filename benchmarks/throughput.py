"""Loss and the recorder's CPU as the data grow: a faster rig, more bases, more LSL channels."""

import tempfile
from pathlib import Path

from _sources import load, lost, lsl_amplifier, trignos
from _watched import cost_of, describe_streams

import ninacq
from ninacq.recorder import Request

SECONDS = 10


def measure(title, setup, folder):
    cost = cost_of(Request(setup=setup, study=folder, subject=1, duration=SECONDS))
    streams = ninacq.open(cost.path).streams.values()
    missing = sum(lost(stream.data, stream.rate) for stream in streams)
    total = sum(stream.samples for stream in streams)
    print(f"{title}: CPU {cost.cpu_percent:.1f} %, {missing} lost of {total} samples")


def main(folder):
    for speed in (1, 10):
        options = {"emulate": True, "speed": speed, "duration": SECONDS * speed}
        cost = cost_of(Request(setup="db2", study=folder, subject=1, **options))
        print(f"The db2 rig at speed {speed}: CPU {cost.cpu_percent:.1f} %")
        describe_streams(ninacq.open(cost.path), SECONDS * speed)
    for count in (1, 10):
        with trignos(folder, count) as (setup, _, _):
            measure(f"Trigno bases, {count}", setup, folder)
    for channels in (64, 512):
        with lsl_amplifier(folder, channels) as setup:
            measure(f"LSL at 4 kHz, {channels} channels", setup, folder)
    print(load())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
