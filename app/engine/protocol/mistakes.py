"""What is wrong with a protocol, and where."""

from collections.abc import Sequence
from dataclasses import dataclass

from cellbench.estimation.core.errors import InputError

_MAX_SHOWN = 10

Origin = tuple[tuple[str, int], ...]
"""The file and the line of each `Do` and `Include` that leads to a line, and then its own.
The main text is the file without a name."""


@dataclass(frozen=True)
class Mistake:
    line: int
    column: int
    message: str
    suggestion: str = ""
    parameter: str = ""
    """The one whose value is at fault, if any is."""

    @property
    def text(self) -> str:
        return f"{self.message} {self.suggestion}".strip()

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.text}"

    def at(self, origin: Origin) -> "Mistake":
        """One in an included file is shown on the line of the main text that leads there."""
        file, line = origin[-1]
        if not file:
            return Mistake(line, self.column, self.message, self.suggestion)
        message = f"In {file}, line {line}, column {self.column}: {self.message}"
        return Mistake(line_of(origin), 1, message, self.suggestion)


def line_of(origin: Origin) -> int:
    return next(line for file, line in reversed(origin) if not file)


class ProtocolError(InputError):
    def __init__(self, mistakes: Sequence[Mistake], source: str = "protocol") -> None:
        self.mistakes = tuple(mistakes)
        lines = [f"{source}: {mistake}" for mistake in self.mistakes[:_MAX_SHOWN]]
        if len(self.mistakes) > _MAX_SHOWN:
            lines.append(f"{source}: more mistakes follow.")
        super().__init__("\n".join(lines))


class SettingError(InputError):
    def __init__(self, name: str, text: str, why: str) -> None:
        super().__init__(f"{name!r} cannot be set to {text[:80]!r}: {why}")
        self.name = name
