"""A protocol's lines as nested blocks, with its included files and its definitions."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NoReturn

from cellbench.app.engine.protocol.literals import NAME
from cellbench.app.engine.protocol.mistakes import Mistake, Origin, ProtocolError
from cellbench.app.engine.protocol.named_files import NamedFiles, beside
from cellbench.app.engine.protocol.scanner import Scanner, without_comment
from cellbench.estimation.core.errors import InputError, suggest

MAX_LINES = 100_000
MAX_LINE_LENGTH = 2000
MAX_NESTING = 32
MAX_MISTAKES = 50
_TOO_DEEP = f"Blocks, definitions and files nest more than {MAX_NESTING} deep."


class Kind(StrEnum):
    REPEAT = "Repeat"
    FOR_EACH = "For each"
    IF = "If"
    DEFINE = "Define"
    ELSE = "Else"
    END = "End"
    DO = "Do"
    INCLUDE = "Include"
    PARAMETER = "Parameter"
    OTHER = ""


BLOCKS = (Kind.REPEAT, Kind.FOR_EACH, Kind.IF, Kind.DEFINE)
_OPENERS = "|".join(f"({kind})" for kind in Kind if kind).replace(" ", r"\s+")
_CLOSES = {Kind.REPEAT: "repeat", Kind.FOR_EACH: "for(?: each)?", Kind.IF: "if"}


@dataclass(eq=False)
class Line:
    origin: Origin
    """By the first way that leads to its file."""
    text: str
    kind: Kind = Kind.OTHER
    name: str = ""
    """Of the definition, in lower case, or of the file."""
    body: list[Line] = field(default_factory=list)
    """Of a block, a `Do` or an `Include`. An `Else` is a line in the body of its `If`."""
    end: Line | None = None

    @property
    def place(self) -> tuple[str, int]:
        return self.origin[-1]


class Mistakes:
    """Collects them, up to a point."""

    def __init__(self) -> None:
        self.found: dict[Mistake, None] = {}

    def add(self, error: ProtocolError, origin: Origin) -> None:
        self.found |= dict.fromkeys(each.at(origin) for each in error.mistakes)
        if len(self.found) >= MAX_MISTAKES:
            raise GivenUp

    def report(self, line: Line, message: str, suggestion: str) -> None:
        column = Scanner(0, line.text).column
        self.add(ProtocolError([Mistake(0, column, message, suggestion)]), line.origin)


class GivenUp(Exception):
    """There are too many mistakes, or one after which nothing more can be read."""


def kind_of(scanner: Scanner) -> Kind:
    """It moves past the word that tells."""
    opener = scanner.take(rf"(?:{_OPENERS})(?![^\W\d])")
    return list(Kind)[(opener.lastindex or 0) - 1] if opener else Kind.OTHER


def split_lines(text: str) -> list[str]:
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")


class Outline:
    def __init__(self, text: str, files: NamedFiles, mistakes: Mistakes) -> None:
        self._files, self._mistakes = files, mistakes
        self._included: dict[str, list[Line]] = {}
        self._weights: dict[int, tuple[int, int] | None] = {}
        self.definitions: dict[str, Line] = {}
        self.unclosed: list[Mistake] = []
        self.lines = self._read(text, "", ())
        for each in self.definitions.values():
            self._weigh(each.body, 1, each)
        self._weigh(self.lines, 0, None)

    def _read(self, text: str, file: str, via: Origin) -> list[Line]:
        lines: list[Line] = self._included.setdefault(file, [])
        texts = split_lines(text)
        if len(texts) > MAX_LINES + 1:
            past = Line((*via, (file, MAX_LINES + 1)), "")
            self._give_up(past, f"The protocol has more than {MAX_LINES:,} lines.", "Use 'Repeat'.")
        opened: list[Line] = []
        for number, each in enumerate(texts, start=1):
            line = Line((*via, (file, number)), without_comment(each[: MAX_LINE_LENGTH + 1]))
            try:
                self._place(line, opened, lines)
            except ProtocolError as error:
                self._mistakes.add(error, line.origin)
        for line in opened:
            mistake = Mistake(
                0, 1, f"This '{line.kind}' has no 'End'.", "Add 'End' after its steps."
            )
            self.unclosed.append(mistake.at(line.origin))
        return lines

    def _place(self, line: Line, opened: list[Line], top: list[Line]) -> None:
        scanner = Scanner(0, line.text)
        if len(line.text) > MAX_LINE_LENGTH:
            scanner.fail(f"The line is over {MAX_LINE_LENGTH} characters.", "Put one step a line.")
        if scanner.at_end:
            return
        column, parent = scanner.column, opened[-1] if opened else None
        line.kind = kind_of(scanner)
        if line.kind in BLOCKS:
            opened.append(line)
        if len(opened) > MAX_NESTING or len(line.origin) > MAX_NESTING:
            self._give_up(line, _TOO_DEEP, "Flatten them.")
        if line.kind is Kind.END:
            if parent is None:
                scanner.fail(
                    "This 'End' has no 'Repeat', 'For each', 'If' or 'Define'.",
                    "Remove it.",
                    column,
                )
            opened.pop().end = line
            scanner.word(_CLOSES.get(parent.kind, "define"))
            scanner.finish()
            return
        if line.kind is Kind.ELSE and not (parent and parent.kind is Kind.IF):
            scanner.fail("This 'Else' has no 'If'.", "Put it before the 'End' of one.", column)
        if parent and line.kind in (Kind.DEFINE, Kind.PARAMETER):
            scanner.fail(f"A '{line.kind}' cannot stand in a block.", "Move it to the top.", column)
        if line.kind in (Kind.DEFINE, Kind.DO):
            self._read_name(line, scanner)
        elif line.kind is Kind.INCLUDE:
            self._include(line, scanner)
        if line.kind is not Kind.DEFINE:
            (parent.body if parent else top).append(line)

    def _read_name(self, line: Line, scanner: Scanner) -> None:
        column = scanner.column
        if not (match := scanner.take(rf"{NAME}(?:-\w+)*")):
            scanner.expected("a name", f"{line.kind} checkup")
        line.name = match[0].strip().casefold()
        if line.kind is Kind.DEFINE and self.definitions.setdefault(line.name, line) is not line:
            scanner.fail(f"{line.name!r} is defined twice.", "Give one another name.", column)
        scanner.finish()

    def _include(self, line: Line, scanner: Scanner) -> None:
        if not (name := scanner.name(r"\S+")):
            scanner.expected("a file name", 'Include "common.txt"')
        scanner.finish()
        line.name = beside(line.place[0], name)
        if line.name not in self._included:
            try:
                text = self._files.included(line.name)
            except InputError as error:
                self._give_up(line, str(error), "")
            self._read(text, line.name, line.origin)
        line.body = self._included[line.name]

    def _weigh(self, body: list[Line], depth: int, owner: Line | None) -> tuple[int, int]:
        """Its lines once written out, and how deep they nest. It also gives each `Do` its body."""
        key = id(body)
        if owner and key in self._weights and self._weights[key] is None:
            message = f"{owner.name!r} leads back to itself, so it would never end."
            self._give_up(owner, message, "Use 'Repeat'.")
        if (weight := self._weights.get(key)) is None and depth <= MAX_NESTING:
            self._weights[key] = None
            size = nesting = 0
            for line in body:
                if line.kind is Kind.DO:
                    line.body = self._definition_for(line)
                inner = self._weigh(line.body, depth + 1, line) if line.body else (0, -1)
                size, nesting = size + 1 + inner[0], max(nesting, 1 + inner[1])
                if size > 2 * MAX_LINES:
                    message = f"Written out, the protocol has more than {2 * MAX_LINES:,} lines."
                    self._give_up(line, message, "Use 'Repeat'.")
            weight = self._weights[key] = size, nesting
        if owner and (weight is None or depth + weight[1] > MAX_NESTING):
            self._give_up(owner, _TOO_DEEP, "Flatten them.")
        assert weight is not None
        return weight

    def _definition_for(self, line: Line) -> list[Line]:
        if line.name not in self.definitions:
            hint = suggest(line.name, self.definitions) or f"Add 'Define {line.name}'."
            self._mistakes.report(line, f"Nothing is defined as {line.name!r}.", hint)
            return []
        return self.definitions[line.name].body

    def _give_up(self, line: Line, message: str, suggestion: str) -> NoReturn:
        self._mistakes.report(line, message, suggestion)
        raise GivenUp
