"""What a command hands back, and the ways of showing it."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from enum import IntEnum
from typing import Any

from cellbench.app.reports.wording import shown
from cellbench.estimation.core.text import printable


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    TRIPPED = 3


@dataclasses.dataclass(frozen=True)
class Outcome:
    fields: Mapping[str, object]
    """Printed with `--json`. Their names are a promise to users' programs."""
    text: str
    """Printed otherwise."""
    exit: Exit = Exit.DONE


def picked(record: object, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def as_json(fields: Mapping[str, object]) -> str:
    return json.dumps(_plain(fields), allow_nan=False)


def _plain(value: object) -> object:
    """`value` in JSON's types, with null for the numbers that JSON lacks."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    return value if value is None or isinstance(value, int | str) else str(value)


def text_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], decimals: int | None = None
) -> str:
    """Aligned columns. Control characters in users' text cannot reach the terminal."""
    lines = [[printable(shown(cell, decimals)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
