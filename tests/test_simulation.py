"""Seeded visits with faults, commands and kills. tests/support/simulation says what is held."""

from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pytest

from ninacq.acquire import Chunk
from ninacq.export.folder import ExportFolder
from ninacq.store.account.fillers import Fillers
from ninacq.store.account.stream import StreamAccounting
from ninacq.study.description import Description
from support.simulation import studies
from support.simulation.checks import check

ONCE_FAILED = [9, 35, 249, 283, 447, 1134, 1205, 1847, 3309, 4098, 4551, 5628, 6895, 8119]


def long(seeds):
    return pytest.param(seeds, marks=pytest.mark.long)


def play(seeds, folder, check=check):
    for seed in seeds:
        (folder / str(seed)).mkdir()
        try:
            yield check(seed, folder / str(seed))
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise


@pytest.mark.parametrize(
    "seeds", [ONCE_FAILED, *(long(range(n, n + 25)) for n in range(100, 200, 25))], ids=str
)
def test_every_exported_row_is_true(tmp_path, seeds):
    valid, flagged = np.sum(list(play(seeds, tmp_path)), axis=0)
    assert valid and flagged


@pytest.mark.parametrize(
    "fault",
    [
        mock.patch.object(StreamAccounting, "_ends", lambda *_: []),
        mock.patch.object(Fillers, "found", lambda _: ([], ())),
        mock.patch("ninacq.store.account.stream._Timed.holes_at", lambda *_: []),
    ],
    ids=["a gap ends with its last sample", "NaN counts as a sample", "holes are squeezed out"],
)
def test_the_simulation_fails_when_a_fault_is_put_back(tmp_path, fault):
    with fault, pytest.raises(AssertionError):
        list(play(range(100, 200), tmp_path))


@pytest.mark.parametrize(
    ("driver", "seeds"),
    [("otb", [18, 1, 14]), ("otb", [21, 16, 53]), ("brainflow", [1, 9]), ("mindrove", [9, 37])],
    ids=str,
)
def test_every_exported_row_is_true_through_a_real_driver(tmp_path, driver, seeds):
    valid, flagged = np.sum(list(play(seeds, tmp_path, partial(check, driver=driver))), axis=0)
    assert valid and flagged


@pytest.mark.parametrize(("driver", "seed"), [("otb", 25), ("brainflow", 36), ("mindrove", 9)])
def test_the_simulation_fails_when_a_driver_counts_no_losses(tmp_path, driver, seed):
    def without_loss(*given, **keys):
        return replace(Chunk(*given, **keys), lost=0)

    fault = mock.patch(f"ninacq.drivers.{driver}.driver.Chunk", without_loss)
    with fault, pytest.raises(AssertionError, match=r"misplaced|another label"):
        check(seed, tmp_path, driver)


@pytest.mark.parametrize("seeds", [[12, 29, *range(6)], long(range(100, 108))], ids=str)
def test_no_take_vanishes_and_no_export_is_mixed(tmp_path, seeds):
    found, replaced = np.sum(list(play(seeds, tmp_path, studies.check)), axis=0)
    assert found and replaced


@pytest.mark.long
@pytest.mark.parametrize(
    "fault",
    [
        mock.patch.object(Description, "conflict", lambda *_: None),
        mock.patch.object(ExportFolder, "make_room", lambda *_, **__: []),
        mock.patch("ninacq.study.progress.standing_decisions", lambda _: []),
    ],
    ids=["anything joins a session", "others' files stay", "decisions are ignored"],
)
def test_the_simulation_of_studies_fails_when_a_fault_is_put_back(tmp_path, fault):
    with fault, pytest.raises(AssertionError):
        list(play(range(100), tmp_path, studies.check))
