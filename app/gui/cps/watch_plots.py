"""The four lanes of a watched plant, drawn up to a step."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.gui.widgets.plot import Style
from cellbench.app.gui.widgets.series import Span
from cellbench.app.gui.widgets.theme import Colour
from cellbench.app.gui.widgets.time_plots import TimePlots
from cellbench.app.reports.wording import words
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.cps.signals import Simulated
from cellbench.estimation.cps.tables import DETECTOR_TITLES

if TYPE_CHECKING:
    from cellbench.estimation.cps.monitor import Watched

OUTPUT, INPUT, PROBABILITY, STATISTIC = range(4)
_HIGHEST_RATIO = 3.0
_HYPOTHESES: dict[str, tuple[Colour, Style]] = {
    "healthy": ("muted", "dotted"),
    "sensor": (0, "solid"),
    "actuator": (1, "solid"),
    "both": (2, "dashed"),
}


class WatchPlots(TimePlots):
    def __init__(self) -> None:
        self._steps = np.zeros(0)
        statistic = f"Statistic / threshold, up to {_HIGHEST_RATIO:g}"
        super().__init__(["Output", "Input", "Probability", statistic], x_label="Step")
        self[PROBABILITY].set_least_height(1.0)

    def load(self, watched: Watched) -> None:
        self._watched = watched
        self._steps = np.arange(len(watched.signals), dtype=np.float64)
        self._ratios = {
            name: np.minimum(detection.statistic / watched.thresholds[name], _HIGHEST_RATIO)
            for name, detection in watched.detections.items()
        }
        self.clear()
        self.set_cursor(None)
        self.show_lane(INPUT, bool(watched.scenario.inputs))
        self[STATISTIC].level("Alarm", 1.0)

    def extent(self) -> Span:
        return 0.0, max(len(self._steps) - 1.0, 1.0)

    def show_until(self, step: int, output: int, input_: int) -> None:
        def draw(lane: int, name: str, y: Floats, colour: Colour, style: Style = "solid") -> None:
            self[lane].line(name, self._steps[: step + 1], y[: step + 1], colour, style)

        scenario, signals = self._watched.scenario, self._watched.signals
        self[OUTPUT].set_labels("", scenario.outputs[output])
        draw(OUTPUT, "Reported", signals.outputs[:, output], 0)
        if isinstance(signals, Simulated):
            draw(OUTPUT, "True", signals.true_outputs[:, output], "plain", "dashed")
        if scenario.inputs:
            self[INPUT].set_labels("", scenario.inputs[input_])
            draw(INPUT, "Commanded", signals.inputs[:, input_], 1)
            if isinstance(signals, Simulated):
                draw(INPUT, "Applied", signals.true_inputs[:, input_], "plain", "dashed")
        for name, chances in self._watched.probabilities.items():
            draw(PROBABILITY, words(name), chances, *_HYPOTHESES[name])
        # The CUSUM goes underneath, as it sweeps the whole lane when it resets after each alarm.
        for colour, (name, ratios) in reversed(list(enumerate(self._ratios.items(), 3))):
            draw(STATISTIC, DETECTOR_TITLES[name], ratios, colour)
