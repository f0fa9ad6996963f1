"""What a cell's model loses as a plain Thevenin circuit, such as PyBaMM's."""

from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell import tables as layout
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats

LOW_SOC, HIGH_SOC = 0.1, 0.9
_STEPS = 1600


class Loss(NamedTuple):
    """How far the circuit's voltage is from the model's."""

    cause: str
    rms_V: float
    largest_V: float


class Cycle(NamedTuple):
    """A discharge from a relaxed cell at `HIGH_SOC` to `LOW_SOC`, and the charge back."""

    discharge_A: float
    charge_A: float


def trial_cycle(cell: Cell) -> Cycle:
    """1C and C/2, or what the limits allow."""
    limits, one_C = cell.limits, cell.rated_Ah
    return Cycle(
        min(one_C, limits.discharge_current_max_A or one_C),
        min(one_C / 2, limits.charge_current_max_A or one_C),
    )


def losses(cell: Cell, temperature_C: float) -> list[Loss]:
    """Over `trial_cycle` at that temperature: each cause, and then all together."""
    cycle, step = trial_cycle(cell), (HIGH_SOC - LOW_SOC) / _STEPS
    charging = np.arange(2 * _STEPS) >= _STEPS
    current_A = np.where(charging, cycle.charge_A, -cycle.discharge_A)
    stored = np.where(charging, step, -step)
    counted = np.where(charging, step / cell.coulombic_efficiency, -step)
    dt_s = 3600 * cell.capacity_Ah * counted / current_A
    soc, plain_soc = HIGH_SOC + np.cumsum(stored), HIGH_SOC + np.cumsum(counted)
    rows = cell.parameters_at(temperature_C)
    own, plain = (
        np.array([np.interp(at, cell.tables.soc, row) for row in rows]) for at in (soc, plain_soc)
    )
    turned = np.full(len(soc), cell.tables.hysteresis_rate * step)
    hysteresis_V = own[layout.HYSTERESIS_V] * _lagged(np.sign(current_A), turned)
    with_lag_V = _plain_V(cell, own, current_A, dt_s)
    errors_V = {
        "hysteresis": -hysteresis_V,
        "coulombic efficiency": _plain_V(cell, plain, current_A, dt_s) - with_lag_V,
        "RC resistances that change with SOC": with_lag_V - _own_V(cell, own, current_A, dt_s),
    }
    errors_V["all of these"] = np.sum(list(errors_V.values()), axis=0)
    # PyBaMM stops at a full cell.
    return [_loss(cause, error_V[plain_soc < 1]) for cause, error_V in errors_V.items()]


def ocv_loss(cell: Cell, temperature_C: float) -> Loss:
    """Of keeping this temperature's OCV, at the worst temperature within the cell's limits."""
    soc = np.linspace(LOW_SOC, HIGH_SOC, 161)
    coldest_C, warmest_C = cell.limits.temperature_min_C, cell.limits.temperature_max_C
    others_C = np.clip(cell.tables.temperature_C, coldest_C, warmest_C)
    errors_V = cell.ocv(soc, temperature_C) - np.array([cell.ocv(soc, each) for each in others_C])
    rms_V = float(np.sqrt(np.mean(errors_V**2, axis=1)).max())
    return Loss("OCV at other temperatures", rms_V, float(np.abs(errors_V).max()))


def _own_V(cell: Cell, rows: Floats, current_A: Floats, dt_s: Floats) -> Floats:
    """Without hysteresis. Each pair's current lags."""
    pairs_V = (ohm * _lagged(current_A, dt_s / tau_s) for ohm, tau_s in _pairs(rows))
    return sum(pairs_V, _instant_V(cell, rows, current_A))


def _plain_V(cell: Cell, rows: Floats, current_A: Floats, dt_s: Floats) -> Floats:
    """Each pair's voltage lags, which differs once its resistance changes."""
    pairs_V = (_lagged(ohm * current_A, dt_s / tau_s) for ohm, tau_s in _pairs(rows))
    return sum(pairs_V, _instant_V(cell, rows, current_A))


def _instant_V(cell: Cell, rows: Floats, current_A: Floats) -> Floats:
    saturation_A, gassing_A = cell.tables.saturation_current_A, cell.tables.gassing_current_A
    voltage_V: Floats = (
        rows[layout.OCV_V]
        + rows[layout.SERIES_OHM] * current_A
        + rows[layout.SATURATING_OHM] * saturation_A * np.arcsinh(current_A / saturation_A)
        + rows[layout.GASSING_V] * np.arcsinh(np.maximum(current_A, 0.0) / gassing_A)
    )
    return voltage_V


def _pairs(rows: Floats) -> list[tuple[Floats, Floats]]:
    return list(zip(rows[layout.FIRST_PAIR :: 2], rows[layout.FIRST_PAIR + 1 :: 2], strict=True))


def _lagged(targets: Floats, time_constants: Floats) -> Floats:
    """A first-order lag from zero, given how many time constants each step lasts."""
    value, values = 0.0, []
    for target, kept in zip(targets.tolist(), np.exp(-time_constants).tolist(), strict=True):
        value = target + (value - target) * kept
        values.append(value)
    return np.array(values)


def _loss(cause: str, error_V: Floats) -> Loss:
    return Loss(cause, float(np.sqrt(np.mean(error_V**2))), float(np.abs(error_V).max()))
