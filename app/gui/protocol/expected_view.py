"""The results and the verdict that the dry run expects."""

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.services.expected import Expectation

_COLUMNS = (
    Column("Result", lambda row: row.name, stretch=True, tone=lambda row: row.tone, wrap=True),
    Column("First", lambda row: row.first, numeric=True),
    Column("Last", lambda row: row.last, numeric=True),
    Column("Times", lambda row: row.times, numeric=True),
)


class ExpectedView(QWidget):
    """Hidden while there is nothing to expect."""

    def __init__(self) -> None:
        super().__init__()
        self.table = Table(_COLUMNS)
        self.table.setAccessibleName("Expected results")
        # Its values are words in several units, and their order is the protocol's.
        self.table.horizontalHeader().setSectionsClickable(False)
        self.verdict = Label(role="heading", wrap=True)
        self.notes = Label(role="caption", tone="muted", wrap=True)
        caution = Label("Expected on the model, not measured", tone="muted")
        self.setLayout(column(caution, (self.table, 1), self.verdict, self.notes, gap=4))
        self.hide()

    def show_expectation(self, expected: Expectation) -> None:
        self.setVisible(bool(expected.rows or expected.notes))
        # Which also lets the columns shrink to this protocol's values.
        self.table.set_columns(_COLUMNS)
        self.table.set_rows(expected.rows)
        self.verdict.say(f"Expected verdict: {expected.verdict}", expected.tone)
        self.notes.setText("\n".join(expected.notes))
        self.notes.setVisible(bool(expected.notes))

    def outdate(self) -> None:
        """Keeps its room, so that the plots do not jump at every key."""
        self.table.set_rows([])
        self.verdict.say("Expected verdict: not known", "muted")
        self.notes.hide()
