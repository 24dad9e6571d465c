"""Hundreds of channels off zero, in every format, with the signals on disk."""

import errno
import json
import shutil
import tempfile
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import pyxdf
import scipy.io

from ninacq.acquire import Chunk
from ninacq.dataset.viewing.opening import open_viewed
from ninacq.errors import NinacqError
from ninacq.export import export, relabel_file
from ninacq.ninapro import mat
from ninacq.process import disk_matrix
from ninacq.store.writer import RecordingWriter
from support.runs import EMG, START, cue, header, made
from support.wine import tool

RATE, VOLTS = 500, 5e-7
TIME = np.arange(17 * RATE) / RATE
EDGES = [2.4, 5.4, 7.4, 10.4]
"""In the file, of which the second take is cut out."""


def stream(kind, channels, **more):
    names = tuple(f"{kind}{n}" for n in range(channels))
    return replace(EMG, name=kind, kind=kind, rate=RATE, channels=names, **more)


def counts(channels, *, offset=True, hum=40):
    """Only the last three channels answer the cues, 0.4 s late."""
    noise = np.random.default_rng(0).normal(size=(len(TIME), channels)) * 10
    noise[((TIME - 0.4) % 5 > 2) & (TIME > 1), -3:] *= 10
    level = np.linspace(20_000, 60_000, channels) * (1 + TIME[:, None] / 200) * offset
    return (np.rint(noise + hum * np.sin(100 * np.pi * TIME)[:, None]) + np.rint(level)).astype(
        "i4"
    )


def record(folder, emg, lost=(0, 0), form="raw", setup="", **others):
    """The take at 7 s is redone at 12 s, so that the file has a join."""
    streams = [stream("emg", emg.shape[1], dtype="int32", scale=VOLTS, form=form)]
    streams += [stream(kind, values.shape[1]) for kind, values in others.items()]
    plan = {"exercises": {"B": ["x"] * 17}, "trials": [[1, 1], [1, 2]]}
    (folder / "sub-01/ses-01").mkdir(parents=True)
    path, missing = folder / "sub-01/ses-01/run-01_B.h5", 0
    writer = RecordingWriter(path, header(streams=tuple(streams), plan=plan, setup=setup))
    for row in range(0, len(TIME), 50):
        if lost[0] <= TIME[row] < lost[1]:
            missing += 50
            continue
        for name, values in {"emg": emg, **others}.items():
            writer.add(Chunk(name, values[row : row + 50], START + TIME[row + 49], missing))
        missing = 0
    events = [cue(at - 1e-4, "rest", 1, 1, 2) for at in (0, 5, 10, 15)]
    for at, repetition in ((2, 1), (7, 2), (12, 2)):
        events += made(at - 1e-4, 1, repetition, 3)
    for event in events:
        writer.add(event)
    writer.finish()
    return folder


def in_file(values):
    return np.delete(values, np.s_[6 * RATE : 11 * RATE], axis=0)


def exported(study, **options):
    (done,) = export(study, study / "out", force=True, **options)
    return scipy.io.loadmat(done.path), json.loads(done.path.with_suffix(".json").read_text())


def edges(file):
    return np.flatnonzero(np.diff(file["restimulus"].ravel())) / RATE


@pytest.fixture(autouse=True)
def on_disk(monkeypatch):
    monkeypatch.setattr(disk_matrix, "MOST_BYTES_IN_MEMORY", 1000)


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    others = {
        "aux": np.column_stack([TIME, -TIME]),
        "trigger": (np.arange(len(TIME)) % 1000 == 7)[:, None],
        "orientation": np.tile([1, 0, 0, 0], (len(TIME), 1)),
    }
    others = {kind: values.astype("float32") for kind, values in others.items()}
    emg = counts(300)
    emg[:, 100] = 0
    return record(tmp_path_factory.mktemp("wide"), emg, **others), emg * VOLTS, others


def test_a_movement_on_three_of_300_channels_is_relabelled_and_raw_stays_raw(wide):
    study, emg, others = wide
    file, told = exported(study, mains="off")
    assert np.array_equal(file["emg"], in_file(emg))
    for kind, values in others.items():
        assert np.allclose(file[kind], in_file(values), atol=1e-4)
    assert edges(file) == pytest.approx(EDGES, abs=0.03)
    assert told["relabelling"]["channels"][-3:] == [298, 299, 300]
    assert told["relabelling"]["dead_channels"] == [101]
    assert told["electrode_offsets"]["greatest"] == pytest.approx(emg.max(), rel=0.02)
    assert not told["electrode_offsets"]["removed"]
    assert "299 EMG column(s) sit up to 0.033 V off zero" in " ".join(told["warnings"])


def test_a_variable_beyond_level_5_gives_the_same_values_in_version_7_3(tmp_path, monkeypatch):
    small, _ = exported(study := record(tmp_path, counts(3)))
    monkeypatch.setattr(mat, "_MOST_BYTES", 1000)
    (done,) = export(study, tmp_path / "large")
    with h5py.File(done.path) as large:
        for name in ("emg", "restimulus", "valid"):
            assert np.array_equal(large[name][()].T, small[name])


def test_text_bids_and_xdf_hold_all_300_channels(wide, tmp_path):
    mne = tool("mne")
    study, emg, _ = wide
    (text,) = export(study, tmp_path / "text", format="ascii", mains="off")
    assert np.allclose(np.loadtxt(text.path)[:, 1:], in_file(emg), rtol=0, atol=1e-8)
    (bids,) = export(study, tmp_path / "bids", format="bids")
    read = mne.io.read_raw_bdf(bids.path, verbose="error").get_data().T
    assert np.allclose(read[: len(emg)], emg, rtol=0, atol=1e-8)
    notes = []
    (xdf,) = export(study, tmp_path / "xdf", format="xdf", remove_offset=True, on_note=notes.append)
    assert np.array_equal(pyxdf.load_xdf(xdf.path)[0][0]["time_series"] * VOLTS, emg)
    assert "XDF holds the raw samples, so they keep their offsets." in notes


@pytest.mark.parametrize("method", ["glr", "lidierth"])
def test_offsets_change_neither_filter_nor_labels_beside_a_gap_or_a_join(tmp_path, method):
    studies = [
        record(tmp_path / str(offset), counts(4, offset=offset), lost=(0.5, 1))
        for offset in (False, True)
    ]
    (plain, quiet), (raw, told) = (exported(study, relabel=method) for study in studies)
    assert "electrode_offsets" not in quiet
    assert [each["hertz"] for each in told["mains_filter"]] == [50]
    level = in_file(counts(4) - counts(4, offset=False)) * VOLTS
    level[RATE // 2 : RATE] = 0
    assert np.abs(raw["emg"] - level - plain["emg"]).max() < 3 * VOLTS
    assert edges(raw) == pytest.approx(edges(plain), abs=0.01)
    again = relabel_file(next(studies[1].rglob("*.mat")), tmp_path / "again.mat", method=method)
    assert np.array_equal(again.restimulus, raw["restimulus"].ravel())

    centred, told = exported(studies[1], remove_offset=True)
    assert np.abs(centred["emg"] - plain["emg"])[:, 0].max() < 5 * VOLTS
    assert not centred["emg"][RATE // 2 : RATE].any()
    assert told["electrode_offsets"]["removed"]
    assert "off zero" not in " ".join(told["warnings"])


def test_an_envelope_keeps_its_level(tmp_path):
    emg = counts(3, hum=0)
    file, told = exported(record(tmp_path, emg, form="envelope"), remove_offset=True)
    assert np.array_equal(file["emg"], in_file(emg) * VOLTS)
    assert "electrode_offsets" not in told


def test_a_temporary_disk_without_room_is_named_and_leaves_no_file(tmp_path, monkeypatch):
    study = record(tmp_path, counts(3))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10))
    with pytest.raises(NinacqError, match=r"temporary file.*GB are free.*TMPDIR"):
        export(study, tmp_path / "out")
    assert not list(tmp_path.rglob("S1_*"))


def test_a_disk_that_refuses_a_version_7_3_file_is_named(tmp_path, monkeypatch):
    def close(self, *_):
        self.close()
        if self.is_written:
            raise RuntimeError(f"unable to extend file properly, errno = {errno.ENOSPC}, error")

    def enter(self):
        self.is_written = self.mode != "r"
        return self

    study = record(tmp_path, counts(3))
    monkeypatch.setattr(mat, "_MOST_BYTES", 1000)
    monkeypatch.setattr(h5py.File, "__enter__", enter)
    monkeypatch.setattr(h5py.File, "__exit__", close)
    with pytest.raises(NinacqError, match=r"no room for .*S1_E1_A1\.mat\."):
        export(study, tmp_path / "out")
    assert not list(tmp_path.rglob("S1_*"))


def test_a_temporary_disk_that_fills_up_meanwhile_is_named(monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    full = SimpleNamespace(write=refuse, seek=int, close=int)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: full)
    with pytest.raises(NinacqError, match=r"No space left.*TMPDIR"):
        disk_matrix.DiskMatrix((5, 2), "f4")[:, 0] = np.ones(5)


@pytest.mark.parametrize(("kind", "is_avoided"), [("tmpfs", True), ("ext4", False)])
def test_a_temporary_folder_in_memory_is_avoided(tmp_path, monkeypatch, kind, is_avoided):
    memory, mounts = tmp_path.resolve() / "tmp", tmp_path / "mounts"
    mounts.write_text(f"sda / ext4 rw 0 0\nnone {memory} {kind} rw 0 0\n")
    monkeypatch.delenv("TMPDIR", raising=False)
    monkeypatch.setattr(tempfile, "gettempdir", lambda: str(memory))
    monkeypatch.setattr(disk_matrix, "_MOUNTS", mounts)
    monkeypatch.setattr(disk_matrix, "_ON_DISK", str(tmp_path))
    assert disk_matrix.temporary_folder() == str(tmp_path if is_avoided else memory)


def test_a_mat_file_and_its_viewer_keep_each_channel_s_place_in_its_grid(tmp_path):
    grid = "[grids.a]\nmap = [[0, 2, 0, 0, 0], [1, 0, 0, 0, 3]]\nfirst_channel = 2\n"
    grid += '[devices.emg]\ndriver = "lsl"\n'
    emg = counts(4) * [1, 1, 0, 1]
    (file,) = export(record(tmp_path / "study", emg, setup=grid), tmp_path / "out")
    (told,) = json.loads(file.path.with_suffix(".json").read_text())["grids"]
    assert (told["number"], told["name"]) == (1, "a")
    places = [[0, 0, 0], [1, 2, 1], [1, 1, 2], [1, 2, 5]]
    assert scipy.io.loadmat(file.path)["grid"].tolist() == places
    viewed = open_viewed(file.path)
    cells = [site.cell if site.grid else None for site in viewed.sites]
    assert cells == [None, (1, 0), (0, 1), (1, 4)]
    assert viewed.annotations.unused == {3: "left out"}


@pytest.mark.parametrize("fault", ["hum", "clipping"])
def test_neither_hum_nor_clipping_hides_an_offset(tmp_path, fault):
    emg = counts(4, offset=False, hum=10_000 * (fault == "hum")) + 4000
    if fault == "clipping":
        emg[12 * RATE : 13 * RATE] = 3_000_000
    _, told = exported(study := record(tmp_path, emg))
    assert told["electrode_offsets"]["columns"] == [1, 2, 3, 4]
    centred, _ = exported(study, remove_offset=True)
    assert np.abs(np.median(centred["emg"], axis=0)).max() < 10 * VOLTS


def test_a_channel_that_never_leaves_the_rail_is_bad_in_bids(tmp_path):
    emg = counts(3)
    emg[:, 1] = 2**23 - 1
    export(record(tmp_path / "study", emg), tmp_path / "out", format="bids")
    lines = next(tmp_path.rglob("*_channels.tsv")).read_text().splitlines()
    assert [line.split("\t")[-2] for line in lines] == ["status", "good", "bad", "good"]
