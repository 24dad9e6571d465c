"""LibEMG's feature code, without the rest of the package, which needs numpy 1 and much else."""

import runpy
import sys
import types
import warnings
from unittest import mock

from support.peers import peer


def libemg_features():
    """Its `FeatureExtractor` and its `get_windows`."""
    folder = peer("libemg")
    absent = "librosa" not in sys.modules
    sys.modules.setdefault("librosa", mock.Mock(types.ModuleType, lpc=None))
    try:
        with warnings.catch_warnings(action="ignore"):
            extractor = runpy.run_path(str(folder / "feature_extractor.py"))["FeatureExtractor"]
            return extractor(), runpy.run_path(str(folder / "utils.py"))["get_windows"]
    finally:
        if absent:
            del sys.modules["librosa"]
