"""Reading grades as people write them: 'A: capacity >= 2.9 Ah, dcir <= 40 mOhm'."""

import math
import re
from collections.abc import Iterator, Sequence

from cellbench.app.engine.protocol.dimensions import MEASURES, is_c_rate, stored_in
from cellbench.app.engine.protocol.literals import NUMBER
from cellbench.app.reports.lot_quantities import Quantity, quantity_named
from cellbench.db.store.records import checked_label
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.lots.grades import NO_GRADE, NOT_KNOWN, Grade, Limit

MOST_GRADES, MOST_CHARACTERS = 50, 1000

_EXAMPLE = "Write a grade as in 'A: capacity >= 2.9 Ah, resistance <= 40 mOhm'."
_LIMIT = re.compile(
    rf"([^<>]+)([<>]=?) ?([-+]?{NUMBER}) ?([^ ,]*?) ?(?:,(?![0-9])| and |$)", re.IGNORECASE
)
_SIGNS = str.maketrans({"≥": ">=", "≤": "<=", "−": "-", "\u03bc": "µ", "\u2126": "Ω"})
_MASSES = {"g": 1.0, "mg": 1e-3, "kg": 1e3}


def parse_grades(text: str, quantities: Sequence[Quantity]) -> list[Grade]:
    """One on each line, the best first."""
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) > MOST_GRADES or any(len(line) > MOST_CHARACTERS for line in lines):
        raise InputError(
            f"A lot has at most {MOST_GRADES} grades, of {MOST_CHARACTERS:,} characters each."
        )
    grades: dict[str, Grade] = {}
    for line in lines:
        head, _, limits = line.partition(":")
        name, limits = checked_label(head, "grade"), " ".join(limits.translate(_SIGNS).split())
        if not (name and limits):
            raise InputError(f"'{line.strip()[:60]}' needs a name and a limit. {_EXAMPLE}")
        if name.casefold() in (NO_GRADE, NOT_KNOWN, *grades):
            raise InputError(f"The name '{name}' is taken. Give each grade one of its own.")
        grades[name.casefold()] = Grade(name, tuple(_limits(limits, quantities)))
    return list(grades.values())


def _limits(text: str, quantities: Sequence[Quantity]) -> Iterator[Limit]:
    while text:
        if not (match := _LIMIT.match(text)):
            raise InputError(f"'{text.strip()[:60]}' is not a limit. {_EXAMPLE}")
        name, relation, number, unit = match.groups()
        quantity, shown = quantity_named(name.strip(), quantities), f"{number} {unit}".strip()
        value = float(number) * _factor(unit, quantity, shown)
        if not math.isfinite(value):
            raise InputError(f"'{shown[:60]}' is too large for a limit.")
        yield Limit(quantity.name, relation, value, quantity.unit, shown)
        text = text[match.end() :]


def _factor(unit: str, quantity: Quantity, shown: str) -> float:
    """A bare number is refused, since the table may show mΩ where the store holds Ω."""
    own = {
        each.text: each.factor / stored.factor
        for each in MEASURES
        if (stored := stored_in(each.dimension)).text == quantity.unit
        and not is_c_rate(each)
        and each.text != "K"
    }
    own |= _MASSES if quantity.unit == "g" else {"" if quantity.unit == "1" else quantity.unit: 1.0}
    if quantity.is_share:
        del own[""]
    if (factor := {k.casefold(): v for k, v in own.items()}.get(unit.casefold())) is None:
        fitting = quantity.shown_in.name
        advice = f"Give it in a unit such as {fitting}." if fitting else "It takes no unit."
        raise InputError(f"'{shown[:60]}' is no limit for {quantity.name}. {advice}")
    return factor
