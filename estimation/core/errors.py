"""The errors whose messages are meant for the operator."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class CellbenchError(Exception):
    """A failure that its message explains in full, so no traceback is shown."""


class InputError(CellbenchError, ValueError):
    """Bad input: a file, a setting or an argument that the user can correct."""


class CancelledError(CellbenchError):
    """The user cancelled a long job."""

    def __init__(self, message: str = "Cancelled.") -> None:
        super().__init__(message)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to `word`, or all of them if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word[:100].casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_folded.values())}." if by_folded else ""


def check_known(noun: str, name: object, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"There is no {noun} '{name}'. {suggest(str(name), known)}")
