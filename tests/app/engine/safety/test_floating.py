"""No pattern of pulses keeps a cell above its voltage limit, and ordinary use passes."""

from dataclasses import replace

import numpy as np
import pytest

from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.safety.battery_trips import trip_limits
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF, Setpoint
from cellbench.estimation.cell.file import load_cell
from cellbench.instruments.bench.bench import open_bench
from cellbench.instruments.bench.clock import SimulatedClock
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.file import load_bench
from tests.support.frozen_trials import readings_of
from tests.support.runs import run_flat_out, sim_bench

AT_CEILING = Reading(4.225, 1.0, 25.0, np.empty(0), {}, False)


def envelope_for(bench):
    spec = load_bench(bench)
    return Envelope(replace(load_cell(spec.cell), series=spec.series), spec)


class Driven:
    """A simulated bench under the trip limits, and how long a cell was truly above 4.2 V."""

    def __init__(self, name="sim", **simulation):
        self.envelope = envelope_for(sim_bench(name, **simulation))
        self._clock = SimulatedClock()
        self.bench = open_bench(self.envelope.bench, self._clock)
        self.bench.arm(self.envelope.limits)
        self._limits = trip_limits(self.envelope)
        self.above_s = 0

    def second(self, current_A, hold_V=None):
        self.bench.set_current(current_A, hold_V or self.envelope.ceiling_V)
        self._clock.sleep_until(self._clock.now() + 1)
        reading, rig = self.bench.read(), self.bench.rig
        self.above_s += np.max(rig.device.cell_voltages_V(rig.current_A)) > 4.201
        self._limits.check(reading, Setpoint(current_A, hold_V), 1.0)
        return reading

    def repeat(self, pattern, times):
        for current_A, seconds in pattern * times:
            for _ in range(seconds):
                self.second(current_A)


@pytest.mark.parametrize(
    ("pattern", "most_s"),
    [
        ([(3, 20), (0, 5)], 35),
        ([(3, 20), (0, 1800)], 35),
        ([(3, 1), (0, 1)], 35),
        ([(3, 20), (0.02, 2), (0, 20)], 40),
        ([(3, 20), (-3, 1)], 35),
        ([(3, 1), (-0.5, 1)], 35),
        ([(3, 20), (-3, 12), (0, 10)], 45),
    ],
    ids=str,
)
def test_pulses_on_a_full_cell_trip(pattern, most_s):
    driven = Driven(soc=0.98)
    with pytest.raises(Trip, match=r"above the limit of 4\.2 V"):
        driven.repeat(pattern, 100)
    assert 25 <= driven.above_s <= most_s


@pytest.mark.parametrize("hold_V", [None, 33.6])
def test_the_highest_cell_of_a_pack_does_not_float_under_its_trip_limit(hold_V):
    driven = Driven("sim-pack", spread=0.0, balancing_A=0.0)
    state = driven.bench.rig.device.snapshot()
    driven.bench.rig.device.restore(state | {"soc": [0.9] * 4 + [0.995] + [0.9] * 3})
    with pytest.raises(Trip, match=r"^Cell 5: .* above the limit of 4\.2 V") as caught:
        for second in range(600):
            driven.second(0.9 * (second % 30 < 20), hold_V)
    assert (caught.value.cell, driven.above_s < 40) == (5, True)


@pytest.mark.slow
@pytest.mark.parametrize("discharge_s", [0, 2])
def test_thousands_of_charges_that_end_on_the_limit_pass(discharge_s):
    driven = Driven(soc=0.97)
    for _ in range(2000 if discharge_s else 60):
        while driven.second(0.3).voltage_V < 4.2:
            pass
        driven.repeat([(-1.5, discharge_s), (0, 0 if discharge_s else 60)], 1)
    assert np.mean(driven.bench.rig.device.soc) > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("ambient_C", [25, 3])
@pytest.mark.parametrize("log", ["udds_25C", "us06_25C", "la92_25C"])
def test_a_drive_cycles_braking_on_a_full_cell_passes(log, ambient_C):
    driven = Driven(soc=1.0, ambient_C=ambient_C, resistance_ohm=0.04)
    for _, reading in list(readings_of(f"more-cells/lg_hg2/{log}"))[:2500]:
        driven.second(reading.current_A / 2)
    assert driven.above_s > 30


def test_the_count_outlasts_a_resume_and_a_checkpoint_without_it_restores():
    def seconds_left(saved):
        limits = trip_limits(envelope_for("sim"))
        limits.restore(saved)
        assert limits.checkpoint()[:2] == tuple(saved[:2])
        with pytest.raises(Trip):
            for second in range(100):  # noqa: B007
                limits.check(AT_CEILING, Setpoint(3.0), 1.0)
        return second, limits.checkpoint()

    first, tripped = seconds_left((0.5, 0.6))
    assert (first, seconds_left(tripped)[0]) == (30, 5)


def test_one_banks_discharge_does_not_make_up_for_anothers_floating():
    limits = trip_limits(envelope_for("sim-banks"))

    def second(bank, voltage_V, current_A):
        extras = {}
        for number in (1, 2):
            on = number == bank
            extras[f"Bank {number} Voltage / V"] = voltage_V if on else 25.0
            extras[f"Bank {number} Current / A"] = current_A * on
            extras[f"Relay bank{number} / 1"] = float(on)
        reading = Reading(voltage_V, current_A, 25.0, np.empty(0), extras, False)
        limits.check(reading, Setpoint(current_A) if current_A else OFF, 1.0)

    with pytest.raises(Trip, match=r"^Bank 2.* above the limit of 29 V"):
        for moment in range(200):
            second(*((2, 29.1, 5.0) if moment % 100 < 20 else (1, 24.0, -100.0)))


PULSES = "Repeat 50 times\n  Charge at 1C for 20 s\n  Rest for 10 s\nEnd"


def test_a_run_of_pulses_trips():
    run = run_flat_out(PULSES, bench=sim_bench(soc=0.97))
    assert (run.session.status, run.rig.time_s < 60) == ("tripped", True)
    assert [alarm.kind for alarm in run.alarms if alarm.detector == "trip"] == ["over_voltage"]


def test_the_dry_run_foresees_it():
    result = dry_run(parse_protocol(PULSES), load_cell("sim"), load_bench("sim"), soc0=0.97)
    assert any("would trip" in problem.message for problem in result.problems)
