"""Samples in, estimates and alarms out. It cannot tell a run from a replay."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.monitor import FaultMonitor
from cellbench.estimation.health.online_circuit import OnlineCircuits
from cellbench.estimation.monitor.chain import Chain
from cellbench.estimation.monitor.settings import MonitorSettings
from cellbench.estimation.pack.one_short import OneShort
from cellbench.estimation.power.available import AvailablePower
from cellbench.estimation.switched_banks import labels as bank_labels

if TYPE_CHECKING:
    from cellbench.estimation.monitor.switched_banks import BankChains
    from cellbench.estimation.pack.monitor import PackMonitor


class Monitor:
    """Faults screen the readings, health finds the capacity, and the SOC estimators use both.
    With cell taps, a last stage tells the cells apart. Switched banks each have their own stages.

    Nothing flows backwards, which is why any split of a log into blocks gives the same result.
    """

    def __init__(self, cell: Cell, settings: MonitorSettings | None = None) -> None:
        self._settings = settings or MonitorSettings()
        self._started = False
        self._one_short = OneShort()
        self._chain: Chain | BankChains
        self.pack: PackMonitor | None = None
        self._build(cell, taps=0)

    def update(self, samples: Samples) -> Findings:
        if len(samples) and not self._started:
            self._started = True
            # Only the samples can tell whether there are switched banks or cell taps.
            if banks := bank_labels.bank_count(samples.extras):
                from cellbench.estimation.monitor.switched_banks import BankChains

                self._chain = BankChains(self._cell.as_pack(), self._settings, banks)
            elif samples.cell_count > 1:
                from cellbench.estimation.pack.monitor import PackMonitor, wired_like

                self._build(wired_like(self._cell, samples), samples.cell_count)
                self.pack = PackMonitor(self._cell, samples.cell_count)
        measured = _without_reference(samples)
        whole = self._chain.update(measured)
        if not (self.pack and len(samples)):
            return whole
        cells = self.pack.update(measured, whole.columns)
        alarms = self._one_short.merge(
            [*whole.alarms, *cells.alarms], self.pack.finder.sinking_cell
        )
        return Findings({**whole.columns, **cells.columns}, alarms)

    def _build(self, cell: Cell, taps: int) -> None:
        self._cell, whole = cell, cell.as_pack()
        faults = FaultMonitor(whole, self._settings.soc0)
        power, circuits = AvailablePower(cell, taps), OnlineCircuits(whole.rated_Ah)
        followers = power.update, lambda screened, _: circuits.update(screened)
        self._chain = Chain(whole, self._settings, faults, followers)

    def warm_up(self, *, banks: bool = False) -> None:
        """Compile every kernel now, on a scratch copy, so that none is compiled during a run."""
        rows = 8
        resting_V = np.full(rows, self._cell.ocv(0.5))
        taps = np.tile(resting_V[:, None], self._cell.series if self._cell.series > 1 else 0)
        voltage_V, current_A = resting_V * self._cell.series, np.zeros(rows)
        bank = {bank_labels.voltage(1): voltage_V, bank_labels.current(1): current_A}
        extras = dict.fromkeys((columns.SET_CURRENT, columns.SECOND_CURRENT), current_A)
        extras |= {columns.SECOND_VOLTAGE: voltage_V, **(bank if banks else {})}
        samples = Samples(np.arange(rows), voltage_V, current_A, None, taps, extras)
        Monitor(self._cell, self._settings).update(samples)


def _without_reference(samples: Samples) -> Samples:
    """A reference SOC is for scoring. No stage may see it."""
    if columns.REFERENCE_SOC not in samples.extras:
        return samples
    table = samples.to_columns()
    del table[columns.REFERENCE_SOC]
    return Samples.from_columns(table)
