"""The power that the cell could hold for the next 10 s, each way."""

import math

from PySide6.QtWidgets import QWidget

from cellbench.app.engine.status import RunStatus
from cellbench.app.gui.models.run_words import staleness
from cellbench.app.gui.state.feed import Feed
from cellbench.app.gui.widgets.feed_plots import Curve, FeedPlots
from cellbench.app.gui.widgets.layout import column, row
from cellbench.app.gui.widgets.readout import NOT_KNOWN, Readout
from cellbench.estimation.core import columns
from cellbench.estimation.core.units import in_words
from cellbench.estimation.power.labels import why_no_power

_DISCHARGE = columns.DISCHARGE_POWER, columns.DISCHARGE_POWER_STD
_CHARGE = columns.CHARGE_POWER, columns.CHARGE_POWER_STD


class PowerView(QWidget):
    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self._feed = feed
        self.discharge = Readout("Available for 10 s: discharge", "W", 1, large=False)
        self.charge = Readout("Available for 10 s: charge", "W", 1, large=False)
        lanes = {
            f"{name} power for 10 s / W": [
                Curve(label, "Available ±2σ", colour, std_label=std, bounds=(0, math.inf))
            ]
            for name, (label, std), colour in (("Discharge", _DISCHARGE, 0), ("Charge", _CHARGE, 1))
        }
        self.plots = FeedPlots(feed, lanes)
        for readout in (self.discharge, self.charge):
            readout.compact(with_detail=True)
        self.setLayout(column(row((self.discharge, 1), (self.charge, 1)), (self.plots, 1)))

    def show_moment(self, status: RunStatus | None) -> None:
        feed, is_old = self._feed, False
        if status is not None and feed.cursor_s is None:
            # The stored estimates end where the monitor or the readings did.
            is_old = bool(staleness(status)[0]) or math.isnan(status.soc)
        for readout, labels in ((self.discharge, _DISCHARGE), (self.charge, _CHARGE)):
            power_W, std_W = (feed.value(label, feed.moment_s) for label in labels)
            if is_old or math.isnan(power_W):
                readout.set(NOT_KNOWN, "No present estimate" if is_old else self._why_unknown())
            else:
                readout.set_sized(power_W, detail=self._remark(power_W, std_W))

    def _why_unknown(self) -> str:
        feed = self._feed
        if feed.cell is None or columns.DISCHARGE_POWER not in feed.labels:
            return "Not among this session's estimates"
        taps = sum(columns.cell_number(label) is not None for label in feed.labels)
        return why_no_power(feed.cell, taps) or "The SOC, the resistance or a reading is too unsure"

    def _remark(self, power_W: float, std_W: float) -> str:
        feed = self._feed
        band = f"± {in_words(2 * std_W, 'W', 2)} (2σ)" if std_W else ""
        limited = "At the cell's power limit" if power_W else "The cell's limits allow none now"
        measured = {columns.TEMPERATURE, columns.AMBIENT_TEMPERATURE}.intersection(feed.labels)
        return (band or limited) + ("" if measured else " · temperature limits not checked")
