import numpy as np
import pytest
import scipy.io

from ninacq.errors import InputError
from ninacq.export import export
from support.runs import cue, made, write_run

COUNTS = {"A": 12, "B": 17, "C": 23}
CUES = [
    cue(0, "rest", 2, 1, 1),
    *made(0.995, 2, 1, 1),
    cue(1.995, "rest", 2, 2, 1),
    *made(2.495, 2, 2, 1),
    cue(3.495, "rest", 0, 0, 0.5),
]


def study(folder, layout="db2", exercises="BC", **changes):
    names = {letter: ["x"] * COUNTS[letter] for letter in exercises}
    plan = {"layout": layout, "exercises": names, "trials": [[2, 1], [2, 2]]}
    path = folder / "study/sub-12/ses-01/run-01_C.h5"
    write_run(path, 4, CUES, **{"subject": 12, "exercise": "C", "plan": plan} | changes)
    return folder / "study"


@pytest.mark.parametrize(
    ("layout", "exercises", "name", "number", "label"),
    [
        ("db1", "ABC", "S12_A1_E3.mat", 3, 2),
        ("db2", "BC", "DB2_s12/S12_E2_A1.mat", 2, 19),
        ("db2", "C", "DB2_s12/S12_E2_A1.mat", 2, 19),
        ("db2", "ABC", "DB2_s12/S12_E3_A1.mat", 3, 31),
        ("db3", "BC", "DB3_s12/S12_E2_A1.mat", 2, 19),
        ("db5", "ABC", "s12/S12_E3_A1.mat", 3, 2),
    ],
)
def test_names_and_labels_follow_the_database(tmp_path, layout, exercises, name, number, label):
    export(study(tmp_path, layout, exercises), tmp_path / "out")
    file = scipy.io.loadmat(tmp_path / "out" / name)
    assert (file["subject"].item(), file["exercise"].item()) == (12, number)
    lengths = [100, 100, 50, 100, 50]
    assert (
        file["stimulus"].tolist() == np.repeat([0, label, 0, label, 0], lengths)[:, None].tolist()
    )
    assert file["repetition"].ravel().tolist() == np.repeat([0, 1, 0, 2, 0], lengths).tolist()
    assert file["stimulus"].dtype.kind in "iu"
    assert set(np.unique(file["restimulus"])) == {0, label}
    assert (file["rerepetition"][0, 0] == 1) == (layout == "db5")
    assert file["valid"].all()
    assert "emulated" not in file
    as_matlab_sees_it = scipy.io.loadmat(tmp_path / "out" / name, mat_dtype=True)
    assert as_matlab_sees_it["stimulus"].dtype == ("float64" if layout == "db1" else "int8")


def test_emg_is_untouched_and_the_glove_is_interpolated_onto_it(tmp_path):
    (done,) = export(study(tmp_path, emulated=True), tmp_path / "out")
    file = scipy.io.loadmat(done.path)
    assert file["emg"].tolist() == [[n, -n] for n in range(400)]
    assert file["glove"].ravel() == pytest.approx(np.minimum(np.arange(400) / 4, 99), abs=1e-3)
    assert file["emulated"].item() == 1


def test_a_run_without_cues_is_named_by_its_number(tmp_path):
    write_run(tmp_path / "run-03_uncued.h5", run=3, exercise="uncued")
    (done,) = export(tmp_path, tmp_path / "out")
    assert done.path.name == "S1_R3_A1.mat"
    assert not scipy.io.loadmat(done.path)["stimulus"].any()


def test_runs_are_joined_without_pauses_and_superseded_repetitions(tmp_path):
    plan = {"exercises": {"B": ["x"] * 17}, "trials": [[1, 1], [1, 2], [2, 1], [2, 2]]}
    first = [cue(-0.005, "rest", 1, 1, 1), *made(0.995, 1, 1, 1), cue(1.995, "rest", 1, 2, 1)]
    first += [*made(2.995, 1, 2, 0.5, "superseded"), cue(3.495, "pause", 1, 2, None)]
    first += [cue(4.995, "rest", 1, 2, 1), *made(5.995, 1, 2, 1), cue(6.995, "rest", 2, 1, 1)]
    first += [cue(7.995, "movement", 2, 1, 1)]
    second = [cue(-0.005, "preview", 2, 1, 1), cue(0.995, "rest", 2, 1, 1), *made(1.995, 2, 1, 1)]
    second += [cue(2.995, "rest", 2, 2, 1), *made(3.5, 2, 2, 0, "skipped")[1:]]
    write_run(tmp_path / "run-01_B.h5", 8.4, first, plan=plan)
    write_run(tmp_path / "run-02_B.h5", 4, second, plan=plan, run=2)
    (done,) = export(tmp_path, tmp_path / "out")
    file = scipy.io.loadmat(done.path)
    assert file["emg"][:, 0].tolist() == [*range(250), *range(550, 750), *range(150, 400)]
    assert file["stimulus"].ravel().tolist() == np.repeat([0, 1, 0, 1, 0, 2, 0], 100).tolist()
    assert file["repetition"].ravel().tolist() == np.repeat([0, 1, 0, 2, 0, 1, 0], 100).tolist()
    assert "1 repetition(s) were skipped (movement/repetition: 2/2)." in done.warnings


def test_only_force_overwrites(tmp_path):
    (done,) = export(study(tmp_path), tmp_path / "out")
    done.path.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        export(tmp_path / "study", tmp_path / "out")
    assert done.path.read_text() == "mine"
    export(tmp_path / "study", tmp_path / "out", force=True)
    assert len(scipy.io.loadmat(done.path)["emg"]) == 400
