"""The decoder on the real DB5 recording, with and without electrode offsets."""

import numpy as np
import pytest
from scipy import signal, special
from scipy.io import loadmat, savemat

from ninacq.decode import Decoder, train
from ninacq.decode.model import FEATURES
from ninacq.learn import features
from support.offsets import with_offsets

RATE, ROWS, COUNTS = 200, 30_000, 15_000
JOINS = [17, *range(1000, ROWS, 1234)]
GAPS = [slice(3000, 3400), slice(7007, 7012), slice(12_001, 12_002), slice(20_000, 20_999)]


@pytest.fixture(scope="module")
def variables(data):
    real = loadmat(data / "db5/S1_E1_A1.mat")
    names = ("emg", "stimulus", "repetition", "restimulus", "rerepetition")
    return {name: real[name][:ROWS] for name in names} | {"frequency": RATE}


def trained(folder, variables):
    savemat(folder / "S1_E1_A1.mat", variables)
    return train(folder / "S1_E1_A1.mat", folder / "model")


@pytest.fixture(scope="module")
def model(variables, tmp_path_factory):
    return trained(tmp_path_factory.mktemp("model"), variables)


def decoded(model, *pieces):
    decoder = Decoder(model)
    made = [each for piece in pieces for each in decoder.push(piece)]
    return np.array([(each.row, each.index, *each.forces) for each in made]).T


def with_gaps(emg, filler):
    emg = emg.copy()
    for gap in GAPS:
        emg[gap] = filler
    return emg


def test_emg_without_an_offset_passes_only_the_high_pass_as_it_always_has(model, variables):
    emg, high_pass = with_gaps(variables["emg"], 0).astype(float), signal.butter(1, 0.1, "high")
    state = np.outer(signal.lfilter_zi(*high_pass), emg[0])
    filtered = signal.lfilter(*high_pass, emg, axis=0, zi=state)[0]
    values = features.extract(filtered, 40, 10, features.Parameters(*np.ones((3, 16))), FEATURES)
    chances = special.softmax(model.classifier(model.inputs(values)), axis=1)
    said = [each.confidence for each in Decoder(model).push(emg)]
    np.testing.assert_allclose(said, chances.max(axis=1), rtol=1e-9)


@pytest.mark.parametrize("filler", [0, np.nan])
def test_offsets_change_no_prediction_from_the_start_at_joins_or_by_gaps(model, variables, filler):
    emg = variables["emg"] - variables["emg"].mean(axis=0)
    _, index, effort = decoded(model, with_gaps(emg, 0))
    shifted = with_gaps(with_offsets(emg, RATE, COUNTS, joins=JOINS), filler)
    rows, their_index, their_effort = decoded(model, shifted)
    assert their_index[0] == index[0] and np.mean(their_index == index) > 0.98
    assert np.abs(their_effort - effort).max() < 0.1
    cuts = np.sort(np.random.default_rng(0).integers(ROWS // 3, size=500))
    in_pieces = decoded(model, *np.split(shifted[: ROWS // 3], cuts))
    whole = np.array([rows, their_index, their_effort])
    np.testing.assert_allclose(in_pieces, whole[:, : in_pieces.shape[1]], atol=1e-6)


def test_a_stream_may_begin_with_a_gap(model, variables):
    emg = variables["emg"][:400] - variables["emg"].mean(axis=0)
    shifted = with_offsets(emg, RATE, COUNTS)
    emg[:55] = shifted[:55] = 0
    np.testing.assert_allclose(decoded(model, shifted), decoded(model, emg), atol=0.05)


def test_training_on_offsets_gives_a_model_as_good(model, variables, tmp_path):
    shifted = with_offsets(variables["emg"], RATE, COUNTS, joins=JOINS, positive=True)
    theirs = trained(tmp_path, variables | {"emg": shifted})
    assert not theirs.about.is_envelope
    assert theirs.about.held_out_accuracy > model.about.held_out_accuracy - 0.03
    assert np.mean(decoded(theirs, shifted)[1] == decoded(model, variables["emg"])[1]) > 0.95
