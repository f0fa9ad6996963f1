"""Whether a bench file with switched banks has all that they need."""

from collections.abc import Iterator
from itertools import combinations

from cellbench.estimation.switched_banks import labels
from cellbench.instruments.config.spec import BenchSpec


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
    banks = spec.bank_numbers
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
    for pair in combinations(spec.bank_numbers, 2):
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
    for bank in spec.bank_numbers:
        if problem := spec.relay_problem({labels.relay(bank)}):
            yield "probing", f"a bank is probed alone, but {problem}."
