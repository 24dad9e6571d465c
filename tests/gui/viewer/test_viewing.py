"""What the viewer is given to draw."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ninacq.acquire import Chunk
from ninacq.dataset.viewing.curves import spectrum
from ninacq.dataset.viewing.opening import open_viewed
from ninacq.dataset.viewing.scales import clock_text, value_text
from ninacq.dataset.viewing.streams import OpenFiles
from ninacq.dataset.viewing.tiles import TileCache, read_tiles
from ninacq.store import open_recording
from ninacq.store.writer import RecordingWriter
from support.runs import EMG, START, header

RATE, SECONDS = 2000, 300
SPIKE, GAP = 77.7775, (100, 130)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """A 50 Hz sine of 100 µV about 1 mV, with one spike and one gap."""
    path = tmp_path_factory.mktemp("long") / "run-01_B.h5"
    stream = replace(EMG, rate=RATE, channels=tuple("abcdefgh"), units="mV", scale=0.5)
    writer = RecordingWriter(path, header(streams=(stream,)))
    for second in (*range(GAP[0]), *range(GAP[1], SECONDS)):
        times = second + np.arange(RATE) / RATE
        data = np.tile(2 + 0.2 * np.sin(100 * np.pi * times)[:, None], 8).astype("float32")
        data[np.abs(times - SPIKE) < 1e-5, 3] = 18
        lost = RATE * (GAP[1] - GAP[0]) * (second == GAP[1])
        writer.add(Chunk("emg", data, START + times[-1], lost))
    writer.finish()
    return path


@pytest.fixture
def file(path):
    yield (file := open_viewed(path))
    file.files.close()


def picture(stream, start, seconds, pixels=1000, cache=None):
    cache, view = cache or TileCache(), (start, seconds / pixels, pixels)
    for read in filter(None, read_tiles(*cache.lacking([stream], *view))):
        cache.add(*read)
    return cache.pixels(stream, *view)


@pytest.mark.parametrize(("start", "seconds"), [(0, 300), (70, 13), (77.7, 0.1)])
def test_one_sample_s_spike_shows_in_its_place_at_every_zoom(file, start, seconds):
    found = picture(file.streams[0], START + start, seconds)
    assert found.is_exact.all()
    assert np.nanmax(found.high[:, 3]) == pytest.approx(8, rel=0.01)
    assert np.nanmax(found.high[:, 2]) < 0.11
    assert np.nanargmax(found.high[:, 3]) == pytest.approx((SPIKE - start) / seconds * 1000, abs=2)


@pytest.mark.parametrize("envelope", [False, True])
@pytest.mark.parametrize(("start", "seconds"), [(0, 300), (99.9, 0.2), (110, 0.01)])
def test_no_line_crosses_a_gap(file, start, seconds, envelope):
    stream = file.streams[0].enveloped() if envelope else file.streams[0]
    is_blank = np.isnan(picture(stream, START + start, seconds).low[:, 0])
    times, margin = start + np.arange(1000) * seconds / 1000, seconds / 400
    assert is_blank[(times > GAP[0] + margin) & (times < GAP[1] - margin)].all()
    assert not is_blank[(times > 1) & (times < GAP[0] - margin - 0.01)].any()


def test_the_first_picture_is_marked_as_a_preview_and_shows_the_gap(file):
    cache, stream, view = TileCache(), file.streams[0], (START, 0.3, 1000)
    for read in filter(None, read_tiles([], cache.lacking([stream], *view)[1])):
        cache.add(*read)
    found = cache.pixels(stream, *view)
    assert not found.is_exact[100:250].any()
    assert np.isnan(found.low[334:433]).all() and not np.isnan(found.low[150:330]).any()
    assert picture(stream, START, 300, cache=cache).is_exact.all()


def test_a_close_look_reads_a_small_part_of_the_file(file, monkeypatch):
    read, counts = OpenFiles.read, []

    def counted(*arguments):
        counts.append(len(rows := read(*arguments)))
        return rows

    monkeypatch.setattr(OpenFiles, "read", counted)
    times, values = picture(file.streams[0], START + 200, 0.01).samples
    assert max(counts) <= 8192
    assert values[:, 0] == pytest.approx(0.1 * np.sin(100 * np.pi * (times - START)), abs=1e-4)


def test_the_envelope_is_the_rms_without_the_offset(file):
    found = picture(file.streams[0].enveloped(), START + 10, 5)
    assert found.high == pytest.approx(0.1 / np.sqrt(2), rel=1e-3)


def test_the_spectrum_holds_the_signal_s_power_at_its_frequency(file):
    *_, found = spectrum(file.streams[0], START + 95, START + 135)
    x, y = found.curves[0].x, found.curves[0].y[:, 0]
    assert x[np.nanargmax(y)] == 50
    assert np.nansum(10 ** (y / 10)) * (x[1] - x[0]) == pytest.approx(100**2 / 2, rel=0.01)


def test_runs_of_the_first_release_have_the_times_that_exports_use(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[2] / "releases" / "0.1.0-faults.zip") as archive:
        archive.extractall(tmp_path)
    for path in tmp_path.rglob("run-*.h5"):
        file, run = open_viewed(path), open_recording(path)
        for stream in file.streams:
            times = stream.samples.read(0, stream.samples.count)[0]
            assert np.array_equal(times, run.accounted_time(stream.name))
            assert picture(stream, file.start, file.end - file.start).is_exact.all()
        file.files.close()


def test_values_and_times_are_written_for_people():
    assert [value_text(0.0002, "V"), value_text(2, "mV"), value_text(5, "g")] == [
        *("200 µV", "2 mV", "5 g")
    ]
    assert [clock_text(59.9996, 0.001), clock_text(723)] == ["1:00.000", "12:03"]
