"""Moves the labels from when a movement was cued to when the EMG shows it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ninacq.errors import InputError
from ninacq.process.disk_matrix import Signal
from ninacq.process.parallel import threaded_map
from ninacq.process.relabel import lidierth
from ninacq.process.relabel.channels import centred, telling_channels
from ninacq.process.relabel.glr import LEAST_SHARE, Search, likeliest_span
from ninacq.process.relabel.whitening import (
    ORDER,
    Span,
    Values,
    Whitened,
    rest_levels,
    runs,
    whiten,
)

Labels = NDArray[np.integer[Any]]

# Seconds after its cue's end in which a movement may still end.
_EXTENSION = 1.0
# Ninapro's prior is 0.9 for each row, at 100 and 200 Hz. Faster rows share out those log odds.
_LOG_ODDS = math.log(0.9 / 0.1)
_PRIOR_RATE = 200.0
# Only an envelope is sampled more slowly than this.
_ENVELOPE_BELOW_HZ = 150.0
# A trial holds a movement if some channel is this many times as strong as at rest.
_LEAST_RISE = 1.5
_REST_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Relabelled:
    """`restimulus` and `rerepetition` by row, the trials `without_movement`, and `parameters`."""

    restimulus: Labels
    rerepetition: Labels
    """0 at rest; see `number_rests`."""
    without_movement: list[tuple[int, int]]
    """Movement and repetition of the trials that show none. GLR labels these too."""
    parameters: dict[str, Any]


@dataclass(frozen=True)
class _Recipe:
    joint: bool
    search: Search
    lead: int = 0
    """The rows by which the labels come before the EMG."""
    overlap: bool = False
    """Whether a window may reach into the next cue."""


def check_options(method: str, as_published: str | None) -> None:
    """Raises InputError unless `relabel` knows these options."""
    if method not in ("glr", "lidierth"):
        raise InputError(f'There is no relabelling method "{method}". Use glr or lidierth.')
    if as_published not in (None, "db1", "db5"):
        raise InputError(f'No published recipe is known for "{as_published}". Use db1 or db5.')
    if as_published and method != "glr":
        raise InputError("The published labels come from GLR. Leave out the method or the recipe.")


def relabel(
    emg: Signal,
    stimulus: Labels,
    repetition: Labels,
    rate: float,
    *,
    method: str = "glr",
    as_published: str | None = None,
    subject: int = 0,
    envelopes: Collection[int] = (),
) -> Relabelled:
    """Find the movement that answers each cue.

    Args:
        emg: Samples x channels. Offsets are ignored. Of over 32 channels, the 32 that the
            movements raise most are used.
        stimulus: The cued movement of each row; 0 at rest.
        repetition: The cued repetition of each row.
        rate: Rows per second.
        method: `glr` or `lidierth`.
        as_published: `db1` or `db5`, to copy the quirks of that database's labels.
        subject: The subject's number, on which one of those quirks depends.
        envelopes: The columns, from 0, whose level is the signal and no offset. Below 150 Hz all
            are taken for such.

    Returns:
        The new labels, in the types of the old, and how they were found.

    Raises:
        InputError: If an option is unknown, or the arrays do not fit together.
    """
    check_options(method, as_published)
    _check_arrays(emg, stimulus, repetition, rate)
    constant = _constant_channels(emg)
    recipe = _recipe(rate, as_published, subject)
    cues = _cues(stimulus, repetition)
    windows = [
        (start, min(stop + round(_EXTENSION * rate), len(emg) if recipe.overlap else following))
        for (start, stop), (following, _) in pairwise([*cues, (len(emg), 0)])
    ]
    trials = [(int(stimulus[start]), int(repetition[start:stop].max())) for start, stop in cues]
    used = telling_channels(emg, cues, [movement for movement, _ in trials], rate)
    signal = centred(emg, used, rate, used if recipe.joint else envelopes)
    # On small matrices BLAS's threads gain nothing, and on a busy computer they cost fivefold.
    with threadpool_limits(1, "blas"):
        white = whiten(signal, rate, joint=recipe.joint)
        if method == "glr":
            found = list(threaded_map(lambda window: _glr_span(white, window, recipe), windows))
            spans = _apart([span or cue for span, cue in zip(found, cues, strict=True)], len(emg))
            moved = _above_rest(white, spans)
        else:
            spans = _apart(lidierth.active_spans(white, windows), len(emg))
            moved = [span is not None for span in spans]

    restimulus, rerepetition = np.zeros_like(stimulus), np.zeros_like(repetition)
    for span, trial in zip(spans, trials, strict=True):
        if span:
            restimulus[slice(*span)], rerepetition[slice(*span)] = trial
    still = [trial for trial, seen in zip(trials, moved, strict=True) if not seen]
    dead = {*constant, *np.delete(used, white.channels).tolist()}
    parameters = {"method": method, "as_published": as_published}
    parameters |= _parameters(method, recipe, sorted(channel + 1 for channel in dead))
    chosen = {"channels": [channel + 1 for channel in used]} if len(used) < emg.shape[1] else {}
    return Relabelled(restimulus, rerepetition, still, parameters | chosen)


def number_rests(restimulus: Labels, rerepetition: Labels) -> Labels:
    """DB5's `rerepetition`: a rest has the number of the next movement, and the last has 0."""
    numbered = rerepetition.copy()
    for start, stop in runs(restimulus.ravel() == 0):
        numbered[start:stop] = rerepetition[stop] if stop < len(numbered) else 0
    return numbered


def _check_arrays(emg: Signal, stimulus: Labels, repetition: Labels, rate: float) -> None:
    if emg.ndim != 2 or 0 in emg.shape or not stimulus.shape == repetition.shape == (len(emg),):
        raise InputError(
            f"EMG of shape {emg.shape} does not fit labels of shapes {stimulus.shape} and "
            f"{repetition.shape}. Give rows x channels, and one label for each row."
        )
    if not 0 < rate < math.inf:
        raise InputError(f"A rate of {rate} is impossible. Give the rows per second.")


def _constant_channels(emg: Signal) -> list[int]:
    """It also refuses values that are no numbers."""
    columns = (emg[:, column] for column in range(emg.shape[1]))
    extremes = np.array([(values.min(), values.max()) for values in columns])
    if not np.isfinite(extremes).all():
        raise InputError("The EMG has values that are no numbers. Fill its gaps with zeros.")
    return np.flatnonzero(extremes[:, 0] == extremes[:, 1]).tolist()


def _recipe(rate: float, as_published: str | None, subject: int) -> _Recipe:
    if as_published == "db1":
        return _Recipe(True, Search(_LOG_ODDS), overlap=True)
    if as_published == "db5":
        search = Search(_LOG_ODDS, step=2 if subject in (3, 4) else 4, round_up=False)
        return _Recipe(False, search, lead=10, overlap=True)
    return _Recipe(rate < _ENVELOPE_BELOW_HZ, Search(_LOG_ODDS * min(1, _PRIOR_RATE / rate)))


def _cues(stimulus: Labels, repetition: Labels) -> list[Span]:
    next_repetition = (repetition[1:] != repetition[:-1]) & (repetition[1:] > 0)
    changes = (stimulus[1:] != stimulus[:-1]) | (next_repetition & (repetition[:-1] > 0))
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(stimulus)]
    return [(start, stop) for start, stop in pairwise(edges) if stimulus[start]]


def _glr_span(white: Whitened, window: Span, recipe: _Recipe) -> Span | None:
    start, stop = window
    rows = white.rows(start + recipe.lead, stop + recipe.lead)[:, white.alive(start, stop)]
    span = likeliest_span(rows, white.recorded[start:stop], recipe.search)
    return span and (start + span[0], start + span[1])


def _apart(spans: Sequence[Span | None], rows: int) -> list[Span | None]:
    """Shorten each span that reaches the next, so that a row of rest stays between them."""
    apart, limit = list(spans), rows
    for index in reversed(range(len(apart))):
        if span := apart[index]:
            stop = min(span[1], limit)
            start = min(span[0], stop - 1)
            apart[index] = (start, stop) if start >= 0 else None
            limit = start - 1
    return apart


def _above_rest(white: Whitened, spans: Sequence[Span | None]) -> list[bool]:
    """Whether each span is clearly stronger, on some channel, than the rest around it."""

    def level(start: int, stop: int) -> Values:
        rows = max(1, white.recorded[max(start, ORDER) : stop].sum())
        mean = white.rectified(start, stop).sum(axis=0) / rows
        return np.where(white.alive(start, stop) & (mean > 0), mean, np.nan)

    edges = [(0, 0), *(span or (0, 0) for span in spans), (len(white.emg), 0)]
    longest = round(_REST_SECONDS * white.rate)
    rests = np.array([level(max(a, b - longest), b) for (_, a), (b, _) in pairwise(edges)])
    return [
        bool(span and (level(*span) > _LEAST_RISE * rest).any())
        for span, rest in zip(spans, rest_levels(rests), strict=True)
    ]


def _parameters(method: str, recipe: _Recipe, dead: list[int]) -> dict[str, Any]:
    shared = {
        "whitening": f"{'VAR' if recipe.joint else 'AR'}({ORDER})",
        "extension_seconds": _EXTENSION,
        "dead_channels": dead,
    }
    if method == "glr":
        return shared | {
            "prior_per_row": round(1 / (1 + math.exp(-recipe.search.log_odds)), 6),
            "least_share": LEAST_SHARE,
            "least_step_rows": recipe.search.step,
            "lead_rows": recipe.lead,
            "least_rise": _LEAST_RISE,
        }
    return shared | {
        "whitening": None if recipe.joint else shared["whitening"],
        "threshold": lidierth.THRESHOLD,
        "baseline_seconds": lidierth.BASELINE,
        "smoothing_seconds": lidierth.SMOOTHING,
        "longest_pause_seconds": lidierth.LONGEST_PAUSE,
        "shortest_burst_seconds": lidierth.SHORTEST_BURST,
    }
