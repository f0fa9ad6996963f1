"""From dates to seconds: the order of day and month, time zones and daylight saving."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from cellbench.db.importers.mapping import NeedsMappingError
from cellbench.db.importers.time.clocks import DAY_S
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError

HOUR_S = 3600

_EPOCH = datetime(1970, 1, 1)
_ORDERS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
# One place for each of the world's common rules.
_ZONES = (
    "America/New_York America/Santiago America/Sao_Paulo America/Mexico_City Europe/London "
    "Europe/Berlin Europe/Helsinki Asia/Jerusalem Africa/Cairo Australia/Sydney Pacific/Auckland"
)


class NoSuchDateError(Exception):
    def __init__(self, row: int) -> None:
        self.row = row


@dataclass(frozen=True)
class WallClock:
    seconds: Floats
    """Since 1970, on the clock that the file used."""
    is_utc: bool
    is_dated: bool = True
    """False if all rows share one day that can be read in two ways."""

    def moment(self, row: int, zone: str | None) -> datetime | None:
        """A row's time. Dates that name no zone are in `zone`, or else in this computer's."""
        with suppress(OverflowError, ValueError, OSError):
            naive = _EPOCH + timedelta(seconds=float(self.seconds[row]))
            tzinfo = UTC if self.is_utc else time_zone(zone) if zone else None
            return naive.replace(tzinfo=tzinfo).astimezone(UTC) if self.is_dated else None
        return None


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(f"'{name}' is no time zone. Write it like Europe/Berlin.") from error


def resolve_dates(dates: Floats, order: str | None) -> WallClock:
    """The clock of `parse_dates`' rows, in the one order of day and month that fits them all."""
    orders = [order] if order else list(_ORDERS)
    readings = {name: _seconds(dates, name) for name in orders}
    valid = [seconds for seconds in readings.values() if not np.isnan(seconds).any()]
    if not valid:
        raise NoSuchDateError(max(int(np.argmax(np.isnan(s))) for s in readings.values()))
    if len(valid) > 1:
        # Read the wrong way round, a log leaps by a month at each midnight.
        valid = [s for s in valid if np.abs(np.diff(s)).max(initial=0) < 2 * DAY_S] or valid
    first = valid[0]
    if any(not np.array_equal(np.diff(first), np.diff(other)) for other in valid[1:]):
        raise NeedsMappingError("its dates may have the day or the month first.", ["date_order"])
    offset_s = dates[:, 5]
    is_utc = not np.isnan(offset_s).any()
    is_dated = all(other[0] == first[0] for other in valid)
    return WallClock(first - offset_s if is_utc else first, is_utc, is_dated)


def _seconds(dates: Floats, order: str) -> Floats:
    year, month, day = np.where(dates[:, 3:4] > 0, dates[:, :3], dates[:, _ORDERS[order]]).T
    year = np.where(year < 100, year + 2000, year)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    start, end = ((months + ahead).astype("datetime64[D]").astype(float) for ahead in (0, 1))
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (start + day <= end)
    return np.where(exists, (start + day - 1) * DAY_S + dates[:, 4], np.nan)


def in_zone(local_s: Floats, name: str) -> Floats:
    """Local times as UTC. The hour that occurs twice is told apart by the order of the rows."""
    zone = time_zone(name)
    quarters, index = np.unique(local_s // 900, return_inverse=True)
    earlier, later = (
        np.array([_offset_s(zone, quarter * 900, fold) for quarter in quarters])[index]
        for fold in (0, 1)
    )
    is_twice = earlier > later
    steps_s = np.diff(local_s, prepend=-np.inf)
    # In an hourly log, the clock going back shows only as a repeated time.
    falls = np.cumsum(steps_s <= 0 if np.median(steps_s) >= HOUR_S else steps_s < 0)
    entered = is_twice & ~np.append(False, is_twice[:-1])
    falls_before = np.maximum.accumulate(np.where(entered, np.append(0, falls[:-1]), 0))
    utc_s: Floats = local_s - np.where(is_twice & (falls > falls_before), later, earlier)
    return utc_s


def _offset_s(zone: ZoneInfo, local_s: float, fold: int = 0) -> float:
    moment = (_EPOCH + timedelta(seconds=float(local_s))).replace(fold=fold)
    return (zone.utcoffset(moment) or timedelta()).total_seconds()


def daylight_saving_shifts(local_s: Floats) -> dict[int, int]:
    """The rows before which the clock was moved, and the seconds that put it right again.

    The log must break step by an hour just when clocks change somewhere, and be in step once
    that is undone.
    """
    steps = np.diff(local_s)
    shifts = {}
    on_change_nights = (local_s[:-1] % DAY_S <= 4 * HOUR_S) | (local_s[1:] % DAY_S <= 5 * HOUR_S)
    for row in np.flatnonzero(on_change_nights & ((steps <= 0) | (steps >= HOUR_S)))[:20_000]:
        near = np.concatenate([steps[max(row - 20, 0) : row], steps[row + 1 : row + 21]])
        usual = float(near.max(initial=1))
        if steps[row] == 0 and near.min(initial=HOUR_S) < HOUR_S:
            continue
        shift = HOUR_S if steps[row] <= 0 else -HOUR_S
        is_odd = shift > 0 or steps[row] > usual + HOUR_S / 2
        in_step = -1 <= steps[row] + shift <= max(3 * usual, HOUR_S / 2 if shift > 0 else 60)
        if is_odd and in_step and _clocks_change(local_s[row], local_s[row + 1], shift):
            shifts[int(row) + 1] = shift
    return shifts


def _clocks_change(before_s: float, after_s: float, shift_s: int) -> bool:
    return any(
        _offset_s(zone, before_s) - _offset_s(zone, after_s, fold=int(shift_s > 0)) == shift_s
        for zone in map(ZoneInfo, _ZONES.split())
    )
