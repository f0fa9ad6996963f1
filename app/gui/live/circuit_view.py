"""R0, R1, C1 and the OCV, as LMS and RLS learn them."""

import math

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.feed import Feed
from cellbench.app.gui.widgets.feed_plots import Curve, FeedPlots
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import column
from cellbench.app.gui.widgets.readout import NOT_KNOWN
from cellbench.estimation.core.units import in_words
from cellbench.estimation.health import labels

_PARTS = {
    labels.R0: ("R0", "Ω"),
    labels.R1: ("R1", "Ω"),
    labels.C1: ("C1", "F"),
    labels.OCV: ("OCV", "V"),
}


class CircuitView(QWidget):
    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self._feed = feed
        self.remark = ElidedLabel(tone="muted")
        lanes = {
            f"{name} / {unit}": [
                Curve(part.format("RLS"), "RLS", 0),
                Curve(part.format("LMS"), "LMS", 1, style="dashed"),
            ]
            for part, (name, unit) in _PARTS.items()
        }
        self.plots = FeedPlots(feed, lanes)
        self.setLayout(column(self.remark, (self.plots, 1), gap=2))
        feed.follow(self, lambda: self.remark.setText(self._figures()))

    def _figures(self) -> str:
        feed = self._feed
        if labels.R0.format("RLS") not in feed.labels:
            return "The circuit is not among this session's estimates."
        values = {part: feed.value(part.format("RLS"), feed.moment_s) for part in _PARTS}
        if math.isnan(values[labels.R0]):
            return "Not known now. It takes a current that keeps changing, in evenly spaced rows."
        return "By RLS: " + " · ".join(
            f"{name} {in_words(values[part], unit) if math.isfinite(values[part]) else NOT_KNOWN}"
            for part, (name, unit) in _PARTS.items()
        )
