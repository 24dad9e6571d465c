from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from ninacq.acquire import Clock, StreamInfo
from ninacq.acquire.ring import Reading, Ring
from ninacq.definitions.protocol import load_protocol
from ninacq.events import AlarmEvent
from ninacq.gui.live import Live
from ninacq.gui.monitor.drawing import HALF_ROW
from ninacq.gui.monitor.gain import Gain
from ninacq.gui.monitor.panel import Monitor
from ninacq.gui.monitor.plot_area import PlotArea
from ninacq.gui.monitor.trace import Trace
from ninacq.recorder.ipc.messages import Performed, Ready, Schedule, Started
from ninacq.timeline.commands import Pause
from ninacq.timeline.cue import Cue
from ninacq.timeline.objects import ObjectChange, next_object

LEFT = Qt.MouseButton.LeftButton


def stream_of(kind, count, units="V", rate=100, **more):
    more = {"name": kind, "channels": tuple(f"c{n}" for n in range(count))} | more
    return StreamInfo(kind=kind, rate=rate, dtype="f8", units=units, device="d", **more)


EMG = stream_of("emg", 3)


class Plotted:
    def __init__(self, qtbot, *streams):
        self.rings = {s.name: Ring.create(s, shared=False) for s in streams}
        self.area, self.now = PlotArea(), 0.0
        qtbot.addWidget(self.area)
        self.area.attach(streams, self.rings)
        while self.area.add_next():
            pass
        self.area.resize(900, 450)
        self.area.show()
        self.plot = self.area.plots[streams[0].name]

    def send(self, data, times=None):
        times = self.now + np.arange(len(data)) / 100 if times is None else np.array(times, float)
        self.rings[self.plot.stream.name].write(np.array(data, float), times)
        return self.draw(times[-1] + 0.01)

    def draw(self, now=None):
        self.now = now or self.now
        self.area.refresh(self.now)
        self.area.grab()
        return self.plot.frame


def square(seconds, *sizes):
    return np.outer(np.arange(100 * seconds) % 2 - 0.5, sizes)


def test_an_effort_on_one_channel_leaves_rest_on_another_as_large_as_it_was(qtbot):
    plotted = Plotted(qtbot, EMG)
    plotted.send(square(2, 2e-5, 2e-5, 2e-5) + 0.01)
    frame = plotted.send(square(2, 2e-5, 4e-3, 2e-5) + 0.01)
    assert frame.scale == "200 µV"
    assert np.ptp(frame.heights, axis=0) == pytest.approx([0.1, 2 * HALF_ROW, 0.1])
    plotted.plot.larger.click()
    assert np.ptp(plotted.draw().heights[:, 0]) == pytest.approx(0.2)
    plotted.plot.fit.click()
    assert plotted.draw().scale == "5 mV"


@pytest.mark.parametrize(
    ("stream", "scale"),
    [
        (replace(EMG, limits=(-0.011, 0.011)), "500 µV"),
        (replace(EMG, units="microvolts"), "200 µV"),
        (replace(EMG, form="envelope", limits=(0, 5)), "1 V"),
        (replace(EMG, form="envelope", limits=(-0.011, 0.011)), "500 µV"),
        (replace(EMG, units="counts", limits=(-128, 127)), "50 counts"),
        (stream_of("acc", 3, "g"), "1 g"),
    ],
)
def test_each_sort_of_sensor_has_its_own_first_gain(stream, scale):
    gain = Gain(stream)
    assert gain.text == scale
    for steps in (99, -99):
        gain.zoom(steps)
        assert gain.text.split()[0].replace(".", "").isdecimal()


def test_a_signal_of_unknown_size_is_fitted_once_it_is_not_flat(qtbot):
    plotted = Plotted(qtbot, stream_of("emg", 1, "a.u."))
    plotted.send(square(2, 0))
    assert plotted.send(square(2, 10)).scale == "100 a.u."
    assert plotted.send(square(2, 9000)).scale == "100 a.u."


def test_a_longer_time_shows_what_came_before_the_zoom(qtbot):
    plotted = Plotted(qtbot, EMG)
    plotted.area.zooms[2].click()
    for _ in range(5):
        frame = plotted.send(square(5, 1, 1, 1))
    assert frame.seconds == 2 and frame.times[0] > -3
    plotted.area.zooms[20].click()
    assert plotted.draw().times[0] < -20


def test_no_line_crosses_a_gap_or_a_sample_that_is_not_finite(qtbot):
    plotted = Plotted(qtbot, stream_of("force", 2, "N"))
    frame = plotted.send([[0, 0], [0, np.inf], [0, 0], [0, 0]], [0, 0.01, 0.02, 2])
    assert frame.joined.T.tolist() == [[True, True, False, False], [False] * 4]


def test_rows_have_the_electrodes_numbers_across_streams_and_show_what_is_left_out(qtbot):
    plotted = Plotted(qtbot, EMG, replace(EMG, name="lower"))
    lower = plotted.area.plots["lower"]
    plotted.draw()
    assert lower.frame.names == ["4", "5", "6"]
    plotted.area.numbers, plotted.area.left_out = [1, 2, 3, 8, 11, 12], {5}
    assert plotted.draw().left_out == [False] * 3
    assert (lower.frame.names, lower.frame.left_out) == (["8", "11", "12"], [False, True, False])


def test_a_wide_motion_stream_is_one_line_until_channels_are_ticked(qtbot):
    plotted = Plotted(qtbot, stream_of("acc", 36, "g"))
    data = np.tile(np.linspace(-1, 1, 36), (600, 1))
    data[300:, 20] += 0.5
    frame = plotted.send(data)
    assert frame.names == ["all"]
    size = frame.heights[:, 0] + HALF_ROW
    assert size.max() == pytest.approx(0.5)
    assert not size[abs(frame.times + 2.75) > 0.5].any()
    plotted.plot.choose.click()
    chooser = plotted.area.chooser
    qtbot.waitUntil(chooser.isVisible)
    place = chooser.list.visualItemRect(chooser.list.item(2)).center()
    QTest.mouseClick(chooser.list.viewport(), LEFT, pos=place)
    assert plotted.draw().names == ["3"]
    chooser.none.click()
    assert plotted.draw().names == ["all"]


def test_every_one_of_many_channels_can_be_scrolled_to_and_none_need_be_drawn(qtbot):
    plotted = Plotted(qtbot, stream_of("emg", 100))
    assert plotted.send(square(1, *[1e-5] * 100)).names[0] == "1"
    plotted.plot.verticalScrollBar().setValue(999)
    assert plotted.draw().names[-1] == "100"
    plotted.plot.choose.click()
    plotted.area.chooser.none.click()
    assert plotted.send(square(1, *[1e-5] * 100)).remark == "No channel is chosen"


def test_irregular_triggers_are_events_and_other_irregular_signals_are_held(qtbot):
    events = Plotted(qtbot, stream_of("trigger", 1, "", rate=0))
    assert events.draw().remark == "No event in 10 s"
    assert events.send([[7]], [1]).heights.tolist() == [[7]]
    assert events.send([[7], [200]], [4, 8]).heights.tolist() == [[7], [7], [200]]
    assert events.draw(30).remark == "No event in 10 s"
    held = Plotted(qtbot, stream_of("aux", 1, rate=0))
    held.send([[0], [1]], [1, 20])
    frame = held.draw(25)
    assert frame.times.tolist() == [-24, -5, -5, 0]
    assert frame.joined[:-1].all()


def test_a_fast_stream_that_declares_no_rate_is_thinned_too():
    trace = Trace(replace(EMG, rate=0), 10)
    for times in np.split(np.arange(40_000) / 2000, 400):
        trace.add(Reading(np.zeros((100, 3)), times, 0))
    assert len(trace.times) < 1000


@pytest.fixture
def live(qtbot):
    live = Live()
    live.rings = {"emg": Ring.create(EMG, shared=False)}
    live.screen.protocol = load_protocol("db2")
    yield live
    live.close()


@pytest.fixture
def monitor(qtbot, live):
    qtbot.addWidget(monitor := Monitor(live))
    with qtbot.waitActive(monitor):
        monitor.show()
        monitor.activateWindow()
    live.reported.emit(Ready(Clock(), (EMG,), {}, True))
    live.reported.emit(Started(Path("run.h5"), "C", 0, 1e9))
    qtbot.waitUntil(lambda: monitor.frames > 0)
    return monitor


def test_the_plots_controls_leave_the_keys_to_the_run(monitor):
    monitor.controls.commanded.connect((sent := []).append)
    plot = monitor.plots["emg"]
    for each in (plot.larger, plot.fit, monitor.area.zooms[5], plot.choose):
        QTest.mouseClick(each, LEFT)
    QTest.mouseClick(monitor.area.chooser.list.viewport(), LEFT)
    for part in (monitor.area, monitor.area.time_bar):
        assert {each.focusPolicy() for each in part.findChildren(QWidget)} == {
            Qt.FocusPolicy.NoFocus
        }
    assert not QApplication.activePopupWidget()
    QTest.keyClick(monitor.windowHandle(), Qt.Key.Key_Space)
    assert sent == [Pause()]


def test_an_alarm_has_the_diagram_s_number(live, monitor):
    monitor.area.numbers = [1, 2, 12]
    live.reported.emit(AlarmEvent(0, "emg", "c2", 3, "flat", None, "Electrode 3 (emg): X.").event())
    assert "Electrode 12 (c2): X." in monitor.news.text()


def grasps(start, *movements):
    """Each has a rest of 100 s, and then an effort of 100 s."""
    steps = [(phase, movement) for movement in movements for phase in ("rest", "movement")]
    return [
        Cue(number=n, phase=phase, start=at, end=at + 100, exercise="C", movement=movement)
        for n, (phase, movement) in enumerate(steps)
        for at in [start + 100 * n]
    ]


def test_the_next_object_is_the_next_other_one_until_its_first_effort_begins():
    protocol, cues = load_protocol("db2"), grasps(0, 5, 6, 7)
    assert next_object(protocol, cues, 50) == ObjectChange("", "medium cylinder", 0)
    for now in (150, 350, 450):
        assert next_object(protocol, cues, now) == ObjectChange("medium cylinder", "pencil", 400)
    assert next_object(protocol, cues, 550) == ObjectChange("pencil", "", 550)
    without = [replace(cue, exercise="B") for cue in cues]
    assert next_object(protocol, without, 150) == ObjectChange("", "", 150)


def test_the_next_object_is_shown_in_large_type_while_the_run_lasts(qtbot, live, monitor):
    monitor.resize(1340, 640)
    live.reported.emit(Schedule(tuple(grasps(live.screen.clock.now() - 101, 4, 7)), 1e9))
    name = monitor.objects.name
    qtbot.waitUntil(lambda: name.isVisible() and name.font().pixelSize() >= 30)
    assert (name.text(), monitor.objects.present.text()) == ("pencil", "Until then: knife")
    live.reported.emit(Performed(None))
    qtbot.waitUntil(monitor.objects.isHidden)
