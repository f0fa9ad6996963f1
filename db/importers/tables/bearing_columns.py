"""What the columns of a table of bearings hold, and in which units."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from cellbench.db.importers.columns.labels import SCALES, key_of, parse_label
from cellbench.db.importers.formats.grid import Row, looks_like_value
from cellbench.db.importers.formats.opening import naming, open_grids
from cellbench.db.importers.tables.numeric_table import find_numbers
from cellbench.estimation.core.errors import InputError

_LENGTHS = dict.fromkeys(("", "m", "metres", "meters"), 1.0) | {"km": 1e3, "ft": 0.3048}
_ANGLES = (
    dict.fromkeys(("", "deg", "degree", "degrees"), math.pi / 180)
    | dict.fromkeys(("rad", "radian", "radians"), 1.0)
    | {"mrad": 1e-3}
)
_SENSOR = r"(?:sensor|s)?(?P<before>\d{0,6})"
_NUMBER = r"(?:sensor|s)?(?P<after>\d{0,6})"
_ROLES = {
    "time": ("(?:test|elapsed)?(?:timestamp|time|t)", SCALES["time"] | {"": 1.0}),
    "x": (f"{_SENSOR}(?:position|pos)?(?:x|easting|east){_NUMBER}", _LENGTHS),
    "y": (f"{_SENSOR}(?:position|pos)?(?:y|northing|north){_NUMBER}", _LENGTHS),
    "bearing": (f"{_SENSOR}(?:bearing|azimuth|angle|theta){_NUMBER}", _ANGLES),
    "true x": ("(?:true|target|object)x", _LENGTHS),
    "true y": ("(?:true|target|object)y", _LENGTHS),
}


class Column(NamedTuple):
    name: str
    """As `NumericTable` has it."""
    position: int
    unit: str
    scale: float
    """To seconds, metres or radians."""


Columns = dict[tuple[str, int | None], Column]
"""By role and by the sensor's number, if the name has one."""


def find_columns(path: Path) -> Columns:
    with naming(path):
        for grid in open_grids(path):
            if start := find_numbers(grid.head):
                header, first = start
                return _columns(header, first, grid.head) if header else {}
    return {}


def _columns(header: Row, first: Row, head: list[Row]) -> Columns:
    """A row of units may stand under the names. Either may have been taken for the header."""
    words = [
        row
        for row in head
        if row.line < first.line and any(row.cells) and not any(map(looks_like_value, row.cells))
    ]
    texts = header.cells
    if len(words) > 1 and header in words[-2:] and len(words[-2].cells) == len(words[-1].cells):
        names, units = words[-2].cells, words[-1].cells
        if sum(_role(name) is not None for name in names) > 1:
            texts = list(map(_with_unit, names, units))
    columns: Columns = {}
    named = [pair for pair in zip(header.cells, texts, strict=True) if pair[0].lstrip("#% ")]
    for position, (name, text) in enumerate(named):
        if found := _role(text):
            role, number, unit = found
            if (role, number) in columns:
                other = columns[role, number].name
                raise InputError(f"both '{other}' and '{name}' could be the {role}. Rename one.")
            scale = _ROLES[role][1][unit]
            columns[role, number] = Column(name.lstrip("#% "), position, unit, scale)
    return columns


def _with_unit(name: str, cell: str) -> str:
    unit, found = cell.strip("()[] "), _role(name)
    if found is None or unit in ("", "-"):
        return name
    if not found[2]:
        return f"{name} ({unit})"
    scales = _ROLES[found[0]][1]
    if scales.get(key_of(unit.replace("°", "deg"))) != scales[found[2]]:
        raise InputError(f"the column '{name}' has another unit under its name: '{unit}'.")
    return name


def _role(text: str) -> tuple[str, int | None, str] | None:
    label = parse_label(re.sub("Â?[°º]", "deg", text))
    key = label.key + key_of(label.unit)
    for role, (pattern, units) in _ROLES.items():
        if match := re.fullmatch(f"{pattern}(?:in)?(?P<unit>{'|'.join(units)})", key):
            number = match.groupdict().get("before") or match.groupdict().get("after")
            return role, int(number) if number else None, match["unit"]
    return None
