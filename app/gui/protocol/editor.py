"""A text editor with line numbers, and mistakes shown where they are."""

import re
from collections.abc import Iterator, Sequence

from PySide6.QtCore import QEvent, QRect, QRectF, QSignalBlocker, Qt
from PySide6.QtGui import (
    QFontDatabase,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QSyntaxHighlighter,
    QTextBlock,
    QTextCharFormat,
    QTextCursor,
)
from PySide6.QtWidgets import QPlainTextEdit, QTextEdit, QWidget

from cellbench.app.gui.widgets import theme
from cellbench.app.services.protocol_check import Remark

_GUTTER = 52
_SYNTAX = (
    (re.compile(r"^\s*\w+"), "accent"),
    (re.compile(r"(?<![\w.])(?:C/\d+|\d+\.?\d*|\.\d+)"), "soc"),
    (re.compile(r"#.*"), "muted"),
)


class ProtocolEditor(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.remarks: dict[int, Remark] = {}
        self._highlighter = _Highlighter(self.document())
        self._gutter = _Gutter(self)
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPixelSize(13)
        self.setFont(font)
        self.setAccessibleName("Protocol")
        self.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.setTabChangesFocus(True)
        self.setPlaceholderText("One step a line, such as: Discharge at C/2 until 3.0 V")
        self.setViewportMargins(_GUTTER, 0, 0, 0)
        self.updateRequest.connect(lambda: self._gutter.update())

    def show_remarks(self, remarks: Sequence[Remark]) -> None:
        self.remarks = {remark.line: remark for remark in reversed(remarks) if remark.line}
        underlines = []
        for remark in self.remarks.values():
            underline = QTextEdit.ExtraSelection()
            style = QTextCharFormat()
            style.setUnderlineStyle(QTextCharFormat.UnderlineStyle.WaveUnderline)
            style.setUnderlineColor(theme.colour(remark.tone))
            style.setBackground(theme.colour(remark.tone, alpha=28))
            cursor = self._cursor_at(remark)
            cursor.movePosition(cursor.MoveOperation.EndOfBlock, cursor.MoveMode.KeepAnchor)
            underline.cursor, underline.format = cursor, style
            underlines.append(underline)
        self.setExtraSelections(underlines)
        self.viewport().update()

    def add_lines(self, text: str) -> None:
        """Puts `text` below the cursor's line, as far indented as that."""
        cursor = self.textCursor()
        cursor.movePosition(cursor.MoveOperation.EndOfBlock)
        line = cursor.block().text()
        indent = line[: len(line) - len(line.lstrip())]
        cursor.insertText(f"\n{indent}" * bool(line.strip()) + text.replace("\n", f"\n{indent}"))
        self.setTextCursor(cursor)
        self.setFocus()

    def go_to(self, remark: Remark) -> None:
        self.setTextCursor(self._cursor_at(remark))
        self.setFocus()

    def visible_lines(self) -> Iterator[tuple[QTextBlock, QRectF]]:
        block = self.firstVisibleBlock()
        while block.isValid():
            area = self.blockBoundingGeometry(block).translated(self.contentOffset())
            if area.top() > self.height():
                return
            area.setHeight(self.fontMetrics().height())
            yield block, area
            block = block.next()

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

    def _cursor_at(self, remark: Remark) -> QTextCursor:
        line = min(max(remark.line, 1), self.blockCount())
        block = self.document().findBlockByNumber(line - 1)
        cursor = QTextCursor(block)
        # A mistake at the end of a line still underlines its last character.
        cursor.setPosition(block.position() + max(min(remark.column, block.length() - 1) - 1, 0))
        return cursor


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


class _Highlighter(QSyntaxHighlighter):
    def highlightBlock(self, text: str) -> None:
        for pattern, colour in _SYNTAX:
            for match in pattern.finditer(text):
                self.setFormat(match.start(), len(match[0]), theme.colour(colour))
