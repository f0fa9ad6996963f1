"""Everything that one log says without a cell model, as objects and as tables."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.differential import Differential, differentiate
from cellbench.estimation.logs.conventions import DEFAULT_DELAYS_S
from cellbench.estimation.logs.tables import Table, join_tables

if TYPE_CHECKING:
    from cellbench.estimation.health.dc_resistance import DcResistances
    from cellbench.estimation.logs.account import Account
    from cellbench.estimation.logs.ledger import Ledger
    from cellbench.estimation.logs.listing import Cycle, LoggedStep


class LogAnalysis:
    """Each part is worked out when it is first asked for."""

    def __init__(self, samples: Samples, delays_s: Sequence[float] = DEFAULT_DELAYS_S) -> None:
        self._samples, self._delays_s = samples, delays_s

    @staticmethod
    def of(account: Account) -> LogAnalysis:
        """Of a log that need not be in memory."""
        analysis = LogAnalysis(Samples([], [], []), account.delays_s)
        analysis.account = account
        return analysis

    @cached_property
    def account(self) -> Account:
        from cellbench.estimation.logs.account import account_of

        return account_of(self._samples, delays_s=self._delays_s)

    @cached_property
    def ledger(self) -> Ledger:
        """Of all the rows at once."""
        return self.account.ledger()

    @cached_property
    def steps(self) -> list[LoggedStep]:
        from cellbench.estimation.logs.listing import list_steps

        return list_steps(self.account)

    @cached_property
    def cycles(self) -> list[Cycle]:
        from cellbench.estimation.logs.listing import list_cycles

        return list_cycles(self.account)

    @cached_property
    def resistances(self) -> DcResistances:
        from cellbench.estimation.health.dc_resistance import dc_resistances

        return dc_resistances(self.ledger, self._delays_s)

    def step_table(self) -> Table:
        return self.account.step_table()

    def cycle_table(self) -> Table:
        return self.account.cycle_table()

    def resistance_table(self) -> Table:
        found = self.resistances
        return {
            columns.TIME: found.time_s,
            "Voltage Before / V": found.voltage_before_V,
            "Current Before / A": found.current_before_A,
            "Current After / A": found.current_after_A,
            **{
                resistance_label(delay_s): found.resistance_ohm[:, index]
                for index, delay_s in enumerate(found.delays_s)
            },
        }

    def differential_table(self) -> Table:
        """dQ/dV and dV/dQ of every charge and discharge step that is long and steady enough."""
        account, steps = self.account, self.account.steps
        tables = [_curve_table(Differential(*np.empty((4, 0))), 0, 0, 0)]
        for index in np.flatnonzero(steps.moved_Ah).tolist():
            if curve := differentiate(account.ledger(steps.rows(index)), slice(None)):
                numbers = account.step_numbers[index], account.step_cycles[index]
                tables.append(_curve_table(curve, *numbers, np.sign(steps.net_Ah[index])))
        return join_tables(tables)

    def circuit_table(self) -> Table:
        """R0, R1, C1 and OCV at each row, by LMS and by RLS."""
        from cellbench.estimation.health.online_circuit import EXCITING, OnlineCircuits

        samples, scale_A = self.ledger.samples, self.ledger.working_current_A
        if not (np.abs(np.diff(samples.current_A)) > EXCITING * scale_A).any():
            raise InputError("The current never changes, so the log shows no resistance.")
        return {columns.TIME: samples.time_s} | OnlineCircuits(scale_A).update(samples)


def _curve_table(curve: Differential, step: float, cycle: float, way: float) -> Table:
    ones = np.ones(len(curve.voltage_V))
    return {
        columns.STEP_COUNT: step * ones,
        columns.CYCLE_COUNT: cycle * ones,
        "Direction / 1": way * ones,
        columns.VOLTAGE: curve.voltage_V,
        "dQ/dV / Ah/V": curve.dq_dv_Ah_per_V,
        "Step Charge / Ah": curve.charge_Ah,
        "dV/dQ / V/Ah": curve.dv_dq_V_per_Ah,
    }


def resistance_label(delay_s: float) -> str:
    return f"Resistance After {delay_s:g} s / ohm"
