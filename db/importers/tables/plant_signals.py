"""A table of a plant's inputs and outputs, a row for each step."""

import os

import numpy as np

from cellbench.db.importers.tables.numeric_table import NumericTable, read_numeric_table
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.cps.scenario import TIME, Scenario
from cellbench.estimation.cps.signals import Signals
from cellbench.estimation.cps.tables import MAX_STEPS
from cellbench.estimation.filters.model import MAX_MAGNITUDE

_TIME_NAMES = {"".join(TIME.casefold().split()), "testtime/s", "time", "time_s", "time(s)"}


def read_signals(path: str | os.PathLike[str], scenario: Scenario) -> Signals:
    """Columns are found by the plant's names. Without a header: the inputs, then the outputs."""
    names, split = scenario.inputs + scenario.outputs, len(scenario.inputs)
    table = read_numeric_table(path, allow_missing=True, needed={*names, *_TIME_NAMES})
    if len(table) > MAX_STEPS:
        raise InputError(f"{table.source}: has more than the limit of {MAX_STEPS:,} rows.")
    if table.names:
        values = np.column_stack([table.column(name) for name in names])
    elif (values := table.values).shape[1] != len(names):
        raise InputError(
            f"{table.source}: has no header and {values.shape[1]} columns. "
            f"Name the columns, or give just these {len(names)}: {', '.join(names)}."
        )
    for faulty, complaint in (
        (np.isnan(values[:, :split]), "is missing. Only outputs may be."),
        (np.abs(values) > MAX_MAGNITUDE, f"is beyond ±{MAX_MAGNITUDE:g}."),
    ):
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            raise InputError(
                f"{table.source}: line {table.lines[row]}: '{names[column]}' {complaint}"
            )
    for name, column in zip(names, values.T, strict=True):
        if np.isnan(column).all():
            raise InputError(f"{table.source}: the column '{name}' has no values.")
    for name in table.names:
        if name not in names and "".join(name.casefold().split()) in _TIME_NAMES:
            _check_pace(table, table.column(name), scenario.interval_s)
    return Signals(values[:, :split].copy(), values[:, split:].copy())


def _check_pace(table: NumericTable, time_s: Floats, interval_s: float) -> None:
    if len(missing := np.flatnonzero(np.isnan(time_s))):
        raise InputError(f"{table.source}: line {table.lines[missing[0]]}: the time is missing.")
    steps_s = np.diff(time_s)
    if len(uneven := np.flatnonzero(~(np.abs(steps_s - interval_s) < 0.4 * interval_s))):
        raise InputError(
            f"{table.source}: line {table.lines[uneven[0] + 1]}: comes {steps_s[uneven[0]]:g} s "
            f"after the row before, but the plant steps every {interval_s:g} s."
        )
    if len(steps_s) >= 50 and abs(steps_s.mean() / interval_s - 1) > 0.02:
        raise InputError(
            f"{table.source}: has a row every {steps_s.mean():.4g} s, "
            f"but the plant steps every {interval_s:g} s."
        )
