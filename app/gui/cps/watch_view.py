"""The signals, the bank's probabilities and the detectors' statistics, as the scenario plays."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker

from cellbench.app.gui.cps.plant_bar import PlantBar
from cellbench.app.gui.cps.view import View
from cellbench.app.gui.cps.watch_plots import WatchPlots
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import Choice, button
from cellbench.app.gui.widgets.exporting import export_table
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Card, panel, row, split
from cellbench.app.gui.widgets.play_slider import PlaySlider
from cellbench.app.gui.widgets.readout import Readout
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import number, words
from cellbench.estimation.cps.tables import DETECTOR_TITLES

if TYPE_CHECKING:
    from cellbench.estimation.cps.monitor import Watched

_PLAY_S = 15.0
_FRAME_MS = 100


class WatchView(View):
    def __init__(self, context: Context, bar: PlantBar) -> None:
        advice = (
            "A bank of Kalman filters and three detectors look for a replaced sensor or actuator. "
            "Play the chosen plant's scenario, or open a table of its measured inputs and outputs."
        )
        super().__init__(context, bar, "Watch a plant for intrusions", advice)
        self.watched: Watched | None = None
        self._started = False
        self.plots = WatchPlots()
        self.verdict = Readout("Likeliest")
        self.episodes = Table(
            [
                Column("Intrusion", lambda each: words(each.kind), tone=lambda _: "critical"),
                Column("From step", lambda each: each.start_step, numeric=True),
                Column("Until", lambda each: each.end_step, numeric=True),
            ],
            key=lambda each: each.start_step,
            placeholder="No intrusion so far",
        )
        self.detectors = Table(
            [
                Column("Detector", lambda each: DETECTOR_TITLES[each[0]]),
                Column("Alarms", lambda each: each[1], numeric=True),
                Column("Of steps", lambda each: each[2], "{:.1%}".format, numeric=True),
            ],
            key=lambda each: each[0],
        )
        self.position = PlaySlider("Step", _FRAME_MS)
        self.output, self.input = Choice(), Choice()
        self.output.setAccessibleName("Output")
        self.input.setAccessibleName("Input")
        self.step = Label()
        self.position.valueChanged.connect(self._show_step)
        for choice in (self.output, self.input):
            choice.currentIndexChanged.connect(self._show_step)
        self.episodes.row_clicked.connect(lambda each: self.plots.set_cursor(each.start_step))
        side = panel(self.verdict, (Card(self.episodes), 1), (Card(self.detectors), 1))
        controls = row(
            self.position.play,
            (self.position, 1),
            self.step,
            self.output,
            self.input,
            button("Export…", self._choose_export),
        )
        content = panel((split((Card(self.plots), 3), (side, 1), name="cps/watch"), 1), controls)
        self.lay_out(
            content, {"Play the scenario": self.start, "Open signals…": bar.choose_signals}
        )

    def start(self, play: bool = True) -> None:
        request, self._started = self.bar.request(), True
        self.compute("Watching the plant", request.watch, lambda watched: self._show(watched, play))

    def forget(self) -> None:
        self.position.set_playing(False)
        super().forget()
        if self._started or self.bar.request().signals_path:
            self.start(play=False)

    def _show(self, watched: Watched, play: bool) -> None:
        self.watched = watched
        self.output.set_options(watched.scenario.outputs)
        self.input.set_options(watched.scenario.inputs)
        for choice in (self.output, self.input):
            choice.setVisible(choice.count() > 1)
        with QSignalBlocker(self.output):
            self.output.setCurrentIndex(watched.scenario.channel("sensor"))
        self.plots.load(watched)
        self.position.setRange(0, len(watched.signals) - 1)
        self.position.setPageStep(max(len(watched.signals) // 20, 1))
        self.position.steps_per_s = self.position.maximum() / _PLAY_S
        self.position.setValue(self.position.maximum())
        self._show_step()
        self.position.set_playing(play and self.isVisible())

    def _show_step(self) -> None:
        if self.watched is None:
            return
        watched, step = self.watched, self.position.value()
        self.plots.show_until(step, self.output.currentIndex(), self.input.currentIndex())
        self.step.setText(f"Step {step:,} of {self.position.maximum():,}")
        chances = {name: float(values[step]) for name, values in watched.probabilities.items()}
        kind = max(chances, key=chances.__getitem__)
        detail = f"probability {number(chances[kind], 2)}"
        if kind == "healthy":
            self.verdict.set(words(kind), detail, "good")
        else:
            self.verdict.set(words(kind), f"replaced, with {detail}", "critical")
        begun = [each for each in watched.episodes if each.start_step <= step]
        if begun and (begun[-1].end_step or 0) > step:
            begun[-1] = replace(begun[-1], end_step=None)
        self.episodes.set_rows(begun)
        counts = {
            name: int(each.alarm[: step + 1].sum()) for name, each in watched.detections.items()
        }
        self.detectors.set_rows(
            [(name, count, count / (step + 1)) for name, count in counts.items()]
        )

    def _choose_export(self) -> None:
        if self.watched is not None:
            signals = self.bar.request().signals_path
            export_table(self, self.context, "steps", self.watched.to_columns, signals)
