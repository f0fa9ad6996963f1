"""Banks that relays switch onto one bus: their rules, and what their bench file must have."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from itertools import combinations
from typing import TYPE_CHECKING

from cellbench.estimation.core import columns
from cellbench.estimation.switched_banks import labels
from cellbench.estimation.switched_banks.bus import as_one_battery
from cellbench.instruments.config.batteries import Batteries, Battery

if TYPE_CHECKING:
    from cellbench.instruments.bench.readout import Reading
    from cellbench.instruments.config.spec import BenchSpec


class SwitchedBanks(Batteries):
    switched = True

    def __init__(self, spec: BenchSpec) -> None:
        self.count, self._banks = spec.banks, range(1, spec.banks + 1)
        self.supply_relay = labels.ALTERNATOR if labels.ALTERNATOR in spec.switched_relays else ""
        self.has_temperatures = labels.temperature(1) in spec.channels

    def combine(self, values: dict[str, float], closed: Mapping[str, bool]) -> None:
        values |= as_one_battery(values, closed, self.count)

    def apart(self, reading: Reading) -> list[Battery]:
        return [_bank(reading, bank) for bank in self._banks]

    def all_connected(self, closed: Mapping[str, bool]) -> bool:
        return all(closed.get(labels.relay(bank)) for bank in self._banks)

    def path_problem(self, role: str, closed: Container[str]) -> str | None:
        if not any(labels.relay(bank) in closed for bank in self._banks):
            return f"no bank's relay is closed, so the {role} reaches no battery"
        if role == "supply" and self.supply_relay and self.supply_relay not in closed:
            return f"the relay {self.supply_relay} is open, so the supply reaches no battery"
        return None

    def switching_problem(
        self, values: Mapping[str, float], most_A: float, outputs_on: bool
    ) -> str | None:
        # A bank that leaves the bus under load dumps its current on the other, or on nothing.
        if outputs_on:
            return "banks are switched only while supply and load are off"
        for bank in self._banks:
            # Current flows between banks in parallel even with every output off.
            if not (own_A := abs(values[labels.current(bank)])) <= most_A:
                return f"bank {bank} carries {own_A:.3g} A, and its relay may switch {most_A:g} A"
        return None


def _bank(reading: Reading, bank: int) -> Battery:
    """The stop button is no bank's."""
    own = reading._replace(
        voltage_V=reading.extras[labels.voltage(bank)],
        current_A=reading.extras[labels.current(bank)],
        temperature_C=reading.extras.get(labels.temperature(bank), reading.temperature_C),
        emergency_stop=False,
    )
    connected = bool(reading.extras[columns.relay_state(labels.relay(bank))])
    return Battery(bank, labels.about(bank, ""), own, connected)


def bank_mistakes(spec: BenchSpec) -> Iterator[tuple[str, str]]:
    """Each is the key and what is wrong with it."""
    if (entries := len(spec.simulation.failed_batteries)) not in (0, spec.banks):
        yield "simulation.failed_batteries", f"has {entries} entries, but banks is {spec.banks}."
    if (measured := labels.bank_count(spec.channels)) > spec.banks:
        yield "banks", f"is {spec.banks}, but there are channels for {measured}."
    if spec.banks:
        yield from _wiring(spec)
        yield from _paralleling(spec)
    if spec.probing:
        yield from _probing(spec, spec.probing.current_A)


def _wiring(spec: BenchSpec) -> Iterator[tuple[str, str]]:
    banks = range(1, spec.banks + 1)
    for bank in banks:
        if labels.relay(bank) not in spec.switched_relays:
            yield f"relays.{labels.relay(bank)}", "is missing. Each bank needs a relay of its own."
        for label in (labels.voltage(bank), labels.current(bank)):
            if label not in spec.channels:
                yield f'channels."{label}"', "is missing. Each bank is measured on its own."
    for name in ("voltage", "current"):
        if name in spec.channels:
            yield f"channels.{name}", "is worked out from the banks' channels. Remove it."
    probes = [labels.temperature(bank) in spec.channels for bank in banks]
    if any(probes) and (not all(probes) or "temperature" in spec.channels):
        yield "channels", "give every bank a temperature, or else have the one 'temperature'."
    if spec.taps:
        yield "taps", "cell taps and switched banks cannot be combined."


def _paralleling(spec: BenchSpec) -> Iterator[tuple[str, str]]:
    allowed = [set(each) for each in spec.rules.relay_combinations or []]
    for pair in combinations(range(1, spec.banks + 1), 2):
        relays, voltages = set(map(labels.relay, pair)), set(map(labels.voltage, pair))
        ruled = any(
            set(rule.relays) == relays and voltages <= set(rule.channels)
            for rule in spec.rules.parallel
        )
        if not ruled and any(relays <= each for each in allowed):
            names = " and ".join(sorted(relays))
            yield "rules.parallel", f"needs a rule for {names}, on those banks' voltage channels."


def _probing(spec: BenchSpec, current_A: float) -> Iterator[tuple[str, str]]:
    load = spec.ratings.load
    if not spec.banks:
        yield "probing", "only switched banks can be probed. Set 'banks'."
    elif load is None:
        yield "probing", "the bench has no load to pulse with."
    elif current_A > load.current_A:
        yield "probing.current_A", f"is above the load's rating of {load.current_A:g} A."
    for bank in range(1, spec.banks + 1):
        if problem := spec.relay_problem({labels.relay(bank)}):
            yield "probing", f"a bank is probed alone, but {problem}."
