"""The colours of a protocol's text."""

import re
from collections.abc import Iterable

from PySide6.QtGui import QSyntaxHighlighter

from cellbench.app.gui.widgets import theme
from cellbench.app.services.protocol_text import KEYWORDS, WORDS

_JOINING = ("for", "or", "and", "not")


def _any_of(phrases: Iterable[str]) -> str:
    longest_first = sorted(phrases, key=len, reverse=True)
    choices = "|".join(r"\s+".join(map(re.escape, each.split())) for each in longest_first)
    return rf"(?:{choices})(?!\w)"


# Each group is named after its colour. File names and messages are the user's own words.
_SYNTAX = re.compile(
    r"(?P<muted>#.*)"
    r'|(?P<plain>"[^"]*"?|:[^#]*)'
    rf"|(?P<accent>^\s*(?:{_any_of(KEYWORDS)}|\w+))"
    r"|(?P<soc>(?<![\w.])(?:C/\d+|\d+\.?\d*|\.\d+))"
    rf"|(?P<violet>(?<!\w){_any_of(WORDS + _JOINING)})",
    re.IGNORECASE,
)


class Highlighter(QSyntaxHighlighter):
    def highlightBlock(self, text: str) -> None:
        for match in _SYNTAX.finditer(text):
            start, length = _qt_length(text[: match.start()]), _qt_length(match[0])
            self.setFormat(start, length, theme.colour(match.lastgroup or "plain"))


def _qt_length(text: str) -> int:
    return len(text.encode("utf-16-le", "surrogatepass")) // 2
