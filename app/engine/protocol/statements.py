"""Reading the lines that compute and decide."""

import math
from dataclasses import replace

from cellbench.app.engine.protocol import dimensions, formulas
from cellbench.app.engine.protocol.amounts import read_formula, read_number
from cellbench.app.engine.protocol.dimensions import Measure, noun_for
from cellbench.app.engine.protocol.endings import read_ends, starts_other_end, take_watched
from cellbench.app.engine.protocol.expressions import (
    COMPARES,
    read_condition,
    read_expression,
    read_value,
    starts_amount,
)
from cellbench.app.engine.protocol.formulas import Formula
from cellbench.app.engine.protocol.literals import NAME, take_unit
from cellbench.app.engine.protocol.program import (
    Assign,
    Check,
    CountFromHere,
    Finish,
    Leave,
    NextCycle,
    Repeat,
    SetOneC,
    Statement,
)
from cellbench.app.engine.protocol.scanner import QUOTED, Scanner
from cellbench.app.engine.protocol.scope import Name
from cellbench.app.engine.protocol.step_lines import bounds_in_force
from cellbench.app.engine.protocol.steps import TRENDS, Unit, Watched
from cellbench.app.engine.protocol.values import ENDED_ON, nothing_known
from cellbench.app.engine.protocol.vocabulary import RESERVED

MAX_NAME_LENGTH = 64
_NOT_FOR_REPEATS = (Watched.CURRENT, Watched.HELD, *TRENDS)
_WITHOUT_OPERANDS = {
    "next cycle": NextCycle,
    "count charge from here": CountFromHere,
    "leave(?: the (?:loop|repeat))?": Leave,
}


class Declaring:
    """A name that its line is about to give a value."""

    def __init__(self, scanner: Scanner, example: str) -> None:
        self._scanner, self._column = scanner, scanner.column
        if not (match := scanner.take(NAME)):
            scanner.expected("a name", example)
        spelling = match[0].strip()
        if spelling.casefold() in RESERVED:
            message = f"{spelling!r} is a word of the language."
            scanner.fail(message, f"Choose another name. For example: {example}", self._column)
        if len(spelling) > MAX_NAME_LENGTH:
            message = f"The name is over {MAX_NAME_LENGTH} characters."
            scanner.fail(message, "Shorten it.", self._column)
        names = scanner.scope.names
        unknown = Name(spelling, None, False, len(names))
        self.name = names.setdefault(unknown.key, unknown)

    @property
    def is_temperature(self) -> bool:
        return self.name.dimension == dimensions.TEMPERATURE

    def given(self, formula: Formula) -> Name:
        name = self.name
        assert formula.dimension is not None
        if name.dimension is None:
            self.name = name._replace(dimension=formula.dimension, is_share=formula.is_share)
            self._scanner.scope.names[name.key] = self.name
        elif name.dimension != formula.dimension:
            self._scanner.fail(
                f"{name.spelling!r} is {noun_for(name.dimension)}, and {formula.text!r} is "
                f"{noun_for(formula.dimension)}.",
                "Give it the same kind of unit everywhere, or use another name.",
                formula.column,
            )
        return self.name


def read_statement(scanner: Scanner) -> Statement | None:
    """None if the line is of another kind."""
    line, text = scanner.line, scanner.remainder
    if match := scanner.take(r"(?:let|(record))\b"):
        name, formula = read_assignment(scanner, "Record ocv = voltage")
        shown_in = _read_shown_in(scanner, formula) if match[1] else None
        if shown_in == dimensions.PER_CENT:
            scanner.scope.names[name.key] = name = name._replace(is_share=True)
        return Assign(line, text, formula, name, bool(match[1]), shown_in)
    if scanner.word("check(?: that)?"):
        return Check(line, text, read_condition(scanner, "Check voltage > 3 V"))
    if scanner.word(r"set 1\s*c"):
        example = "Set 1C to last step charge"
        if not scanner.word("to"):
            scanner.expected("'to'", example)
        return SetOneC(
            line, text, read_formula(scanner, (Unit.AMPERE_HOUR, Unit.AMPERE), example)[0]
        )
    if match := scanner.take(r"(?:finish|(fail))\b"):
        # Without the colon, 'Fail if …' would fail every cell, with the condition as its reason.
        if not (scanner.take(r":|\.?$") or scanner.peek(QUOTED)):
            scanner.expected("':' and a reason", "'Fail: too slow', between an 'If' and its 'End'")
        return Finish(line, text, scanner.name(".+") or "", bool(match[1]))
    if scanner.peek(r"leave\s+(?:if|when)\b"):
        scanner.fail("'Leave' takes no condition.", "Put it between an 'If' and its 'End'.")
    kinds = (kind for words, kind in _WITHOUT_OPERANDS.items() if scanner.word(words))
    return kind(line, text) if (kind := next(kinds, None)) else None


def read_assignment(scanner: Scanner, example: str) -> tuple[Name, Formula]:
    declaring = Declaring(scanner, example)
    if not scanner.take("="):
        scanner.expected("'='", example)
    formula = read_value(scanner, example, declaring.is_temperature)
    return declaring.given(formula), formula


def read_pulse_name(scanner: Scanner, text: str) -> Assign:
    """What follows the pulse of a 'Measure resistance'."""
    example = "Measure resistance at 2C for 10 s as dcir"
    if not scanner.word("as"):
        scanner.expected("'as' and a name", example)
    measured = "last step resistance"
    formula = Formula(formulas.named(measured), dimensions.RESISTANCE, text=measured)
    name = Declaring(scanner, example).given(formula)
    return Assign(scanner.line, text, formula, name, True, _read_shown_in(scanner, formula))


def read_for_each(scanner: Scanner) -> Repeat:
    text, example = scanner.remainder, "For each rate in C/5, 1C"
    scanner.word("for each")
    declaring = Declaring(scanner, example)
    if not scanner.word("in"):
        scanner.expected("'in'", example)
    each: list[Formula] = []
    while not each or scanner.take(","):
        each.append(read_value(scanner, example, declaring.is_temperature))
        declaring.given(each[-1])
    return Repeat(scanner.line, text, len(each), name=declaring.name, each=tuple(each))


def read_repeat(scanner: Scanner) -> Repeat:
    text = scanner.remainder
    scanner.word("repeat")
    has_count = scanner.word("forever") or starts_amount(scanner)
    count = _read_count(scanner) if starts_amount(scanner) else None
    until: list[Formula] = []

    def take_condition() -> bool:
        # Its values are those after each pass, and need not be there before the first.
        with scanner.within(replace(scanner.scope, values=nothing_known)):
            return _take_condition(scanner, until)

    ends = read_ends(scanner, take_condition)
    if not (has_count or ends or until):
        choices = ("for", "until", *scanner.scope.spellings())
        scanner.expected("a count or an end", "Repeat 10 times", choices)
    bounds = bounds_in_force(scanner) if ends else ()
    for end in ends:
        if end.watched in _NOT_FOR_REPEATS:
            message = f"A repeat cannot end on {end.text!r}."
            scanner.fail(message, "Put that end on one of its steps.", end.amount.column)
        if end.watched is Watched.CAPACITY and end.group:
            message = "The capacity is checked after a pass, and the other ends on every sample."
            scanner.fail(message, "Join them with 'or'.", end.amount.column)
    return Repeat(scanner.line, text, count, ends, until=tuple(until), bounds=bounds)


def _read_count(scanner: Scanner) -> int | None:
    """A computed one may be zero."""
    column, is_written = scanner.column, scanner.peek(r"[-+.0-9]+\s*(?:[^\W\d]|$)")
    count = math.nan if scanner.peek("-") else read_number(scanner, "Repeat 10 times")
    is_computed = math.isnan(count) and scanner.column > column
    if not is_computed and not (count.is_integer() and (count or not is_written)):
        what = "" if is_written else f", and {scanner.since(column)!r} is {count:g}"
        message = f"A count is a whole number from 1{what}."
        scanner.fail(message, "For example: Repeat 10 times", column)
    scanner.word("times?")
    return None if is_computed else int(count)


def _take_condition(scanner: Scanner, conditions: list[Formula]) -> bool:
    """An end of a repeat that compares values of the protocol's, and watches no reading."""
    column, example = scanner.column, "Repeat until retention < 80 %"
    scanner.word("the")
    start, word = scanner.column, scanner.peek(NAME) or ""
    is_condition = False
    if take_watched(scanner):
        if scanner.scope.find(word):
            message = f"{word!r} is a name of this protocol, and also what an end watches."
            scanner.fail(message, "Give the name another spelling.", start)
    elif scanner.word(f"not|{ENDED_ON.strip()}"):
        is_condition = True
    elif starts_amount(scanner) and not starts_other_end(scanner):
        is_condition = read_expression(scanner, example).dimension is None
        is_condition |= scanner.peek(COMPARES) is not None
    scanner.back_to(start if is_condition else column)
    if is_condition:
        conditions.append(read_condition(scanner, example, up_to_or=True))
    return is_condition


def _read_shown_in(scanner: Scanner, formula: Formula) -> Measure | None:
    assert formula.dimension is not None
    if not scanner.word("in"):
        return dimensions.PER_CENT if formula.is_share else None
    column, measure = scanner.column, take_unit(scanner, bool(formula.dimension.degree))
    if measure is None or dimensions.is_c_rate(measure):
        scanner.back_to(column)
        scanner.expected("a unit", "in mV/day")
    if measure.dimension != formula.dimension:
        message = f"{formula.text!r} is {noun_for(formula.dimension)}."
        scanner.fail(message, f"It cannot be shown in {measure.text}.", column)
    return measure
