"""Reading expressions and conditions, and checking their units."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

from cellbench.app.engine.protocol import formulas
from cellbench.app.engine.protocol.dimensions import (
    CURRENT,
    PER_CENT,
    PLAIN,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    Dimension,
    Measure,
    is_c_rate,
    noun_for,
)
from cellbench.app.engine.protocol.formulas import Formula
from cellbench.app.engine.protocol.literals import NAME, take_number, take_unit
from cellbench.app.engine.protocol.mistakes import ProtocolError
from cellbench.app.engine.protocol.scanner import Scanner
from cellbench.app.engine.protocol.steps import ENDINGS
from cellbench.app.engine.protocol.values import (
    BUILT_IN,
    ENDED_ON,
    ONE_C,
    CannotCompute,
    FirstReading,
    Value,
    Values,
    nothing_known,
)

MAX_BRACKETS = 32
COMPARES = r"[<>!=]=|[<>=≤≥≠]|(?:is\s+)?(?:above|over|below|under)\b"
_SPELLINGS = {"==": "=", "≤": "<=", "≥": ">=", "≠": "!=", "above": ">", "over": ">"}
_SPELLINGS |= {"below": "<", "under": "<"}
_MINUS = "[-−–]"
_BUILT_IN = "|".join(sorted(BUILT_IN, key=len, reverse=True)).replace(" ", r"\s+")
_ENDINGS = "|".join(ENDINGS)
_FUNCTIONS: dict[str, Callable[[list[float]], float]] = {
    "min": min,
    "max": max,
    "abs": lambda numbers: abs(numbers[0]),
}
# Nobody means a difference that large, and as an end it would never be met.
_MOST_KELVIN = 150.0


def read_expression(scanner: Scanner, example: str, celsius: bool = False) -> Formula:
    """An amount, or a condition in brackets."""
    reader = _Reader(scanner, example, celsius)
    return reader.whole(reader.sum)


def read_value(scanner: Scanner, example: str, celsius: bool = False) -> Formula:
    formula = read_expression(scanner, example, celsius)
    _require_amount(scanner, formula, example)
    return formula


def read_condition(scanner: Scanner, example: str, up_to_or: bool = False) -> Formula:
    reader = _Reader(scanner, example, celsius=False)
    return reader.condition(reader.whole(reader.conjunction if up_to_or else reader.disjunction))


def starts_amount(scanner: Scanner) -> bool:
    opening = rf"[-+−–.0-9(]|(?:c|last\s+step|{_BUILT_IN})(?!\w)|(?:min|max|abs)\("
    return bool(scanner.peek(opening) or scanner.scope.find(scanner.peek(NAME) or ""))


def _require_amount(scanner: Scanner, formula: Formula, example: str) -> Dimension:
    if formula.dimension is None:
        message = f"{formula.text!r} is a condition, and no amount."
        scanner.fail(message, f"For example: {example}", formula.column)
    return formula.dimension


class _Reader:
    """One method for each level of precedence, from the loosest."""

    def __init__(self, scanner: Scanner, example: str, celsius: bool) -> None:
        self._scanner, self._example, self._celsius = scanner, example, celsius
        self._depth = 0

    def whole(self, read: Callable[[], Formula]) -> Formula:
        formula = read()
        try:
            formula.evaluate(self._scanner.scope.values)
        except CannotCompute as error:
            is_written = isinstance(self._scanner.scope.values, FirstReading)
            hint = "For example: C/20" if is_written and formula.dimension == CURRENT else ""
            self._scanner.fail(str(error), hint, formula.column)
        return formula

    def disjunction(self) -> Formula:
        return self._joined("or", self.conjunction)

    def conjunction(self) -> Formula:
        return self._joined("and", self._negation)

    def _joined(self, word: str, read: Callable[[], Formula]) -> Formula:
        parts = [read()]
        while parts[-1].dimension is None and self._scanner.word(word):
            parts.append(self.condition(read()))
        if len(parts) == 1:
            return parts[0]
        return self._since(parts[0].column, Formula(formulas.joined(word == "or", parts), None))

    def _negation(self) -> Formula:
        column = self._scanner.column
        if not self._scanner.word("not"):
            return self._comparison()
        negated = formulas.negation_of(self.condition(self._deeper(self._negation)))
        return self._since(column, Formula(negated, None))

    def _comparison(self) -> Formula:
        """A chain, as in 3 V < ocv < 4 V, holds if each link does."""
        first = left = self.sum()
        links = []
        while match := self._scanner.take(COMPARES):
            operator = match[0].casefold().split()[-1]
            right = self._beside(left, self.sum)
            if not any(map(_is_zero, (left, right))) or None in (left.dimension, right.dimension):
                self._require_alike(left, right, "compared with")
            link = formulas.comparison_of(left, _SPELLINGS.get(operator, operator), right)
            links.append(Formula(link, None))
            left = right
        if not links:
            return first
        return self._since(first.column, Formula(formulas.joined(False, links), None))

    def sum(self) -> Formula:
        terms = [(1, first := self._product())]
        while match := self._scanner.take(rf"(\+)|{_MINUS}"):
            terms.append((1 if match[1] else -1, term := self._beside(first, self._product)))
            self._require_alike(first, term, "added to" if match[1] else "taken from")
        if len(terms) == 1:
            return first
        is_share = any(term.is_share for _, term in terms)
        return self._since(first.column, Formula(formulas.sum_of(terms), first.dimension, is_share))

    def _product(self) -> Formula:
        factors = [(1, first := self._signed())]
        while match := self._scanner.take("(/)|[*×]"):
            factors.append((-1 if match[1] else 1, self._signed()))
        if len(factors) == 1:
            return first
        dimension = reduce(
            lambda so_far, each: so_far.times(self._amount(each[1]), each[0]), factors, PLAIN
        )
        is_share = dimension == PLAIN and sum(by * each.is_share for by, each in factors) > 0
        return self._since(first.column, Formula(formulas.product_of(factors), dimension, is_share))

    def _signed(self) -> Formula:
        column = self._scanner.column
        if not (match := self._scanner.take(rf"(\+)|{_MINUS}")):
            return self._since(column, self._with_unit())
        operand = self._deeper(self._signed)
        self._amount(operand)
        signed = formulas.sum_of([(1 if match[1] else -1, operand)])
        return self._since(column, replace(operand, evaluate=signed))

    def _with_unit(self) -> Formula:
        scanner, column = self._scanner, self._scanner.column
        number = take_number(scanner, self._example)
        # As in '1/3 C', where nobody means to divide by a current.
        if number and (fraction := scanner.take(r"(?<=[0-9])/([1-9][0-9]{0,8})(?=\s*c\b)")):
            number /= int(fraction[1])
        if number is None:
            formula = self._primary()
        else:
            formula = Formula(formulas.constant(number), PLAIN, is_bare=True)
        measure = take_unit(scanner, self._celsius) if formula.dimension == PLAIN else None
        if measure is None:
            return formula
        if measure.text == "K" and (number or 0.0) > _MOST_KELVIN:
            scanner.fail("'K' is for differences of temperature.", "Write degC.", column)
        formula = _in(formula, measure)
        if measure.dimension == TIME and (more_s := self._more_time()):
            more = Formula(formulas.constant(more_s), TIME)
            return Formula(formulas.sum_of([(1, formula), (1, more)]), TIME)
        return formula

    def _more_time(self) -> float:
        """The rest of '1 hour 30 minutes'."""
        scanner, seconds = self._scanner, 0.0
        while True:
            column = scanner.column
            follows = scanner.take(r"(?:and\s+)?(?=[0-9])")
            number = take_number(scanner, "1 hour 30 minutes") if follows else None
            measure = None if number is None else take_unit(scanner)
            if number is None or measure is None or measure.dimension != TIME:
                scanner.back_to(column)
                return seconds
            seconds += number * measure.factor

    def _primary(self) -> Formula:
        scanner = self._scanner
        if scanner.take(r"\("):
            inner = self._deeper(self.disjunction)
            self._close()
            return replace(inner, is_bare=False)
        if call := scanner.take(r"(min|max|abs)\("):
            return self._call(call[1].casefold())
        if scanner.word(ENDED_ON.strip()):
            if not (ending := scanner.take(rf"({_ENDINGS})(?!\w)")):
                scanner.expected("a kind of end", f"{ENDED_ON}voltage", ENDINGS)
            return Formula(formulas.named(ENDED_ON + _key(ending[1])), None)
        if built_in := scanner.take(rf"({_BUILT_IN})(?!\w)"):
            return self._built_in(_key(built_in[1]))
        if scanner.word("last step"):
            known = [each.split()[-1] for each in BUILT_IN if each.startswith("last step")]
            scanner.expected(f"{', '.join(known)} or 'ended on'", "last step charge", known)
        if scanner.take(r"c(?!\w)"):
            return Formula(_c_rate, CURRENT)
        if not (name := scanner.scope.find(scanner.peek(NAME) or "")):
            what = "a number, or a name that is given a value above"
            scanner.expected(what, self._example, [*scanner.scope.spellings(), *BUILT_IN])
        if name.dimension is None:
            raise ProtocolError([])
        scanner.take(NAME)
        return Formula(formulas.named(name.key), name.dimension, name.is_share)

    def _built_in(self, name: str) -> Formula:
        formula = Formula(formulas.named(name), BUILT_IN[name], is_share=name == "soc")
        field = {"vmax": "voltage_max_V", "vmin": "voltage_min_V"}.get(name)
        if bounds := [each.bound for each in self._scanner.scope.limits if each.field == field]:
            narrowest = formulas.extreme_of(min if name == "vmax" else max, [formula, *bounds])
            return Formula(narrowest, VOLTAGE)
        return formula

    def _call(self, function: str) -> Formula:
        arguments = [first := self._deeper(self.sum)]
        while function != "abs" and self._scanner.take(","):
            arguments.append(self._deeper(lambda: self._beside(first, self.sum)))
            self._require_alike(first, arguments[-1], "compared with")
        self._close()
        extreme = formulas.extreme_of(_FUNCTIONS[function], arguments)
        return Formula(extreme, self._amount(first), first.is_share)

    def _close(self) -> None:
        if not self._scanner.take(r"\)"):
            self._scanner.expected("')'", "(a + b) / 2")

    def _deeper(self, read: Callable[[], Formula]) -> Formula:
        self._depth += 1
        if self._depth > MAX_BRACKETS:
            self._scanner.fail(f"The expression nests over {MAX_BRACKETS} deep.", "Use 'Let'.")
        formula = read()
        self._depth -= 1
        return formula

    def _beside(self, left: Formula, read: Callable[[], Formula]) -> Formula:
        before, self._celsius = self._celsius, left.dimension == TEMPERATURE
        formula = read()
        self._celsius = before
        return formula

    def _since(self, column: int, formula: Formula) -> Formula:
        text = self._scanner.since(column)
        return Formula(
            formula.evaluate, formula.dimension, formula.is_share, formula.is_bare, text, column
        )

    def _amount(self, formula: Formula) -> Dimension:
        return _require_amount(self._scanner, formula, self._example)

    def condition(self, formula: Formula) -> Formula:
        if formula.dimension is not None:
            self._scanner.expected("a comparison", self._example)
        return formula

    def _require_alike(self, left: Formula, right: Formula, verb: str) -> None:
        one, other = self._amount(left), self._amount(right)
        if one != other:
            self._scanner.fail(
                f"{right.text!r} is {noun_for(other)}, and cannot be {verb} {noun_for(one)}.",
                "Give the number its unit." if left.is_bare or right.is_bare else "",
                right.column,
            )
        for share, bare in ((left, right), (right, left)):
            if share.is_share and bare.is_bare and bare.evaluate(nothing_known).number > 1:
                message = f"{share.text!r} is a share, and {bare.text} would be far above 100 %."
                self._scanner.fail(message, f"Write '{bare.text} %'.", bare.column)


def _in(number: Formula, measure: Measure) -> Formula:
    unit = _c_rate if is_c_rate(measure) else formulas.constant(1.0)

    def evaluate(values: Values) -> Value:
        one = unit(values)
        return Value(number.evaluate(values).number * measure.factor * one.number, one.is_rate)

    return Formula(evaluate, measure.dimension, is_share=measure == PER_CENT)


def _c_rate(values: Values) -> Value:
    return Value(values(ONE_C).number, is_rate=True)


def _is_zero(formula: Formula) -> bool:
    return formula.is_bare and not re.search("[1-9]", formula.text)


def _key(words: str) -> str:
    """A pattern in any letter case takes the Turkish forms of i for an i, too."""
    return " ".join(re.sub("[İı]", "i", words).casefold().split())
