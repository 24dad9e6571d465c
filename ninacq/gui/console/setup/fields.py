"""The field for one key of a setup: its caption, value, description and error."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFocusEvent, QFontDatabase, QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QPlainTextEdit, QWidget

from ninacq.definitions.setup_editing.keys import SettingsKey, is_grid_map
from ninacq.definitions.setup_editing.values import as_typed
from ninacq.gui.parts import Message, column, label, row
from ninacq.gui.wording import caption_of, in_form_terms

_CAPTION_WIDTH, _FIELD_WIDTH, _LINE_HEIGHT = 150, 230, 30
_MAP_HEIGHT = 240
_MOST_LETTERS = 20_000


class SteadyComboBox(QComboBox):
    """Scrolling past it changes nothing, and a long entry does not widen the window."""

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class GridMapEdit(QPlainTextEdit):
    """Several lines, whose columns stay in line."""

    left = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.setLineWrapMode(self.LineWrapMode.NoWrap)
        self.setTabStopDistance(self.fontMetrics().horizontalAdvance("000"))
        self.setTabChangesFocus(True)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.left.emit()


class SettingField(QWidget):
    changed = Signal(str)
    finished = Signal()

    def __init__(self, key: SettingsKey, text: str, caption: str = "") -> None:
        super().__init__()
        self._key = key
        self.editor = self._editor()
        self.error, self._about = Message(), label("", "quiet", wrap=True)
        self._about.setMinimumSize(1, _LINE_HEIGHT)
        name = label(caption or caption_of(key.name), wrap=True)
        name.setFixedWidth(_CAPTION_WIDTH)
        name.setMinimumHeight(_LINE_HEIGHT)
        self.editor.setAccessibleName(name.text())
        self.editor.setAccessibleDescription(key.description)
        is_map = isinstance(self.editor, GridMapEdit)
        self.editor.setFixedSize(_FIELD_WIDTH, _MAP_HEIGHT if is_map else _LINE_HEIGHT)
        self.setLayout(line := row(name, self.editor, (column(self.error, self._about), 1)))
        line.setSpacing(12)
        for each in (name, self.editor):
            line.setAlignment(each, Qt.AlignmentFlag.AlignTop)
        self.show_text(text)
        self.show_state(key.default, "")

    def show_text(self, text: str) -> None:
        editor, default = self.editor, as_typed(self._key.default, self._key.annotation)
        if isinstance(editor, QLineEdit):
            editor.setText(text)
            editor.setCursorPosition(0)
        elif isinstance(editor, GridMapEdit):
            editor.setPlainText(text)
        elif isinstance(editor, QCheckBox):
            editor.setChecked((text or default).lower() in ("yes", "true", "1", "on", "y", "t"))
        else:
            at = editor.findData(text.strip('" ') or default, flags=Qt.MatchFlag.MatchFixedString)
            editor.setCurrentIndex(max(at, 0))

    def show_state(self, default: object, problem: str) -> None:
        key = self._key
        typed = "" if default in ("", []) else as_typed(default, key.annotation)
        if isinstance(self.editor, QLineEdit):
            self.editor.setPlaceholderText("required" if key.is_required else typed)
        about = f"{key.description} Default: {typed}" if typed else key.description
        self._about.setText(in_form_terms(about).strip())
        self._about.setVisible(not problem)
        self.error.say(in_form_terms(problem), "bad")

    def _editor(self) -> QLineEdit | QCheckBox | QComboBox | GridMapEdit:
        key = self._key
        if is_grid_map(key.annotation):
            lines = GridMapEdit()
            lines.textChanged.connect(lambda: self.changed.emit(lines.toPlainText()))
            lines.left.connect(self.finished)
            return lines
        if isinstance(key.default, bool) and key.choices == (True, False):
            tick = QCheckBox()
            tick.clicked.connect(lambda on: self._choose("yes" if on else "no"))
            return tick
        if key.choices:
            box = SteadyComboBox()
            if key.default is None:
                box.addItem("(choose)" if key.is_required else "(not set)", "")
            for text in (as_typed(choice, key.annotation) for choice in key.choices):
                box.addItem(text or "(empty)", text or '""')
            box.activated.connect(lambda at: self._choose(box.itemData(at)))
            return box
        line = QLineEdit(maxLength=_MOST_LETTERS)
        line.textEdited.connect(self.changed)
        line.editingFinished.connect(self.finished)
        return line

    def _choose(self, text: str) -> None:
        self.changed.emit(text)
        self.finished.emit()
