"""Thinning a training set until no two samples are close (Castellini et al. 2008)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from ninacq.errors import InputError
from ninacq.validate.statistics import Floats, varies

_BLOCK = 256  # Samples whose neighbours are looked up in one call.


def uniformise(x: ArrayLike, threshold: float = 1.0) -> NDArray[np.intp]:
    """The rows to keep: each that is further than `threshold` from all rows kept before it.

    The distance is Mahalanobis's, in the directions in which `x` varies.
    """
    samples = np.asarray(x, float)
    if samples.ndim != 2 or not np.isfinite(samples).all():
        raise InputError("Uniformisation needs finite samples x channels. Drop the invalid rows.")
    if not threshold >= 0:
        raise InputError(f"The threshold {threshold} is no distance. Give 0 or more.")
    if len(samples) < 2 or not varies(samples).any():
        return np.arange(min(len(samples), 1))
    white = _whitened(samples[:, varies(samples)])
    tree = KDTree(white, leafsize=64, balanced_tree=False)
    free = np.ones(len(white), bool)
    for start in range(0, len(white), _BLOCK):
        rows = start + np.flatnonzero(free[start : start + _BLOCK])
        # Settled within the block first, so that only the rows that stay search the tree.
        pairs = KDTree(white[rows]).query_pairs(threshold, output_type="ndarray")
        for first, second in rows[pairs[np.argsort(pairs[:, 0])]].tolist():
            if free[first]:
                free[second] = False
        kept = rows[free[rows]]
        for near in tree.query_ball_point(white[kept], threshold, return_sorted=False):
            free[near] = False
        free[kept] = True
    return np.flatnonzero(free)


def _whitened(samples: Floats) -> Floats:
    """Coordinates in which the Mahalanobis distance is the Euclidean one."""
    standard = (samples - samples.mean(axis=0)) / samples.std(axis=0)
    basis, sizes, _ = np.linalg.svd(standard, full_matrices=False)
    return np.ascontiguousarray(basis[:, sizes > 1e-6 * sizes[0]] * np.sqrt(len(samples) - 1))
