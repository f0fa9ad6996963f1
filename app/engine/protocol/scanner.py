"""A cursor over one line of a protocol."""

import copy
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NoReturn

from cellbench.app.engine.protocol.mistakes import Mistake, ProtocolError
from cellbench.app.engine.protocol.scope import Scope
from cellbench.estimation.core.errors import suggest

QUOTED = r"""["“„]([^"“”]*)["”“]"""
_BEFORE_COMMENT = re.compile(rf"(?:{QUOTED}|[^#])*")
# A line pasted from a PyBaMM script or saved by a spreadsheet is in quotes.
_WRAPPED = re.compile(r"""(\s*)(["'])((?:(?!\2).)*)\2""")
_NO_NAMES = Scope()


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:{pattern})\s*", re.IGNORECASE)


def without_comment(text: str) -> str:
    match = _BEFORE_COMMENT.match(text)
    return match[0] if match else text


class Scanner:
    def __init__(self, line: int, text: str, scope: Scope = _NO_NAMES) -> None:
        self.line, self.scope = line, scope
        text = without_comment(text).rstrip().rstrip(",;").rstrip()
        if wrapped := _WRAPPED.fullmatch(text):
            text = f"{wrapped[1]} {wrapped[3].rstrip()}"
        self._text = text
        self._position = len(text) - len(text.lstrip())

    @property
    def column(self) -> int:
        return self._position + 1

    @property
    def at_end(self) -> bool:
        return self._position >= len(self._text)

    @property
    def remainder(self) -> str:
        return self._text[self._position :]

    def since(self, column: int) -> str:
        return self._text[column - 1 : self._position].strip()

    def copy(self) -> "Scanner":
        return copy.copy(self)

    @contextmanager
    def within(self, scope: Scope) -> Iterator[None]:
        before, self.scope = self.scope, scope
        try:
            yield
        finally:
            self.scope = before

    def back_to(self, column: int) -> None:
        self._position = column - 1

    def finish(self) -> None:
        self.take(r"[.:]$")
        if not self.at_end:
            self.expected("the end of the line", "'or until 3 V', or '# a comment'", ["until"])

    def take(self, pattern: str) -> re.Match[str] | None:
        """Moves past `pattern`, in any letter case, if it comes next."""
        match = _compiled(pattern).match(self._text, self._position)
        if match:
            self._position = match.end()
        return match

    def peek(self, pattern: str) -> str | None:
        match = _compiled(pattern).match(self._text, self._position)
        return None if match is None else match[0].rstrip()

    def word(self, pattern: str) -> bool:
        """Like `take`, for whole words with any spacing between them."""
        spaced = pattern.replace(" ", r"\s+")
        return self.take(rf"(?:{spaced})(?![^\W\d])") is not None

    def name(self, bare: str) -> str | None:
        """Text in double quotes, or else text that matches `bare`."""
        match = self.take(rf"{QUOTED}|({bare})")
        return None if match is None else match[1] or match[2] or ""

    def fail(self, message: str, suggestion: str, column: int | None = None) -> NoReturn:
        raise ProtocolError([Mistake(self.line, column or self.column, message, suggestion)])

    def expected(self, what: str, example: str, choices: Collection[str] = ()) -> NoReturn:
        """Fails here, offering the nearest of `choices` to the next word, or else the example."""
        found = self.remainder.split()[0][:40] if not self.at_end else ""
        # A slip of the finger seldom hits the first letter.
        alike = [each for each in choices if each[:1].casefold() == found[:1].casefold()]
        hint = suggest(found, alike)
        hint = hint if hint.startswith("Did") else suggest(found, choices)
        suggestion = hint if hint.startswith("Did") else f"For example: {example}"
        where = f"not {found!r}" if found else "but the line ends"
        self.fail(f"Expected {what}, {where}.", suggestion)
