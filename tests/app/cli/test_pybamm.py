"""The exported file is read and integrated here by the equations that PyBaMM documents."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from cellbench.app.api import Samples, export_pybamm, load_cell, save_cell
from cellbench.estimation.cell.ocv import Ocv
from tests.support.cli import cellbench, cellbench_json
from tests.support.learning import sheet_text

OPERATIONS = {
    "Addition": np.add,
    "Multiplication": np.multiply,
    "Division": np.divide,
    "Minimum": np.minimum,
    "Maximum": np.maximum,
    "Sqrt": np.sqrt,
    "Arcsinh": np.arcsinh,
}


def evaluated(node, given):
    kind = node["$type"].rpartition(".")[2]
    if kind in ("Scalar", "Parameter"):
        return node["value"] if kind == "Scalar" else given[node["name"]]
    children = np.broadcast_arrays(*(evaluated(child, given) for child in node["children"]))
    if kind == "Interpolant":
        table = RegularGridInterpolator(node["x"], node["y"], bounds_error=False, fill_value=None)
        return table(np.stack(children, axis=-1))
    return OPERATIONS[kind](*children)


def called(parameter, *arguments):
    if not isinstance(parameter, dict):
        return np.full(np.broadcast(*arguments).shape, parameter)
    given = dict(zip(parameter["func_args"], arguments, strict=True))
    return evaluated(parameter["children"][0], given)


def thevenin_V(values, drawn_A, dt_s, soc0, celsius):
    soc = soc0 - np.cumsum(drawn_A * dt_s) / 3600 / values["Cell capacity [A.h]"]
    voltage_V = called(values["Open-circuit voltage [V]"], soc)
    voltage_V -= drawn_A * called(values["R0 [Ohm]"], celsius, drawn_A, soc)
    for pair in range(1, values["Number of RC elements"] + 1):
        ohm = called(values[f"R{pair} [Ohm]"], celsius, drawn_A, soc)
        kept = np.exp(-dt_s / (ohm * called(values[f"C{pair} [F]"], celsius, drawn_A, soc)))
        pair_V = values[f"Element-{pair} initial overpotential [V]"]
        for row in range(len(soc)):
            pair_V = kept[row] * pair_V - (1 - kept[row]) * ohm[row] * drawn_A[row]
            voltage_V[row] += pair_V
    return voltage_V


def own_V(cell, drawn_A, dt_s, soc0, celsius):
    time_s = np.concatenate([[0.0], np.cumsum(dt_s)])
    log = Samples(time_s, 0 * time_s, np.r_[0.0, -drawn_A], np.full(len(time_s), celsius))
    return cell.simulate(log, soc0).voltage_V[1:]


@pytest.fixture
def exported(tmp_path):
    def export(cell, celsius=25.0):
        found = export_pybamm(cell, tmp_path / "cell.json", celsius)
        losses = {loss.cause: loss for loss in found.losses}
        return json.loads((tmp_path / "cell.json").read_text()), losses

    return export


@pytest.mark.parametrize(
    ("name", "celsius"),
    [("nca-18650pf", -5.0), ("lfp-a123", 25.0), ("lead-acid-12v", 30.0), ("su-lfp", 25.0)],
)
def test_the_stated_loss_is_the_files_own(exported, name, celsius):
    cell = load_cell(name)
    values, losses = exported(cell, celsius)
    down_A = min(cell.rated_Ah, cell.limits.discharge_current_max_A)
    up_A = min(cell.rated_Ah / 2, cell.limits.charge_current_max_A)
    drawn_A = np.repeat([down_A, -up_A], 1000)
    dt_s = (
        0.8 * 3.6 * cell.capacity_Ah / np.repeat([down_A, up_A * cell.coulombic_efficiency], 1000)
    )
    load = drawn_A, dt_s, 0.9, celsius
    error_V = thevenin_V(values, *load) - own_V(cell, *load)
    stated = losses["all of these"]
    assert (stated.rms_V, stated.largest_V) == pytest.approx(
        (np.sqrt(np.mean(error_V**2)), np.abs(error_V).max()), rel=0.02
    )


@pytest.mark.parametrize("name", ["nca-18650pf", "lead-acid-12v", "sim-nimh"])
def test_the_asinh_terms_are_kept_at_any_current(exported, name):
    cell = load_cell(name)
    values, _ = exported(cell, 5.0)
    for amps in cell.capacity_Ah * np.array([-3, -0.01, 0, 0.01, 3]):
        instant = np.array([amps]), np.array([1e-9]), 0.83, 5.0
        assert thevenin_V(values, *instant) == pytest.approx(own_V(cell, *instant), abs=1e-6)


@pytest.mark.parametrize("name", ["nca-18650pf", "lfp-a123", "lead-acid-12v", "sim-power", "sim"])
def test_nothing_in_the_file_stops_pybamm(exported, name):
    values, _ = exported(load_cell(name))
    grid = np.meshgrid([-90.0, 0.0, 25.0, 150.0], [-50.0, 0.0, 50.0], np.linspace(-0.2, 1.2, 141))
    for key in (key for key in values if key.endswith(("[Ohm]", "[F]"))):
        found = called(values[key], *grid)
        assert np.all(np.isfinite(found) & (found >= 0 if key.startswith("R0") else found > 0)), key
    assert 0.99 < values["Initial SoC"] < 1


def test_it_starts_below_its_upper_cut_off(exported):
    cell = load_cell("sim")
    values, _ = exported(
        replace(cell, limits=cell.limits.model_copy(update={"voltage_max_V": 4.1}))
    )
    start_V = called(values["Open-circuit voltage [V]"], np.array([values["Initial SoC"]]))
    assert 4.09 < start_V[0] < values["Upper voltage cut-off [V]"] == 4.1


def test_each_loss_has_its_own_cause(exported):
    ocv = Ocv(soc=(0.0, 1.0), temperature_C=(0.0, 25.0), voltage_V=((3.0, 4.0), (3.02, 4.02)))
    _, losses = exported(replace(load_cell("sim"), open_circuit=ocv, coulombic_efficiency=0.96))
    largest_mV = {cause: 1000 * loss.largest_V for cause, loss in losses.items()}
    assert largest_mV["hysteresis"] == pytest.approx(5.0)
    assert largest_mV["OCV at other temperatures"] == pytest.approx(20.0)
    assert largest_mV["coulombic efficiency"] == pytest.approx(800 / 0.96 - 800)
    assert largest_mV["RC resistances that change with SOC"] == pytest.approx(0.0, abs=1e-6)


def test_the_command_states_the_losses_and_how_to_load_the_file(tmp_path):
    out = tmp_path / "sim.json"
    text = cellbench("pybamm", "sim", "--out", out).out
    assert text.splitlines()[1].split() == ["hysteresis", "4.9", "5.0"]
    assert "number of rc elements" in text
    save_cell(replace(load_cell("tunga-3s"), series=3), pack := tmp_path / "pack.toml")
    found = cellbench_json("pybamm", pack, "--out", out, "--temperature", 10)
    assert json.loads(out.read_text())["Ambient temperature [K]"] == 283.15
    assert (found["rc_elements"], found["losses"][0]["cause"]) == (1, "hysteresis")
    assert "one cell of the 3S1P pack" in found["notes"][-1]


def test_bad_input_is_refused_and_nothing_is_written(tmp_path):
    own, out = tmp_path / "sheet.toml", tmp_path / "out.json"
    own.write_text(sheet_text())
    for words, cause in (
        ((own, "--out", out), "no model to export"),
        (("sim", "--out", own), "should end in .json"),
        (("sim", "--out", out, "--temperature", 298), "outside the cell's limits"),
        (("sim", "--out", tmp_path / "nowhere" / "out.json"), "nowhere"),
    ):
        finished = cellbench("pybamm", *words)
        assert (finished.status, cause in finished.err) == (2, True), finished.err
    assert (own.read_text(), out.exists()) == (sheet_text(), False)
