"""What is wrong with a protocol, and where."""

from collections.abc import Sequence
from dataclasses import dataclass

from cellbench.estimation.core.errors import InputError

_MAX_SHOWN = 10


@dataclass(frozen=True)
class Mistake:
    line: int
    column: int
    message: str
    suggestion: str = ""

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.message} {self.suggestion}".rstrip()


class ProtocolError(InputError):
    def __init__(self, mistakes: Sequence[Mistake], source: str = "protocol") -> None:
        self.mistakes = tuple(mistakes)
        lines = [f"{source}: {mistake}" for mistake in self.mistakes[:_MAX_SHOWN]]
        if len(self.mistakes) > _MAX_SHOWN:
            lines.append(f"{source}: more mistakes follow.")
        super().__init__("\n".join(lines))
