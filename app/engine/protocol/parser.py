"""From a protocol's text to its instructions, with every mistake found in one pass."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cellbench.app.engine.protocol.actions import read_action
from cellbench.app.engine.protocol.amounts import read_amount, read_duration, read_number
from cellbench.app.engine.protocol.endings import read_ends, read_period
from cellbench.app.engine.protocol.mistakes import Mistake, ProtocolError
from cellbench.app.engine.protocol.profile_files import ProfileFiles
from cellbench.app.engine.protocol.scanner import Scanner, without_comment
from cellbench.app.engine.protocol.steps import (
    CURRENT_UNITS,
    Drive,
    EndRepeat,
    Follow,
    Hold,
    Instruction,
    Logging,
    Protocol,
    Repeat,
    Rest,
    Step,
    Unit,
    Watched,
)

MAX_LINES = 100_000
MAX_LINE_LENGTH = 2000
MAX_NESTING = 32
_MAX_MISTAKES = 50


def parse_protocol(
    text: str,
    source: str = "protocol",
    base_folder: Path | None = None,
    *,
    files: Mapping[str, str] | None = None,
) -> Protocol:
    """Profiles are read from `base_folder`, unless `files` has their text by name."""
    lines = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if len(lines) > MAX_LINES + 1:
        message = f"The protocol has more than {MAX_LINES:,} lines."
        raise ProtocolError([Mistake(MAX_LINES + 1, 1, message, "Use 'Repeat'.")], source)
    parser = _Parser(ProfileFiles(base_folder or Path(), files or {}))
    mistakes: list[Mistake] = []
    for number, line in enumerate(lines, start=1):
        try:
            parser.read_line(number, line)
        except ProtocolError as error:
            mistakes += error.mistakes
        if len(mistakes) >= _MAX_MISTAKES:
            raise ProtocolError(mistakes, source)
    if mistakes := mistakes or parser.unfinished():
        raise ProtocolError(mistakes, source)
    return Protocol(text, source, tuple(parser.instructions), parser.profiles.texts)


class _Parser:
    def __init__(self, profiles: ProfileFiles) -> None:
        self.profiles = profiles
        self.instructions: list[Instruction] = []
        self._open: list[tuple[int, Repeat]] = []
        self._logging = Logging()
        self._probing = True
        self._last_step_line = 0

    def read_line(self, number: int, text: str) -> None:
        text = without_comment(text[: MAX_LINE_LENGTH + 1])
        scanner = Scanner(number, text)
        if len(text) > MAX_LINE_LENGTH:
            scanner.fail(f"The line is over {MAX_LINE_LENGTH} characters.", "Put one step a line.")
        if scanner.at_end:
            return
        column, line = scanner.column, scanner.remainder
        if scanner.word("repeat"):
            self._begin_repeat(scanner, column, line)
        elif scanner.word("end(?: repeat)?"):
            self._end_repeat(scanner, column)
        elif scanner.word("log"):
            self._logging = _read_logging(scanner)
        elif scanner.word("probing"):
            self._probing = scanner.word("on")
            if not self._probing and not scanner.word("off"):
                scanner.expected("'on' or 'off'", "Probing off", ("on", "off"))
        else:
            self._last_step_line = number
            self._add_step(scanner, column, line)
        scanner.take(r"\.$")
        if not scanner.at_end:
            scanner.expected("the end of the line", "'or until 3 V', or '# a comment'", ["until"])

    def unfinished(self) -> list[Mistake]:
        if not self.instructions:
            example = "For example: Discharge at C/2 until 3.0 V"
            return [Mistake(1, 1, "The protocol has no steps.", example)]
        return [
            Mistake(repeat.line, 1, "This 'Repeat' has no 'End'.", "Add 'End' after its steps.")
            for _, repeat in self._open
        ]

    def _add_step(self, scanner: Scanner, column: int, text: str) -> None:
        action = read_action(scanner, self.profiles.load)
        ends = read_ends(scanner) if isinstance(action, Rest | Drive | Hold | Follow) else ()
        if not ends and isinstance(action, Rest | Drive | Hold):
            scanner.expected("'for' or 'until'", "for 1 hour or until 3.0 V", ("for", "until"))
        for end in ends:
            if end.watched is Watched.CAPACITY:
                scanner.fail(
                    "Only a repeat can end on capacity.",
                    "For example: Repeat 500 times or until capacity < 80 %",
                    end.amount.column,
                )
        period_s = read_period(scanner)
        logging = self._logging if period_s is None else replace(self._logging, period_s=period_s)
        probing = self._probing and isinstance(action, Rest | Drive | Hold | Follow)
        self.instructions.append(Step(scanner.line, column, text, action, ends, logging, probing))

    def _begin_repeat(self, scanner: Scanner, column: int, text: str) -> None:
        # Opened before it is read, so that a mistake here does not orphan its 'End' too.
        index, repeat = len(self.instructions), Repeat(scanner.line, text, None)
        self.instructions.append(repeat)
        self._open.append((index, repeat))
        if len(self._open) > MAX_NESTING:
            scanner.fail(f"Repeats nest more than {MAX_NESTING} deep.", "Flatten them.", column)
        count = _read_count(scanner) if scanner.peek(r"[-+.0-9]") else None
        ends = read_ends(scanner)
        if count is None and not ends:
            scanner.expected("a count or an end", "Repeat 10 times", ("for", "until"))
        for end in ends:
            if end.watched in (Watched.CURRENT, Watched.SETTLED):
                scanner.fail(
                    f"A repeat cannot end on {end.text!r}.",
                    "Put that end on one of its steps.",
                    end.amount.column,
                )
        scanner.take(":")
        self._open[-1] = index, replace(repeat, count=count, ends=ends)

    def _end_repeat(self, scanner: Scanner, column: int) -> None:
        if not self._open:
            scanner.fail("This 'End' has no 'Repeat'.", "Remove it.", column)
        index, repeat = self._open.pop()
        if self._last_step_line < repeat.line:
            scanner.fail("This repeat has no steps.", "Put them before 'End'.", column)
        self.instructions.append(EndRepeat())
        self.instructions[index] = replace(repeat, after=len(self.instructions))


def _read_count(scanner: Scanner) -> int:
    column = scanner.column
    count = read_number(scanner, "Repeat 10 times", signed=True)
    if count < 1 or not count.is_integer():
        scanner.fail("A count is a whole number from 1.", "For example: Repeat 10 times", column)
    scanner.word("times?")
    return int(count)


def _read_logging(scanner: Scanner) -> Logging:
    example = "Log every 10 s or on 5 mV or on 50 mA"
    if scanner.word("every sample"):
        return Logging()
    logging = Logging(math.inf)
    while True:
        if scanner.word("every"):
            logging = replace(logging, period_s=read_duration(scanner).value)
        elif scanner.word("on") or logging != Logging(math.inf):
            change = read_amount(scanner, (Unit.VOLT, *CURRENT_UNITS), example)
            if change.unit is Unit.VOLT:
                logging = replace(logging, voltage_change=change)
            else:
                logging = replace(logging, current_change=change)
        else:
            scanner.expected("'every' or 'on'", example, ("every",))
        if not scanner.word("or"):
            return logging
