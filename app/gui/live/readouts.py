"""The large figures: the present, or the moment under the cursor."""

import math

from PySide6.QtWidgets import QSizePolicy, QWidget

from cellbench.app.engine.status import RunStatus
from cellbench.app.gui.models.run_words import direction, is_at_rest, staleness, time_to_limit
from cellbench.app.gui.state.feed import Feed
from cellbench.app.gui.widgets.layout import column, row
from cellbench.app.gui.widgets.readout import NOT_KNOWN, Readout
from cellbench.app.reports.estimates import is_capacity_known
from cellbench.app.reports.wording import MISSING, number
from cellbench.estimation.core import columns
from cellbench.estimation.core.units import in_words
from cellbench.estimation.health.labels import SOH

_ROOMY_HEIGHT = 760


class Readouts(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.voltage = Readout("Voltage", "V", 3)
        self.current = Readout("Current", "A", 3)
        self.temperature = Readout("Temperature", "°C", 1)
        self.soc = Readout("State of charge", "%", 1)
        self.time_left = Readout("To empty", large=False)
        self.health = Readout("Estimated SOH", "%", 0, large=False)
        self._large = (self.voltage, self.current, self.temperature, self.soc)
        for each in (self.time_left, self.health):
            each.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
            # Room for '12 h 05 min'.
            each.body.setContentsMargins(8, 4, 0, 4)
        small = row((self.time_left, 1), (self.health, 1))
        self.setLayout(column(*((each, 1) for each in self._large), small))
        # Its type follows the room that it is given, and so must not claim any.
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)
        self.fit_to(0)

    def fit_to(self, height: int) -> None:
        roomy = height >= _ROOMY_HEIGHT
        self.setFixedWidth(384 if roomy else 288)
        for readout in self._large:
            readout.enlarge(roomy)

    def show_moment(self, feed: Feed, status: RunStatus | None) -> None:
        """A run's own last reading is newer than the store's, which may log sparsely."""

        def value(label: str) -> float:
            return feed.value(label, feed.moment_s)

        labels = (columns.VOLTAGE, columns.CURRENT, columns.TEMPERATURE, columns.SOC)
        voltage_V, current_A, temperature_C, soc = map(value, labels)
        present = status if feed.cursor_s is None else None
        if present is not None:
            voltage_V, current_A = present.voltage_V, present.current_A
            temperature_C, soc = present.temperature_C, present.soc
        why_stale, tone = staleness(present) if present else ("", "plain")

        def show(readout: Readout, reading: float, detail: str) -> None:
            readout.set(reading, why_stale or detail, tone)
            readout.mark_stale(bool(why_stale))

        pack = feed.pack
        limits = (
            f"Limits {pack.limits.voltage_min_V:g} to {pack.limits.voltage_max_V:g} V"
            if pack
            else ""
        )
        show(self.voltage, voltage_V, limits)
        size_A = feed.current_size_A or (status.rated_Ah if status else 0.0)
        doing = direction(current_A, voltage_V, size_A, pack.rated_Ah if pack else None)
        self.current.set_sized(current_A, size_A, why_stale or doing, tone)
        self.current.mark_stale(bool(why_stale))
        ambient = _phrase("Ambient {} °C", value(columns.AMBIENT_TEMPERATURE), 1)
        show(self.temperature, temperature_C, ambient)
        band = _phrase("± {} points (2σ)", 200 * value(columns.SOC_STD), 1)
        reference = _phrase("reference {} %", 100 * value(columns.REFERENCE_SOC), 1)
        no_estimate = ""
        if present is not None and math.isnan(soc):
            no_estimate = present.activity or "Not known: no estimates"
        show(self.soc, 100 * soc, no_estimate or " · ".join(filter(None, (band, reference))))
        # The stored estimates end where the monitor or the readings did.
        is_old = bool(why_stale or no_estimate)
        caption, time_left = time_to_limit(
            value(columns.TIME_TO_EMPTY), value(columns.TIME_TO_FULL)
        )
        self.time_left.caption.setText(caption)
        if is_at_rest(current_A, size_A):
            self.time_left.set(None, "at rest")
        elif is_old or time_left == MISSING:
            self.time_left.set(NOT_KNOWN)
        else:
            self.time_left.set(time_left, "at this load")
        self._show_health(feed)
        for estimate in (self.time_left, self.health):
            estimate.mark_stale(is_old)

    def _show_health(self, feed: Feed) -> None:
        labels = (SOH, columns.CAPACITY, columns.CAPACITY_STD)
        soh, capacity_Ah, std_Ah = (feed.value(label, feed.moment_s) for label in labels)
        if feed.pack is None or math.isnan(soh):
            self.health.set(NOT_KNOWN, "no estimates")
        elif not is_capacity_known(capacity_Ah, std_Ah):
            self.health.set(NOT_KNOWN, "too little seen yet")
        else:
            spread = math.ceil(200 * soh * std_Ah / capacity_Ah)
            base = f"of rated {in_words(feed.pack.rated_Ah, 'Ah')}"
            self.health.set(f"{100 * soh:.0f} ± {spread}", base)


def _phrase(template: str, value: float, decimals: int) -> str:
    return template.format(number(value, decimals)) if math.isfinite(value) else ""
