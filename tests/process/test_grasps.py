import numpy as np
import pytest

from ninacq.errors import InputError
from ninacq.process.grasps import find_thresholds, label_grasps, parse_thresholds

TOUCHES = np.array([[0, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1], [1, 1, 1, 1]])


@pytest.mark.parametrize("made", [[0, 1, 0, 2, 0, 3, 0, 4], [0, 1, 0, 2], [0]])
def test_grasps_are_found_despite_offsets_crosstalk_and_unused_fingers(made):
    truth = np.repeat(made, 500)
    volts = TOUCHES[truth] * [4.0, 3.0, 1.0, 2.0] + [0.1, 1.2, 0.0, 0.5]
    volts += 0.1 * TOUCHES[truth, :1] + np.random.default_rng(0).normal(0, 0.02, volts.shape)
    volts[0] = np.nan
    assert np.array_equal(label_grasps(volts, find_thresholds(volts)), truth)


def test_a_grasp_needs_the_thumb_and_two_fingers_count_as_all():
    volts = np.array([[0, 1, 1, 1], [1, 0, 0, 0], [1, 1, 1, 0]])
    assert label_grasps(volts, parse_thresholds("0.5")).tolist() == [0, 0, 4]


@pytest.mark.parametrize("text", ["", "1,2", "low", "nan"])
def test_thresholds_are_one_number_or_four(text):
    with pytest.raises(InputError, match="--fsr-thresholds"):
        parse_thresholds(text)
