"""The emulated benches on which mishaps are played."""

from typing import NamedTuple

from cellbench.instruments.config.file import bench_from_tables, bench_to_tables
from tests.support.benches import instrument, small_bench


class Setup(NamedTuple):
    bundled: str
    rate_Hz: float
    programming_s: float
    """The longest that a change of step and a look at the instruments' state hold up a sample."""
    top_V: float
    """The operating limit at the terminals."""
    bottom_V: float
    scanned: tuple[str, ...] = ()
    """What a scanner reads, which the bundled bench does not have."""


SETUPS = {
    "rigol-pair": Setup("rigol-pair", 10, 0.2, 4.2, 2.5),
    # The Korad needs 80 ms after each of its messages.
    "budget-pair": Setup("budget-pair", 4, 1.6, 4.2, 2.5),
    "tunga": Setup("tunga", 4, 0.5, 12.6, 7.5, ("taps",)),
    "tunga-scanned": Setup("tunga", 4, 0.5, 12.6, 7.5, ("taps", "temperature")),
    "mitchell": Setup("mitchell", 5, 0.5, 28.8, 21.0),
}


def bench_named(name, capacity_Ah=3.0, soc=0.6, timeout_s=None, **simulation):
    setup = SETUPS[name]
    tables = bench_to_tables(small_bench(setup.bundled, capacity_Ah, soc, timeout_s))
    tables["simulation"] |= simulation
    if setup.scanned:
        patience = {} if timeout_s is None else {"timeout_s": timeout_s}
        tables["instruments"]["scanner"] = instrument("keysight-34970a", **patience)
        tables["taps"] = {"instrument": "scanner", "inputs": ["101", "102", "103"], "range_V": 10}
    if "temperature" in setup.scanned:
        probe = {"instrument": "scanner", "input": "104", "sensor": "thermocouple-t"}
        tables["channels"]["temperature"] = probe
    return bench_from_tables(tables, name)


def switches_of(spec):
    """Each output, relay and chamber, with the instrument that switches it."""
    switches = {name: name for _, output in spec.outputs() for name in output.instruments}
    switches |= {name: relay.instrument for name, relay in spec.relays.items()}
    return switches | ({"chamber": spec.chamber.instrument} if spec.chamber else {})


def current_meters_of(spec):
    if channel := spec.channels.get("current"):
        return [channel.instrument]
    return [output.instrument for _, output in spec.outputs()]


def meters_for(spec, limit):
    """The instruments whose readings show that a limit is passed."""
    voltage = [spec.channels["voltage"].instrument if "voltage" in spec.channels else "load"]
    if limit.startswith("temperature"):
        return [spec.channels["temperature"].instrument]
    if limit == "cell voltage":
        return [spec.taps.instrument]
    return voltage if limit == "voltage" else current_meters_of(spec)
