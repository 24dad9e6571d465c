"""Electrode offsets change nothing, from the guess at a file to the report's figures."""

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from ninacq.ninapro.file import read_ninapro
from ninacq.validate import validate
from ninacq.validate.report import page
from ninacq.validate.separability import analysis as separability
from support.cued_emg import biopatrec
from support.offsets import with_offsets

VOLTS_PER_COUNT = 2e-6


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(separability, "SPLITS", 2)
    monkeypatch.setattr(page, "picture", lambda made, caption: page.Picture(b"", caption))


def validated(folder, variables):
    folder.mkdir()
    savemat(folder / "S1_E1_A1.mat", variables)
    results = validate(folder, folder, features=["td"], classifiers=["lda"], jobs=1)
    assert not results["failures"]
    return results


def test_real_emg_on_offsets_with_a_gap_and_joins_gives_the_figures_of_that_without(data, tmp_path):
    real = loadmat(data / "db5/S1_E1_A1.mat")
    names = ("stimulus", "repetition", "restimulus", "rerepetition", "frequency")
    emg, valid = real["emg"] - real["emg"].mean(axis=0), np.ones((len(real["emg"]), 1))
    valid[30_000:30_500] = 0
    variables, emg = {name: real[name] for name in names} | {"valid": valid}, emg * VOLTS_PER_COUNT
    shifted = with_offsets(emg, 200, 0.03, joins=range(5000, len(emg), 9001), positive=True)
    plain = validated(tmp_path / "plain", variables | {"emg": emg * valid})
    found = validated(tmp_path / "shifted", variables | {"emg": shifted * valid})

    setup = plain["subjects"][0]["setup"]
    assert found["subjects"] == plain["subjects"] and "Otto Bock" not in setup
    accuracies = [each["classification"][0]["balanced_accuracy"] for each in (found, plain)]
    assert accuracies[0] == pytest.approx(accuracies[1], abs=0.015) and accuracies[0] > 0.6
    for figures, tolerance in (
        (lambda r: r["spectra"][setup]["subjects"]["S1"]["above_rest_db"], 0.1),
        (lambda r: r["spectra"][setup]["subjects"]["S1"]["median_hz"], 1),
        (lambda r: r["amplitude"][setup]["emg"]["trends"]["S1"]["slope"], 0.001),
        (lambda r: r["separability"][setup]["All recorded movements"]["within_error"], 0.03),
    ):
        assert figures(found) == pytest.approx(figures(plain), abs=tolerance)


def test_a_real_dc_coupled_amplifier_is_not_taken_for_envelopes(data, tmp_path):
    real = biopatrec(data / "biopatrec/10mov4chFU_AFEs_6_INTAN.mat")
    labels = {"stimulus": real.stimulus[:, None], "repetition": real.repetition[:, None]}
    savemat(path := tmp_path / "S1_E1_A1.mat", labels | {"emg": real.emg})
    assert real.emg.min() > 0 and read_ninapro(path).emg_signal == "emg"


@pytest.mark.parametrize("level", [0, 0.5, 20])
def test_real_envelopes_are_taken_for_envelopes_at_any_level(data, tmp_path, level):
    real = loadmat(data / "db1/S1_A1_E1.mat", variable_names=("emg", "stimulus", "repetition"))
    variables = {name: real[name] for name in ("stimulus", "repetition")}
    savemat(path := tmp_path / "S1_A1_E1.mat", variables | {"emg": real["emg"] + level})
    assert read_ninapro(path).emg_signal == "envelope"
