"""What a fit hands back, and how each log is described in it."""

from dataclasses import dataclass

import numpy as np

from cellbench.estimation.cell.fitting import ignorance
from cellbench.estimation.cell.fitting.left_out import LeftOut
from cellbench.estimation.cell.fitting.pulses import Pulse
from cellbench.estimation.cell.fitting.tracks import LogKind, SocTrack, kind_of
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import Scope, scope_of
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples


@dataclass(frozen=True, eq=False)
class LogFit:
    """How one log was read, and how well the model follows it."""

    name: str
    kind: LogKind
    temperature_C: float
    start_soc: float
    voltage_rmse_V: float
    time_s: Floats
    soc: Floats
    residual_V: Floats
    """Measured less modelled, for one cell. Like `soc`, NaN in the rows that were not used."""
    left_out_residual_V: Floats
    """The same for models that were fitted without the row. All NaN if such rows only repeat a
    load that was fitted."""

    @property
    def left_out_rmse_V(self) -> float | None:
        return _if_known(rms(self.left_out_residual_V))


@dataclass(frozen=True, eq=False)
class FitResult:
    cell: Cell
    voltage_rmse_V: float
    """Open loop, for one cell, over the fitted rows."""
    logs: tuple[LogFit, ...]
    warnings: tuple[str, ...]
    pulses: tuple[Pulse, ...] = ()

    @property
    def left_out_rmse_V(self) -> float | None:
        """The figure to trust: open loop, over rows that the model had not been fitted to. None
        if the logs cannot show the error at currents other than their own."""
        return _if_known(rms(np.concatenate([log.left_out_residual_V for log in self.logs])))

    @property
    def left_out_soc(self) -> tuple[float, float] | None:
        """The lowest and the highest SOC of those rows. A lone log's ends are never left out."""
        soc = np.concatenate([log.soc[np.isfinite(log.left_out_residual_V)] for log in self.logs])
        return (max(float(soc.min()), 0.0), min(float(soc.max()), 1.0)) if soc.size else None

    @property
    def not_known(self) -> tuple[str, ...]:
        return ignorance.not_known(self.cell)

    @property
    def not_known_in_words(self) -> str:
        return ignorance.in_a_sentence(self.cell)

    @property
    def scope(self) -> Scope:
        return scope_of(self.cell)

    @property
    def error_in_words(self) -> str:
        if self.left_out_rmse_V is None or self.left_out_soc is None:
            return "Error under other loads: not known, as these logs cannot show it."
        lowest, highest = self.left_out_soc
        return (
            f"Error on rows left out: {1000 * self.left_out_rmse_V:.1f} mV RMS, between "
            f"{100 * lowest:.0f} and {100 * highest:.0f} % SOC."
        )


def describe_log(
    log: str, samples: Samples, cell: Cell, tracks: list[SocTrack], left_out: LeftOut
) -> LogFit:
    own = [track for track in tracks if track.rows.log == log]
    soc, residual_V, left_out_V = np.full((3, len(samples)), np.nan)
    for track, blind_V in zip(tracks, left_out.modelled_V, strict=True):
        if track in own:
            soc[track.rows.rows], modelled_V = track.simulate(cell)
            residual_V[track.rows.rows] = track.rows.voltage_V - modelled_V
            if left_out.shows_other_currents:
                left_out_V[track.rows.rows] = track.rows.voltage_V - blind_V
    by_row = samples.time_s, soc, residual_V, left_out_V
    if not own:
        return LogFit(log, "unused", np.nan, np.nan, np.nan, *by_row)
    largest = max(own, key=lambda track: float(np.ptp(track.rows.charge_Ah))).rows
    return LogFit(
        log,
        kind_of(own, cell.capacity_Ah),
        largest.typical_temperature_C,
        float(np.clip(own[0].soc0, 0, 1)),
        rms(residual_V),
        *by_row,
    )


def rms(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else float("nan")


def _if_known(value: float) -> float | None:
    return None if np.isnan(value) else value
