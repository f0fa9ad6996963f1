"""Durations and dates as testers write them."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl

from cellbench.db.importers.mapping import NeedsMappingError
from cellbench.estimation.core.arrays import Floats

Spelling = Literal["number", "clock", "date"]

DAY_S = 86400

# 1d 02:03:04.5, 1-02:03:04, 1.02:03:04, 26:03:04,5, 2:03:04:500, 03:04.5 and 2:03:04 PM.
_CLOCK = (
    r"(?i)^(?:(?P<days>[0-9]+)(?: ?d(?:ays?)?,? *|[-. ]))?"
    r"(?P<a>[0-9]+):(?P<b>[0-9]+(?:[.,][0-9]+)?)"
    r"(?::(?P<c>[0-9]+(?:[.,][0-9]*)?(?:e-[0-9]+)?))?(?::(?P<d>[0-9]+(?:[.,][0-9]+)?))?"
    r" ?(?P<half>[ap]m)?$"
)
_DATE = (
    r"(?i)^(?:[a-z]{3,9},? )??(?P<a>[0-9]{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?"
    r"(?P<b>[0-9]{1,2}|[a-z]{3,9})[-/., ]+(?P<c>[0-9]{1,4})"
    r"(?:[t ,_]+(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{1,2})"
    r"(?::(?P<second>[0-9]{1,2}(?:[.,:][0-9]+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>z|utc|gmt|[-+][0-9]{2}(?::?[0-9]{2})?)?)?$"
)
# 20240131235959, 20240131T235959 and 2024-01-31_23-59-59.
_COMPACT_DATE = (
    r"^(20[0-9]{2})-?(0[1-9]|1[0-2])-?([0-3][0-9])[T _-]?"
    r"([0-2][0-9])-?([0-5][0-9])-?([0-5][0-9](?:\.[0-9]+)?Z?)$"
)
# What most rows look like. Splitting these is several times quicker than capturing groups.
_PLAIN_CLOCK = r"[0-9]{1,9}:[0-9]{1,2}:[0-9]{1,2}(?:\.[0-9]+)?$"
_PLAIN_DATE = r"^[0-9./-]+ (?:[01]?[0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]+)?$"
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


def spelling_of(cells: Sequence[str]) -> Spelling:
    """How most of a column's cells spell a time."""
    short = [cell for cell in cells[:50] if len(cell) < 64]
    if 2 * sum(bool(re.match(_COMPACT_DATE, cell)) for cell in short) > len(short):
        return "date"
    counts: dict[Spelling, int] = {
        "number": sum(bool(re.fullmatch(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?", c)) for c in short),
        "clock": sum(bool(re.match(_CLOCK, cell)) for cell in short),
        "date": sum(bool(re.match(_DATE, cell)) for cell in short),
    }
    # 31.01.2024 is made of the same characters as a number.
    dotted = sum(bool(re.fullmatch(r"\d\d?\.\d\d?\.\d+", cell)) for cell in short)
    counts["number"] -= dotted
    return max(counts, key=counts.__getitem__)


def _number(fields: pl.DataFrame, name: str) -> Floats:
    return fields[name].str.replace("[,:]", ".").cast(pl.Float64, strict=False).to_numpy()


def _hours(hours: Floats, half: pl.Series) -> Floats:
    is_pm = (half.str.to_lowercase() == "pm").fill_null(False).to_numpy()
    return np.where(half.is_null().to_numpy(), hours, hours % 12 + 12 * is_pm)


def _plain_seconds(clocks: pl.Series) -> Floats:
    parts = clocks.str.split_exact(":", 2).struct.unnest().cast(pl.Float64)
    hours, minutes, seconds = (part.to_numpy() for part in parts)
    total_s: Floats = hours * 3600 + minutes * 60 + seconds
    return total_s


def parse_clocks(cells: pl.Series, leading_unit: str | None) -> Floats:
    """Seconds, or NaN. `leading_unit` says whether 12:30 starts with hours or minutes."""
    cells = cells.cast(pl.String)
    if cells.str.contains(f"^{_PLAIN_CLOCK}").all():
        return _plain_seconds(cells)
    if cells.str.contains(f"^[0-9]{{1,9}}d {_PLAIN_CLOCK}").all():
        day_counts, clocks = cells.str.split_exact("d ", 1).struct.unnest()
        whole_days: Floats = day_counts.cast(pl.Float64).to_numpy()
        return _plain_seconds(clocks) + whole_days * DAY_S
    cells = cells.str.replace(r"^0([.,]0*)?$", "0:0:0")
    fields = cells.str.extract_groups(_CLOCK).struct.unnest()
    days, a, b, c, d = (_number(fields, name) for name in ("days", "a", "b", "c", "d"))
    seconds = _hours(a, fields["half"]) * 3600 + b * 60 + np.nan_to_num(c)
    if (short := np.isnan(c) & ~np.isnan(a) & fields["half"].is_null().to_numpy()).any():
        has_fraction = fields["b"].str.contains("[.,]").any()
        if leading_unit not in ("h", "min") and not has_fraction:
            example = cells[int(np.argmax(short))]
            cause = f"the time '{example}' may start with hours (h) or with minutes (min)."
            raise NeedsMappingError(cause, ["time_unit"])
        seconds = np.where(short & (leading_unit != "h"), a * 60 + b, seconds)
    if not np.isnan(d).all():
        is_millis = fields["d"].str.contains(r"^\d{3}$").fill_null(False).to_numpy()
        with_days = a * DAY_S + b * 3600 + c * 60 + d
        seconds = np.where(np.isnan(d), seconds, np.where(is_millis, seconds + d / 1000, with_days))
    return seconds + np.nan_to_num(days) * DAY_S


def parse_dates(cells: pl.Series) -> Floats:
    """For each cell: the date's three numbers, whether they are known to be year, month and day,
    the second of the day, and the offset from UTC in seconds. NaN where there is no date."""
    cells = cells.cast(pl.String)
    if not len(cells) or not cells.str.contains(_PLAIN_DATE).fill_null(False).all():
        return _parse_any_dates(cells)
    days, clocks = cells.str.split_exact(" ", 1).struct.unnest()
    lengths, distinct = days.rle().struct.unnest()
    dates = np.repeat(_parse_any_dates(distinct), lengths.to_numpy(), axis=0)
    dates[:, 4] += _plain_seconds(clocks)
    return dates


def _parse_any_dates(cells: pl.Series) -> Floats:
    cells = cells.str.replace(_COMPACT_DATE, "${1}-${2}-${3} ${4}:${5}:${6}")
    fields = cells.str.extract_groups(_DATE).struct.unnest()
    a, b, c = (_number(fields, name) for name in "abc")
    month_a, month_b = (_month(fields[name]) for name in "ab")
    year_first = a > 99
    day_first = ~year_first & (
        ~np.isnan(month_b) | (fields["mark"] == ".").fill_null(False).to_numpy() & (c > 99)
    )
    month_first = ~np.isnan(month_a)
    a, b = np.where(month_first, month_a, a), np.where(np.isnan(month_b), b, month_b)
    a, b, c = (
        np.where(day_first | month_first, c, a),
        np.where(month_first, a, b),
        np.where(day_first, a, np.where(month_first, b, c)),
    )
    hour = _hours(_number(fields, "hour"), fields["half"])
    minute, second = _number(fields, "minute"), _number(fields, "second")
    seconds = np.nan_to_num(hour * 3600 + minute * 60) + np.nan_to_num(second)
    seconds[np.isnan(a + b + c) | (hour > 24) | (minute > 59) | (second >= 61)] = np.nan
    known = year_first | day_first | month_first
    return np.column_stack([a, b, c, known, seconds, _offset_s(fields["zone"])])


def _month(names: pl.Series) -> Floats:
    numbers = {name: float(number) for number, name in enumerate(_MONTHS.split(), 1)}
    short = names.str.slice(0, 3).str.to_lowercase()
    return short.replace_strict(numbers, default=None, return_dtype=pl.Float64).to_numpy()


def _offset_s(zones: pl.Series) -> Floats:
    digits = zones.str.replace("(?i)^[a-z]+$", "+00").str.replace(":", "").str.pad_end(5, "0")
    hours, minutes = np.divmod(np.abs(code := digits.cast(pl.Float64).to_numpy()), 100)
    offset_s: Floats = np.sign(code) * (hours * 3600 + minutes * 60)
    return offset_s
