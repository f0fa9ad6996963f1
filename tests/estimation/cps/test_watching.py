import math

import numpy as np
import pytest
from scipy import signal

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.cps import monitor
from cellbench.estimation.cps.detector_study import study_detectors
from cellbench.estimation.cps.identification import identify_plant
from cellbench.estimation.cps.intrusion_study import study_intrusions
from cellbench.estimation.cps.monitor import watch
from cellbench.estimation.cps.scenario import load_scenario, parse_scenario
from cellbench.estimation.cps.signals import Signals
from cellbench.estimation.cps.simulation import simulate


@pytest.fixture(scope="module")
def motor():
    return load_scenario("dc-motor")


def random_plant(rng):
    states, inputs, outputs = rng.integers(1, [6, 3, 4])
    A = rng.normal(size=(states, states))
    A *= rng.uniform(0.3, 0.95) / np.abs(np.linalg.eigvals(A)).max()
    unit = 10.0 ** rng.integers(-4, 5)
    plant = {
        "interval_s": 1,
        "inputs": [f"u{index}" for index in range(inputs)],
        "outputs": [f"y{index}" for index in range(outputs)],
        "A": A.tolist(),
        "B": rng.normal(size=(states, inputs)).tolist(),
        "C": (unit * rng.normal(size=(outputs, states))).tolist(),
        "D": (unit * rng.normal(size=(outputs, inputs))).tolist(),
        "Q": 0.01,
        "R": float(0.01 * unit**2),
    }
    lines = [f"{key} = {value}" for key, value in plant.items()]
    return parse_scenario("\n".join(["version = 1", "[plant]", *lines]))


@pytest.mark.parametrize("seed", range(12))
def test_any_plant_simulated_by_scipy_is_quiet_until_its_sensor_is_replaced(seed):
    rng = np.random.default_rng(seed)
    scenario = random_plant(rng)
    model, steps = scenario.model, 3000
    inputs = 5 + rng.normal(size=(steps, model.input_count))
    noise = 0.1 * rng.normal(size=(steps, model.state_count))
    B = np.hstack([model.B, np.eye(model.state_count)])
    D = np.hstack([model.D, 0 * model.C])
    start = 10 * rng.normal(size=model.state_count)
    outputs = signal.dlsim((model.A, B, model.C, D, 1), np.hstack([inputs, noise]), x0=start)[1]
    sensor_noise = model.R[0, 0] ** 0.5 * rng.normal(size=outputs.shape)
    outputs += sensor_noise
    healthy = watch(scenario, Signals(inputs, outputs))
    assert not healthy.episodes
    assert all(0.003 < healthy.alarm_rate(name) < 0.02 for name in healthy.detections)

    deviation = scenario.settled.innovation_covariance[0, 0] ** 0.5
    outputs[1000:1100, 0] = outputs[1000, 0] + 15 * deviation + sensor_noise[1000:1100, 0]
    (episode,) = watch(scenario, Signals(inputs, outputs)).episodes
    assert (episode.kind, episode.start_step) == ("sensor", 1000)
    assert 1100 <= episode.end_step < 1130


def test_the_detectors_keep_their_rate_with_the_most_outputs():
    names = [f"y{index}" for index in range(16)]
    plant = f"interval_s = 1\noutputs = {names}\nA = 0.5\nC = {[[1]] * 16}\nQ = 1\nR = 1"
    scenario = parse_scenario(f"version = 1\n[plant]\n{plant}\n[simulation]\nsteps = 20000")
    watched = watch(scenario, simulate(scenario))
    assert all(0.007 < watched.alarm_rate(name) < 0.013 for name in watched.detections)


def test_the_motors_three_intrusions_are_named_and_the_weights_recover(motor):
    episodes = watch(motor, simulate(motor)).episodes
    assert [each.kind for each in episodes] == ["sensor", "actuator", "both"]
    assert [each.start_step for each in episodes] == pytest.approx([200, 450, 750], abs=6)
    assert [each.end_step for each in episodes] == pytest.approx([300, 550, 850], abs=50)


@pytest.mark.parametrize("target", ["sensor", "actuator"])
@pytest.mark.parametrize(("shape", "assume"), [("parabola", "step"), ("step", "parabola")])
def test_detection_survives_a_wrong_order(motor, target, shape, assume):
    varied = motor.varied(watch=target, shape=shape, assume=assume)
    study = study_intrusions(varied, 10, sizes={target: [25]})
    assert study.false_alarms == 0
    assert study.trials[0].detected == 1 and study.trials[0].recovery_steps < 15


def test_larger_intrusions_are_found_sooner(motor):
    small, large = study_intrusions(motor, 10, sizes={"actuator": [5, 25]}).trials
    assert 0 < large.delay_steps < small.delay_steps
    assert large.isolated == 1


def test_watching_is_causal_and_the_same_in_any_blocks(motor, monkeypatch):
    signals = simulate(motor)
    whole = watch(motor, signals).to_columns()
    monkeypatch.setattr(monitor, "_BLOCK_VALUES", 1000)
    early = watch(motor, Signals(signals.inputs[:470], signals.outputs[:470])).to_columns()
    for label, values in early.items():
        np.testing.assert_allclose(values, whole[label][:470], rtol=1e-7, atol=1e-12)


def test_missing_outputs_raise_no_alarm(motor):
    signals = simulate(motor.varied(scale=0))
    signals.outputs[:3] = signals.outputs[400:450] = np.nan
    watched = watch(motor, signals)
    assert not watched.episodes
    assert not watched.detections["static"].alarm[400:450].any()
    signals.outputs[:] = np.nan
    with pytest.raises(InputError, match="No row has a value"):
        watch(motor, signals)


def test_the_reactors_detectors_alarm_as_wanted_and_let_through_what_the_formula_says():
    for each in study_detectors(load_scenario("reactor")).figures:
        assert each.measured_rate == pytest.approx(0.02, rel=0.08)
        assert each.shift_simulated == pytest.approx(each.shift_formula, rel=0.01)
        assert each.shift_formula > 50 and each.alarms_while_shifted == 0


def test_a_drifting_plant_can_be_shifted_without_bound():
    figures = study_detectors(load_scenario("constant-velocity")).figures
    assert [each.shift_formula for each in figures] == [math.inf] * 3


def test_a_rehearsed_identification_finds_its_way_back_from_the_wrong_guess():
    found = identify_plant(load_scenario("first-order"), unknowns="transition")
    assert found.converged
    assert found.model.A[0, 0] == pytest.approx(0.9, abs=0.03)
    assert [found.model.Q[0, 0], found.model.R[0, 0]] == pytest.approx([1, 1], abs=0.15)
