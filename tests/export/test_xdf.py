import json

import numpy as np
import pyxdf

from ninacq.export import export
from support.exported import SECRETS, eventful_study, exported_bytes
from support.runs import START


def loaded(tmp_path, **options):
    done = export(eventful_study(tmp_path), tmp_path / "out", format="xdf", **options)
    streams, header = pyxdf.load_xdf(done[0].path)
    return {stream["info"]["name"][0]: stream for stream in streams}, header["info"]


def test_pyxdf_gets_every_sample_at_its_time_and_sees_the_gap(tmp_path):
    streams, header = loaded(tmp_path)
    sent = np.r_[0:200, 220:600]
    assert streams["emg"]["time_series"].tolist() == [[n, -n] for n in sent]
    np.testing.assert_allclose(streams["emg"]["time_stamps"], START + sent / 100, atol=1e-4, rtol=0)
    assert streams["glove"]["time_series"].ravel().tolist() == list(range(150))
    channel = streams["emg"]["info"]["desc"][0]["channels"][0]["channel"][1]
    assert (channel["label"], channel["unit"], channel["type"]) == (["b"], ["V"], ["EMG"])
    assert header["ninacq"][0]["emulated"] == ["true"]


def test_cues_are_markers_with_their_final_outcome(tmp_path):
    markers = loaded(tmp_path)[0]["events"]
    events = zip(markers["time_stamps"], markers["time_series"], strict=True)
    cues = [(time - START, json.loads(text)) for time, (text,) in events]
    assert [(at, e["outcome"]) for at, e in cues if e.get("phase") == "movement"] == [
        (1, "valid"),
        (3, "superseded"),
    ]


def test_personal_words_leave_only_when_asked_for(tmp_path):
    _, header = loaded(tmp_path)
    assert "datetime" not in header
    assert not [word for word in SECRETS if word in exported_bytes(tmp_path / "out")]
    _, header = loaded(tmp_path / "asked", personal=True)
    assert header["datetime"] == ["2026-01-01T00:00:00+00:00"]
    assert "# <Smith> & co" in header["ninacq"][0]["setup"][0]
