"""State of health, and how the capacity bank came to it."""

from cellbench.app.gui.state.feed import Feed
from cellbench.app.gui.widgets.feed_plots import Curve, FeedPlots
from cellbench.app.gui.widgets.plot import Style
from cellbench.estimation.core import columns
from cellbench.estimation.health import labels

_STYLES: tuple[Style, ...] = ("dotted", "dashed", "solid")


class HealthPlots(FeedPlots):
    def __init__(self, feed: Feed) -> None:
        members = [
            Curve(label, f"{100 * soh:.4g} %", index, style=_STYLES[index % 3])
            for index, (soh, label) in enumerate(labels.PROBABILITIES.items())
        ]
        super().__init__(
            feed,
            {
                "SOH / %": [Curve(labels.SOH, "By capacity", "soc", 100)],
                "Capacity / Ah": [
                    Curve(columns.CAPACITY, "Estimate ±2σ", 0, std_label=columns.CAPACITY_STD),
                    Curve(labels.COUNTED_CAPACITY, "Counted", "muted", style="dashed"),
                ],
                "Probability of SOH": members,
                "Resistance / mΩ": [Curve(labels.RESISTANCE, "Estimate", "current", 1000)],
            },
        )
        self[0].set_least_height(4.0)
