"""The takes of one repetition, with the buttons that decide about them."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from ninacq.dataset import TakeSummary
from ninacq.gui.console.review.grid import flags_in_words
from ninacq.gui.parts import button, label, row
from ninacq.study.decisions import LONGEST_REASON

_REASON = "Reason for the decision"


class TakeBar(QWidget):
    decided = Signal(str, TakeSummary, str)
    """`accept`, `reject` or `choose`; the take; the reason."""
    take_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._takes: Sequence[TakeSummary] = ()
        self._is_seen = True
        self.title = label()
        self.title.setFixedWidth(225)
        self.choice = QComboBox()
        self.choice.setFixedWidth(330)
        self.reason = QLineEdit(placeholderText=_REASON, maxLength=LONGEST_REASON)
        self.accept_button = button("Accept", lambda: self._decide("accept"))
        self.choose_button = button("Use this take", lambda: self._decide("choose"))
        self.reject_button = button("Reject", lambda: self._decide("reject"), "danger")
        self.accept_button.setToolTip("It counts, whatever its flags. Missing data stay invalid.")
        self.choose_button.setToolTip("It counts in place of the others, and keeps its flags.")
        buttons = self.accept_button, self.choose_button, self.reject_button
        self.setLayout(row(self.title, self.choice, (self.reason, 1), *buttons))
        self.choice.activated.connect(self._change_take)
        self.show_takes("", ())

    @property
    def take(self) -> TakeSummary | None:
        return self._takes[self.choice.currentIndex()] if self._takes else None

    def show_takes(self, title: str, takes: Sequence[TakeSummary]) -> None:
        """The one that counts is on show, or else the last."""
        self._takes = takes
        self.title.setText(title or "Click a repetition")
        self.choice.clear()
        self.choice.addItems([_in_words(take) for take in takes] or ["No take"] * bool(title))
        counting = (place for place, take in enumerate(takes) if take.counts)
        self.choice.setCurrentIndex(next(counting, self.choice.count() - 1))
        self.choice.setEnabled(len(takes) > 1)
        self._change_take()

    def show_take(self, take: TakeSummary | None) -> None:
        if take and take in self._takes:
            self.choice.setCurrentIndex(self._takes.index(take))
            self._enable_buttons()

    def set_seen(self, is_seen: bool) -> None:
        self._is_seen = is_seen
        self.reason.setPlaceholderText(_REASON if is_seen else "This take is out of view")
        self._enable_buttons()

    def _change_take(self) -> None:
        self._enable_buttons()
        self.take_changed.emit()

    def _enable_buttons(self) -> None:
        take = self.take if self.take and self.take.complete and self._is_seen else None
        self.accept_button.setEnabled(bool(take and not (take.counts and take.decided == "accept")))
        self.choose_button.setEnabled(bool(take and not take.counts))
        self.reject_button.setEnabled(bool(take and take.decided != "reject"))

    def _decide(self, action: str) -> None:
        if self.take:
            self.decided.emit(action, self.take, self.reason.text())


def _in_words(take: TakeSummary) -> str:
    state = "counts" if take.counts else "replaced" if take.complete else "incomplete"
    words = ["rejected" if take.decided == "reject" else state]
    words += ["accepted"] * (take.decided == "accept") + [flags_in_words(take.flags)]
    return f"Take {take.take}: {', '.join(filter(None, words))}"
