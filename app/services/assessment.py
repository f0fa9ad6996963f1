"""A cell's history under a rating, a mass and an end of life, as the window shows it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cellbench.app.reports.capacity_curves import distinct
from cellbench.app.reports.listings import Field
from cellbench.app.reports.series import series_fields
from cellbench.app.services.health import Health
from cellbench.app.services.life import forecast_logs
from cellbench.app.services.logs import LogName
from cellbench.app.services.sessions import StoreName
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.health.history import CellHistory
from cellbench.estimation.health.life import LifeForecast
from cellbench.estimation.health.summary import HealthSummary, summarise


@dataclass(frozen=True, eq=False)
class Assessment:
    history: CellHistory
    summary: HealthSummary
    life: LifeForecast | None
    series: dict[str, Field]
    charge_notes: list[str]
    simulated: bool


class DifferentialCurve(NamedTuple):
    name: str
    voltage_V: Floats
    dq_dv_Ah_per_V: Floats


def differential_curves(history: CellHistory, progress: Progress) -> list[DifferentialCurve]:
    """Oldest first. They are read from the logs, which may take a while."""
    curves = history.curves(progress)
    names = distinct({at: f"Cycle {history.cycle[at]:.0f}" for at in curves})
    return [DifferentialCurve(names[at], c.voltage_V, c.dq_dv_Ah_per_V) for at, c in curves.items()]


def assess(
    health: Health,
    rated_Ah: float | None,
    mass_g: float | None,
    end_of_life: float,
    logs: Sequence[LogName] = (),
    db: StoreName = None,
    progress: Progress = no_progress,
) -> Assessment:
    """Without `rated_Ah` or `mass_g`, the logs' own hold.

    With the `logs` that it was read from, the forecast rests on the cell's finished siblings.
    """
    history = replace(health.history.rated_at(rated_Ah), mass_g=mass_g or health.history.mass_g)
    life = forecast_logs(logs, db, history, end_of_life, progress)
    return Assessment(
        history,
        summarise(history, end_of_life, life),
        life,
        series_fields(history),
        health.charge_notes,
        health.simulated,
    )
