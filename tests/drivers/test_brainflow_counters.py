"""Which samples a board's counter shows to be missing. Each row is (counter, its true place)."""

import random

import numpy as np
import pytest

from ninacq.acquire import DeviceError
from ninacq.drivers.brainflow.counters import counter_of


def count(board, rows, batch=7):
    """The counter, the stretches, and each row that is kept as (claimed place, true place)."""
    counter, rows, stretches = counter_of(board, 0), np.array(rows, float), []
    for start in range(0, len(rows), batch):
        stretches += counter.stretches(rows[start : start + batch], start)
    sizes = [len(stretch.rows) for stretch in stretches]
    claimed = np.arange(sum(sizes)) + np.repeat(np.cumsum([s.lost for s in stretches]), sizes)
    true = np.concatenate([stretch.rows[:, 1] for stretch in stretches])
    return counter, stretches, claimed + true[0], true


def without(size, *lost):
    return [n for n in range(size) if not any(n in span for span in lost)]


@pytest.mark.parametrize("batch", [1, 2, 7, 1000])
def test_a_cytons_losses_are_counted_across_its_wrap(batch):
    places = without(900, range(10, 11), range(12, 15), range(250, 260), range(300, 554))
    _, _, claimed, true = count("cyton", [(n % 256, n) for n in places], batch)
    assert claimed.tolist() == true.tolist() == places


@pytest.mark.parametrize("batch", [1, 4, 7])
@pytest.mark.parametrize("stray", [10, 9, 30, 200])
def test_a_row_that_fits_between_no_neighbours_is_dropped(stray, batch):
    rows = [(n, n) for n in range(11)] + [(stray, -1)] + [(n, n) for n in range(13, 20)]
    _, _, claimed, true = count("cyton", rows, batch)
    assert claimed.tolist() == true.tolist() == without(20, range(11, 13))


@pytest.mark.parametrize("lost", [255, 256, 300, 520])
def test_what_a_long_loss_hides_is_whole_turns_and_declared(lost):
    places = without(700, range(20, 20 + lost))
    counter, _, claimed, true = count("cyton", [(n % 256, n) for n in places])
    assert counter.unseen_loss == 256
    assert set((true - claimed) % 256) == {0}


@pytest.mark.parametrize("batch", [1, 3, 50])
def test_no_daisy_row_joins_the_halves_of_two_samples(batch):
    chance, rows, first = random.Random(1), [], (0, -1)
    for packet in (n for n in range(1, 4000) if chance.random() > 0.15):
        if packet % 2 == 0:
            first = packet % 256, packet // 2
        else:  # As BrainFlow does: whatever came last is taken for the first half.
            rows.append((first[0], first[1] if first[1] == packet // 2 else -1))
    counter, _, claimed, true = count("cyton-daisy", rows, batch)
    assert sum(row[1] < 0 for row in rows) > 100
    assert claimed.tolist() == true.tolist() and len(true) > 900
    assert counter.unseen_loss == 128


def test_a_row_that_waited_keeps_its_own_arrival():
    _, stretches, _, _ = count("cyton-daisy", [(2 * n, n) for n in range(12)], batch=4)
    ends = [(s.rows[-1, 1], s.arrival) for s in stretches]
    assert ends == [(2, 0), (3, 0), (6, 4), (7, 4), (10, 8)]


@pytest.mark.parametrize("board", ["cyton", "cyton-daisy"])
def test_a_cyton_whose_counter_stands_still_is_refused(board):
    with pytest.raises(DeviceError, match="not numbered"):
        count(board, [(4, n) for n in range(300)])


@pytest.mark.parametrize("lowest", [0, 100])
def test_a_ganglion_numbers_pairs_of_samples(lowest):
    places = without(600, range(10, 14), range(196, 204))
    counter, _, claimed, true = count("ganglion", [(lowest + n // 2 % 100, n) for n in places])
    assert claimed.tolist() == true.tolist() == places
    assert not counter.doubt


@pytest.mark.parametrize("lowest", [1, 101])
def test_a_ganglion_with_old_firmware_brings_a_warning_and_no_false_loss(lowest):
    numbers = 3 * [0, *np.repeat(range(lowest, lowest + 100), 2)]
    counter, _, claimed, true = count(
        "ganglion-native", list(zip(numbers, range(603), strict=True))
    )
    assert claimed.tolist() == true.tolist()
    assert "firmware 2" in counter.doubt


@pytest.mark.parametrize(("step", "wrap"), [(1, 256), (2, 256), (1, 16), (5, 10**9)])
def test_an_unknown_counters_step_and_wrap_are_learnt(step, wrap):
    places = without(1100, range(600, 603), range(1020, 1030))
    counter, _, claimed, true = count("unicorn", [(n * step % wrap, n) for n in places])
    assert claimed.tolist() == true.tolist() == places
    assert (counter.doubt, counter.unseen_loss) == ("", 1)


@pytest.mark.parametrize(
    ("board", "number", "most_false"),
    [
        ("unicorn", lambda n: 0, 0),
        ("unicorn", lambda n: n // 12, 0),
        ("unicorn", lambda n: np.nan, 0),
        ("unicorn", lambda n: n + n // 20, 0),
        ("unicorn", lambda n: min(n, 100), 0),
        ("unicorn", lambda n: n + n // 100, 3),
        ("gforce-dual", lambda n: n + n // 100, 0),
    ],
    ids=[
        "constant",
        "per packet",
        "no number",
        "skipping",
        "stopping",
        "rarely skipping",
        "made up",
    ],
)
def test_a_counter_that_counts_no_samples_is_given_up_aloud(board, number, most_false):
    counter, stretches, _, true = count(board, [(number(n), n) for n in range(1000)])
    assert len(true) == 1000 and sum(stretch.lost for stretch in stretches) <= most_false
    assert "does not count samples" in counter.doubt
