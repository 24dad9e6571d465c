"""Asks for a decision's reason, and keeps the decision."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QLineEdit, QWidget

from ninacq.gui.background import in_background
from ninacq.gui.parts import Message, button, column, confirm, label, row
from ninacq.gui.stray_input import drop_stray_input
from ninacq.gui.theme import dress
from ninacq.study.decisions import LONGEST_REASON


class EditReasonDialog(QDialog):
    """It is accepted once `keep(reason, is_ticked)` has worked. If that fails, the text stays."""

    def __init__(
        self,
        parent: QWidget,
        question: str,
        yes: str,
        keep: Callable[[str, bool], object],
        option: str = "",
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("ninacq")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._keep = keep
        self.reason = QLineEdit(maxLength=LONGEST_REASON, placeholderText="Reason")
        self.reason.setAccessibleName("Reason")
        self.option, self.problem = QCheckBox(option), Message()
        self.yes, self.no = button(yes, self._save, "primary"), button("Cancel", self.reject)
        for each in (self.yes, self.no):
            each.setAutoDefault(False)  # Enter, typed without looking, decides nothing.
        parts = label(question, wrap=True), self.reason, self.option, self.problem
        self.setLayout(layout := column(*parts, row(None, self.yes, self.no)))
        layout.setContentsMargins(14, 14, 14, 12)
        self.option.setVisible(bool(option))
        self.setMinimumWidth(520)
        dress(self)
        self.open()
        self.reason.setFocus()
        drop_stray_input(self)

    def reject(self) -> None:
        if not self.yes.isEnabled():
            return
        if self.reason.text().strip():
            discard = partial(QDialog.reject, self)
            confirm(self, "Discard the reason that you typed?", "Discard", discard, "Go back")
        else:
            super().reject()

    def _save(self) -> None:
        self._enable(False)
        work = partial(self._keep, self.reason.text(), self.option.isChecked())
        in_background(self, work, lambda _: self.accept(), self._fail)

    def _fail(self, problem: str) -> None:
        self.problem.say(problem, "bad")
        self._enable(True)

    def _enable(self, is_enabled: bool) -> None:
        for each in (self.yes, self.no, self.reason, self.option):
            each.setEnabled(is_enabled)
