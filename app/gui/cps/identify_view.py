"""Identifying the plant's noise or matrices by EM, with the likelihood of each iteration."""

from __future__ import annotations

from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.gui.cps.plant_bar import PlantBar
from cellbench.app.gui.cps.view import View
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import Choice, button, number_field, typed
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Card, named, row, split
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import counted, number
from cellbench.app.services.files import own_folder

if TYPE_CHECKING:
    from cellbench.estimation.cps.scenario import Scenario
    from cellbench.estimation.filters.em import Identified

_UNKNOWNS = {
    "Q and R": "noise",
    "Q's level and R": "noise-level",
    "C, Q and R": "observation",
    "A, B, Q and R": "transition",
    "A, B, C, Q, R": "all",
}


class IdentifyView(View):
    def __init__(self, context: Context, bar: PlantBar) -> None:
        advice = (
            "Expectation-maximisation finds the noise, or the matrices too, from the open signals. "
            "Without any, it works on a simulation of the healthy plant, from a wrong guess."
        )
        super().__init__(context, bar, "Identify the plant from its signals", advice)
        self._found: tuple[Scenario, Identified] | None = None
        self.unknowns = Choice(_UNKNOWNS)
        self.iterations = number_field(500, 1, 100_000, decimals=0, step=100)
        self.summary = Label(wrap=True)
        self.plot = Plot("Iteration", "Log likelihood")
        self.table = Table(
            [
                Column("Entry", itemgetter(0), stretch=True),
                Column("In the file", itemgetter(1), number, numeric=True),
                Column("Identified", itemgetter(2), number, numeric=True),
            ]
        )
        save = button("Save as a plant…", self._choose_file)
        results = Card(self.summary, (self.table, 1), row(None, save))
        fields = named(("Unknown", self.unknowns), ("Most iterations", self.iterations))
        controls = row(button("Identify", self.start, "primary"), *fields, None)
        self.lay_out(split((Card(self.plot), 2), (results, 1), name="cps/identify"), {}, controls)

    def start(self) -> None:
        request, unknowns = self.bar.request(), self.unknowns.value()
        self.compute(
            "Identifying the plant",
            partial(request.identify, unknowns, int(typed(self.iterations))),
            lambda found: self._show(request.scenario, found, unknowns),
        )

    def _show(self, scenario: Scenario, found: Identified, unknowns: str) -> None:
        from cellbench.estimation.cps.identification import ESTIMATED, UNSETTLED

        self._found, history = (scenario, found), found.log_likelihoods
        self.plot.line("Log likelihood", np.arange(len(history)), history, listed=False)
        self.plot.fit()
        if found.converged:
            self.summary.say(f"Converged in {counted(len(history) - 1, 'iteration')}.", "good")
        else:
            self.summary.say(UNSETTLED, "warning")
        self.table.set_rows(
            [
                (f"{name}[{i + 1}, {j + 1}]", getattr(scenario.model, name)[i, j], value)
                for name in ESTIMATED[unknowns]
                for (i, j), value in np.ndenumerate(getattr(found.model, name))
                if j <= i or name not in "QR"
            ]
        )

    def _choose_file(self) -> None:
        name = own_folder("scenarios") / "identified.toml"
        dialogs.save_file(self, "Save the plant", name, self._save, ["Plants (*.toml)"])

    def _save(self, path: Path) -> None:
        from cellbench.estimation.cps.scenario import save_scenario

        if self._found:
            scenario, found = self._found
            save_scenario(scenario, found.model, path)
            self.context.files_changed.emit()
            self.context.say(f"Saved {path}")
