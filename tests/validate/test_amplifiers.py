"""From 125 Hz to 384 channels: what `validate` and `train` make of today's amplifiers."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ninacq.acquire import Chunk
from ninacq.dataset.source import find_sources
from ninacq.decode import Decoder, train, training
from ninacq.learn import limits, windows
from ninacq.ninapro import large, mat_hdf5
from ninacq.process import disk_matrix
from ninacq.process.disk_matrix import DiskMatrix
from ninacq.store.writer import RecordingWriter
from ninacq.validate import runner, validate
from ninacq.validate.report import page
from ninacq.validate.separability import analysis as separability
from support.offsets import with_offsets
from support.patterned_subject import patterned
from support.runs import EMG, START, cue, header, made


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(separability, "SPLITS", 2)
    monkeypatch.setattr(page, "picture", lambda made, caption: page.Picture(b"", caption))


def volts(channels, rate):
    """Two movements, three times each: 2 s of rest and 2 s of movement."""
    (exercise,) = patterned(2, 3, channels, rate).exercises
    return exercise, with_offsets(1e-5 * exercise.signals["emg"], rate, 0.03, positive=True)


def write_run(path, channels, rate):
    emg, keys = volts(channels, rate)[1], [(m, r) for m in (1, 2) for r in (1, 2, 3)]
    stream = replace(EMG, rate=rate, channels=tuple(map(str, range(channels))))
    plan = {"exercises": {"B": ["x", "y"]}, "trials": keys}
    writer = RecordingWriter(path, header(streams=(stream,), plan=plan))
    for n, key in enumerate(keys):
        for event in (cue(4 * n, "rest", *key, 2), *made(4 * n + 2, *key, 2)):
            writer.add(event)
    for second, rows in enumerate(np.split(emg, 24), 1):
        writer.add(Chunk("emg", rows, START + second - 1 / rate))
    writer.finish()
    return emg


def write_file(path, channels, rate):
    exercise, emg = volts(channels, rate)
    label, repetition = exercise.label, exercise.repetition * (exercise.label > 0)
    columns = {"stimulus": label, "restimulus": label}
    columns |= {"repetition": repetition, "rerepetition": repetition}
    variables = {name: values[:-3, None] for name, values in columns.items()}
    mat_hdf5.create(path)
    mat_hdf5.put(path, (variables | {"emg": emg, "frequency": rate}).items(), ())
    return path


@pytest.mark.parametrize("rate", [125, 250, 500])
def test_slow_raw_emg_on_offsets_is_validated_and_decoded(tmp_path, rate):
    emg = write_run(run := tmp_path / "run-01_B.h5", 8, rate)
    results = validate(run, tmp_path, features=["all"], classifiers=["lda"], jobs=1)
    assert results["failures"] == results["reduced"] == []
    assert results["classification"][0]["balanced_accuracy"] > 0.95
    assert f"misses the EMG above {rate // 2} Hz" in (tmp_path / "report.html").read_text("utf-8")
    model = train(run, tmp_path / "model")
    assert model.about.window == rate // 5 and not model.about.is_envelope
    said = [each.movement.label for each in Decoder(model).push(emg[: 4 * rate])]
    assert set(said[:30]) == {"rest"} and set(said[-30:]) == {"B1"}


@pytest.mark.parametrize("is_file", [False, True])
def test_emg_on_disk_gives_the_same_results_and_is_never_read_whole(tmp_path, monkeypatch, is_file):
    path = tmp_path / ("S1_E1_A1.mat" if is_file else "run-01_B.h5")
    (write_file if is_file else write_run)(path, 6, 500)

    def results():
        options = {"features": ["td", "best"], "classifiers": ["lda"], "jobs": 1}
        found = validate(path, tmp_path, **options)
        assert not found["failures"]
        return found, train(path, tmp_path / "model", force=True).scales

    expected, scales = results()
    monkeypatch.setattr(disk_matrix, "MOST_BYTES_IN_MEMORY", 100_000)
    monkeypatch.setattr(large, "MOST_BYTES_IN_MEMORY", 100_000)
    monkeypatch.setattr(limits, "_BLOCK_VALUES", 15_000)
    data = find_sources([path])[0].load()
    assert isinstance(data.exercises[0].signals["emg"], DiskMatrix)
    sizes, read = [], DiskMatrix.__getitem__

    def counted(matrix, index):
        sizes.append((values := read(matrix, index)).size)
        return values

    monkeypatch.setattr(DiskMatrix, "__getitem__", counted)
    monkeypatch.setattr(type(find_sources([path])[0]), "load", lambda *_, **__: data)
    found, their_scales = results()
    assert max(sizes) < 6 * 12_000 / 3
    for key in ("classification", "spectra", "separability"):
        assert found[key] == expected[key]
    np.testing.assert_allclose(their_scales, scales, rtol=1e-6)


def test_with_384_channels_the_report_says_what_was_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "_MOST_WINDOWS", 150)
    monkeypatch.setattr(runner, "_LARGE", 1000)
    path, tasks = write_file(tmp_path / "S1_E1_A1.mat", 384, 200), []
    options = {"features": ["rms", "td", "best"], "classifiers": ["knn"]}
    validate(path, tmp_path, **options, progress=lambda _, count: tasks.append(count))
    assert tasks == [1]
    results = json.loads((tmp_path / "results.json").read_bytes())
    assert not results["failures"]
    assert all(each["balanced_accuracy"] > 0.9 for each in results["classification"][:2])
    assert all(r["train_windows"] + r["test_windows"] <= 150 for r in results["classification"])
    taken = {each["analysis"]: each["channels"] for each in results["reduced"]}
    assert {name: len(channels) for name, channels in taken.items()} == {
        "Amplitude: the MANOVA": 12,
        "Classification by best": 32,
        "Classification by rms": 384,
        "Classification by td": 102,
    }
    assert all(len({(n - 1) // 64 for n in channels}) == 6 for channels in taken.values())
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "102 of 384" in report and "a window every 0.2 s" in report
    assert report.count("<tr>") < 40


def test_training_takes_fewer_windows_where_they_would_fill_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "_MOST_VALUES", 8 * 6 * 80)
    monkeypatch.setattr(limits, "_BLOCK_VALUES", 8 * 70)
    model = train(write_file(tmp_path / "S1_E1_A1.mat", 8, 500), tmp_path / "model")
    assert model.about.step == 25
    said = [each.index for each in Decoder(model).push(volts(8, 500)[1][:2000])]
    assert set(said[:30]) == {0} and set(said[-30:]) == {1}
