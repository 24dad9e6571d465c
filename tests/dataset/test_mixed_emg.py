"""Two EMG devices of unlike kinds in one exercise."""

import json
from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import ninacq
from ninacq.acquire import Chunk
from ninacq.dataset.source import find_sources
from ninacq.export import export
from ninacq.store.writer import RecordingWriter
from ninacq.study.decisions import mark_bad
from support.runs import EMG, START, cue, header, made

RATE = 500
RAW = replace(EMG, name="raw", device="raw", rate=RATE, channels=tuple("abcd"))
SLOW = replace(RAW, name="slow", device="slow", rate=100, channels=("x", "y"), form="envelope")


def record(study, run, streams):
    """Repetition `run` of one movement. Every channel sits at 1."""
    (folder := study / "sub-01/ses-01").mkdir(parents=True, exist_ok=True)
    plan = {"exercises": {"B": ["x"] * 17}, "trials": [[1, run]]}
    path = folder / f"run-0{run}_B.h5"
    writer = RecordingWriter(path, header(run=run, streams=streams, plan=plan))
    random = np.random.default_rng(run)
    for tenth in range(1, 80):
        for each in streams:
            data = random.normal(1, 0.01, (round(each.rate / 10), len(each.channels)))
            writer.add(Chunk(each.name, data.astype("float32"), START + tenth / 10))
    for event in (cue(0.2, "rest", 1, run, 1.8), *made(2, 1, run, 3), cue(5, "rest", 0, 0, 2)):
        writer.add(event)
    writer.finish()
    return ninacq.open(path)


@pytest.mark.parametrize("from_file", [False, True])
def test_the_analyses_get_raw_emg_around_zero_and_envelopes_at_their_level(tmp_path, from_file):
    record(study := tmp_path / "study", 1, (SLOW, RAW))
    (source,) = find_sources([export(study, tmp_path / "out")[0].path if from_file else study])
    means = source.load().exercises[0].signals["emg"][:].mean(axis=0)
    assert means == pytest.approx([1, 1, 0, 0, 0, 0], abs=0.01)


def test_a_bad_mark_follows_its_electrode_when_an_earlier_device_is_absent(tmp_path):
    record(study := tmp_path / "study", 1, (SLOW, RAW))
    mark_bad(record(study, 2, (RAW,)), 3)
    file = scipy.io.loadmat(export(study, tmp_path / "out")[0].path)
    second = file["emg"][file["repetition"].ravel() == 2]
    assert second.any(axis=0).tolist() == [False, False, True, True, False, True]
    (told,) = json.loads(next(tmp_path.rglob("S1_*.json")).read_text())["decisions"]
    assert told["column"] == 5
