"""What the experimenter watches during a recording: plots, progress, alarms and the controls."""

import itertools
import math
from collections.abc import Sequence

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QWidget

from ninacq.acquire import StreamInfo
from ninacq.definitions.placement import Site
from ninacq.events import AlarmClearedEvent, AlarmEvent, Event, NoteEvent, ReconnectEvent
from ninacq.gui.electrode_faults import ElectrodeFaults
from ninacq.gui.heat_map.layout import needs_map
from ninacq.gui.live import Live
from ninacq.gui.monitor.controls import Controls
from ninacq.gui.monitor.device_panel import DevicePanel
from ninacq.gui.monitor.map_card import MapCard
from ninacq.gui.monitor.news import NewsStrip
from ninacq.gui.monitor.object_banner import ObjectBanner
from ninacq.gui.monitor.plot_area import PlotArea
from ninacq.gui.monitor.plots import ZOOMS, StreamPlot
from ninacq.gui.monitor.spectrum import SpectrumPlot
from ninacq.gui.parts import card, column, label, row, scrolling
from ninacq.gui.subject_screen.window import ScreenCopy
from ninacq.recorder.ipc.messages import (
    Finished,
    Performed,
    Ready,
    Report,
    Schedule,
    Started,
    Unrecorded,
    event_text,
)
from ninacq.study.session import Session
from ninacq.system.files import refusal
from ninacq.timeline.cue import Cue
from ninacq.timeline.objects import next_object

_FRAME_MS = 26  # A little above 30 frames a second, since some are left out for the cues' sake.
_SLOW_EVERY = 9
_SIDE_PIXELS = 320
_NEWS_SECONDS = 20
_PARTS = {
    "training": "Training, not recorded",
    "break": "Break",
    "decoding": "Decoding, not recorded",
    "refit": "Break: refit the electrodes, then continue",
}


class Monitor(QWidget):
    def __init__(self, live: Live) -> None:
        super().__init__()
        self.area, self.objects = PlotArea(), ObjectBanner()
        self.map_card: MapCard | None = None
        self.frames = 0
        self.status = label("Connecting to the devices...", "heading")
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.news = NewsStrip()
        self.devices = DevicePanel()
        self.controls = Controls()
        self.controls.commanded.connect(live.send)
        self.controls.refused.connect(self.tell)
        self._live = live
        self._cues: list[Cue] = []
        self._part, self._start, self._end = "", 0.0, 0.0
        self._streams: Sequence[StreamInfo] = ()
        self._faults = ElectrodeFaults()
        self._signals = column((self.area, 1))
        self._spectrum_of = ""
        self._spectrum: SpectrumPlot | None = None
        self._left = label("", "heading")
        self._progress = QProgressBar(maximum=1000, textVisible=False)
        self._copy = ScreenCopy(live.screen, _SIDE_PIXELS)
        self._spectra = column()
        side = QWidget()
        side.setFixedWidth(_SIDE_PIXELS)
        side.setLayout(column(self._copy, (self._spectra, 1), (card(scrolling(self.devices)), 1)))
        self._left.setMinimumWidth(side.minimumWidth() // 2)
        self._left.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.heading = row((self.status, 1), self.area.time_bar, self._left)
        self.setLayout(
            column(
                self.heading,
                self._progress,
                (row((column(self.objects, (self._signals, 1), self.news), 1), side), 1),
                self.controls,
            )
        )
        self._timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._refresh)
        live.reported.connect(self._take)

    @property
    def plots(self) -> dict[str, StreamPlot]:
        return self.area.plots

    def place(self, sites: Sequence[Site]) -> None:
        """Once the devices are ready: one site for each EMG column."""
        self.area.numbers = [site.number for site in sites]
        if self.map_card:
            self.map_card.hide()
            self.map_card.deleteLater()
        self.map_card = None
        if needs_map(sites):
            self.map_card = MapCard(sites, self._streams, self._live.rings, self._faults)
            self.map_card.heat_map.picked.connect(self.area.select)
            self._signals.insertWidget(0, self.map_card, 1)

    def tell(self, text: str, role: str = "warning", *, lasting: bool = False) -> None:
        """Show news beside the alarms that stand: for a while, or until the next recording."""
        clock = self._live.screen.clock
        self.news.add(
            text, role, math.inf if lasting else clock.now() + _NEWS_SECONDS * clock.speed
        )
        self._show_messages()

    def save_notes(self, session: Session) -> None:
        """Those that came too late for the recording go into the session's file of notes."""
        notes, self.controls.unsaved_notes = self.controls.unsaved_notes, []
        try:
            for text in notes:
                session.add_note(text)
        except OSError as error:
            self.tell(f"Not saved: {' '.join(notes)}. {refusal(error)}", "bad", lasting=True)

    def _take(self, report: Report) -> None:
        self.controls.take(report)
        match report:
            case Ready():
                self._attach(report)
            case Schedule():
                self._cues, self._end = report.applied_to(self._cues), report.end
            case Started():
                self._cues = []
                self._part = f"Recording {report.path.name}"
                self._start, self._end = report.start, report.end
            case Unrecorded():
                self._cues = []
                self._part, self._start, self._end = _PARTS[report.kind], report.start, report.end
            case Event():
                self._take_event(report)
            case Performed():
                self._part = ""
            case Finished():
                self._timer.stop()
                self._part, self.news.alarms = "", {}
                self._faults = ElectrodeFaults()
                self.status.setText("The devices are not connected")
                self._left.clear()
                self.objects.hide()

    def _take_event(self, event: Event) -> None:
        self.devices.take(event)
        self._faults.take(event)
        text = event_text(event)
        if alarm := AlarmEvent.of(event):
            self.news.alarms[alarm.key] = self._alarm_text(alarm)
        elif cleared := AlarmClearedEvent.of(event):
            self.news.alarms.pop(cleared.key, None)
        elif NoteEvent.of(event):
            self.tell("The note is saved.", "good")
        elif text:
            self.tell(text, "good" if ReconnectEvent.of(event) else "warning")
        self._show_messages()

    def _alarm_text(self, alarm: AlarmEvent) -> str:
        """With the number that the plots and the diagram give the electrode."""
        if not (alarm.column and alarm.column <= len(self.area.numbers)):
            return alarm.text
        name = f"Electrode {self.area.numbers[alarm.column - 1]} "
        if alarm.text.startswith(name):
            return alarm.text
        return f"{name}({alarm.channel}): {alarm.text.split(': ', 1)[-1]}"

    def _show_messages(self) -> None:
        self.news.refresh(self._live.screen.clock.now())

    def _attach(self, ready: Ready) -> None:
        if self._spectrum:
            self._spectrum.deleteLater()
        self._spectrum, self._cues, self._streams = None, [], ready.streams
        self.place(())
        self.area.attach(ready.streams, self._live.rings)
        self.news.clear_news()  # Their times are of another clock.
        for why in filter(None, ready.absent.values()):
            self.tell(why)
        self.devices.attach(ready, self._live.rings)
        self._timer.start()

    def _refresh(self) -> None:
        if self._live.screen.is_cue_due() or not self.isVisible():
            return
        if stream := self.area.add_next():
            if stream.kind == "emg" and stream.rate and not self._spectrum:
                self._spectrum = SpectrumPlot(stream, self._live.rings[stream.name].reader())
                self._spectrum_of = stream.name
                self._spectra.addWidget(self._spectrum)
            return
        now = self._live.screen.clock.now()
        while len(self._cues) > 1 and self._cues[1].start < now - max(ZOOMS):
            del self._cues[0]
        past = list(itertools.takewhile(lambda cue: cue.start < now, self._cues))
        ends = [cue.start for cue in past[1:]] + [min(now, self._end)]
        efforts = [
            (c.start, min(c.end, end)) for c, end in zip(past, ends, strict=False) if c.is_effort
        ]
        self.area.refresh(now, efforts)
        if self.frames % 3 == 0:
            self._copy.update()
        elif self.frames % 3 == 2 and self.map_card:
            self.map_card.refresh(now, self.area.left_out)
        if self.frames % _SLOW_EVERY == 0:
            self._show_progress(now, past[-1] if past else None)
            protocol = self._live.screen.protocol if self._part else None
            change = next_object(protocol, self._cues, now) if protocol else None
            self.objects.show_change(change, now)
            self._show_messages()
            self.devices.refresh()
        elif self.frames % _SLOW_EVERY == 4 and self._spectrum:
            self._spectrum.refresh(self.area.left_out_of(self._spectrum_of))
        self.frames += 1

    def _show_progress(self, now: float, cue: Cue | None) -> None:
        status, left, share = self._part or "Ready to record", "", 0.0
        if self._part and cue and cue.movement and cue.repetition:
            status += f": movement {cue.movement}, repetition {cue.repetition}"
        if self._part and self._end == math.inf:
            left, share = "Waiting for you", self._progress.value() / 1000
        elif self._part and self._end > self._start:
            minutes, seconds = divmod(round(max(self._end - now, 0)), 60)
            left = f"{minutes}:{seconds:02d} left"
            share = min(max(now - self._start, 0) / (self._end - self._start), 1)
        self.status.setText(status)
        self._left.setText(left)
        self._progress.setValue(round(1000 * share))
