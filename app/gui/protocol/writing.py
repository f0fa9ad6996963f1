"""What the editor makes of a line that is being typed: how it may go on, and its indent."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from cellbench.app.services.protocol_text import KEYWORDS, WORDS

INDENT = "    "
_SHORTEST_UNASKED = 2
# A comment, a file's name, and the message after a colon.
_FREE_TEXT = re.compile(r'[#:]|^[^"]*(?:"[^"]*"[^"]*)*"[^"]*$')
_WORD_START = re.compile(r"(?<![\w.])[^\W\d]")
_OPENER = re.compile(r"\s*(?:repeat|if|for\s+each|define)\b", re.IGNORECASE)
_ELSE = re.compile(r"\s*else\b", re.IGNORECASE)
_END = re.compile(r"\s*end\b", re.IGNORECASE)


@dataclass(frozen=True)
class Completions:
    typed: str = ""
    """The end of the line so far, which a choice replaces."""
    choices: tuple[str, ...] = ()


def completions(before: str, names: Callable[[], Iterable[str]], asked: bool) -> Completions:
    """For a line up to the cursor. Unless `asked`, a word that is whole already gets none."""
    if _FREE_TEXT.search(before):
        return Completions()
    first = len(indent_of(before))
    inner = dict.fromkeys((*names(), *WORDS))
    starts = [match.start() for match in _WORD_START.finditer(before)]
    if asked and not re.search(r"[\w.]$", before):
        starts.append(len(before))
    for start in starts:
        typed = before[start:]
        known = KEYWORDS if start == first else inner
        choices = tuple(each for each in known if each.lower().startswith(typed.lower()))
        if choices:
            is_whole = any(len(each) == len(typed) for each in choices)
            is_wanted = asked or (len(typed) >= _SHORTEST_UNASKED and not is_whole)
            return Completions(typed, choices) if is_wanted else Completions()
    return Completions()


def indent_of(line: str) -> str:
    return line[: len(line) - len(line.lstrip())]


def indent_after(line: str) -> str:
    return indent_of(line) + INDENT * bool(_OPENER.match(line) or _ELSE.match(line))


def closes_block(line: str) -> bool:
    return line.strip().lower() in ("end", "else")


def indent_of_open_block(upwards: Iterable[str]) -> str | None:
    """That of the innermost opener without an `End`, given the lines above from the nearest."""
    depth = 0
    for line in upwards:
        depth += bool(_END.match(line)) - bool(_OPENER.match(line))
        if depth < 0:
            return indent_of(line)
    return None
