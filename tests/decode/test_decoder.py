import pickle
from dataclasses import replace

import numpy as np
import pytest

import ninacq
from ninacq.acquire.lsl import library, this_process
from ninacq.decode import Decoder, load_model, train
from ninacq.emulate.replay import load_replay
from ninacq.errors import InputError
from ninacq.recorder import Request, record
from ninacq.recorder.ipc.messages import Recognised, Started
from support.commands import ninacq as command
from support.runs import EMG


@pytest.fixture(scope="module")
def file(data):
    return data / "db1" / "S1_A1_E1.mat"


@pytest.fixture(scope="module")
def model(file, tmp_path_factory):
    train(file, path := tmp_path_factory.mktemp("model") / "S1.model")
    return path


def test_a_real_subject_is_decoded_causally_in_pieces_of_any_size(file, model):
    assert load_model(model).about.held_out_accuracy > 0.7
    emg = load_replay(file, [3], 2).signals["emg"]
    whole, decoder = Decoder(load_model(model)).push(emg), Decoder(load_model(model))
    cuts = np.sort(np.random.default_rng(0).integers(len(emg), size=400))
    pieces = [prediction for part in np.split(emg, cuts) for prediction in decoder.push(part)]
    assert [(p.row, p.index) for p in pieces] == [(p.row, p.index) for p in whole]
    assert [p.row for p in whole[:2]] == [19, 24]
    moving = [p for p in whole if p.index]
    assert np.mean([p.movement.name == "Middle flexion" for p in moving]) > 0.8
    resting = np.mean([p.forces for p in whole if not p.index])
    assert np.mean([p.forces for p in moving]) > 3 * resting


def test_live_predictions_agree_with_offline_ones_and_go_out_while_recording(file, model, tmp_path):
    live, inlets = [], []

    def take(report):
        if isinstance(report, Started):
            query = f"name='ninacq-predictions' and desc/ninacq/process='{this_process()}'"
            inlets.append(library().StreamInlet(library().resolve_bypred(query, 1, 20)[0]))
            inlets.append([inlets[0].pull_sample(20)[0] for _ in range(100)])
        elif isinstance(report, Recognised):
            live.append(report.prediction)

    part = {"replay": file, "movements": [1, 5, 9], "repetitions": 2, "speed": 8}
    (path,) = record(Request(setup="db1", study=tmp_path, subject=1, model=model, **part), take)
    emg = load_replay(file, [1, 5, 9], 2).signals["emg"]
    offline = Decoder(load_model(model)).push(emg)
    assert [p.row for p in live] == [p.row for p in offline]
    assert np.mean([a.index == b.index for a, b in zip(live, offline, strict=True)]) >= 0.99
    assert {p.movement.label for p in live} >= {"rest", "A1", "A5", "A9"}
    assert ninacq.open(path).streams["emg"].samples == len(emg)
    sent = np.array([[p.index, p.confidence, *p.forces] for p in live], "float32")
    assert any(np.array_equal(sent[n : n + 100], inlets[1]) for n in range(len(sent)))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"channels": tuple("abc")}, "10 EMG channels, and the setup has 3"),
        ({"rate": 256}, "100 Hz, and the setup has 256 Hz"),
        ({"form": "raw"}, "envelopes, and the setup has raw EMG"),
    ],
)
def test_a_model_for_other_emg_is_refused(model, changes, said):
    fitting = replace(EMG, channels=tuple("abcdefghij"), form="envelope")
    load_model(model).check_streams([fitting])
    with pytest.raises(InputError, match=said):
        load_model(model).check_streams([replace(fitting, **changes)])


def test_the_command_names_what_it_recognises(file, model):
    options = ("--setup", "db1", "--model", model, "--headless", "--replay", file, "--speed", 10)
    assert "Rest Index flexion" in command("decode", *options, "--duration", 12)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_loading_a_model_runs_no_code_from_it(tmp_path):
    trap = Trap(tmp_path / "sprung")
    (tmp_path / "pickle.npz").write_bytes(pickle.dumps(trap))
    np.savez(tmp_path / "arrays.npz", about=np.array([trap], object))
    for name in ("pickle.npz", "arrays.npz"):
        with pytest.raises(InputError, match="is no ninacq model"):
            load_model(tmp_path / name)
    assert not trap.path.exists()


def test_emg_at_two_rates_is_refused_for_that_reason(model):
    half = replace(EMG, channels=tuple("abcde"), form="envelope")
    with pytest.raises(InputError, match="at one rate, and the setup has 100 and 250 Hz"):
        load_model(model).check_streams([half, replace(half, rate=250)])
