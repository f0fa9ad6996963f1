"""Which line of a revised protocol is which line of the earlier one."""

from collections.abc import Sequence

import numpy as np

from cellbench.app.engine.protocol.outline import BLOCKS, Kind, kind_of, split_lines
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.protocol.scanner import Scanner

MOST_PAIRS = 25_000_000
"""Of old and new lines between the first change and the last."""
# A changed line costs less than taking it out and putting another in, and the less the more
# alike it is.
_GAP, _SAME_VERB, _SAME_OPENING, _UNLIKE = 4, 7, 5, 9


def images_of(old: Protocol, new: Protocol) -> list[int | None]:
    """For each old instruction, the index of the one that it has become."""
    if old.text == new.text and old.files == new.files:
        return list(range(len(old.instructions)))
    olds, news = {**old.files, "": old.text}, {**new.files, "": new.text}
    files = {file for origin in old.origins for file, _ in origin}
    lines = {file: _matching_lines(olds[file], news.get(file, "")) for file in files}
    indices = {
        (origin, type(each)): index
        for index, (origin, each) in enumerate(zip(new.origins, new.instructions, strict=True))
    }
    return [
        indices.get((tuple((file, lines[file].get(line, 0)) for file, line in origin), type(each)))
        for origin, each in zip(old.origins, old.instructions, strict=True)
    ]


def wording(line: str) -> str:
    """Without what changes no meaning: its comment, its spacing and its letter case."""
    return " ".join(Scanner(0, line).remainder.casefold().split())


def _matching_lines(old_text: str, new_text: str) -> dict[int, int]:
    """Each definition on its own, as it may stand anywhere."""
    olds, news = _sections(old_text), _sections(new_text)
    matches: dict[int, int] = {}
    unmatched = [lines for name, lines in news.items() if name not in olds]
    for name, old in olds.items():
        new = news.get(name) or (unmatched.pop(0) if unmatched else {})
        old_numbers, new_numbers = list(old), list(new)
        pairs = align(list(old.values()), list(new.values()))
        matches |= {old_numbers[one]: new_numbers[other] for one, other in pairs}
    return matches


def _sections(text: str) -> dict[str, dict[int, str]]:
    """The wording of each line by its number, under its `Define` line or else under ""."""
    sections: dict[str, dict[int, str]] = {"": {}}
    name, depth = "", 0
    for number, line in enumerate(split_lines(text), 1):
        if words := wording(line):
            kind = kind_of(Scanner(0, line))
            name = words if kind is Kind.DEFINE else name
            sections.setdefault(name, {})[number] = words
            depth += (kind in BLOCKS) - (kind is Kind.END)
            name = name if depth else ""
    return sections


def align(old: Sequence[str], new: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of the cheapest way to edit the one into the other."""
    shorter, head, tail = min(len(old), len(new)), 0, 0
    while head < shorter and old[head] == new[head]:
        head += 1
    while head + tail < shorter and old[-1 - tail] == new[-1 - tail]:
        tail += 1
    middle = _cheapest(old[head : len(old) - tail], new[head : len(new) - tail])
    return [
        *((each, each) for each in range(head)),
        *((head + one, head + other) for one, other in middle),
        *((len(old) - back, len(new) - back) for back in range(tail, 0, -1)),
    ]


class TooUnlike(Exception):
    """There are more than `MOST_PAIRS`."""


def _cheapest(old: Sequence[str], new: Sequence[str]) -> list[tuple[int, int]]:
    if len(old) * len(new) > MOST_PAIRS:
        raise TooUnlike
    codes: dict[str, int] = {}

    def coded(line: str) -> list[int]:
        words = line.split()
        parts = (line, " ".join(words[:3]), words[0])
        return [codes.setdefault(part, len(codes)) for part in parts]

    columns = np.array([coded(line) for line in new], np.int32).reshape(-1, 3).T
    rows = [coded(line) for line in old]
    gaps = _GAP * np.arange(len(new) + 1, dtype=np.int32)
    costs = np.empty((len(old) + 1, len(new) + 1), np.int32)
    costs[0] = gaps
    prices = (0, _SAME_OPENING, _SAME_VERB)
    for at, row in enumerate(rows):
        changing = np.select([columns[k] == row[k] for k in range(3)], prices, _UNLIKE)
        best = costs[at] + _GAP
        best[1:] = np.minimum(best[1:], costs[at, :-1] + changing)
        costs[at + 1] = np.minimum.accumulate(best - gaps) + gaps
    pairs, one, other = [], len(old), len(new)
    while one and other:
        if costs[one, other] == costs[one, other - 1] + _GAP:
            other -= 1
        elif costs[one, other] == costs[one - 1, other] + _GAP:
            one -= 1
        else:
            one, other = one - 1, other - 1
            pairs.append((one, other))
    return pairs[::-1]
