import json
from dataclasses import replace

import numpy as np
import pytest

from ninacq.acquire import Chunk
from ninacq.export import export
from support.bids import errors, table
from support.exported import SECRETS, eventful_study, exported_bytes, write_items
from support.runs import EMG, START, cue
from support.wine import tool

STEM = "sub-01/ses-01/emg/sub-01_ses-01_task-B_run-01"
TRIGNO = replace(EMG, rate=26 / 0.0135, details={"sensors": {"1": {"serial": "SID-1234"}}})
MYO = replace(EMG, rate=200, channels=tuple("abcdefgh"), dtype="int8", units="counts")
NOISE = np.random.default_rng(0).normal(0, 1e-4, (5003, 2)).astype("float32")
COUNTS = np.random.default_rng(0).integers(-128, 128, (2, 601, 8)).astype("int8")

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def sent(stream, data, rate):
    for first in range(0, len(data), 10):
        part = data[first : first + 10]
        yield Chunk(stream.name, part, START + (first + len(part) - 1) / rate)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Three exports into one folder."""
    folder = tmp_path_factory.mktemp("bids")
    export(eventful_study(folder), folder / "out", format="bids")
    trigno = write_items(
        folder / "study/sub-01/ses-02/run-01_B.h5",
        sent(TRIGNO, NOISE, TRIGNO.rate),
        streams=(TRIGNO,),
        session=2,
    )
    bands = replace(MYO, name="upper_emg"), replace(MYO, name="lower_emg")
    items = [*sent(bands[0], COUNTS[0], 200), *sent(bands[1], COUNTS[1], 199)]
    myos = write_items(
        folder / "study/sub-02/ses-01/run-01_B.h5",
        [*items, cue(2, "movement", 1, 1, 0.5)],
        streams=bands,
        subject=2,
        setup='placement = "two-myos"',
    )
    for run in (trigno, myos):
        export(run, folder / "out", format="bids")
    return folder / "out"


def read(out, subject="01", session="01", **entities):
    mne_bids = tool("mne_bids")
    path = mne_bids.BIDSPath(subject, session, "B", run="01", datatype="emg", root=out, **entities)
    return mne_bids.read_raw_bids(path, verbose="error")


def test_the_validator_finds_no_error_after_several_exports(out):
    assert errors(out) == []
    people = table(out / "participants.tsv")
    assert [(p["participant_id"], p["age"], p["handedness"]) for p in people] == [
        ("sub-01", "31", "l"),
        ("sub-02", "n/a", "n/a"),
    ]


def test_mne_gets_the_samples_in_place_with_the_gap_and_the_bad_channel(out):
    raw = read(out)
    expected = np.r_[0:200, np.zeros(20), 220:600]
    assert raw.get_data().tolist() == [expected.tolist(), (-expected).tolist()]
    assert (raw.info["sfreq"], raw.info["bads"]) == (100, ["EMG2"])
    (skip,) = (a for a in raw.annotations if a["description"] == "BAD_ACQ_SKIP")
    assert (skip["onset"], skip["duration"]) == pytest.approx((2, 0.2))


def test_fractions_at_a_fractional_rate_keep_24_bits(out):
    raw = read(out, session="02")
    assert raw.info["sfreq"] == pytest.approx(1925.925926, abs=1e-6)
    assert np.abs(raw.get_data().T[:5003] - NOISE).max() < 1e-7 * np.abs(NOISE).max()


def test_each_myo_keeps_its_counts_and_has_the_cue_on_its_own_row(out):
    for label, counts, row in (("upperemg", COUNTS[0], 400), ("loweremg", COUNTS[1], 398)):
        raw = read(out, subject="02", acquisition=label)
        assert np.array_equal(raw.get_data().T, counts)
        assert raw.annotations.onset[0] * 200 == pytest.approx(row, abs=0.5)
    channel = table(next(out.rglob("*loweremg*channels.tsv")))[0]
    assert channel["name"] == "EMG9"
    assert "22.5 degrees" in channel["placement_description"]


def test_events_tell_what_became_of_each_repetition(out):
    events = table(out / f"{STEM}_events.tsv")
    first, second = (event for event in events if event["trial_type"] == "movement")
    assert (float(first["onset"]), float(first["duration"])) == pytest.approx((1, 1), abs=1e-3)
    assert (first["outcome"], first["flags"]) == ("valid", "gap, unlike")
    assert second["outcome"] == "superseded"
    assert first["name"] == "'=fist 'tight' <b>"
    assert [event["device"] for event in events if event["trial_type"] == "gap"] == ["d"]


def test_the_glove_is_physio_at_its_own_rate(out):
    rows = np.loadtxt(out / f"{STEM}_recording-glove_physio.tsv.gz")
    np.testing.assert_allclose(rows, [[n / 25, n] for n in range(150)], atol=1e-3)
    sidecar = json.loads((out / f"{STEM}_recording-glove_physio.json").read_text())
    assert sidecar["SamplingFrequency"] == pytest.approx(25, abs=0.01)


def test_what_the_device_said_of_itself_is_in_the_sidecar(out):
    (sidecar,) = out.glob("sub-01/ses-02/emg/*_emg.json")
    assert json.loads(sidecar.read_text())["DeviceDetails"] == TRIGNO.details


def test_emulated_runs_are_marked(out):
    marks = [json.loads(path.read_text())["Emulated"] for path in sorted(out.rglob("*_emg.json"))]
    assert marks == [True, True, False, False, False]
    assert b"emulated" in (out / f"{STEM}_emg.bdf").read_bytes()[:256]


def test_personal_words_leave_only_when_asked_for(out, tmp_path):
    assert not [word for word in SECRETS if word in exported_bytes(out)]
    assert not any((out / f"{STEM}_recording-glove_physio.tsv.gz").read_bytes()[3:8])
    export(eventful_study(tmp_path), tmp_path / "out", format="bids", personal=True)
    assert all(word in exported_bytes(tmp_path / "out") for word in SECRETS)
    assert table(tmp_path / "out/participants.tsv")[0]["health"] == "'=Smith says so"
    assert errors(tmp_path / "out") == []
