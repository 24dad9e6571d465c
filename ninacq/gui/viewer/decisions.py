"""Keeps a run's takes and relabelled movements up to date, and asks for decisions about them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from ninacq.dataset.cut import has_labels
from ninacq.dataset.movements import MovementSpan
from ninacq.dataset.viewing.annotations import Annotations, annotations_of
from ninacq.dataset.viewing.opening import ViewedFile
from ninacq.dataset.viewing.relabelling import relabel_apart
from ninacq.gui.viewer.plot import with_edge
from ninacq.gui.viewer.reader import StepReader, once
from ninacq.gui.viewer.reason import EditReasonDialog
from ninacq.gui.viewer.state import ViewState
from ninacq.study.decisions import Edge, mark_bad, move_edge, undo

_LONGEST_UNASKED = 30 * 60  # Relabelling holds the whole exercise's EMG.
_MOST_UNASKED = 150_000_000  # Values of EMG: three minutes of 384 channels.
_DELAY_MS = 1000  # The picture comes first, and a glance at a run starts no process.


class ViewerDecisions(QObject):
    changed = Signal()
    decided = Signal()
    failed = Signal(str)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.is_relabelling = self.waits_to_be_asked = False
        self._window, self._reader = window, StepReader(self)
        self._state: ViewState | None = None
        self._was_asked = False
        self._delay = QTimer(self, interval=_DELAY_MS, singleShot=True)
        self._delay.timeout.connect(self.relabel)

    def follow(self, state: ViewState | None) -> None:
        self._reader.cancel()
        self._delay.stop()
        self._state = state
        self.is_relabelling = self.waits_to_be_asked = self._was_asked = False
        self.refresh()

    def stop(self) -> None:
        self.follow(None)
        self._reader.stop()

    def refresh(self) -> None:
        if self._state and (run := self._state.file.run):
            self._reader.start("takes", once(annotations_of, run), self._annotate, self.failed.emit)

    def relabel(self) -> None:
        if self._state and (run := self._state.file.run):
            self.is_relabelling, self.waits_to_be_asked, self._was_asked = True, False, True
            self._reader.start("relabel", relabel_apart(run.path), self._relabelled, self._give_up)
            self.changed.emit()

    def ask_bad(self) -> None:
        state = self._state
        if not (state and (run := state.file.run) and state.selected):
            return
        stream, channel = state.selected
        if channel is not None and stream.first_column:
            column = stream.first_column + channel
            self._ask(
                f"Mark EMG channel {column} ({stream.channels[channel]}) as bad? "
                "Exports then leave it out. The recording itself does not change.",
                "Mark as bad",
                lambda why, in_all: mark_bad(run, column, whole_session=in_all, reason=why),
                "In all runs of this session so far, not only in this one",
            )

    def ask_edge(self, span: MovementSpan, edge: Edge, at: float) -> None:
        if not ((state := self._state) and (run := state.file.run)):
            return
        shift, before = at - getattr(span, edge), state.movements
        state.movements = shown = with_edge(state, span, edge, at)

        def put_back() -> None:
            if state.movements is shown:
                state.movements = before
                self.changed.emit()

        self._ask(
            f"Move the {edge} of movement {span.key[0]}, repetition {span.key[1]}, "
            f"{abs(shift):.3f} s {'later' if shift > 0 else 'earlier'}? Exports then label it so.",
            f"Move the {edge}",
            lambda why, _: move_edge(run, span.cue, edge, at, why),
        ).rejected.connect(put_back)

    def ask_undo(self, number: int, text: str) -> None:
        if self._state and (run := self._state.file.run):
            take_back = partial(undo, run.path.parent, number)
            self._ask(f"Undo this decision?\n{text}.", "Undo", lambda why, _: take_back(why))

    def _ask(
        self, question: str, yes: str, keep: Callable[[str, bool], object], option: str = ""
    ) -> EditReasonDialog:
        dialog = EditReasonDialog(self._window, question, yes, keep, option)
        dialog.accepted.connect(self.refresh)
        dialog.accepted.connect(self.decided)
        return dialog

    def _annotate(self, found: Annotations) -> None:
        if not ((state := self._state) and state.file.run):
            return
        before, state.annotations = state.annotations, found
        if found.labels_depend_on != before.labels_depend_on and has_labels(state.file.run):
            counting = {(cue.movement, cue.repetition) for cue in found.cues if cue.counts}
            state.movements = [span for span in state.movements if span.key in counting]
            if self._was_asked:
                self.relabel()
            elif _is_large(state.file):
                self.waits_to_be_asked = True
            else:
                self.is_relabelling = True
                self._delay.start()
        self.changed.emit()

    def _relabelled(self, movements: list[MovementSpan]) -> None:
        if self._state:
            self._state.movements, self.is_relabelling = movements, False
            self.changed.emit()

    def _give_up(self, problem: str) -> None:
        self.is_relabelling, self.waits_to_be_asked = False, True
        self.changed.emit()
        self.failed.emit(problem)


def _is_large(file: ViewedFile) -> bool:
    values = sum(s.samples.count * len(s.channels) for s in file.streams if s.kind == "emg")
    return file.end - file.start > _LONGEST_UNASKED or values > _MOST_UNASKED
