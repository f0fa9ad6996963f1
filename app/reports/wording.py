"""Numbers, durations and names as the window, the commands and the reports write them."""

import math
import re
from collections.abc import Sequence
from datetime import datetime

MISSING = "–"


def number(value: float | None, decimals: int | None = None) -> str:
    """Fixed decimals, or else five significant digits, with a true minus and never a '−0'."""
    if value is None or not math.isfinite(value):
        return MISSING
    if decimals is not None and abs(value) < 1e9:
        form = f".{decimals}f"
    else:
        form = ",.0f" if 1e4 <= abs(value) < 1e15 else ".5g"
    return format(value, f"z{form}").replace("-", "−")


def shown(value: object, decimals: int | None = None) -> str:
    """Any value as a cell of a table."""
    if isinstance(value, list | tuple):
        return ", ".join(shown(each, decimals) for each in value)
    if value is None or isinstance(value, float):
        return "unbounded" if value == math.inf else number(value, decimals)
    return str(value)


def clock(time_s: float | None, decimals: int = 0) -> str:
    """A point on a test's clock: '1:02:03', or '2d 1:02:03' past a day."""
    if time_s is None or not math.isfinite(time_s):
        return MISSING
    whole_s, fraction = divmod(round(abs(time_s) * 10**decimals), 10**decimals)
    minutes, seconds = divmod(whole_s, 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    text = f"{f'{days}d ' if days else ''}{hours}:{minutes:02}:{seconds:02}"
    text += f".{fraction:0{decimals}}" if decimals else ""
    return f"−{text}" if time_s < 0 and (whole_s or fraction) else text


def duration(span_s: float | None, seconds: bool = False) -> str:
    """Such as '45 s', '12 min' or with `seconds` '12 min 10 s', '3 h 05 min', '2 d 4 h'."""
    if span_s is None or not math.isfinite(span_s):
        return MISSING
    if round(span_s) < 120:
        return f"{round(span_s)} s"
    if seconds and round(span_s) < 3600:
        return "{} min {} s".format(*divmod(round(span_s), 60))
    hours, minutes = divmod(round(span_s / 60), 60)
    if hours < 48:
        return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"
    return f"{hours // 24} d {hours % 24} h"


def local_time(moment: datetime | None) -> str:
    return MISSING if moment is None else moment.astimezone().strftime("%Y-%m-%d %H:%M")


def utc_time(moment: datetime | None) -> str:
    """Of one that the store gave."""
    return f"{moment:%Y-%m-%d %H:%M} UTC" if moment else ""


def words(name: str) -> str:
    """An identifier as a phrase: 'voltage_sensor' becomes 'Voltage sensor'."""
    phrase = name.replace("_", " ")
    return phrase[:1].upper() + phrase[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """Such as 'a, b and c'."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def in_counting_order(name: str) -> list[tuple[int, str]]:
    """A key by which channel-9 comes before channel-10."""
    parts = re.findall(r"([0-9]*)([^0-9]*)", name)
    return [(int(digits or -1), text) for digits, text in parts]
