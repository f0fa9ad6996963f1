"""A bench while it is being built: the tables of its file, which need not fit together yet."""

import copy
import json
from collections.abc import Iterator
from typing import Any

from cellbench.estimation.core.errors import InputError
from cellbench.instruments.config.catalogue import find_model
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables, load_bench
from cellbench.instruments.config.spec import VERSION, BenchSpec
from cellbench.instruments.drivers.base import Model

Values = dict[str, Any]
Place = tuple[str | int, ...]
"""The keys that lead to a table. The bench's own settings are at `()`."""

_SOLE_ROLES = ("supply", "load", "chamber")


class Draft:
    def __init__(self, tables: Values | None = None) -> None:
        self.tables: Values = tables or {"version": VERSION, "name": "my-bench"}

    @staticmethod
    def load(name_or_path: str) -> "Draft":
        return Draft(bench_to_tables(load_bench(name_or_path)))

    @staticmethod
    def from_json(text: str) -> "Draft":
        """Raises `ValueError` unless it is one of this version whose drivers are still there."""
        draft = Draft(json.loads(text))
        try:
            draft.able_to_be("supply")
        except (InputError, LookupError, AttributeError) as error:
            raise ValueError(error) from error
        if draft.tables.get("version") != VERSION:
            raise ValueError("another version")
        return draft

    def to_json(self) -> str:
        return json.dumps(self.tables)

    def copy(self) -> "Draft":
        return Draft(copy.deepcopy(self.tables))

    @property
    def name(self) -> str:
        return str(self.tables.get("name", ""))

    def spec(self) -> BenchSpec:
        """Raises `InputError` with the first thing that is still wrong."""
        if not self.names("instruments"):
            raise InputError("Add an instrument.")
        try:
            return bench_from_tables(self.copy().tables, self.name)
        except InputError as error:
            raise InputError(str(error).replace(f"{self.name}: ", "", 1)) from error

    def get(self, place: Place) -> Values:
        """Empty if the bench has no such table."""
        found: Any = self.tables
        try:
            for key in place:
                found = found[key]
        except LookupError:
            return {}
        return dict(found)

    def names(self, group: str) -> list[str]:
        return list(self.tables.get(group, {}))

    def model(self, driver: str) -> Model:
        return find_model(driver, self.tables.get("drivers"))

    def model_of(self, instrument: str) -> Model:
        return self.model(self.get(("instruments", instrument))["driver"])

    def able_to_be(self, role: str) -> list[str]:
        return [name for name in self.names("instruments") if role in self.model_of(name).roles]

    def put(self, place: Place, values: Values) -> None:
        match place:
            case ():
                self.tables = values
            case ("rules", "parallel", int(index)):
                rules = self.tables.setdefault("rules", {}).setdefault("parallel", [])
                rules[index : index + 1] = [values]
            case (str(group), name):
                is_new = self.get(place).get("driver") != values.get("driver")
                self.tables.setdefault(group, {})[name] = values
                if group == "instruments" and is_new:
                    self._give_role(str(name))
            case (str(key),):
                self.tables[key] = values

    def rename(self, group: str, old: str, new: str) -> None:
        """Keeps its place in the list, and whatever refers to it."""

        def renamed(names: list[str]) -> list[str]:
            return [new if name == old else name for name in names]

        entries = self.tables[group]
        self.tables[group] = dict(zip(renamed(list(entries)), entries.values(), strict=True))
        rules = self.tables.get("rules", {})
        if group == "instruments":
            for _, table in self._wired_tables():
                (table["instrument"],) = renamed([table["instrument"]])
                if "in_series_with" in table:
                    table["in_series_with"] = renamed(table["in_series_with"])
            return
        for rule in rules.get("parallel", []):
            rule[group] = renamed(rule[group])
        if group == "relays" and rules.get("relay_combinations"):
            rules["relay_combinations"] = list(map(renamed, rules["relay_combinations"]))

    def dependants(self, place: Place) -> list[Place]:
        """What would be removed with it."""
        if place[0] != "instruments":
            return []
        return [at for at, table in self._wired_tables() if table["instrument"] == place[1]]

    def remove(self, place: Place) -> None:
        for *leading, last in (*self.dependants(place), place):
            holder: Any = self.tables
            for key in leading:
                holder = holder[key]
            del holder[last]

    def _wired_tables(self) -> Iterator[tuple[Place, Values]]:
        for key in (*_SOLE_ROLES, "taps", "heartbeat"):
            if key in self.tables:
                yield (key,), self.tables[key]
        for group in ("channels", "relays"):
            yield from (((group, name), each) for name, each in self.tables.get(group, {}).items())

    def _give_role(self, instrument: str) -> None:
        """A bench's first supply is its supply, and likewise its load and its chamber."""
        roles = [role for role in _SOLE_ROLES if role in self.model_of(instrument).roles]
        for role in set(_SOLE_ROLES) - set(roles):
            if self.get((role,)).get("instrument") == instrument:
                del self.tables[role]
        for role in [instrument] if instrument in roles else roles:
            self.tables.setdefault(role, {"instrument": instrument})
