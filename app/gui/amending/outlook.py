"""What a change would do: its differences, where the run goes on, and its problems."""

from PySide6.QtCore import QEvent
from PySide6.QtGui import QFont, QSyntaxHighlighter, QTextCharFormat
from PySide6.QtWidgets import QPlainTextEdit

from cellbench.app.gui.amending.draft import Draft
from cellbench.app.gui.widgets import theme
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Card
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import counted, duration

_DIFF_COLOURS = {"+": "good", "-": "critical", "@": "muted"}


class Outlook(Card):
    def __init__(self, font: QFont) -> None:
        super().__init__()
        self.goes_on = Label(role="heading", wrap=True)
        self.changes = _Changes(font)
        self.remarks = Table(
            [
                Column("Line", lambda remark: remark.line or None, numeric=True),
                Column("Problem", lambda r: r.text, stretch=True, tone=lambda r: r.tone, wrap=True),
            ],
            key=lambda remark: remark,
        )
        self.body.addWidget(self.goes_on)
        self.body.addWidget(self.changes, 3)
        self.body.addWidget(self.remarks, 2)

    def show_draft(self, draft: Draft) -> None:
        preview = draft.preview
        self.goes_on.setText(preview.goes_on if preview else "")
        self.goes_on.setVisible(preview is not None)
        self.changes.show_lines([*preview.notes, *preview.diff] if preview else [])
        self.changes.setVisible(preview is not None or not draft.remarks)
        self.remarks.set_rows(draft.remarks)
        self.remarks.setVisible(bool(draft.remarks))
        self.setEnabled(not draft.is_checking)


def summary(draft: Draft) -> tuple[str, theme.Tone]:
    problems = counted(len(draft.remarks), "problem")
    if draft.is_applying or draft.is_checking:
        return "Applying…" if draft.is_applying else "Checking…", "muted"
    if draft.preview is None or draft.is_bad:
        return f"Cannot be applied: {problems}", "critical"
    rest = draft.preview.dry_run
    length = f"{'takes' if rest.whole else 'was checked for'} {duration(rest.duration_s)}"
    text = f"On the cell's model the rest {length}{f'; {problems}' if draft.remarks else ''}"
    if draft.is_empty:
        return f"Nothing is changed yet. {text}", "warning" if draft.remarks else "muted"
    return text, "warning" if draft.remarks else "good"


class _Changes(QPlainTextEdit):
    def __init__(self, font: QFont) -> None:
        super().__init__(readOnly=True, placeholderText="What changes is shown here.")
        self._highlighter = _Highlighter(self.document())
        self.setAccessibleName("What changes")
        self.setFont(font)
        self.setTabChangesFocus(True)

    def show_lines(self, lines: list[str]) -> None:
        # Setting the same text again would scroll back to the top.
        if (text := "\n".join(lines)) != self.toPlainText():
            self.setPlainText(text)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and hasattr(self, "_highlighter"):
            self._highlighter.rehighlight()


class _Highlighter(QSyntaxHighlighter):
    def highlightBlock(self, text: str) -> None:
        name = "muted" if text.startswith(("--- ", "+++ ")) else _DIFF_COLOURS.get(text[:1])
        if name:
            style = QTextCharFormat()
            style.setForeground(theme.colour(name))
            self.setFormat(0, len(text), style)
