import multiprocessing

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ninacq.acquire import StreamInfo
from ninacq.acquire.ring import Ring

STREAM = StreamInfo(name="emg", kind="emg", rate=100, channels=("a", "b"), dtype="int32", units="")


def write(ring, first, count):
    index = np.arange(first, first + count)
    ring.write(np.column_stack([index, -index]), index / 100)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 250), st.booleans())))
def test_a_reader_gets_every_sample_or_is_told_how_many_it_missed(steps):
    ring = Ring.create(STREAM, shared=False, seconds=1)
    reader = ring.reader()
    written = seen = 0
    for count, reads in steps:
        write(ring, written, count)
        written += count
        if reads:
            reading = reader.read()
            assert reading.missed == max(0, written - seen - 100)
            expected = np.arange(seen + reading.missed, written)
            assert reading.data.tolist() == [[index, -index] for index in expected]
            assert reading.times.tolist() == (expected / 100).tolist()
            seen = written


WRITER = """
import numpy as np
from ninacq.acquire.ring import Ring
ring = Ring.attach(address)
for first in range(0, 600_000, 30):
    index = np.arange(first, first + 30)
    ring.write(np.column_stack([index, -index]), index / 100)
"""


def test_a_reader_in_another_process_never_sees_a_half_overwritten_sample():
    ring = Ring.create(STREAM, shared=True, seconds=1)
    spawn = multiprocessing.get_context("spawn")
    writer = spawn.Process(target=exec, args=(WRITER, {"address": ring.address}))
    writer.start()
    position = 0
    while position < 600_000:
        assert writer.exitcode in (None, 0)
        reading = ring.read()
        position += reading.missed
        expected = np.arange(position, position + len(reading.data))
        assert (reading.data == np.column_stack([expected, -expected])).all()
        position += len(expected)
    writer.join()
    ring.unlink()
