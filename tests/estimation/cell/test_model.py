from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator

from cellbench.estimation.cell import kernels, tables
from cellbench.estimation.cell.circuit import Circuit, RcPair
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.cell.stepper import CellStepper
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline

OHM, TAU_S = np.array([0.01, 0.02, 0.015]), np.array([2.0, 40.0, 900.0])


@pytest.fixture(scope="module")
def cell():
    pairs = [RcPair(resistance_ohm=r, time_constant_s=t) for r, t in zip(OHM, TAU_S, strict=True)]
    circuit = Circuit(
        resistance_ohm=0.03,
        saturating_resistance_ohm=0.02,
        saturation_current_A=1.5,
        gassing_V=0.04,
        gassing_current_A=0.1,
        hysteresis_V=0.02,
        hysteresis_rate=30.0,
        rc=pairs,
    )
    ocv = Ocv(soc=(0, 1), voltage_V=(3.0, 4.2))
    plain = replace(load_cell("su-lfp"), capacity_Ah=2.0, coulombic_efficiency=0.9)
    return replace(plain, open_circuit=ocv, circuit=circuit)


def test_uneven_steps_are_exact_solutions_of_the_differential_equations(cell):
    random = np.random.default_rng(0)
    dt_s, current_A = np.append(0, random.uniform(0.01, 100, 25)), random.normal(0, 2, 26)

    def rates(_, state, amps):
        soc_rate = amps * (0.9 if amps > 0 else 1) / 7200
        return [soc_rate, 30 * (soc_rate - abs(soc_rate) * state[1]), *((amps - state[2:]) / TAU_S)]

    state, expected_V = np.array([0.6, 0, 0, 0, 0]), []
    for dt, amps in zip(dt_s, current_A, strict=True):
        state = solve_ivp(rates, (0, dt), state, args=(amps,), rtol=1e-9, atol=1e-11).y[:, -1]
        instant_V = 0.03 * amps + 0.02 * 1.5 * np.arcsinh(amps / 1.5)
        instant_V += 0.04 * np.arcsinh(max(amps, 0) / 0.1)
        expected_V.append(3 + 1.2 * state[0] + 0.02 * state[1] + instant_V + OHM @ state[2:])
    log = Samples(np.cumsum(dt_s), 0 * dt_s, current_A)
    np.testing.assert_allclose(cell.simulate(log, 0.6).voltage_V, expected_V, atol=1e-7)
    stepper = CellStepper(cell, 0.6)
    stepped_V = [stepper.step(amps, dt) for dt, amps in zip(dt_s, current_A, strict=True)]
    np.testing.assert_allclose(stepped_V, expected_V, atol=1e-7)


def test_parameters_are_interpolated_as_scipy_does():
    cell = load_cell("nca-18650pf")
    circuit, parameters = cell.circuit, cell.tables.new_parameters()
    peer = RegularGridInterpolator((circuit.temperature_C, circuit.soc), circuit.resistance_ohm)
    for temperature_C, soc in np.random.default_rng(0).uniform([-20, 0], [60, 1], (50, 2)):
        kernels.look_up(cell.tables, soc, temperature_C, parameters)
        found = parameters[tables.VALUE, tables.SERIES_OHM]
        assert found == pytest.approx(peer([temperature_C, soc])[0], rel=1e-9)


def test_the_voltages_slopes_match_finite_differences():
    model = load_cell("nca-18650pf").tables
    parameters, state = model.new_parameters(), model.new_state(0.437)
    state[1:] = np.linspace(-0.8, 0.5, len(state) - 1)

    def voltage_V(at):
        kernels.look_up(model, at[0], 3.0, parameters)
        return kernels.terminal_voltage(model, parameters, at, -4.0)

    steps = 1e-6 * np.eye(len(state))
    expected = [(voltage_V(state + step) - voltage_V(state - step)) / 2e-6 for step in steps]
    slopes = np.empty(len(state))
    voltage_V(state)
    kernels.voltage_slopes(model, parameters, state, -4.0, slopes)
    np.testing.assert_allclose(slopes, expected, atol=1e-7)


def test_the_papers_cells_give_the_published_voltages():
    su_V = load_cell("su-lfp").ocv(np.array([0.01, 0.1, 0.5, 0.9, 0.99]))
    np.testing.assert_allclose(su_V, [3.1043, 3.2140, 3.2982, 3.3429, 3.3719], atol=1e-4)
    mitchell_V = load_cell("mitchell-bank").ocv(np.array([0.01, 0.99]))
    np.testing.assert_allclose(mitchell_V, [18.5, 24.8], atol=0.002)
    tunga = load_cell("tunga-3s")
    assert (tunga.ocv(0.8), tunga.resistance_ohm(0.8)) == pytest.approx((11.931, 0.0233))


def test_a_pack_behaves_as_its_cells_do(cell):
    time_s = np.arange(200.0)
    current_A = 3 * np.sin(time_s / 9)
    one = cell.simulate(Samples(time_s, 0 * time_s, current_A), 0.5)
    pack = replace(cell, series=4, parallel=3).as_pack()
    whole = pack.simulate(Samples(time_s, 0 * time_s, 3 * current_A), 0.5)
    np.testing.assert_allclose(whole.voltage_V, 4 * one.voltage_V)
    np.testing.assert_allclose(whole.soc, one.soc)
    assert pack.limits.voltage_max_V == 4 * cell.limits.voltage_max_V


@pytest.mark.parametrize(
    ("usual_s", "last_s", "before_A", "last_A", "is_gap"),
    [
        (1, 60, -1, 2, False),
        (1, 600, 0, 0, False),
        (1, 300, -1, -1, False),
        (600, 600, -1, -0.5, False),
        (1, 600, -1, 2, True),
        (1, 3600, 0, 0, True),
        (600, 86_400, 0, 0, True),
    ],
)
def test_a_sparse_log_is_told_from_a_gap(usual_s, last_s, before_A, last_A, is_gap):
    time_s = np.cumsum([usual_s] * 4 + [last_s])
    log = Samples(time_s, 0 * time_s, [before_A] * 4 + [last_A])
    assert Timeline(2.0).advance(log).gap[-1] == is_gap


@pytest.mark.parametrize("soc", [0.03, 0.4, 0.97])
def test_kernels_and_python_read_the_same_soc_from_a_voltage(soc):
    cell = load_cell("nca-18650pf")
    model, (state, parameters, _) = cell.tables, kernels.start_model(cell.tables, soc, -1.0)
    rest_V, loaded_V = cell.ocv(soc), kernels.terminal_voltage(model, parameters, state, -0.3)
    assert cell.soc_at_rest(rest_V) == pytest.approx(soc)
    for known, voltage_V in ((None, rest_V), (state, loaded_V)):
        found = kernels.soc_at_voltage(model, parameters, known, voltage_V, -0.3, 25.0, 14)
        assert found == pytest.approx(soc, abs=2**-15)
