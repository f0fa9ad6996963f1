"""Many serials, names or addresses in few words."""

import re
from collections.abc import Iterable

from cellbench.estimation.core.errors import InputError

MOST_AT_ONCE = 10_000
_RANGE = re.compile(r"\[([0-9]{1,15})-([0-9]{1,15})\]")


def written_out(texts: Iterable[str]) -> list[str]:
    """'A-[08-10]' is A-08, A-09 and A-10. Blank texts are left out."""
    names: list[str] = []
    for text in filter(None, (each.strip().lstrip("\ufeff") for each in texts)):
        if not (match := _RANGE.search(text)):
            names.append(text)
            continue
        first, last = map(int, match.groups())
        if last < first:
            raise InputError(f"The range in '{text}' counts down.")
        numbers = range(first, min(last, first + MOST_AT_ONCE) + 1)
        before, after, width = text[: match.start()], text[match.end() :], len(match[1])
        names += (f"{before}{number:0{width}}{after}" for number in numbers)
        if len(names) > MOST_AT_ONCE:
            break
    if len(names) > MOST_AT_ONCE:
        raise InputError(f"That is more than the limit of {MOST_AT_ONCE:,} at once.")
    return names


def serials_in(text: str) -> list[str]:
    """As typed or scanned, one a line, or pasted from a row or a column of a spreadsheet."""
    return written_out(re.split(r"[\t\r\n\u2028\u2029]", text))
