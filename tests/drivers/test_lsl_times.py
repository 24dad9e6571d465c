"""The LSL driver's arithmetic: clock offsets, and holes in timestamps."""

import math

import numpy as np
import pytest

from ninacq.acquire import Chunk
from ninacq.drivers.lsl.holes import Holes
from ninacq.drivers.lsl.offset import Measurement, OffsetFit


def follow(true_offset, seconds):
    """The offset in use every 10 ms, with a measurement a second over an uneven network."""
    random = np.random.default_rng(2)

    def measure(moment):
        out, back = 0.0002 + random.exponential(0.0001, 2)
        back += 0.02 * (moment % 7 == 6)
        return Measurement(moment, true_offset(moment) + (back - out) / 2, out + back)

    fit, used = OffsetFit(measure(0), same_host=False), []
    for second in range(seconds):
        used.append(fit.at(second + np.arange(100) / 100))
        fit.add(measure(second + 1))
    return np.arange(seconds * 100) / 100, np.concatenate(used)


@pytest.mark.parametrize("ppm", [-100, 0, 100])
def test_the_offset_follows_a_drift_without_lag_or_jumps(ppm):
    times, used = follow(lambda moment: -7000 + ppm * 1e-6 * moment, 300)
    error = used - (-7000 + ppm * 1e-6 * times)
    assert np.abs(error).max() < 0.0004
    assert np.abs(error[times > 20]).max() < 0.0001
    assert np.abs(np.diff(used)).max() < 5e-6


def test_the_offset_starts_afresh_when_a_computer_has_slept():
    times, used = follow(lambda moment: 5.0 + 60 * (moment >= 30), 40)
    assert used[times >= 30] == pytest.approx(65, abs=0.0004)


def test_only_programs_on_one_computer_and_clock_have_no_offset():
    noise, apart, now = Measurement(9, 2e-5, 1e-4), Measurement(9, 50, 1e-4), np.array(9.0)
    assert OffsetFit(noise, same_host=True).at(now) == 0
    assert OffsetFit(noise, same_host=False).at(now) == pytest.approx(2e-5)
    assert OffsetFit(apart, same_host=True).at(now) == pytest.approx(50)


def losses(stamps, indices, rows, exact=False):
    """{the index after a loss: its size}, from a stream at 1 kHz that is pulled in `rows`."""
    holes, out = Holes(1000, exact=exact), []
    for first in range(0, len(stamps), rows):
        times = stamps[first : first + rows]
        holes.add(Chunk("s", indices[first : first + rows, None], times.max(), times=times))
        out += holes.take(times.max())
    out += holes.take(math.inf)
    np.testing.assert_array_equal(np.concatenate([chunk.data[:, 0] for chunk in out]), indices)
    return {chunk.data[0, 0]: chunk.lost for chunk in out if chunk.lost}


def stamped_at_push(rows, *, one_by_one):
    """A minute of stamps from a sender that is late by up to a chunk, and stalls twice."""
    ready = np.arange(1, 60_000 // rows + 1) * rows / 1000
    pushed = ready + np.random.default_rng(3).uniform(0, rows / 1000, len(ready))
    for start in (10, 30):
        pushed[(pushed > start) & (pushed < start + 0.3)] = start + 0.3
    return (pushed[:, None] - np.arange(rows)[::-1] * (1e-6 if one_by_one else 1e-3)).ravel()


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize("rows", [1, 10, 50])
def test_jitter_and_stalls_are_no_loss_but_a_dropout_is(rows, one_by_one):
    stamps = stamped_at_push(rows, one_by_one=one_by_one)
    kept = np.r_[0:50_000, 50_600:60_000]
    assert losses(stamps[kept], kept, rows) == {50_600: pytest.approx(600, abs=2 * rows)}


def test_steady_stamps_show_a_short_loss_inside_a_pull():
    kept = np.r_[0:1003, 1013:2000]
    assert losses(kept / 1000, kept, 25) == {1013: 10}


def test_a_nodes_stamps_show_a_single_lost_sample():
    kept = np.r_[0:100, 101:110, 112:200]
    assert losses(kept / 1000, kept, 25, exact=True) == {101: 1, 112: 2}
