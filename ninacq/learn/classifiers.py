"""The classifiers of `ninacq validate`, each scaled and tuned on the training windows alone."""

import warnings
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ninacq.learn.windows import Windows

CLASSIFIERS = ("knn", "svm", "rf", "lda", "best")
"""The choices of --classifiers. Each has a branch in `train`, and all but `best` run by default.

A test holds the command's help, `validate`'s docstring and the manual to this list.
"""
_TUNING_WINDOWS = 3000


def train(name: str, windows: Windows, threads: int = 1) -> Any:
    """A fitted scikit-learn model. The same windows always give the same one."""
    width = windows.values.shape[1]
    if name == "rf":
        forest = RandomForestClassifier(200, random_state=0, n_jobs=threads)
        # scikit-learn's threads race for the warning filters, and once those are lost, it warns
        # about every tree of every later forest.
        with warnings.catch_warnings(record=True):
            forest.fit(windows.values, windows.label)
        # Threads add up the votes in any order, which could turn a tie.
        return forest.set_params(n_jobs=1)
    if name == "lda":
        choices = [LinearDiscriminantAnalysis(solver="lsqr", shrinkage=1e-3)]
    elif name == "knn":
        fewest = max(1, len(windows.label) // 10)
        choices = [KNeighborsClassifier(min(k, fewest)) for k in (5, 1, 15)]
    elif name == "svm":
        grid = [(10, 1), (100, 1), (10, 0.2), (100, 0.2)]
        choices = [SVC(C=c, gamma=gamma / width, cache_size=500) for c, gamma in grid]
    elif name == "best":
        choices = [SVC(C=10, gamma=0.3 / width, cache_size=500)]
    else:
        raise ValueError(f"there is no classifier {name}")
    models = [make_pipeline(StandardScaler(), choice) for choice in choices]
    return _tuned(models, windows).fit(windows.values, windows.label)


def _tuned(models: list[Any], windows: Windows) -> Any:
    """The one that does best on the middle training repetition, or else the first."""
    thinned = slice(None, None, -(-len(windows.label) // _TUNING_WINDOWS))
    values, label = windows.values[thinned], windows.label[thinned]
    repetitions = np.unique(windows.repetition)
    held = windows.repetition[thinned] == repetitions[len(repetitions) // 2]
    if len(models) == 1 or not held.any() or len(np.unique(label[~held])) < 2 or sum(~held) < 15:
        return models[0]
    return max(
        models, key=lambda m: m.fit(values[~held], label[~held]).score(values[held], label[held])
    )
