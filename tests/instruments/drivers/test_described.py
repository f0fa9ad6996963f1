"""Instruments that users describe in TOML or plug in."""

import sys

import pytest

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import RESOURCES
from cellbench.instruments.bench.bench import open_bench
from cellbench.instruments.bench.clock import RealClock
from cellbench.instruments.config.catalogue import available_models, find_model
from cellbench.instruments.config.file import bench_to_toml, load_bench, parse_bench
from tests.support.benches import running

SUPPLY = """
version = 1
title = "Acme PS-1"
models = [{ identity = "PS-1", outputs = [{ voltage_V = 20, current_A = 5 }] }]
[supply]
set_voltage = "V {value}"
get_voltage = "V?"
set_current = "I {value}"
get_current = "I?"
on = "OP 1"
off = "OP 0"
is_on = "OP?"
measure_voltage = "VO?"
measure_current = "IO?"
[meter.inputs]
"probe;OP 1" = "TEMP?"
"""
BENCH = """
version = 1
instruments."mine;OP 1" = { driver = "acme.toml", address = "COM9" }
supply.instrument = "mine;OP 1"
channels.temperature = { instrument = "mine;OP 1", input = "probe;OP 1" }
"""


def bench_with(folder, description, bench=BENCH):
    (folder / "acme.toml").write_text(description, encoding="utf-8")
    (folder / "bench.toml").write_text(bench, encoding="utf-8")
    return load_bench(folder / "bench.toml")


def test_a_described_supply_works_and_users_names_never_reach_the_wire(tmp_path):
    spec = bench_with(tmp_path, SUPPLY)
    (tmp_path / "acme.toml").unlink()
    with running(parse_bench(bench_to_toml(spec), "stored")) as (lab, bench):
        assert bench.read().temperature_C == pytest.approx(25, abs=0.3)
        assert not any("OP 1" in command for _, command in lab.commands("mine;OP 1"))
        bench.set_current(1.25, 4.1)
        assert lab.truth().current_A == 1.25
        assert {"I 1.25", "V 4.1"} < {command for _, command in lab.commands("mine;OP 1")}


@pytest.mark.parametrize(
    "path", sorted((RESOURCES / "instruments").glob("*.toml")), ids=lambda p: p.stem
)
def test_a_copy_of_any_bundled_description_can_be_emulated(tmp_path, path):
    role = find_model(path.stem).roles[0]
    text = f"""
        version = 1
        instruments.it = {{ driver = "acme.toml", address = "COM9" }}
        {role}.instrument = "it"
    """
    with running(bench_with(tmp_path, path.read_text(encoding="utf-8"), text)) as (lab, bench):
        current_A = 0.9 if role == "supply" else -0.9
        bench.set_current(current_A, 4.2)
        bench.verify()
        assert lab.truth().current_A == current_A


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"OP 0"', '"OP 0\\nOP 1"', r"supply\.off: a command is one line"),
        ('"V {value}"', '"V {value.__class__}"', r"supply\.set_voltage: .* is unknown"),
        ('"V {value}"', '"V {valeu}"', r"supply\.set_voltage: .*Did you mean '{value}'"),
        ('"V {value}"', '"V 4"', r"supply\.set_voltage: must contain {value}"),
        ('"OP 1"\n', '"OP {value}"\n', r"supply\.on: cannot contain"),
        ("measure_current", "measure_curent", "Did you mean 'measure_current'"),
        ("current_A = 5 }", "current_A = 5 }, { voltage_V = 5, current_A = 1 }", "needs {output}"),
    ],
)
def test_a_mistake_in_a_description(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=rf"acme\.toml: .*{message}"):
        bench_with(tmp_path, SUPPLY.replace(right, wrong, 1))


def test_a_description_in_the_users_folder_is_listed_and_a_broken_one_hides_no_other(home):
    (home / "instruments").mkdir()
    (home / "instruments" / "acme.toml").write_text(SUPPLY)
    (home / "instruments" / "broken.toml").write_text("version = 1")
    models, problems = available_models()
    assert models["acme"].roles == ("supply", "meter")
    assert len(problems) == 1 and "broken.toml" in problems[0]
    for model in models.values():
        assert all(field.description for field in model.settings.model_fields.values())


PLUG_IN = """
from cellbench.app.api.drivers import Driver, Model

class Voltmeter(Driver):
    measure_s = 0.1

    def open(self):
        return "Acme at " + self.settings.address

    def meter(self, inputs):
        return self

    def read(self):
        return [3.7, 0.0]

MODEL = Model("Acme voltmeter", ("meter",), Voltmeter, inputs=["a", "b"])
"""


def test_a_driver_plugs_in_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "acme_driver.py").write_text(PLUG_IN)
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[cellbench.drivers]\nacme = acme_driver:MODEL\nwrong = acme_driver:Voltmeter\n"
        "absent = acme_absent:MODEL\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    text = """
        version = 1
        instruments.it = { driver = "acme", address = "here" }
        channels.voltage = { instrument = "it", input = "a" }
        channels.current = { instrument = "it", input = "b" }
    """
    with open_bench(parse_bench(text, "bench"), RealClock()) as bench:
        assert (bench.identities, bench.read().voltage_V) == ({"it": "Acme at here"}, 3.7)
    for name, message in (("wrong", "must point to"), ("absent", "cannot be loaded")):
        with pytest.raises(InputError, match=message):
            find_model(name)
    del sys.modules["acme_driver"]
