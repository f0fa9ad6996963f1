"""Versioned TOML files, checked against a model, with mistakes named by file and key."""

import re
import tomllib
import typing
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from cellbench.estimation.core.errors import InputError, suggest

_MAX_MISTAKES_SHOWN = 5


class Table(BaseModel):
    """A TOML table. An unknown key is a mistake: a misspelt limit must not pass unnoticed."""

    # Before 2.10, pydantic warns of keys such as `model_V` unless no namespace is protected.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, protected_namespaces=()
    )


TableType = TypeVar("TableType", bound=BaseModel)


def parse_toml(text: str, source: str, newest_version: int) -> dict[str, Any]:
    """The document's tables. Its `version` must be one that this program knows."""
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{source}: is not valid TOML: {error}.{_quote(text, error)}") from error
    version = document.get("version")
    if type(version) is not int or version < 1:
        found = "" if version is None else f", not {version!r:.60}"
        raise InputError(
            f"{source}: version: begin the file with 'version = {newest_version}'{found}."
        )
    if version > newest_version:
        raise InputError(
            f"{source}: version: {version} comes from a newer Cellbench, and this one reads up to "
            f"{newest_version}. Upgrade Cellbench to open it."
        )
    return document


def _quote(text: str, error: ValueError) -> str:
    """The line at fault, with what an editor hides (such as a no-break space) spelt out."""
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")[int(place[1]) - 1 :] if place else []
    return f" The line reads {lines[0][:100]!r}." if lines else ""


def validate(model: type[TableType], table: object, source: str, under: str = "") -> TableType:
    """`table` as a `model`. `under` is the table's key in the file, for messages."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        # A misspelt key is also reported as a missing one; its suggestion helps more.
        mistakes = sorted(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")
        lines = [
            ": ".join(filter(None, (source, _key(under, mistake["loc"]), _explain(model, mistake))))
            for mistake in mistakes[:_MAX_MISTAKES_SHOWN]
        ]
        raise InputError("\n".join(lines)) from error


def _key(under: str, location: Sequence[int | str]) -> str:
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    return (under + "".join(parts)).lstrip(".")


def _explain(model: type[BaseModel], mistake: Any) -> str:
    location = mistake["loc"]
    match mistake["type"]:
        case "extra_forbidden":
            return f"unknown key. {suggest(str(location[-1]), _keys_at(model, location[:-1]))}"
        case "missing":
            return "is missing. Add it."
        case "value_error":
            return str(mistake["ctx"]["error"])
    return f"{mistake['msg'].replace('Input should', 'should')}, not {mistake['input']!r:.60}."


def _keys_at(model: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    """The keys allowed in the table at `location`."""
    models = [model]
    for part in location:
        fields = [each.model_fields[str(part)] for each in models if part in each.model_fields]
        # List indices and a mapping's own keys name no field, and leave the model as it is.
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [field.alias or name for each in models for name, field in each.model_fields.items()]


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    arguments = typing.get_args(annotation)
    if not arguments and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in arguments:
        yield from _models_in(argument)
