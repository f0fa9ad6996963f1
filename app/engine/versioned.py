"""Typed records to and from JSON. They pass between processes, and outlive the version that wrote
them. The first release wrote no version, and its records are version 1.

A new field with a default needs no new version. A change of meaning does.
"""

from collections.abc import Mapping
from dataclasses import is_dataclass
from enum import Enum
from functools import cache
from types import UnionType
from typing import Any, ClassVar, Self, get_args, get_origin, get_type_hints

from cellbench.estimation.core.errors import CellbenchError

_fields_of = cache(get_type_hints)


class Versioned:
    """For dataclasses. It does without pydantic, whose import a stop should not wait for."""

    VERSION: ClassVar[int] = 1

    def to_json(self) -> dict[str, Any]:
        return {"version": self.VERSION, **_plain(self)}

    @classmethod
    def from_json(cls, fields: Mapping[str, Any], any_version: bool = False) -> Self:
        """Fields that it does not know are left out."""
        try:
            if fields.get("version", 1) > cls.VERSION and not any_version:
                raise CellbenchError(f"The {cls.__name__} record is from a later Cellbench.")
            record: Self = _typed(cls, fields)
        except (AttributeError, TypeError, ValueError) as error:
            raise CellbenchError(f"The {cls.__name__} record is damaged: {error}.") from error
        return record


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {name: _plain(each) for name, each in vars(value).items()}
    if isinstance(value, list | tuple) and value and not isinstance(value[0], float | str):
        return [_plain(each) for each in value]
    return dict(value) if isinstance(value, Mapping) else value


def _typed(kind: Any, value: Any) -> Any:
    shape, parts = get_origin(kind), get_args(kind)
    if shape is UnionType:
        return None if value is None else _typed(parts[0], value)
    if shape is Mapping or (shape is dict and parts[1] is not Any):
        return {_typed(parts[0], key): _typed(parts[1], each) for key, each in value.items()}
    if shape is tuple:
        return tuple(map(_typed, parts[:1] * len(value) if ... in parts else parts, value))
    if is_dataclass(kind) and isinstance(kind, type):
        known = _fields_of(kind)
        return kind(**{name: _typed(known[name], value[name]) for name in known if name in value})
    return kind(value) if isinstance(kind, type) and issubclass(kind, Enum) else value
