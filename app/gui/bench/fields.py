"""The keys of a bench file's table as the fields of a form, and typed text as their values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from cellbench.estimation.core.errors import InputError

_UNITS = {"V": "V", "A": "A", "Ah": "Ah", "C": "°C", "Hz": "Hz", "ohm": "Ω", "s": "s"}


@dataclass(frozen=True)
class Field:
    key: str
    title: str
    kind: type = str
    """Of one item: str, int, float or bool."""
    depth: int = 0
    """1 for a list, 2 for a list of lists."""
    may_be_single: bool = False
    required: bool = False
    default: Any = None
    choices: Sequence[tuple[str, Any]] = ()
    """Texts with their values, if it takes no others."""
    suggestions: Sequence[str] = ()
    hint: str = ""

    def parse(self, text: str) -> Any:
        """None for no text. Commas part a list's items, and semicolons a list's lists."""
        if not text.strip():
            return None
        if self.depth == 0 or (self.may_be_single and "," not in text):
            return self._item(text)
        lists = [
            [self._item(item) for item in part.split(",") if item.strip()]
            for part in (text.split(";") if self.depth == 2 else [text])
        ]
        return [each for each in lists if each] if self.depth == 2 else lists[0]

    def _item(self, text: str) -> Any:
        try:
            value = self.kind(text.strip())
            if isinstance(value, float) and not math.isfinite(value):
                raise ValueError
        except ValueError:
            wanted = "a whole number" if self.kind is int else "a number, such as 0.5"
            raise InputError(f"{self.title}: '{text.strip():.40}' is not {wanted}.") from None
        return value


def as_text(value: Any) -> str:
    """What `Field.parse` takes back."""
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], list) else ", ").join(map(as_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value).removesuffix(".0" * isinstance(value, float))


def title_of(key: str) -> str:
    """'current_max_A' becomes 'Current max / A'."""
    stem, _, unit = key.rpartition("_")
    text = f"{stem} / {_UNITS[unit]}" if stem and unit in _UNITS else key
    return text[0].upper() + text[1:].replace("_", " ")


def fields_of(model: type[BaseModel]) -> Iterator[Field]:
    """Those that hold numbers, text or lists of them. A table within has a form of its own."""
    for key, info in model.model_fields.items():
        leaves = list(_leaves(info.annotation))
        choices = [(leaf, leaf) for leaf, _ in leaves if isinstance(leaf, str)]
        kind, depth = (str, 0) if choices else max(leaves, key=lambda leaf: leaf[1])
        if kind in (str, int, float, bool):
            yield Field(
                key,
                title_of(key),
                kind,
                depth,
                may_be_single=(kind, 0) in leaves,
                required=info.is_required(),
                default=None if info.is_required() else info.get_default(call_default_factory=True),
                choices=[("yes", True), ("no", False)] if kind is bool else choices,
                hint=info.description or "",
            )


def _leaves(annotation: Any, depth: int = 0) -> Iterator[tuple[Any, int]]:
    """Each type or literal that it allows, with how deep in lists that lies."""
    origin = get_origin(annotation)
    if origin is dict or (origin is None and isinstance(annotation, type | str)):
        if annotation is not type(None):
            yield annotation, depth
    elif origin is not None:
        for argument in get_args(annotation):
            yield from _leaves(argument, depth + (origin is list))
