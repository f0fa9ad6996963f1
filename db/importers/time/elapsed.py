"""From whatever a file has for time to test time in seconds, and the date of its start."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from cellbench.db.importers.columns.labels import SCALES
from cellbench.db.importers.columns.layout import Layout
from cellbench.db.importers.columns.units import in_base_unit
from cellbench.db.importers.formats.grid import quoted
from cellbench.db.importers.formats.makers import BDF, Role
from cellbench.db.importers.gathering import Gathered, counted
from cellbench.db.importers.mapping import NeedsMappingError
from cellbench.db.importers.time import wall_clock
from cellbench.db.importers.time.clocks import DAY_S, parse_dates, spelling_of
from cellbench.db.importers.time.ordering import OrderedTime, TimeRules, chain_steps, repair_time
from cellbench.db.importers.time.wall_clock import HOUR_S, NoSuchDateError, WallClock, resolve_dates
from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.errors import InputError

MAX_DURATION_S = 100 * 365 * DAY_S

_SPREADSHEET_DAYS_TO_1970 = 25569
_LABVIEW_SECONDS_TO_1970 = 2_082_844_800


@dataclass(frozen=True)
class Elapsed:
    time_s: Floats
    rows: Ints | None
    """The gathered rows that remain, in order; None if all do."""
    started_at: datetime | None


def elapsed_time(layout: Layout, gathered: Gathered, notes: list[str]) -> Elapsed:
    if layout.mapping.time_zone:
        wall_clock.time_zone(layout.mapping.time_zone)
    clock = _time_as_clock(layout, gathered)
    found = (
        _from_clock(layout, gathered, clock, notes)
        if clock
        else _from_count(layout, gathered, notes)
    )
    if not found.time_s[-1] - found.time_s[0] <= MAX_DURATION_S:
        cause = "it would last more than 100 years, so its time column is misread or damaged."
        raise NeedsMappingError(cause, ["time", "time_unit"])
    return found


def _time_as_clock(layout: Layout, gathered: Gathered) -> WallClock | None:
    """The time column as a calendar's clock, if that is what it is."""
    assert layout.time_role is not None
    if gathered.spelling == "date":
        try:
            return resolve_dates(gathered.time, layout.mapping.date_order)
        except NoSuchDateError as error:
            raise InputError(f"{gathered.where(error.row)}: there is no such date.") from None
    if gathered.spelling == "clock" or layout.maker is BDF:
        return None
    label = layout.label(layout.time_role)
    unit = layout.mapping.time_unit or label.unit
    clock = _numeric_clock(gathered.time, unit)
    if clock and not clock.is_utc and unit != "d" and layout.time_role is not Role.DATE:
        # Half a day of seconds looks like a spreadsheet's date, but for its pace.
        if np.median(np.diff(gathered.time)) >= 0.05:
            return None
        cause = f"{quoted(label.text)} may hold seconds (s) or a spreadsheet's dates (d)."
        raise NeedsMappingError(cause, ["time_unit"])
    return clock


def _numeric_clock(values: Floats, unit: str) -> WallClock | None:
    """Unix time, LabVIEW's seconds since 1904, or a spreadsheet's days since 1900."""
    middle = float(np.median(values))
    if 3e9 < middle < 5e9 and unit in ("", "s") and values[0] > 0.9 * middle:
        return WallClock(values - _LABVIEW_SECONDS_TO_1970, is_utc=True)
    for name, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if 8e8 < middle / per_second < 4e9 and unit in ("", name) and values[0] > 0.9 * middle:
            return WallClock(values / per_second, is_utc=True)
    if len(values) > 1 and 35_000 < values.min() <= values.max() < 60_000 and unit in ("", "d"):
        return WallClock(np.round((values - _SPREADSHEET_DAYS_TO_1970) * DAY_S, 3), is_utc=False)
    return None


def _from_clock(layout: Layout, gathered: Gathered, clock: WallClock, notes: list[str]) -> Elapsed:
    seconds, zone = clock.seconds, layout.mapping.time_zone
    notes.append("The time is given as dates: counted it from the first row.")
    if not 0 < np.median(seconds) < 1e10 or np.ptp(seconds) > MAX_DURATION_S:
        row = int(np.argmax(np.abs(seconds - np.median(seconds))))
        raise InputError(f"{gathered.where(row)}: the date is out of range.")
    if zone and not clock.is_utc:
        seconds = wall_clock.in_zone(seconds, zone)
    elif not clock.is_utc:
        shifts = np.zeros(len(seconds))
        for row, shift_s in wall_clock.daylight_saving_shifts(seconds).items():
            shifts[row] = shift_s
            moved = "back" if shift_s > 0 else "forward"
            notes.append(
                f"Undid a daylight-saving change, an hour {moved} ({gathered.where(row)})."
            )
        seconds = seconds + np.cumsum(shifts)
    rules = TimeRules(layout.mapping.time_order, may_restart=False)
    ordered = _repaired(layout, gathered, seconds, rules, notes)
    first_row = 0 if ordered.rows is None else int(ordered.rows[0])
    # Seconds since 1970 carry a rounding error of 0.2 µs.
    time_s = np.round(ordered.time - ordered.time[0], 6)
    return Elapsed(time_s, ordered.rows, clock.moment(first_row, zone))


def _from_count(layout: Layout, gathered: Gathered, notes: list[str]) -> Elapsed:
    time = gathered.time
    if layout.time_role is Role.STEP_TIME and layout.mapping.time_order != "sort":
        step = gathered.columns.get(layout.roles.get(Role.STEP, -1))
        if (chained := chain_steps(time, step)) is not None:
            time = np.maximum.accumulate(chained)
            notes.append("The time restarts at each step: joined the steps end to end.")
    periods = (HOUR_S, DAY_S / 2, DAY_S) if gathered.spelling == "clock" else ()
    rules = TimeRules(layout.mapping.time_order, True, layout.maker.repeats_stale_rows, periods)
    ordered = _repaired(layout, gathered, time, rules, notes)
    dated_time, clock = _dated_rows(layout, gathered, ordered)
    unit = "s" if gathered.spelling == "clock" else _unit(layout, time, dated_time, clock, notes)
    time_s = in_base_unit(ordered.time, unit)
    if clock and (moment := clock.moment(0, layout.mapping.time_zone)):
        with suppress(OverflowError, ValueError):
            since_first_s = float(in_base_unit(dated_time[:1], unit)[0] - time_s[0])
            return Elapsed(time_s, ordered.rows, moment - timedelta(seconds=since_first_s))
    return Elapsed(time_s, ordered.rows, _stated_start(layout))


def _repaired(
    layout: Layout, gathered: Gathered, time: Floats, rules: TimeRules, notes: list[str]
) -> OrderedTime:
    starts = [row for row in gathered.sheets if 0 < row < len(time)]
    if rules.order is None and any(time[row] < time[row - 1] for row in starts):
        names = ", ".join(quoted(grid.name) for grid in list(gathered.sheets.values())[:10])
        cause = f"the sheets {names} overlap in time, so they may be different cells or runs."
        raise NeedsMappingError(cause, ["sheet", "time_order"])
    if starts:
        notes.append(f"Joined {len(starts) + 1} sheets end to end.")
    voltage = gathered.columns[layout.roles[Role.VOLTAGE]]
    ordered = repair_time(time, voltage, rules, gathered.where)
    for what, rows in ordered.repairs.items():
        notes.append(counted(what, len(rows), gathered.where(rows[0])))
    return ordered


def _dated_rows(
    layout: Layout, gathered: Gathered, ordered: OrderedTime
) -> tuple[Floats, WallClock | None]:
    """The time and the date of the rows whose date was gathered."""
    time = ordered.time
    if ordered.rows is not None:
        time = np.full(len(gathered.time), np.nan)
        time[ordered.rows] = ordered.time
    time, cells = time[gathered.dated_rows], gathered.dates
    if spelling_of(cells.drop_nulls().head(50).to_list()) == "date":
        dates = parse_dates(cells)
        usable = ~np.isnan(dates[:, 4] + time)
        with suppress(NoSuchDateError, NeedsMappingError):
            if usable.any():
                return time[usable], resolve_dates(dates[usable], layout.mapping.date_order)
        return time, None
    values = cells.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
    usable = np.isfinite(values + time)
    return time[usable], _numeric_clock(values[usable], "") if usable.any() else None


def _unit(
    layout: Layout, time: Floats, dated_time: Floats, clock: WallClock | None, notes: list[str]
) -> str:
    assert layout.time_role is not None
    label = layout.label(layout.time_role)
    name = quoted(label.text or "the time")
    if layout.mapping.time_unit:
        return layout.mapping.time_unit
    pace_s = _pace_s(dated_time, clock.seconds) if clock and layout.maker is not BDF else None
    shown = next((u for u, s in SCALES["time"].items() if 0.7 < (pace_s or 0) / s < 1.4), None)
    if pace_s and not shown:
        cause = f"{name} counts 1 while {pace_s:.4g} s pass by the dates."
        # LabVIEW writes an interval of 1 for channels that have none.
        if label.key == "waveformtime" or not (label.unit or layout.maker.marks):
            raise NeedsMappingError(cause, ["time", "time_unit"])
        notes.append(f"{cause} Kept it: check that.")
    if label.unit in SCALES["time"]:
        if shown in (None, label.unit):
            return label.unit
        if not layout.maker.mislabels_time:
            cause = f"the dates show that {name} is in {shown}, not in {label.unit}."
            raise NeedsMappingError(cause, ["time_unit"])
    if shown:
        if shown != "s" or label.unit:
            notes.append(f"Took {name} to be in {shown}, as the dates show.")
        return shown
    if label.unit or layout.maker.time_unit is None:
        raise NeedsMappingError(f"the unit of {name} is not known.", ["time_unit"])
    if not layout.maker.marks:
        steps = np.diff(time)
        usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
        if not (layout.mapping.time or _is_likely_interval(usual)):
            cause = f"{name} has no unit, and its steps of {usual:.4g} are unusual for seconds."
            raise NeedsMappingError(cause, ["time_unit"])
        notes.append(f"No unit is given for {name}: took it to be s.")
    return layout.maker.time_unit


def _is_likely_interval(step_s: float) -> bool:
    """Whether somebody would log at this interval: 1000 is rather ms, and 0.00028 hours."""
    if 0.04 <= step_s <= 400:
        return True
    count = step_s / 60 if step_s > 400 else step_s * 1000
    return bool(count > 0.5 and abs(count - np.round(count)) < 0.02)


def _pace_s(time: Floats, wall_s: Floats) -> float | None:
    """The seconds that pass by the dates as time counts 1. Pauses spoil only some of the spans."""
    resolution_s = next(step for step in (DAY_S, 60, 1) if step == 1 or not (wall_s % step).any())
    for stride in (len(time) // 10, len(time) // 3, len(time) - 1):
        stride = max(stride, 1)
        passed, passed_s = time[stride:] - time[:-stride], wall_s[stride:] - wall_s[:-stride]
        usable = (passed > 0) & (passed_s >= 3 * resolution_s)
        if 2 * usable.sum() > len(usable):
            return float(np.median(passed_s[usable] / passed[usable]))
    return None


def _stated_start(layout: Layout) -> datetime | None:
    maker = layout.maker
    if not (maker.start_line and (match := re.search(maker.start_line, layout.preamble))):
        return None
    dates = parse_dates(pl.Series([match[1].strip()]))
    with suppress(NoSuchDateError):
        if not np.isnan(dates[0, 4]):
            return resolve_dates(dates, maker.start_date_order).moment(0, layout.mapping.time_zone)
    return None
