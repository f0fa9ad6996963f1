"""Where a line may be broken: never within a number, nor between it and its sign or unit."""

import re
from collections.abc import Callable, Iterator

_NUMBER = r"[-+−]?\.?\d(?:[\d.,:-]*\d)?(?:[eE][-+−]?\d+)?"
_UNIT = (
    r"(?:[nµμumckM]?(?:Ah|Wh|[Oo]hms?|Hz|[VAWΩΩFJCKSsgmhd])[²³]?|%|°C|degC|UTC|min"
    r"|(?:second|minute|hour|day|week|cycle)s?)(?:/[\w²³]+)*(?!\w)"
)
# A duration or a date has several parts: '3 h 05 min', '2d 1:02:03', '2026-03-04 05:06 UTC'.
_LEAD = r"(?:\d+ ?(?:d|h|min) |\d{4}-\d\d-\d\d )?"
_QUANTITY = re.compile(rf"(?<![\w.])(?:[-+−±<>≤≥] )?{_LEAD}{_NUMBER}(?: ?{_UNIT})?")
_PIECE = re.compile(rf"{_QUANTITY.pattern}|.")
_WORD = re.compile(rf" *(?:{_QUANTITY.pattern}|[^ ])+")


def is_quantity(text: str) -> bool:
    return _QUANTITY.fullmatch(text) is not None


def with_fixed_spaces(text: str) -> str:
    """For a browser, which breaks the lines itself."""
    return _QUANTITY.sub(lambda found: found[0].replace(" ", "\N{NO-BREAK SPACE}"), text)


def unbreakable(line: str) -> list[str]:
    """Its words, each with the spaces before it. A quantity is one word."""
    return _WORD.findall(line.rstrip())


def wrapped(text: str, room: float, width_of: Callable[[str], float]) -> list[str]:
    """Lines no wider than `room`. A word that is wider is cut, outside its numbers."""
    lines = []
    for given in text.splitlines() or [""]:
        if width_of(given) <= room:
            lines.append(given)
            continue
        line = ""
        for piece in _pieces(given, room, width_of):
            if line.strip() and width_of(line + piece) > room:
                lines.append(line)
                line = piece.lstrip()
            else:
                line += piece
        lines.append(line)
    return lines


def _pieces(line: str, room: float, width_of: Callable[[str], float]) -> Iterator[str]:
    for word in unbreakable(line):
        if width_of(word.lstrip()) <= room:
            yield word
            continue
        for piece in _PIECE.findall(word):
            # Only a serial has more digits than a line holds, and it must not run off the page.
            yield from [piece] if width_of(piece) <= room else piece
