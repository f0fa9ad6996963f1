"""A session's voltage, current, temperature and SOC."""

from cellbench.app.gui.state.feed import Feed
from cellbench.app.gui.widgets.feed_plots import Curve, FeedPlots
from cellbench.app.services.hindsight import HINDSIGHT_SOC
from cellbench.app.services.scoring import soc_labels
from cellbench.estimation.core import columns

_TEMPERATURE_LANE, _SOC_LANE = 2, 3
_SECOND_COLOURS = ("violet", "current", "cyan", "temperature", "olive", "brown", "voltage")


class SignalPlots(FeedPlots):
    def __init__(self, feed: Feed) -> None:
        super().__init__(
            feed,
            {
                "Voltage / V": [Curve(columns.VOLTAGE, "Measured", "voltage")],
                "Current / A": [Curve(columns.CURRENT, "Measured", "current")],
                "Temperature / °C": [
                    Curve(columns.TEMPERATURE, "Cell", "temperature"),
                    Curve(columns.AMBIENT_TEMPERATURE, "Ambient", "muted", style="dashed"),
                ],
                "SOC / %": [],
            },
        )
        self[_TEMPERATURE_LANE].set_least_height(2.0)
        self[_SOC_LANE].set_least_height(2.0)
        feed.switched.connect(self._list_estimators)
        self._list_estimators()

    def _list_estimators(self) -> None:
        estimators = soc_labels(self.feed.settings) if self.feed.analysis else {}
        curves = [
            Curve(label, name, _SECOND_COLOURS[(index - 1) % len(_SECOND_COLOURS)], 100)
            if index
            else Curve(label, f"{name} ±2σ", "soc", 100, std_label=columns.SOC_STD, bounds=(0, 1))
            for index, (name, label) in enumerate(estimators.items())
        ]
        curves.append(Curve(HINDSIGHT_SOC, "Hindsight (uses later data)", "warning", 100, "dotted"))
        curves.append(Curve(columns.REFERENCE_SOC, "Reference", "muted", 100, "dashed"))
        self.set_curves(_SOC_LANE, curves)
