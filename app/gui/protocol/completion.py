"""The list of completions under the cursor."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QListWidget, QPlainTextEdit

from cellbench.app.gui.protocol.writing import Completions, completions
from cellbench.app.gui.widgets import theme
from cellbench.app.services.protocol_text import names_in

_MOST_ROWS = 8
_Key = Qt.Key


class CompletionList(QListWidget):
    """It lies inside the editor and is no popup window, so it takes neither focus nor keys.

    Nothing in it is chosen until the user asks or presses ↓, so Enter still ends a line.
    """

    def __init__(self, editor: QPlainTextEdit) -> None:
        super().__init__(editor)
        self._editor = editor
        self._found = Completions()
        self._asked = False
        self.setAccessibleName("Completions")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.hide()
        self.itemClicked.connect(lambda item: self._insert(item.text()))
        editor.cursorPositionChanged.connect(self.hide)
        editor.verticalScrollBar().valueChanged.connect(self.hide)

    @property
    def choices(self) -> tuple[str, ...]:
        return self._found.choices if self.isVisible() else ()

    @property
    def is_asked_for(self) -> bool:
        return self.isVisible() and self._asked

    def offer(self, asked: bool) -> None:
        cursor = self._editor.textCursor()
        cursor.clearSelection()
        following = self._editor.document().characterAt(cursor.position())
        cursor.movePosition(cursor.MoveOperation.StartOfBlock, cursor.MoveMode.KeepAnchor)
        self._asked, self._found = asked, Completions()
        if asked or not (following.isalnum() or following == "_"):
            self._found = completions(cursor.selectedText(), self._names, asked)
        self.clear()
        self.addItems(self._found.choices)
        self.setVisible(bool(self._found.choices))
        if self._found.choices:
            self.setCurrentRow(0 if asked else -1)
            self._place()

    def takes(self, event: QKeyEvent) -> bool:
        """Acts on a key that is meant for the list, and says whether it was."""
        if not self.isVisible() or event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier:
            return False
        key, row = event.key(), self.currentRow()
        if key == _Key.Key_Escape:
            self.hide()
        elif key == _Key.Key_Down:
            self.setCurrentRow((row + 1) % self.count())
        elif key == _Key.Key_Up and row >= 0:
            self.setCurrentRow((row - 1) % self.count())
        elif key == _Key.Key_Tab or (key in (_Key.Key_Return, _Key.Key_Enter) and row >= 0):
            choice = self._found.choices[max(row, 0)]
            if key != _Key.Key_Tab and choice.lower() == self._found.typed.lower():
                return False
            self._insert(choice)
        else:
            return False
        return True

    def _names(self) -> list[str]:
        return names_in(self._editor.toPlainText())

    def _insert(self, choice: str) -> None:
        cursor = self._editor.textCursor()
        back = len(self._found.typed)
        cursor.movePosition(cursor.MoveOperation.Left, cursor.MoveMode.KeepAnchor, back)
        cursor.insertText(choice)
        self._editor.setTextCursor(cursor)
        self.hide()

    def _place(self) -> None:
        """Under the word, or over it where there is more room."""
        self.setStyleSheet(f"QListWidget {{ border-color: {theme.colour('accent').name()}; }}")
        self.setFont(self._editor.font())
        advance, room = self.fontMetrics().horizontalAdvance, self._editor.rect()
        line = self._editor.cursorRect().translated(self._editor.viewport().pos())
        width = max(map(advance, self._found.choices)) + 32
        height = min(self.count(), _MOST_ROWS) * self.sizeHintForRow(0) + 2 * self.frameWidth()
        below, above = room.bottom() - line.bottom() - 2, line.top() - 2
        height = min(height, max(below, above))
        top = line.bottom() + 2 if height <= below else above - height
        left = min(line.left() - advance(self._found.typed) - 4, room.right() - width)
        self.setGeometry(max(left, 0), top, width, height)
