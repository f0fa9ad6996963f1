"""The charts of a session's report."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cellbench.app.reports.capacity_curves import CapacityCurve
from cellbench.app.reports.chart import GREY, RING, WIDTH, Band, Look, line_chart
from cellbench.app.reports.estimates import Estimates
from cellbench.app.reports.listings import largest, specific
from cellbench.app.reports.series import series_names
from cellbench.app.reports.traces import Tracer
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.decimation import decimate
from cellbench.estimation.core.units import Unit, unit_for
from cellbench.estimation.health.history import CellHistory
from cellbench.estimation.health.life import LifeForecast

MOST_SERIES = 10


def signal_charts(tracer: Tracer) -> dict[str, str]:
    """By the first word of their labels. A spike of one sample shows at any length."""
    samples = tracer.trace(slice(0, tracer.account.row_count)).samples
    time_s, pieces = samples.time_s, tracer.account.pieces
    current = unit_for(largest(samples.current_A), "A")
    signals = {
        "Voltage / V": (time_s, samples.voltage_V),
        f"Current / {current.name}": (time_s, samples.current_A * current.factor),
        "Temperature / °C": (time_s, samples.temperature_C),
    }
    if np.isnan(samples.temperature_C).all():
        middle_s = (pieces.start_s + pieces.end_s) / 2
        signals["Mean ambient / °C"] = (middle_s, pieces.temperature_C)
    x_label, seconds = time_unit(time_s)
    gaps = tracer.account.gaps_s / seconds
    return {
        label.split()[0]: line_chart(
            x_label, label, {label: _parted(*_drawn(at_s / seconds, values), gaps)}
        )
        for label, (at_s, values) in signals.items()
        if not np.isnan(values).all()
    }


def soc_chart(estimates: Estimates) -> str:
    time_s, soc, std = (estimates.soc[of] for of in (columns.TIME, columns.SOC, columns.SOC_STD))
    x_label, seconds = time_unit(time_s)
    curves = {
        name: _drawn(time_s / seconds, 100 * np.clip(soc + sigmas * std, 0, 1))
        for name, sigmas in {"estimate": 0, "+2σ": 2, "−2σ": -2}.items()
    }
    return line_chart(x_label, "SOC / %", curves)


def fade_chart(history: CellHistory, life: LifeForecast | None, most: int = MOST_SERIES) -> str:
    """Of the series that SOH follows and those with the most discharges, with the forecast."""
    ranked = sorted(history.series, key=lambda s: (s is not history.followed, -len(s.cycles)))
    named = zip(series_names(history), history.series, strict=True)
    shown = {name: each.cycles for name, each in named if each in ranked[:most]}
    unit = _capacity_unit(history.capacity_Ah, history.mass_g)
    cycle = history.age if life else history.cycle
    curves: dict[str, tuple[ArrayLike, ArrayLike]] = {
        name: (cycle[cycles], history.capacity_Ah[cycles] * unit.factor)
        for name, cycles in shown.items()
    }
    looks, bands = {name: Look(at, mark=at) for at, name in enumerate(curves)}, {}
    if life and history.followed and math.isfinite(life.knee_cycle):
        own = history.followed.cycles
        knee_Ah = np.interp(life.knee_cycle, cycle[own], history.capacity_Ah[own])
        curves["Knee"], looks["Knee"] = (
            ([life.knee_cycle], [knee_Ah * unit.factor]),
            Look(GREY, mark=RING),
        )
    if life and math.isfinite(life.cycles_left):
        end, last = life.end_of_life_Ah * unit.factor, cycle[-1]
        if life.cycles_left:
            ahead = np.linspace(life.cycle[0], life.life_cycles)
            curves["Forecast"] = (
                ahead,
                np.interp(ahead, life.cycle, life.capacity_Ah) * unit.factor,
            )
            looks["Forecast"] = Look(GREY, 1)
            name = "90 % interval" + ", with no upper end" * math.isinf(life.life_high)
            bands[name] = _interval(life, unit)
            last = np.max(bands[name].x)
        curves["End of life"] = ((cycle[0], last), (end, end))
        looks["End of life"] = Look(GREY, 2, dotted=False)
    label = f"Capacity / {unit.name}"
    # Or else a scatter of a thousandth would fill the chart, and look like a fade.
    reach = np.nanmax(history.capacity_Ah) * unit.factor * np.array([0.97, 1])
    return line_chart(
        "Cycle", label, curves, looks=looks, whole_x=True, bands=bands, y_reaches=reach.tolist()
    )


def _interval(life: LifeForecast, unit: Unit) -> Band:
    """It meets the end of life between the interval's two ends."""
    within = life.cycle < life.life_high
    cycle, edges_Ah = (
        life.cycle[within],
        np.array([life.capacity_low_Ah, life.capacity_high_Ah])[:, within],
    )
    if math.isfinite(life.life_high):
        cycle, edges_Ah = np.append(cycle, life.life_high), np.pad(edges_Ah, ((0, 0), (0, 1)))
    low, high = np.maximum(edges_Ah, life.end_of_life_Ah) * unit.factor
    return Band(cycle, low, high, GREY)


def voltage_chart(curves: Sequence[CapacityCurve], mass_g: float) -> str:
    """Against capacity. Discharges are solid lines, and charges dashed."""
    unit = _capacity_unit(np.hstack([curve.capacity_Ah for curve in curves]), mass_g)
    owners = list(dict.fromkeys(curve.name for curve in curves))
    lines, looks = {}, {}
    for curve in curves:
        first = curve.name not in lines
        name = curve.name if first else f"{curve.name}, charge"
        lines[name] = (curve.capacity_Ah * unit.factor, curve.voltage_V)
        looks[name] = Look(owners.index(curve.name), int(not curve.is_discharge), listed=first)
    dashes = "" if all(curve.is_discharge for curve in curves) else " (dashed: charge)"
    return line_chart(f"Capacity / {unit.name}{dashes}", "Voltage / V", lines, looks=looks)


def _capacity_unit(capacity_Ah: Floats, mass_g: float) -> Unit:
    if math.isfinite(mass_g):
        return Unit("mAh/g", float(specific(np.ones(1), mass_g)[0]))
    return unit_for(largest(capacity_Ah), "Ah")


def time_unit(time_s: Floats) -> tuple[str, float]:
    units = (("d", 86_400, 10), ("h", 3600, 3), ("min", 60, -math.inf))
    name, seconds = next((name, s) for name, s, least in units if time_s[-1] > least * s)
    return f"Test time / {name}", seconds


def _drawn(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    return decimate(time, values, WIDTH)


def _parted(time: Floats, values: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    """No line is drawn across a gap in the log that is wide enough to show."""
    after = np.intersect1d(
        time.searchsorted(gaps, "right"),
        1 + np.flatnonzero(np.diff(time) > 2 * np.ptp(time) / WIDTH),
    )
    return np.insert(time, after, np.nan), np.insert(values, after, np.nan)
