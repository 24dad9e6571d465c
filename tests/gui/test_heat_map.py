"""Grids, many channels and electrode offsets, in each window that shows EMG."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import scipy.io
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from ninacq.acquire import Chunk, StreamInfo
from ninacq.acquire.ring import Ring
from ninacq.dataset.viewing.opening import open_viewed
from ninacq.definitions.placement import sites_of
from ninacq.events import AlarmEvent
from ninacq.gui.console.electrodes.page import ElectrodesPage
from ninacq.gui.electrode_faults import LEFT_OUT, quality_of
from ninacq.gui.heat_map.live import LiveAmplitudes
from ninacq.gui.heat_map.widget import HeatMap
from ninacq.gui.live import Live
from ninacq.gui.monitor.panel import Monitor
from ninacq.gui.monitor.plots import StreamPlot
from ninacq.gui.monitor.spectrum import SpectrumPlot
from ninacq.gui.viewer.panel import Viewer
from ninacq.recorder.ipc.messages import Ready
from ninacq.store import open_recording
from ninacq.store.writer import RecordingWriter
from ninacq.study.decisions import mark_bad
from support.console import until
from support.runs import START, header

LEFT, GRID, RATE, COUNT = Qt.MouseButton.LeftButton, "GR08MM1305", 1000, 128
EMG = StreamInfo(
    name="emg",
    kind="emg",
    device="d",
    rate=RATE,
    channels=tuple(f"c{n}" for n in range(COUNT)),
    dtype="int32",
    units="V",
    scale=1e-7,
)


def counts(times, microvolts, count=COUNT):
    """80 Hz of that RMS, on offsets of up to 40 mV that drift by up to 0.5 mV a second."""
    wave = np.sqrt(2) * np.sin(2 * np.pi * 80 * times)[:, None] * microvolts
    offsets = np.linspace(-1, 1, count) * (40_000 - 500 * times[:, None])
    return np.rint(10 * (wave + offsets)).astype("int32")


@dataclass
class Amplifier:
    """A stream and its clock, both moved on by the test."""

    ring: Ring
    time: float = 0.0
    speed: float = 1.0

    def now(self):
        return self.time

    def send(self, seconds, microvolts, step=0):
        times = self.time + np.arange(round(seconds * RATE)) / RATE
        self.ring.write(counts(times, microvolts) + step, times)
        self.time += seconds


@pytest.fixture
def amplifier():
    return Amplifier(Ring.create(EMG, shared=False))


@pytest.fixture
def heat_map(qtbot):
    qtbot.addWidget(heat_map := HeatMap())
    heat_map.place(sites_of(GRID, [EMG]))
    heat_map.resize(300, 300)
    heat_map.show()
    return heat_map


def click(heat_map, electrode):
    QTest.mouseClick(heat_map, LEFT, pos=heat_map.centre_of(electrode))


def test_electrodes_lie_as_on_the_grid_and_its_empty_corner_takes_no_click(heat_map):
    first, second, beside, top = map(heat_map.centre_of, (1, 2, 24, 25))
    assert first.x() == second.x() < beside.x() == top.x()
    assert top.y() < first.y() == beside.y() < second.y()
    QTest.mouseClick(heat_map, LEFT, pos=QPoint(first.x(), top.y()))
    assert heat_map.selected is None
    click(heat_map, 100)
    assert heat_map.caption == "Electrode 100: no samples"


def test_neither_one_wild_electrode_nor_those_that_are_marked_set_the_scale(heat_map):
    volts = np.r_[np.full(20, 0.01), np.full(107, 80e-6), 0.005]
    heat_map.mark(dict.fromkeys(range(1, 21), quality_of("noisy")))
    heat_map.show_amplitudes(volts, "V", least=0, is_envelope=False)
    assert heat_map.scale_text == "100 µV RMS"


def test_each_kind_of_mark_has_a_shape_of_its_own(heat_map):
    heat_map.mark({2: quality_of("flat"), 4: quality_of("hum"), 6: LEFT_OUT})
    image, shapes = heat_map.grab().toImage(), set()
    for centre in map(heat_map.centre_of, (2, 4, 6, 8)):
        places = [centre + QPoint(x, y) for x in range(-4, 5) for y in range(-4, 5)]
        greys = np.array([image.pixelColor(place).lightness() for place in places])
        shapes.add(tuple(greys > greys.mean()))
    assert len(shapes) == 4


@pytest.mark.parametrize("placement", [GRID, None])
def test_the_electrodes_step_checks_selects_and_leaves_out_on_the_map(qtbot, amplifier, placement):
    qtbot.addWidget(page := ElectrodesPage())
    page.resize(1338, 630)
    ready = Ready(amplifier, (EMG,), {}, True)
    page.attach(placement, ready, {"emg": amplifier.ring}, left_arm=False)
    page.show()
    heat_map, said = page.map_panel.heat_map, []
    page.instruct.connect(said.append)
    page.check_button.click()
    amplifier.send(3, 10)
    until(lambda: "squeeze" in said and page.traces.plots)
    amplifier.send(3, np.r_[10, np.full(COUNT - 1, 100)])
    until(lambda: "" in said)
    assert heat_map.amplitudes[1:] == pytest.approx(100e-6, rel=0.01)
    assert {n: mark.words for n, mark in heat_map.marks.items()} == {1: "Weak"}
    assert page.table.item(127, 3).text() == "20 dB"
    click(heat_map, 100)
    plot = page.traces.plots["emg"]
    until(lambda: plot.frame.selected is not None)
    assert plot.frame.names[plot.frame.selected] == "100" and not page.left_out
    page.map_panel.use_button.click()
    assert page.left_out == {100} and heat_map.caption == "Electrode 100: 100 µV, left out"
    page.map_panel.use_button.click()
    assert not page.left_out
    alarm = AlarmEvent(0, "emg", None, None, "flat", None, "64: Look.", list(range(65, 129)))
    page.take(alarm.event())
    assert set(heat_map.marks) == {1, *range(65, 129)}
    assert "(electrodes 65, 66," in page.advice.text() and "48 more" in page.advice.text()
    page.map_panel.bad_button.click()
    assert page.left_out == set(range(65, 129)) and not page.advice.text()


def test_the_live_map_marks_alarms_and_keeps_an_effort_s_scale_at_rest(qtbot, amplifier):
    live = Live()
    live.rings = {"emg": amplifier.ring}
    live.screen.reset(amplifier)
    qtbot.addWidget(monitor := Monitor(live))
    live.reported.emit(Ready(amplifier, (EMG,), {}, True))
    monitor.place(sites_of(GRID, [EMG]))
    monitor.show()
    heat_map, alarm = monitor.map_card.heat_map, AlarmEvent(0, "emg", "c6", 7, "flat", None, "X: Y")
    for microvolts in (*range(300, 360, 10), 10):
        amplifier.send(0.2, microvolts)
        until(lambda volts=microvolts / 1e6: abs(heat_map.amplitudes[0] - volts) < 2e-6)
    assert heat_map.scale_text == "500 µV RMS"
    live.reported.emit(alarm.event())
    until(lambda: list(heat_map.marks) == [7])
    live.reported.emit(alarm.cleared(1).event())
    amplifier.time += 2
    until(lambda: not heat_map.marks and np.isnan(heat_map.amplitudes).all())
    live.close()


def test_a_stream_without_a_rate_is_measured_in_blocks_of_the_usual_length(amplifier):
    amplitudes = LiveAmplitudes(replace(EMG, rate=0), amplifier.ring)
    for _ in range(50):
        amplifier.send(0.02, 30)
        amplitudes.read()
    assert 8 <= len(amplitudes.blocks) <= 10
    assert amplitudes.present(amplifier.time) == pytest.approx(30e-6, rel=0.02)


@pytest.mark.parametrize("seconds", [2, 20])
def test_live_traces_and_spectrum_ignore_offsets_even_beside_a_gap(qtbot, amplifier, seconds):
    qtbot.addWidget(plot := StreamPlot(EMG, amplifier.ring.reader()))
    qtbot.addWidget(spectrum := SpectrumPlot(EMG, amplifier.ring.reader()))
    plot.seconds = seconds
    amplifier.send(8, 20)
    amplifier.time += 1.2
    amplifier.send(0.8, 20, step=50_000)
    plot.refresh(amplifier.time, ())
    # At the first and the last point of a stretch, the drift within a bin or two remains.
    assert np.percentile(np.abs(plot.frame.heights) * plot.gain.span, 90) < 100e-6
    assert np.median(np.abs(plot.frame.heights) * plot.gain.span) > 20e-6
    spectrum.refresh()
    hertz, levels = spectrum.curve.getData()
    assert hertz[levels.argmax()] == 80 and levels[:20].max() < -30


@pytest.fixture
def run(tmp_path):
    """20 µV for 4 s; a gap of 1 s; then 4 s on other offsets, with 200 µV on electrode 100."""
    (path := tmp_path / "sub-01" / "ses-01" / "run-01_B.h5").parent.mkdir(parents=True)
    writer = RecordingWriter(path, header(streams=(EMG,), setup=f'placement = "{GRID}"'))
    for second in (0, 1, 2, 3, 5, 6, 7, 8):
        times, is_late = second + np.arange(RATE) / RATE, second > 4
        data = counts(times, np.where((np.arange(COUNT) == 99) & is_late, 200, 20))
        writer.add(Chunk("emg", data + 50_000 * is_late, START + times[-1], RATE * (second == 5)))
    writer.finish()
    return path


def test_the_viewer_s_samples_lie_around_zero_however_they_are_read(run):
    file = open_viewed(run)
    samples = file.streams[0].samples
    times, values = samples.read(0, samples.count)
    wave = 20e-6 * np.sqrt(2) * np.sin(2 * np.pi * 80 * (times - START))
    assert np.abs(values[:, :99] - wave[:, None]).max() < 2e-6
    assert np.array_equal(samples.read(3990, 4010)[1], values[3990:4010])
    assert file.scales["emg"].row(*file.streams[:1] * 2)[1] == pytest.approx(100e-6)
    file.files.close()


def test_a_ninapro_file_is_shown_without_its_offsets_and_its_gaps_stay_zero(tmp_path):
    times = np.arange(20_000) / 2000
    emg = counts(times, 20, 12) * 1e-7
    emg[8000:9000] = 0
    labels = np.zeros((len(emg), 1))
    variables = {"emg": emg, "stimulus": labels, "repetition": labels, "frequency": 2000}
    scipy.io.savemat(path := tmp_path / "S1_E1_A1.mat", variables | {"subject": 1, "exercise": 1})
    values = open_viewed(path).streams[0].samples.read(0, len(emg))[1]
    assert np.abs(values).max() < 35e-6 and not values[8000:9000].any()


def test_the_viewer_s_map_follows_the_view_and_the_pointer_and_leads_to_a_trace(qtbot, run):
    mark_bad(open_recording(run), 3, whole_session=False, reason="")
    qtbot.addWidget(viewer := Viewer())
    viewer.resize(1338, 560)
    viewer.show()
    viewer.open(run)
    heat_map = until(lambda: viewer.map_panel).heat_map
    until(lambda: heat_map.top and heat_map.marks)
    assert heat_map.marks[3].words == "Marked as bad"
    assert 110e-6 < heat_map.amplitudes[99] < 170e-6
    for second, volts in ((7, 200e-6), (4.5, np.nan), (2, 20e-6)):
        place = QPoint(round(viewer.plot.frame().x_of(START + second)), 200)
        # Through its window: the pointer itself could land on one that another test left open.
        QTest.mouseMove(viewer.windowHandle(), viewer.plot.mapTo(viewer, place))
        expected = pytest.approx(volts, rel=0.02, nan_ok=True)
        until(lambda expected=expected: heat_map.amplitudes[99] == expected)
    assert [row.channels[0] for row in viewer.plot.frame().rows] == list(range(12))
    click(heat_map, 100)
    assert [99] in [row.channels for row in viewer.plot.frame().rows]
    assert viewer.lists.bad_button.isEnabled()
    viewer.row_bar.setValue(999)
    assert viewer.plot.frame().rows[-1].channels == [127]
    viewer.release()


def test_envelopes_keep_their_level(tmp_path):
    stream = replace(EMG, form="envelope", channels=("a",))
    writer = RecordingWriter(path := tmp_path / "run-01_B.h5", header(streams=(stream,)))
    writer.add(Chunk("emg", np.full((2000, 1), 5000, "int32"), START + 2))
    writer.finish()
    file = open_viewed(path)
    assert file.streams[0].samples.read(0, 2000)[1] == pytest.approx(500e-6)
    file.files.close()
