"""The parts of a bench: what each is called, what its form asks, and what it accepts."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pydantic import BaseModel

from cellbench.app.gui.bench.fields import Field, as_text, fields_of, title_of
from cellbench.app.services.bench_draft import Draft, Place, Values
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import named_files
from cellbench.estimation.core.toml import validate
from cellbench.instruments.config import spec
from cellbench.instruments.config.catalogue import available_models
from cellbench.instruments.config.sensors import SENSORS, Channel
from cellbench.instruments.simulation.settings import SimulationSettings


@dataclass(frozen=True)
class Kind:
    title: str
    table: type[BaseModel]
    role: str = ""
    """What its instrument must be able to do."""
    advice: str = ""


KINDS: dict[Place, Kind] = {
    (): Kind("Cell and sampling", spec.BenchSpec),
    ("supply",): Kind("Supply", spec.OutputSpec, "supply"),
    ("load",): Kind("Load", spec.OutputSpec, "load"),
    ("chamber",): Kind("Chamber", spec.ChamberSpec, "chamber"),
    ("taps",): Kind("Cell taps", spec.TapsSpec, "meter", "From the pack's negative end."),
    ("heartbeat",): Kind(
        "Heartbeat", spec.LineSpec, "relays", "A line that toggles for a watchdog relay."
    ),
    ("rules",): Kind("Rules", spec.Rules),
    ("simulation",): Kind(
        "Simulated cell", SimulationSettings, "", "What a simulated or emulated bench holds."
    ),
    ("instruments",): Kind("Instrument", spec.InstrumentSpec),
    ("channels",): Kind(
        "Channel",
        Channel,
        "meter",
        "Without voltage and current channels, the supply's and the load's own readings are used.",
    ),
    ("relays",): Kind("Relay", spec.RelaySpec, "relays"),
    ("rules", "parallel"): Kind("Paralleled banks", spec.ParallelRule),
}
NAMED_GROUPS = ("instruments", "channels", "relays")
STEERING_KEYS = ("driver", "instrument", "sensor")
"""Those whose choice changes the rest of a form."""

_NOT_ASKED = ("version", "name", "emulated")
_HINTS = {
    "cell": "the model that runs use unless they name another",
    "series": "cells in series",
    "parallel": "cells in parallel",
    "shared": "other benches use its other inputs or outputs",
    "in_series_with": "other supplies, separated by commas",
    "resolution": "the smallest change that it shows",
    "resolution_V": "the smallest change that a tap shows",
    "sum_tolerance_V": "how far the taps' sum may be from the pack",
    "current_max_A": "what the wiring and the fuse carry",
    "protection_margin_V": "what the leads and a diode drop",
    "inputs": "one for each cell, separated by commas",
    "cumulative": "each is measured from the pack's negative end",
    "range_V": "the meter's input range",
    "cold_junction_C": "only if the meter has no cold junction",
    "follows": "a contactor, closed while that output is on",
    "relay_combinations": "those that may be closed together: A; B; A, B",
    "current_tolerance_A": "what still counts as zero",
    "relays": "separated by commas",
    "channels": "each bank's voltage, separated by commas",
}
_SENSOR_KEYS = {
    "shunt_ohm": "shunt",
    "sensor_supply_V": "acs758",
    "cold_junction_C": "thermocouple",
}


def kind_at(place: Place) -> Kind:
    return KINDS.get(place) or KINDS[place[:-1]]


def is_named(place: Place) -> bool:
    return len(place) == 2 and place[0] in NAMED_GROUPS


def label_of(place: Place) -> str:
    title = kind_at(place).title
    return f"{title} {place[1]}" if is_named(place) else title


def summary(draft: Draft, place: Place) -> str:
    table = draft.get(place)
    keys = [each.key for each in fields_of(kind_at(place).table) if each.key not in _NOT_ASKED]
    return " · ".join(
        f"{title_of(key)}: {as_text(table[key])}"
        for key in keys
        if key in table and key != "description"
    )


def form_fields(draft: Draft, place: Place, values: Values) -> list[Field]:
    """What to ask, given the answers so far. A named part's name is under the key 'name'."""
    kind = kind_at(place)
    able = draft.able_to_be(kind.role)
    if kind.role and not able:
        raise InputError(f"No instrument of this bench can serve as {kind.role}. Add one first.")
    if place[:1] == ("instruments",):
        fields = list(_instrument_fields(draft, values))
    else:
        fields = [each for each in fields_of(kind.table) if each.key not in _NOT_ASKED]
    if is_named(place):
        fields.insert(0, _name_field(place))
    changes: dict[str, Values] = {
        "instrument": {"choices": [(name, name) for name in able]},
        "sensor": {"choices": [(name, name) for name in SENSORS]},
        "cell": {"suggestions": sorted(named_files("cells"))},
    }
    if able:
        model = draft.model_of(
            values["instrument"] if values.get("instrument") in able else able[0]
        )
        changes |= {"input": {"suggestions": model.inputs or ()}}
        changes |= {"line": {"suggestions": model.lines or ()}}
    sensor = values.get("sensor", "")
    return [
        replace(each, hint=each.hint or _HINTS.get(each.key, ""), **changes.get(each.key, {}))
        for each in fields
        if sensor.startswith(_SENSOR_KEYS.get(each.key, ""))
    ]


def apply(draft: Draft, place: Place, entered: Values) -> Place:
    """Puts a form's answers into the draft, or raises `InputError` and leaves it as it was.

    A new named part has the name "". Returns where the part is now.
    """
    old = draft.get(place)
    asked = {each.key for each in fields_of(kind_at(place).table)} - set(_NOT_ASKED)
    kept = {} if is_named(place) else {key: old[key] for key in old if key not in asked}
    values = kept | entered
    name = values.pop("name") if is_named(place) else ""
    if is_named(place):
        _check_name(draft, place, name)
    _check_values(draft, place, values)
    if is_named(place):
        if place[1]:
            draft.rename(str(place[0]), str(place[1]), name)
        place = (place[0], name)
    draft.put(place, values)
    return place


def _name_field(place: Place) -> Field:
    if place[0] != "channels":
        return Field("name", "Name", required=True)
    usual = (*spec.MAIN_CHANNELS, columns.AMBIENT_TEMPERATURE)
    hint = "or any other with its unit: Pressure / kPa"
    return Field("name", "Measures", required=True, suggestions=usual, hint=hint)


def _instrument_fields(draft: Draft, values: Values) -> Iterator[Field]:
    models, problems = available_models()
    models |= {driver: draft.model(driver) for driver in draft.names("drivers")}
    titles = Counter(model.title for model in models.values())
    choices = sorted(
        (model.title + f" ({driver})" * (titles[model.title] > 1), driver)
        for driver, model in models.items()
    )
    yield Field("driver", "Model", required=True, choices=choices, hint=" ".join(problems)[:300])
    model = draft.model(values.get("driver") or choices[0][1])
    for field in fields_of(model.settings):
        is_address = field.key == "address" and model.example_address
        yield replace(field, hint=f"such as {model.example_address}") if is_address else field
    yield from (each for each in fields_of(spec.InstrumentSpec) if each.key == "shared")


def _check_name(draft: Draft, place: Place, name: str) -> None:
    if len(name) > 80 or not name.isprintable():
        raise InputError("A name has at most 80 characters, all of them printable.")
    if name != place[1] and name in draft.names(str(place[0])):
        raise InputError(f"There is a '{name}' already.")


def _check_values(draft: Draft, place: Place, values: Values) -> None:
    table = kind_at(place).table
    if place == ():
        values = {**values, "instruments": {"any": {"driver": spec.SIMULATED_DRIVER}}}
    elif place[0] == "instruments":
        table = draft.model(values["driver"]).settings
        values = {key: value for key, value in values.items() if key not in ("driver", "shared")}
    try:
        validate(table, values, "")
    except InputError as error:
        titled = re.sub(r"(?m)^\w+(?=\S*: )", lambda key: title_of(key[0]), str(error))
        raise InputError(titled) from error
