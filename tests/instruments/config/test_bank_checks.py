import pytest

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.bench.bench import open_bench
from cellbench.instruments.bench.clock import SimulatedClock
from cellbench.instruments.bench.roles import InstrumentError
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables, load_bench

ALONE = [["bank1"], ["bank1", "bank2"]]


@pytest.mark.parametrize(
    ("table", "key", "value", "words"),
    [
        (None, "banks", 1, "failed_batteries: has 2 entries"),
        (None, "banks", 9, "banks"),
        ("channels", "Bank 2 Current / A", None, "Bank 2 Current / A.*is missing"),
        ("channels", "Bank 2 Temperature / degC", None, "every bank a temperature"),
        ("channels", "voltage", {"instrument": "meter", "input": "bus"}, "worked out"),
        ("rules", "parallel", None, "needs a rule for bank1 and bank2"),
        ("rules", "relay_combinations", ALONE, "probed alone"),
        ("probing", "current_A", 31, "load's rating of 30 A"),
        (None, "load", None, "no load to pulse with"),
        ("simulation", "failed_batteries", [3, 0], "failed_batteries"),
    ],
)
def test_a_mistake_in_a_bench_of_banks_is_named(table, key, value, words):
    tables = bench_to_tables(load_bench("sim-banks"))
    changed = tables[table] if table else tables
    changed[key] = value
    if value is None:
        del changed[key]
    with pytest.raises(InputError, match=words):
        bench_from_tables(tables, "banks.toml")


def test_the_bench_itself_refuses_what_the_sequencer_avoids():
    spec = load_bench("sim-banks")
    rules = spec.rules.model_copy(update={"switch_current_max_A": 1.0})
    with open_bench(spec.model_copy(update={"rules": rules}), SimulatedClock()) as bench:
        bench.arm(load_cell("mitchell-bank").limits)
        with pytest.raises(InstrumentError, match="no bank's relay is closed"):
            bench.set_current(-5, 27)
        for battery in bench.rig.device.circuit.banks[0]:
            battery.state.soc += 0.2
        bench.set_relays({"bank1": True, "bank2": True})
        with pytest.raises(InstrumentError, match="alternator is open"):
            bench.set_current(5, 27)
        # The banks even each other out, which their summed current does not show.
        assert abs(bench.read().current_A) < 0.4
        with pytest.raises(InstrumentError, match="bank 1 carries"):
            bench.set_relays({"bank2": False})
