import math

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QTextDocumentFragment

from cellbench.app.gui.widgets import theme
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.table import Column, Table

MARKUP = "<b>A & B</b> <img src=x>"


def test_markup_stays_text_in_labels_and_tooltips(qtbot):
    label, table = ElidedLabel(MARKUP), Table([Column("Name", str)])
    table.set_rows([MARKUP])
    tips = (label.toolTip(), table.model().index(0, 0).data(Qt.ItemDataRole.ToolTipRole))
    assert label.textFormat() == Qt.TextFormat.PlainText
    assert [QTextDocumentFragment.fromHtml(tip).toPlainText() for tip in tips] == [MARKUP] * 2


def test_a_table_sorts_by_value_with_unknowns_last_and_keeps_its_selection(qtbot):
    table = Table([Column("Size", lambda row: row[1])], key=lambda row: row[0])
    table.set_rows([("a", 10), ("b", None), ("c", 9), ("d", math.nan)])
    table.select(lambda row: row[0] == "c")
    for order, expected in (("AscendingOrder", "cabd"), ("DescendingOrder", "acbd")):
        table.horizontalHeader().setSortIndicator(0, Qt.SortOrder[order])
        assert "".join(name for name, _ in table.rows) == expected
    table.set_rows([("e", 11), ("c", 8)])
    assert table.selected() == [("c", 8)]


def luminance(colour):
    parts = (colour.redF(), colour.greenF(), colour.blueF())
    linear = [part / 12.92 if part < 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in parts]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize("name", ["light", "dark"])
def test_every_tone_has_the_contrast_that_wcag_asks_of_text(qapp, name):
    theme.apply_theme(name)
    for tone in ("plain", "muted", "accent", "good", "notice", "warning", "critical"):
        for ground in ("window", "surface"):
            darker, lighter = sorted(luminance(theme.colour(each)) for each in (tone, ground))
            assert (lighter + 0.05) / (darker + 0.05) >= 4.5, (tone, ground)
