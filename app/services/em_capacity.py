"""The capacity of a cell's last discharge by EM, or the reason why it is not known."""

import numpy as np

from cellbench.app.services.health import Health, last_discharge
from cellbench.estimation.cell.file import load_cell, parse_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.capacity_em import EmCapacity, em_capacity

# On another chemistry's curve EM may still settle, far off and with a narrow interval.
_MOST_ROWS_BEYOND_LIMITS = 0.1
_MOST_TIMES_THE_MODELS = 2.0


def capacity_by_em(cell: Cell, samples: Samples) -> EmCapacity:
    """The capacity over a log's last discharge. `InputError` says why if it cannot be had."""
    return discharge_capacity(cell, last_discharge(LogAnalysis(samples)))


def health_capacity(health: Health, named: str | None) -> tuple[Cell, EmCapacity]:
    """On the cell named, or else on that of the session."""
    if not (named or health.cell_text):
        raise InputError("The log does not say what cell it is. Choose a model.")
    cell = load_cell(named) if named else parse_cell(health.cell_text, "the session's cell")
    return cell, discharge_capacity(cell, health.last_discharge)


def discharge_capacity(cell: Cell, discharge: Samples | None) -> EmCapacity:
    if discharge is None:
        raise InputError("The capacity by EM needs a discharge, and the logs have none.")
    pack, misfit = cell.as_pack(), f"'{cell.name}' does not describe the last discharge"
    found, trip = em_capacity(pack, discharge), pack.limits.trip()
    if not found.converged:
        raise InputError(f"EM did not settle: {misfit}.")
    beyond = (discharge.voltage_V < trip.voltage_min_V) | (discharge.voltage_V > trip.voltage_max_V)
    if np.mean(beyond) > _MOST_ROWS_BEYOND_LIMITS:
        raise InputError(f"{misfit}, whose voltage lies beyond its limits.")
    if found.capacity_Ah > _MOST_TIMES_THE_MODELS * pack.capacity_Ah:
        raise InputError(f"{misfit}: EM finds more than twice its capacity.")
    return found
