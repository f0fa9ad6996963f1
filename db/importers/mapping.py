"""What the user tells the reader about a file, and how the reader asks for it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from cellbench.estimation.core.errors import InputError, suggest

CHOICES = {
    "time_unit": ("s", "ms", "us", "min", "h", "d"),
    "voltage_unit": ("V", "mV", "uV"),
    "current_unit": ("A", "mA", "uA", "nA"),
    "temperature_unit": ("degC", "degF", "K"),
    "sign": ("charge-positive", "discharge-positive"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "time_order": ("join", "sort"),
}


@dataclass(frozen=True, kw_only=True)
class ColumnMapping:
    """How to read a log. Whatever is left as None is recognised from the file.

    A column is given by its name in the header or by its number, counted from 1.
    """

    time: str | None = None
    voltage: str | None = None
    current: str | None = None
    temperature: str | None = None
    state: str | None = None
    """A column that says charge or discharge, for a current without a sign."""
    time_unit: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    temperature_unit: str | None = None
    sign: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    time_order: str | None = None
    """Where time goes back: `join` carries on from the row before, `sort` orders the rows."""
    time_zone: str | None = None
    """The zone of dates that name none, such as `Europe/Berlin` or `UTC`."""
    sheet: str | None = None

    def __post_init__(self) -> None:
        for field, value in self.given().items():
            if not isinstance(value, str):
                raise InputError(f"The mapping's {field} must be text, not {value!r}.")
            if field in CHOICES and value not in CHOICES[field]:
                raise InputError(f"'{value}' is no {field}. {suggest(value, CHOICES[field])}")

    def given(self) -> dict[str, str]:
        return {field: value for field, value in asdict(self).items() if value is not None}

    def over(self, other: "ColumnMapping") -> "ColumnMapping":
        """This mapping, with `other` filling in what it leaves open."""
        given = self.given()
        # A unit belongs to its column, so it does not carry over to another one.
        stale = [f"{role}_unit" for role in given if given[role] != getattr(other, role)]
        kept = {field: value for field, value in other.given().items() if field not in stale}
        return replace(self, **(kept | given))


def flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"


class NeedsMappingError(InputError):
    """The layout is unknown or a reading is ambiguous. Setting `fields` of a mapping settles it."""

    def __init__(self, cause: str, fields: Sequence[str]) -> None:
        options = (f"{flag(name)} {'|'.join(CHOICES.get(name, ['NAME']))}" for name in fields)
        super().__init__(f"{cause} Settle it with 'cellbench import' and {', '.join(options)}.")
        self.cause = cause
        self.fields = tuple(fields)

    def __reduce__(self) -> tuple[object, ...]:
        """Lets the error cross from one process to another, with the file's name in it."""
        return type(self), (self.cause, self.fields), {"args": self.args}
