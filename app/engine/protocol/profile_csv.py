"""Reading a profile's CSV text. A doubtful file is refused, since it will drive a cell."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cellbench.app.engine.protocol.profile import Profile, ProfileOptions
from cellbench.estimation.core.errors import InputError

_HEADER_WITHIN_LINES = 100
_DELIMITERS = ",;\t|"
_UNITS = {
    "time": {"s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0},
    "current": {"a": 1.0, "ma": 1e-3},
    "power": {"w": 1.0, "mw": 1e-3, "kw": 1e3},
}
_ALIASES = {"t": "time", "test time": "time", "i": "current", "p": "power"}
_LABEL = re.compile(r"(test time|time|t|current|i|power|p)(?: (\w+))?")
_BDF_LABEL = re.compile(r"(current|power) */ *[aw]", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_MAX_VALUE = 1e12


class _Column(NamedTuple):
    position: int
    factor: float
    label: str


class _Layout(NamedTuple):
    header_line: int
    delimiter: str
    width: int
    time: _Column
    value: _Column
    quantity: str


def parse_profile(text: str, name: str, options: ProfileOptions) -> Profile:
    lines = text.split("\n")
    try:
        layout = _find_layout(lines, options.quantity)
        factor = layout.value.factor * _sign(layout.value.label, options.sign)
        rows = list(_rows(lines, layout))
        if len(rows) < 2 or rows[-1][0] == rows[0][0]:
            raise InputError("needs two rows or more, at different times.")
    except (InputError, csv.Error) as error:
        raise InputError(f"{name}: {error}") from error
    time_s = [time * layout.time.factor for time, _ in rows]
    return Profile(time_s, [value * factor for _, value in rows], layout.quantity == "power")


def _sign(label: str, declared: int) -> int:
    if not _BDF_LABEL.fullmatch(label):
        if declared:
            return declared
        raise InputError(
            f"{label!r} does not say whether positive values charge. Add 'with discharge "
            "positive' or 'with charge positive' after the file's name."
        )
    if declared < 0:
        raise InputError(
            f"the BDF label {label!r} says that positive values charge, and the protocol says "
            "that they discharge. Correct one of them."
        )
    return +1


def _find_layout(lines: Sequence[str], wanted: str | None) -> _Layout:
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], start=1):
        for delimiter in _DELIMITERS:
            labels = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            found = _columns(labels)
            choices = [wanted] if wanted else ["current", "power"]
            quantity = next((each for each in choices if each in found), None)
            if "time" in found and quantity:
                for columns in (found["time"], found[quantity]):
                    if len(columns) > 1:
                        raise InputError(f"has two columns like {columns[0].label!r}. Keep one.")
                time, value = found["time"][0], found[quantity][0]
                return _Layout(number, delimiter, len(labels), time, value, quantity)
    raise InputError(
        f"has no header that names a time and a {wanted or 'current or power'} with their units. "
        f"Begin it with 'Test Time / s,{'Power / W' if wanted == 'power' else 'Current / A'}'."
    )


def _columns(labels: Sequence[str]) -> dict[str, list[_Column]]:
    found: dict[str, list[_Column]] = {}
    for position, label in enumerate(labels):
        match = _LABEL.fullmatch(" ".join(re.findall(r"[^\W_]+", label.casefold())))
        if match:
            quantity = _ALIASES.get(match[1], match[1])
            if factor := _UNITS[quantity].get(match[2]):
                label = " ".join(label.strip("# ").split())
                found.setdefault(quantity, []).append(_Column(position, factor, label))
    return found


def _rows(lines: Sequence[str], layout: _Layout) -> Iterator[tuple[float, float]]:
    reader = csv.reader(
        lines[layout.header_line :], delimiter=layout.delimiter, skipinitialspace=True
    )
    numbers = _Numbers()
    latest = -_MAX_VALUE
    for fields in reader:
        if not "".join(fields).strip() or _is_comment(fields):
            continue
        try:
            if "".join(fields[layout.width :]).strip():
                raise InputError("has more fields than the header. Use decimal points.")
            time, value = numbers.read(fields, layout.time), numbers.read(fields, layout.value)
            if time < latest:
                advice = "Sort the rows, and group no thousands."
                raise InputError(f"the time falls from {latest:g} to {time:g}. {advice}")
        except InputError as error:
            raise InputError(f"line {layout.header_line + reader.line_num}: {error}") from error
        latest = time
        yield time, value
    if numbers.doubtful and not numbers.has_decimal_comma:
        raise InputError(f"{numbers.doubtful!r} could be a decimal or thousands. Use points.")
    if numbers.has_decimal_comma and numbers.has_point:
        raise InputError("mixes decimal commas and points. Use points, and group no thousands.")


def _is_comment(fields: Sequence[str]) -> bool:
    """A spreadsheet's errors, such as #DIV/0!, begin with a hash too."""
    first = fields[0].strip()
    return first.startswith("# ") or (first.startswith("#") and not "".join(fields[1:]).strip())


class _Numbers:
    """Reads fields, noting whether their commas can only be decimal marks."""

    def __init__(self) -> None:
        self.doubtful = ""
        self.has_decimal_comma = False
        self.has_point = False

    def read(self, fields: Sequence[str], column: _Column) -> float:
        field = fields[column.position].strip() if column.position < len(fields) else ""
        text = field.replace("−", "-").replace(",", ".")
        if not _NUMBER.fullmatch(text) or abs(float(text)) > _MAX_VALUE:
            raise InputError(f"{field[:40]!r} under {column.label!r} is not a usable number.")
        if "," not in field:
            self.has_point |= "." in field
        elif re.fullmatch(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}", text):
            self.doubtful = field
        else:
            self.has_decimal_comma = True
        return float(text)
