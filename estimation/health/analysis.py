"""Everything that one log says without a cell model, as objects and as tables."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.dc_resistance import (
    DEFAULT_DELAYS_S,
    DcResistances,
    dc_resistances,
)
from cellbench.estimation.health.differential import Differential, differentiate
from cellbench.estimation.logs.cycles import Cycle, find_cycles
from cellbench.estimation.logs.ledger import Ledger, Totals
from cellbench.estimation.logs.steps import LoggedStep, find_steps

Table = dict[str, Floats]


class LogAnalysis:
    """Each part is worked out when it is first asked for."""

    def __init__(self, samples: Samples, delays_s: Sequence[float] = DEFAULT_DELAYS_S) -> None:
        self.ledger = Ledger(samples)
        self._delays_s = delays_s

    @cached_property
    def steps(self) -> list[LoggedStep]:
        return find_steps(self.ledger)

    @cached_property
    def cycles(self) -> list[Cycle]:
        return find_cycles(self.ledger)

    @cached_property
    def resistances(self) -> DcResistances:
        return dc_resistances(self.ledger, self._delays_s)

    def step_table(self) -> Table:
        first_rows = [cycle.totals.rows.start for cycle in self.cycles]
        numbers = np.array([np.nan, *(cycle.number for cycle in self.cycles)])
        last_rows = [step.totals.rows.stop - 1 for step in self.steps]
        return {
            columns.STEP_COUNT: np.arange(1.0, len(self.steps) + 1),
            columns.CYCLE_COUNT: numbers[np.searchsorted(first_rows, last_rows, "right")],
            **totals_table([step.totals for step in self.steps]),
            "End Voltage / V": column(step.end_voltage_V for step in self.steps),
        }

    def cycle_table(self) -> Table:
        return {
            columns.CYCLE_COUNT: column(cycle.number for cycle in self.cycles),
            **cycle_statistics(self.cycles),
        }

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
        steps = self.step_table()
        tables = [_curve_table(Differential(*np.empty((4, 0))), 0, 0, 0)]
        for index, step in enumerate(self.steps):
            if curve := differentiate(self.ledger, step.totals.rows):
                way = np.sign(step.totals.charge_Ah - step.totals.discharge_Ah)
                tables.append(
                    _curve_table(curve, index + 1, steps[columns.CYCLE_COUNT][index], way)
                )
        return join_tables(tables)

    def circuit_table(self) -> Table:
        """R0, R1, C1 and OCV at each row, by LMS and by RLS."""
        from cellbench.estimation.health.online_circuit import LmsCircuit, RlsCircuit, usual_step_s

        step_s, samples = usual_step_s(self.ledger), self.ledger.samples
        if np.isnan(step_s):
            raise InputError("The current never changes, so the log shows no resistance.")
        table = {columns.TIME: samples.time_s}
        for name, method in (("LMS", LmsCircuit), ("RLS", RlsCircuit)):
            found = method(step_s, self.ledger.working_current_A).update(samples)
            quantities = ("R0 ({}) / ohm", "R1 ({}) / ohm", "C1 ({}) / F", "OCV ({}) / V")
            table |= zip((each.format(name) for each in quantities), found, strict=True)
        return table


def join_tables(tables: Sequence[Table]) -> Table:
    """Tables with the same columns, end to end."""
    return {label: np.concatenate([table[label] for table in tables]) for label in tables[0]}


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


def cycle_statistics(cycles: Sequence[Cycle]) -> Table:
    return {
        **totals_table([cycle.totals for cycle in cycles]),
        "Coulombic Efficiency / 1": column(cycle.coulombic_efficiency for cycle in cycles),
        "Energy Efficiency / 1": column(cycle.energy_efficiency for cycle in cycles),
    }


def totals_table(totals: Sequence[Totals]) -> Table:
    return {
        "Start Time / s": column(each.start_s for each in totals),
        "End Time / s": column(each.end_s for each in totals),
        "Charge Capacity / Ah": column(each.charge_Ah for each in totals),
        "Discharge Capacity / Ah": column(each.discharge_Ah for each in totals),
        "Charge Energy / Wh": column(each.charge_Wh for each in totals),
        "Discharge Energy / Wh": column(each.discharge_Wh for each in totals),
        "Mean Voltage / V": column(each.mean_voltage_V for each in totals),
        "Peak Temperature / degC": column(each.peak_temperature_C for each in totals),
    }


def column(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)
