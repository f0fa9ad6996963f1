"""A text editor with line numbers, completion, and mistakes shown where they are."""

from collections.abc import Iterator, Sequence

from PySide6.QtCore import QEvent, QPointF, QRect, QRectF, QSignalBlocker, Qt
from PySide6.QtGui import (
    QFocusEvent,
    QFontDatabase,
    QKeyEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QTextBlock,
    QTextCharFormat,
    QTextCursor,
    QTextFormat,
)
from PySide6.QtWidgets import QPlainTextEdit, QTextEdit, QWidget

from cellbench.app.gui.protocol import writing
from cellbench.app.gui.protocol.completion import CompletionList
from cellbench.app.gui.protocol.highlighting import Highlighter
from cellbench.app.gui.widgets import theme
from cellbench.app.services.protocol_check import Remark

_GUTTER = 60


class ProtocolEditor(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.remarks: dict[int, Remark] = {}
        self.running_line = 0
        self.completion = CompletionList(self)
        self._underlines: list[QTextEdit.ExtraSelection] = []
        self._highlighter = Highlighter(self.document())
        self._gutter = _Gutter(self)
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPixelSize(13)
        self.setFont(font)
        self.setAccessibleName("Protocol")
        self.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.setTabChangesFocus(True)
        self.setPlaceholderText(
            "One step a line, such as: Discharge at C/2 until 3.0 V\n"
            "Ctrl+Space lists what can come next."
        )
        self.setViewportMargins(_GUTTER, 0, 0, 0)
        self.updateRequest.connect(lambda: self._gutter.update())

    def show_remarks(self, remarks: Sequence[Remark]) -> None:
        self.remarks = {remark.line: remark for remark in reversed(remarks) if remark.line}
        self._underlines = []
        for remark in self.remarks.values():
            underline = QTextEdit.ExtraSelection()
            style = QTextCharFormat()
            style.setUnderlineStyle(QTextCharFormat.UnderlineStyle.WaveUnderline)
            style.setUnderlineColor(theme.colour(remark.tone))
            style.setBackground(theme.colour(remark.tone, alpha=28))
            cursor = self.cursor_on(remark.line, remark.column)
            cursor.movePosition(cursor.MoveOperation.EndOfBlock, cursor.MoveMode.KeepAnchor)
            underline.cursor, underline.format = cursor, style
            self._underlines.append(underline)
        self._show_marks()

    def mark_running(self, line: int) -> None:
        """Counts from 1, and 0 clears the mark. Neither the cursor nor the view moves."""
        if line != self.running_line:
            self.running_line = line
            self._show_marks()

    def go_to(self, remark: Remark) -> None:
        self.setTextCursor(self.cursor_on(remark.line, remark.column))
        self.setFocus()

    def cursor_on(self, line: int, column: int = 1) -> QTextCursor:
        line = min(max(line, 1), self.blockCount())
        block = self.document().findBlockByNumber(line - 1)
        cursor = QTextCursor(block)
        # A mistake at the end of a line still underlines its last character.
        cursor.setPosition(block.position() + max(min(column, block.length() - 1) - 1, 0))
        return cursor

    def visible_lines(self) -> Iterator[tuple[QTextBlock, QRectF]]:
        block = self.firstVisibleBlock()
        while block.isValid():
            area = self.blockBoundingGeometry(block).translated(self.contentOffset())
            if area.top() > self.height():
                return
            area.setHeight(self.fontMetrics().height())
            yield block, area
            block = block.next()

    def event(self, event: QEvent) -> bool:
        # Tab would move the focus on before it reached keyPressEvent.
        is_press = event.type() == QEvent.Type.KeyPress
        if is_press and isinstance(event, QKeyEvent) and self.completion.takes(event):
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, modifiers = event.key(), Qt.KeyboardModifier
        # On macOS, Qt calls the Control key Meta.
        has_control = event.modifiers() & (modifiers.ControlModifier | modifiers.MetaModifier)
        if self.isReadOnly():
            super().keyPressEvent(event)
        elif key == Qt.Key.Key_Space and has_control:
            self.completion.offer(asked=True)
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not has_control:
            self._break_line()
        else:
            self._type(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self.completion.hide()
        super().focusOutEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        metrics = self.fontMetrics()
        with QPainter(self.viewport()) as painter:
            for block, area in self.visible_lines():
                if remark := self.remarks.get(block.blockNumber() + 1):
                    area.setLeft(area.left() + metrics.horizontalAdvance(f"{block.text()}   "))
                    area.setRight(self.viewport().width())
                    room = max(int(area.width()), 0)
                    text = metrics.elidedText(remark.text, Qt.TextElideMode.ElideRight, room)
                    painter.setPen(theme.colour(remark.tone))
                    painter.drawText(area, Qt.TextFlag.TextSingleLine, text)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        viewport = self.viewport().geometry()
        self._gutter.setGeometry(QRect(0, viewport.top(), viewport.left(), viewport.height()))

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and hasattr(self, "_gutter"):
            with QSignalBlocker(self):
                self._highlighter.rehighlight()
            self.show_remarks(list(self.remarks.values()))

    def _type(self, event: QKeyEvent) -> None:
        was_offering, was_asked = self.completion.isVisible(), self.completion.is_asked_for
        super().keyPressEvent(event)
        if event.text() and event.text().isprintable():
            self._align_closer()
            # After a space the word that was asked for is over, and Enter is the line's again.
            self.completion.offer(was_asked and event.text().isalpha())
        elif event.key() == Qt.Key.Key_Backspace and was_offering:
            self.completion.offer(asked=False)

    def _break_line(self) -> None:
        self._align_closer()
        cursor = self.textCursor()
        before = QTextCursor(self.document())
        before.setPosition(cursor.selectionStart())
        before.movePosition(cursor.MoveOperation.StartOfBlock, cursor.MoveMode.KeepAnchor)
        cursor.insertText("\n" + writing.indent_after(before.selectedText()))
        self.setTextCursor(cursor)

    def _align_closer(self) -> None:
        """Moves an `End` or an `Else` that has just been typed under its opener."""
        block = self.textCursor().block()
        if self.textCursor().atBlockEnd() and writing.closes_block(block.text()):
            present = writing.indent_of(block.text())
            wanted = writing.indent_of_open_block(_lines_above(block))
            if wanted not in (None, present):
                cursor = QTextCursor(block)
                cursor.setPosition(block.position() + len(present), cursor.MoveMode.KeepAnchor)
                cursor.joinPreviousEditBlock()
                cursor.insertText(wanted or "")
                cursor.endEditBlock()

    def _show_marks(self) -> None:
        marks = list(self._underlines)
        if (block := self.document().findBlockByNumber(self.running_line - 1)).isValid():
            band, style = QTextEdit.ExtraSelection(), QTextCharFormat()
            style.setBackground(theme.colour("good", alpha=44))
            style.setProperty(QTextFormat.Property.FullWidthSelection, True)
            band.cursor, band.format = QTextCursor(block), style
            marks.insert(0, band)
        self.setExtraSelections(marks)
        self.viewport().update()
        self._gutter.update()


def _lines_above(block: QTextBlock) -> Iterator[str]:
    while (block := block.previous()).isValid():
        yield block.text()


class _Gutter(QWidget):
    def __init__(self, editor: ProtocolEditor) -> None:
        super().__init__(editor)
        self._editor = editor

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setFont(self._editor.font())
            for block, area in self._editor.visible_lines():
                line = block.blockNumber() + 1
                remark = self._editor.remarks.get(line)
                painter.setPen(theme.colour(remark.tone if remark else "muted"))
                area = QRectF(0, area.top(), self.width() - 8, area.height())
                text = f"{theme.SYMBOLS[remark.tone]} {line}" if remark else str(line)
                painter.drawText(area, Qt.AlignmentFlag.AlignRight, text)
                if line == self._editor.running_line:
                    _draw_arrow(painter, area.center().y())


def _draw_arrow(painter: QPainter, y: float) -> None:
    """Drawn, as not every font has one."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(theme.colour("good"))
    painter.drawPolygon([QPointF(7, y - 6), QPointF(17, y), QPointF(7, y + 6)])
