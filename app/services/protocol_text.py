"""What an editor needs of a protocol that is still being written. It is quick, and never fails."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cellbench.app.engine.protocol.vocabulary import KEYWORDS, WORDS
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import named_files
from cellbench.estimation.core.text import read_text

__all__ = ["KEYWORDS", "WORDS", "Declared", "names_in", "parameters_in"]

_NAME = r"([^\W\d]\w*)"
_PARAMETER = re.compile(rf"\s*parameter\s+{_NAME}\s*=([^#]*)#?(.*)", re.IGNORECASE)
_INCLUDE = re.compile(r"""\s*include\s+(?:["“„]([^"“”]*)["”“]|([^\s#]+))""", re.IGNORECASE)
_NAMING = re.compile(
    rf"^[ \t]*(?:parameter|let|record|define|for[ \t]+each|measure\b[^#\n]*[ \t]as)[ \t]+{_NAME}",
    re.IGNORECASE | re.MULTILINE,
)
_MOST_INCLUDES = 32


@dataclass(frozen=True)
class Declared:
    name: str
    default: str
    description: str
    line: int
    """Of one in an included file, the line of its `Include`."""


def parameters_in(text: str, folder: Path) -> list[Declared]:
    found: dict[str, Declared] = {}
    _collect(text, folder, 0, found, set())
    return list(found.values())


def names_in(text: str) -> list[str]:
    """Of its variables and definitions."""
    names: dict[str, str] = {}
    for name in _NAMING.findall(text):
        names.setdefault(name.casefold(), name)
    return list(names.values())


def _collect(
    text: str, folder: Path, via: int, found: dict[str, Declared], seen: set[Path]
) -> None:
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.lstrip("\ufeff")), start=1):
        if match := _PARAMETER.match(line):
            name, default, description = (part.strip() for part in match.groups())
            found.setdefault(name.casefold(), Declared(name, default, description, via or number))
        elif (match := _INCLUDE.match(line)) and len(seen) < _MOST_INCLUDES:
            with suppress(InputError, OSError, ValueError):
                path = folder / (match[1] or match[2] or "").replace("\\", "/")
                path = path if path.is_file() else named_files("protocols").get(path.name, path)
                if path.is_file() and path not in seen:
                    seen.add(path)
                    _collect(read_text(path), path.parent, via or number, found, seen)
