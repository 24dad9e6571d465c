"""The virtual subject under electrode grids, and electrode offsets."""

import numpy as np
import pytest

from ninacq.acquire import Clock
from ninacq.emulate import Bench, Faults
from ninacq.emulate.subject import VirtualSubject
from ninacq.timeline.cue import Cue

RATE = 2048
CUES = [
    Cue(
        number=n,
        phase="movement",
        start=5.0 * n + 2,
        end=5.0 * n + 5,
        exercise="B",
        movement=n % 6 + 1,
        repetition=n // 6 + 1,
    )
    for n in range(12)
]


@pytest.fixture(scope="module")
def subject():
    subject = VirtualSubject(3)
    subject.follow(CUES)
    return subject


def rms(subject, start, count):
    return subject.signal("emg", start + np.arange(RATE * 3 // 2) / RATE, range(count)).std(axis=0)


@pytest.mark.parametrize("count", [32, 384, 600])
def test_a_grid_s_signal_does_not_depend_on_how_it_is_asked_for(subject, count):
    times = 2 + np.arange(RATE) / RATE
    pieces = [subject.signal("emg", part, range(count)) for part in np.array_split(times, 7)]
    whole = subject.signal("emg", times, range(count))
    assert np.array_equal(np.vstack(pieces), whole)
    assert len(np.unique(whole, axis=1).T) == count
    assert subject.signal("emg", times[:0], range(count)).shape == (0, count)


def test_a_movement_is_a_spot_on_each_grid(subject):
    assert rms(subject, 0, 384).max() < 8e-6
    for grid in np.log(rms(subject, 3, 384)).reshape(6, 8, 8):
        assert np.ptp(grid) > np.log(2)
        assert max(np.abs(np.diff(grid, axis=axis)).mean() for axis in (0, 1)) < np.ptp(grid) / 5


@pytest.mark.parametrize("count", [64, 384])
def test_a_repetition_is_nearest_to_the_other_of_its_movement(subject, count):
    patterns = np.log([rms(subject, cue.start + 1, count) for cue in CUES])
    apart = np.linalg.norm(patterns[:6, None] - patterns[None, 6:], axis=2)
    assert apart.argmin(axis=1).tolist() == list(range(6))


def test_each_electrode_gets_an_offset_of_its_own_that_drifts_slowly(subject):
    times = np.arange(600.0)
    bench = Bench(Clock(), subject, Faults(offset=0.03, dead=(2,)))
    emg, acc = bench.source("emg", 64)(times), bench.source("acc", 3)(times)
    offsets = np.delete(emg - subject.signal("emg", times, range(64)), 1, axis=1)
    assert 0.02 < np.abs(offsets).max() <= 0.03
    assert offsets[0].std() > 0.01
    assert np.ptp(offsets, axis=0).min() > 1e-3
    assert np.abs(np.diff(offsets, axis=0)).max() < 1e-4
    assert not emg[:, 1].any()
    assert np.array_equal(acc, subject.signal("acc", times, range(3)))


def test_the_spots_follow_a_grid_that_winds_back_and_forth():
    cells = [(0, 12 - n % 13 if n // 13 % 2 else n % 13, n // 13) for n in range(1, 65)]
    subject = VirtualSubject()
    subject.wear_grids(cells)
    subject.follow(CUES)
    picture = np.full((13, 5), np.nan)
    picture[tuple(np.transpose(cells)[1:])] = np.log(rms(subject, 3, 64))
    span = np.nanmax(picture) - np.nanmin(picture)
    assert np.nanmean(np.abs(np.diff(picture, axis=0))) < span / 8
    assert np.nanmean(np.abs(np.diff(picture, axis=1))) < span / 4
