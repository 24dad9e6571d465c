"""The kind of grasp, from four fingertip sensors (Castellini et al. 2008)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ninacq.errors import InputError

FINGERS = ("thumb", "index", "middle", "ring")
GRASP_NAMES = ("rest", "thumb and index", "thumb and middle", "thumb and ring", "all fingers")
"""By label."""
Thresholds = tuple[float, ...]
"""One for each of FINGERS, in the sensors' units."""

# A threshold lies above the sensor's resting level by the largest of these.
_OF_OWN_RANGE = 0.15
_OF_WIDEST_RANGE = 0.08  # An unused finger's own range is only noise and crosstalk.
_NOISE_WIDTHS = 8.0
_LEAST_VOLTS = 0.02


def parse_thresholds(given: str | Sequence[float] | None) -> Thresholds | None:
    """One number for all fingers, or one for each. None leaves them to be found."""
    if given is None:
        return None
    try:
        numbers = tuple(map(float, given.split(",") if isinstance(given, str) else given))
    except ValueError:
        numbers = ()
    if len(numbers) not in (1, len(FINGERS)) or not all(map(math.isfinite, numbers)):
        raise InputError(
            f'--fsr-thresholds is "{given}". Give one number, or one each for thumb, index, '
            "middle and ring, such as 0.5,0.4,0.4,0.3."
        )
    return numbers * (len(FINGERS) // len(numbers))


def find_thresholds(fsr: NDArray[Any]) -> Thresholds:
    """The sensors must rise under pressure, and each be untouched for a tenth of the time."""
    known = fsr[np.isfinite(fsr).all(axis=1)]
    if not len(known):
        return (_LEAST_VOLTS,) * len(FINGERS)
    lowest, resting, low, pressed = np.percentile(known, (1, 5, 10, 99.9), axis=0)
    span = pressed - resting
    # For Gaussian noise, the 1st and 10th percentiles are about one standard deviation apart.
    own = np.maximum(_OF_OWN_RANGE * span, _NOISE_WIDTHS * (low - lowest))
    margin = np.maximum(own, max(_OF_WIDEST_RANGE * span.max(), _LEAST_VOLTS))
    return tuple(round(float(each), 4) for each in resting + margin)


def label_grasps(fsr: NDArray[Any], thresholds: Thresholds) -> NDArray[np.int64]:
    """0 unless the thumb and a finger touch; 1 to 3 for one finger; 4 for more than one."""
    touching = fsr > np.asarray(thresholds)
    fingers = touching[:, 1:] & touching[:, :1]
    return np.where(fingers.sum(axis=1) > 1, 4, fingers @ np.arange(1, 4)).astype(np.int64)
