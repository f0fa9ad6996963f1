"""Rows of a log with their SOC, and what can be read off them without a model."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cellbench.estimation.cell.fitting.grids import OCV_SOC, hats, rising
from cellbench.estimation.cell.fitting.stretches import (
    MIN_ROWS,
    Stretch,
    bulk_resistance_ohm,
    step_resistance_ohm,
)
from cellbench.estimation.cell.fitting.sweeps import Sweep
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.simulation import Simulation
from cellbench.estimation.core.arrays import Bools, Floats

REST_C_RATE = 0.01
SLOW_C_RATE = 0.12
_TAPERED_C_RATE = 0.15

LogKind = Literal["slow", "cycle", "pulse", "dynamic", "unused"]


@dataclass(frozen=True, eq=False)
class SocTrack:
    """A stretch, or one cycle of it, with its SOC."""

    rows: Stretch
    soc0: float
    anchored: bool
    """The SOC is known from a full cell. Otherwise the fit has to find `soc0`."""
    closure: float | None = None
    """Charge out over charge in, if the SOC is known at both ends."""
    hysteresis0: float = 0.0

    def is_slow(self, capacity_Ah: float) -> bool:
        return self.rows.typical_current_A < SLOW_C_RATE * capacity_Ah

    def soc(self, capacity_Ah: float, efficiency: float) -> Floats:
        moved_Ah = self.rows.moved_Ah
        kept = efficiency if self.closure is None else self.closure
        return self.soc0 + np.cumsum(np.where(moved_Ah > 0, kept, 1.0) * moved_Ah) / capacity_Ah

    def without(self, rows: Bools) -> "SocTrack":
        """With no voltage in those rows. Their current still counts."""
        voltage_V = np.where(rows, np.nan, self.rows.voltage_V)
        return replace(self, rows=replace(self.rows, voltage_V=voltage_V))

    def simulate(self, cell: Cell) -> Simulation:
        if self.closure is not None:
            cell = replace(cell, coulombic_efficiency=self.closure)
        return cell.simulate(self.rows.samples(), self.soc0, self.hysteresis0)


def kind_of(tracks: list[SocTrack], capacity_Ah: float) -> LogKind:
    if all(track.is_slow(capacity_Ah) for track in tracks):
        return "slow"
    c_rate = np.concatenate([track.rows.current_A for track in tracks]) / capacity_Ah
    dt_s = np.concatenate([track.rows.dt_s for track in tracks])
    steps = np.abs(np.diff(c_rate)) > 0.1
    sweeps = sum(np.abs(track.rows.moved_Ah).sum() for track in tracks) / capacity_Ah
    if steps.sum() < 8 * max(sweeps, 1.0):
        return "cycle"
    resting = np.abs(c_rate) < REST_C_RATE
    from_rest = (resting[1:] | resting[:-1])[steps].mean() > 0.4
    if from_rest and dt_s[resting].sum() > 0.4 * dt_s.sum():
        return "pulse"
    # A current that chatters while a voltage is held has many steps too, but all near full.
    charge_Ah = np.concatenate([t.rows.charge_Ah - t.rows.charge_Ah.min() for t in tracks])
    tenths = np.unique(np.floor(9.999 * charge_Ah[1:][steps] / charge_Ah.max()))
    return "dynamic" if len(tenths) > 6 else "cycle"


def usual_hysteresis(soc: float) -> float:
    """A full cell was last charged, and an empty one discharged."""
    return float(np.interp(soc, [0, 0.1, 0.9, 1], [-1, 0, 0, 1]))


def changes_load(track: SocTrack, capacity_Ah: float) -> bool:
    return kind_of([track], capacity_Ah) in ("pulse", "dynamic")


def rough_ocv(reference: Sweep) -> Floats:
    """The reference sweep's voltage over `OCV_SOC`, less its instant drop."""
    rows = reference.rows
    soc = (rows.charge_Ah - rows.charge_Ah.min()) / reference.size_Ah
    return rough_ocv_over(soc, rows)


def rough_ocv_over(soc: Floats, rows: Stretch) -> Floats:
    size_Ah = float(np.ptp(rows.charge_Ah))
    resistance_ohm = np.nan_to_num(max(bulk_resistance_ohm([rows]), 0.0))
    # A slow test's only other step is at full, where a flat curve has a knee too.
    resistance_ohm = min(resistance_ohm, _largest_resistance_ohm(rows, size_Ah))
    voltage_V = rows.voltage_V - resistance_ohm * rows.current_A
    known = np.isfinite(voltage_V)
    weights = np.abs(rows.moved_Ah[known]) / size_Ah + 1e-9
    design = hats(OCV_SOC, soc[known])
    bends = np.diff(np.diff(np.eye(len(OCV_SOC)), axis=0) / np.diff(OCV_SOC)[:, None], axis=0)
    bends *= np.gradient(OCV_SOC)[1:-1, None] ** 1.5
    normal = (design.T @ (design * weights[:, None])).toarray() + 1e-3 * bends.T @ bends
    return rising(np.linalg.lstsq(normal, design.T @ (weights * voltage_V[known]))[0])


def _largest_resistance_ohm(rows: Stretch, capacity_Ah: float) -> float:
    return float(0.15 * np.nanmedian(rows.voltage_V) / max(capacity_Ah, rows.typical_current_A))


def tapered(rows: Stretch, capacity_Ah: float) -> bool:
    """Whether the last of the charge went in slowly, as it must to fill a cell."""
    charged_Ah = np.cumsum(np.maximum(rows.moved_Ah, 0))
    last = np.searchsorted(charged_Ah, charged_Ah[-1] - 0.001 * capacity_Ah)
    return bool(rows.current_A[last] <= _TAPERED_C_RATE * capacity_Ah)


def rest_voltage(rows: Stretch, capacity_Ah: float) -> float:
    """The voltage before the load came on, worked back from under load if need be."""
    known = np.flatnonzero(np.isfinite(rows.voltage_V))
    if not known.size:
        return float("nan")
    if abs(rows.current_A[known[0]]) <= _TAPERED_C_RATE * capacity_Ah:
        return float(rows.voltage_V[known[0]])
    early = rows.part(0, max(len(rows) // 10, MIN_ROWS))
    resistance_ohm = step_resistance_ohm([early])
    if not resistance_ohm > 0:
        resistance_ohm = bulk_resistance_ohm([rows])
    drop_V = np.nan_to_num(resistance_ohm) * rows.current_A[known[0]]
    return float(rows.voltage_V[known[0]] - drop_V)
