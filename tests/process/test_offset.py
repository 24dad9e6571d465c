import numpy as np
import pytest

from ninacq.process.offset import baseline, without_offset
from support.offsets import with_offsets
from support.real_emg import load_all

REST = 5e-6


def bursts(rate, seconds=26):
    """Three seconds of rest, and five of 20 times its size, in turn."""
    size = np.where(np.arange(round(seconds * rate)) / rate % 8 < 3, REST, 20 * REST)
    return (size * np.random.default_rng(0).normal(size=len(size))).astype("float32"), size


def shifted(emg, rate, **more):
    return with_offsets(emg[:, None], rate, 0.03, **more)[:, 0]


@pytest.mark.parametrize("rate", [125, 250, 500, 2048])
def test_an_offset_that_drifts_and_steps_is_removed_on_every_row(rate):
    emg, size = bursts(rate)
    joins = [5, round(1.5 * rate), 9 * rate, round(17.03 * rate), len(emg) - 7]
    found = without_offset(shifted(emg, rate, joins=joins), rate)
    assert found.dtype == np.float32
    error = (found - emg) / size
    assert np.abs(error).max() < 1 and error.std() < 0.15


@pytest.mark.parametrize("filler", [0, np.nan])
def test_gaps_stay_as_they_are_and_leave_no_trace_beside_them(filler):
    emg, size = bursts(500)
    values, gap = shifted(emg, 500, joins=[4500]), np.zeros(len(emg), bool)
    gap[:30] = gap[700] = gap[900:903] = gap[4200:4900] = gap[4950:5100] = gap[-3:] = True
    values[gap] = filler
    found = without_offset(values, 500)
    np.testing.assert_array_equal(found[gap], filler)
    assert (np.abs(found - emg) / size)[~gap].max() < 1


def test_an_offset_as_small_as_the_noise_at_rest_is_removed():
    emg, size = bursts(2000)
    assert abs(without_offset(emg + REST, 2000)[size == REST].mean()) < 0.05 * REST


@pytest.mark.parametrize("rows", [0, 1, 2, 5, 50, 399, 400, 801, 1700])
def test_a_short_signal_loses_an_offset_only_if_it_has_one(rows):
    emg = bursts(2000)[0][:rows]
    assert baseline(emg, 2000) is None or rows == 2
    if rows > 1:
        assert np.abs(without_offset(emg + 0.03, 2000) - emg).max() < REST


def test_counts_become_floats_and_a_flat_channel_becomes_zero():
    counts = np.random.default_rng(0).integers(-5, 6, 5000)
    assert np.abs(without_offset((counts + 30000).astype("int16"), 500) - counts).max() < 1
    assert np.abs(without_offset((counts + 4).astype("int16"), 500) - counts).max() < 1
    assert not without_offset(np.full(5000, 0.1), 500).any()
    assert baseline(np.zeros(5000), 500) is baseline(np.full(5000, np.nan), 500) is None


def test_real_recordings_are_left_alone_unless_their_amplifier_had_an_offset(data):
    for real in load_all(data):
        if real.stream.form != "envelope":
            has_one = "10mov4ch" in real.name  # Their means are 1.4 to 560 times the rest's noise.
            for column in real.data.T:
                assert (without_offset(column, real.rate) is not column) == has_one, real.name
