"""Benches that are like one, and differ only in where they are plugged in."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cellbench.estimation.core.errors import InputError, check_known
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables
from cellbench.instruments.config.spec import BenchSpec

_Place = tuple[str, ...]


def connections(spec: BenchSpec) -> dict[str, str]:
    """What a copy may need a value of its own for, by its key in the file, with this bench's."""
    return {".".join(place): _as_text(value) for place, value in _connections(spec)}


def likeness(spec: BenchSpec) -> str:
    """The same for a bench and its copies, whatever their calibration or simulated cell."""
    apart = {"name", "description", "simulation"}
    tables = spec.model_dump(exclude=apart, mode="json")
    calibration = [
        ("channels", label, key) for label in spec.channels for key in ("gain", "offset")
    ]
    for place in (*dict(_connections(spec)), *calibration):
        _put(tables, place, None)
    return str(tables)


def copies_of(
    spec: BenchSpec, names: Sequence[str], values: Mapping[str, Sequence[str]]
) -> list[BenchSpec]:
    """`values` has, for any of its `connections`, one for each name or one for all."""
    known = {".".join(place): (place, value) for place, value in _connections(spec)}
    for key, given in values.items():
        check_known("connection", key, known)
        if len(given) not in (1, len(names)):
            raise InputError(f"{key} has {len(given)} values for {len(names)} channels.")
    copies: list[BenchSpec] = []
    for index, name in enumerate(names):
        tables: dict[str, Any] = {**bench_to_tables(spec), "name": name}
        for key, given in values.items():
            place, like = known[key]
            _put(tables, place, _like(like, given[index % len(given)], key))
        if spec.in_process:
            tables.setdefault("simulation", {})["seed"] = spec.simulation.seed + index
        copies.append(_leaving_the_chamber_to(copies, bench_from_tables(tables, name)))
    _check_apart(copies)
    return copies


def _connections(spec: BenchSpec) -> Iterator[tuple[_Place, object]]:
    if spec.in_process:
        return
    for name, instrument in spec.instruments.items():
        yield ("instruments", name, "address"), instrument.address
    shared = {name for name, each in spec.instruments.items() if each.shared}
    parts: list[tuple[_Place, Any]] = [((role, "output"), each) for role, each in spec.outputs()]
    parts += [(("channels", label, "input"), each) for label, each in spec.channels.items()]
    parts += [(("relays", name, "line"), each) for name, each in spec.relays.items()]
    parts += [(("taps", "inputs"), spec.taps), (("heartbeat", "line"), spec.heartbeat)]
    for place, part in parts:
        if part and part.instrument in shared:
            yield place, getattr(part, place[-1])


def _put(tables: dict[str, Any], place: _Place, value: object) -> None:
    for key in place[:-1]:
        tables = tables[key]
    tables[place[-1]] = value


def _as_text(value: object) -> str:
    return " ".join(value) if isinstance(value, list) else str(value)


def _like(value: object, text: str, key: str) -> object:
    if isinstance(value, list):
        return text.split()
    if isinstance(value, str):
        return text
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"{key} must be a number, not '{text}'.")
    return int(text)


def _leaving_the_chamber_to(earlier: Sequence[BenchSpec], spec: BenchSpec) -> BenchSpec:
    """Of the channels in one chamber, the first sets its temperature."""
    if spec.in_process or not (chamber := spec.chamber):
        return spec
    place = spec.place(chamber.instrument)
    if all(each.place(chamber.instrument) != place for each in earlier):
        return spec
    return spec.model_copy(update={"chamber": chamber.model_copy(update={"owns_setpoint": False})})


def _check_apart(copies: Sequence[BenchSpec]) -> None:
    owners: dict[str, str] = {}
    for spec in copies:
        for resource, is_shared in spec.resources().items():
            if not is_shared and (owner := owners.setdefault(resource, spec.name)) != spec.name:
                raise InputError(
                    f"{owner} and {spec.name} would both use {resource}. Give each its own, or "
                    "mark the instrument as shared and give each its own output or input."
                )
