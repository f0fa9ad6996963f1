"""A frozen reading trips before the cell behind it is harmed, and a quiet one never does."""

import math

import numpy as np
import pytest

from cellbench.instruments.bench.frozen_channels import Driving, FrozenChannels
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.bench.roles import InstrumentError
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables, load_bench
from cellbench.instruments.emulators.faults import WireFault
from cellbench.instruments.simulation.cells import SimulatedCells
from cellbench.instruments.simulation.settings import SimulationSettings
from tests.support.benches import running, small_bench, wait_for
from tests.support.emulated_runs import assert_tripped_safely, under_way
from tests.support.frozen_trials import frozen_verdicts, metered_bench, readings_of
from tests.support.labs import emulate
from tests.support.runs import ThreadedRun, scratch_file
from tests.support.wrong_cell_trials import envelope_of

CHARGE = "Charge at 2 A for 30 minutes"
LEAD_OHM = 0.05
TAPS, PROBE = ["101", "102", "103"], "104"


def scanner_bench(cumulative=False, capacity_Ah=2.2):
    """Tunga's three cells, with their taps and their temperature on a scanner."""
    tables = bench_to_tables(small_bench("tunga", capacity_Ah))
    tables["instruments"]["scanner"] = {"driver": "keysight-34970a", "address": "COM9"}
    tables["taps"] = {"instrument": "scanner", "inputs": TAPS, "cumulative": cumulative}
    probe = {"instrument": "scanner", "input": PROBE, "sensor": "thermocouple-t"}
    tables["channels"]["temperature"] = probe
    return bench_from_tables(tables, "scanner")


def freeze(lab, instrument, inputs):
    signals = lab.emulators[instrument].wiring._signals
    with lab.moment():
        for name in inputs:
            signals[name] = signals[name]().__float__


def read_until_it_fails(bench, readings=400):
    with pytest.raises(InstrumentError) as caught:
        for _ in range(readings):
            bench.read()
    return str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drive", "inputs", "cumulative", "words"),
    [
        ((2.0, 12.6), [*TAPS, PROBE], False, "tap is frozen"),
        ((2.0, 11.55), ["102"], False, "cell 2's tap is frozen"),
        ((0.0, 12.6), ["103"], False, "cell 3's tap is frozen"),
        ((2.0, 12.6), ["102"], True, "cell 2's tap is frozen"),
    ],
)
def test_a_frozen_scanner_or_tap_is_named_at_a_current_in_a_hold_and_at_rest(
    drive, inputs, cumulative, words
):
    with running(scanner_bench(cumulative)) as (lab, bench):
        bench.set_current(*drive)
        for _ in range(40):
            bench.read()
        freeze(lab, "scanner", inputs)
        assert words in read_until_it_fails(bench, 30)


@pytest.mark.slow
def test_a_scanner_that_is_frozen_from_the_start_trips_a_charge_within_the_limits():
    with emulate(scanner_bench(capacity_Ah=0.012)) as lab:
        lab.inject("scanner", WireFault.FROZEN, count=None)
        with ThreadedRun(CHARGE, bench=scratch_file(lab.bench_toml), sample_rate_Hz=2) as run:
            assert_tripped_safely(lab, run, "frozen")
        assert lab.rig.device.cell_voltages_V(2.0).max() < 4.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "words"), [("ai2", "bank 2's voltage"), ("ai1", "bank 1's current")]
)
def test_one_frozen_channel_of_a_bank_is_named(source, words):
    with running(load_bench("mitchell-banks")) as (lab, bench):
        bench.set_relays({"bank1": True})
        bench.set_current(-10.0, 29.0)
        for _ in range(40):
            bench.read()
        card = lab.emulators["daq"]
        held_V = card.wiring.signal(source)
        card.waveforms[source] = lambda time_s: np.full_like(time_s, held_V)
        assert f"{words} reading is frozen" in read_until_it_fails(bench, 40)


@pytest.mark.slow
@pytest.mark.slow
def test_a_meter_that_freezes_under_short_pulses_trips():
    pulses = "Repeat 200 times\nDischarge at 1 A for 0.25 s\nDischarge at 2 A for 0.25 s\nEnd"
    with under_way(pulses) as (lab, run):
        lab.inject("load", WireFault.FROZEN, count=None)
        stored = assert_tripped_safely(lab, run, "changed 4 times")
    assert len(stored.steps) < 200


def pulsed(step_V, frozen, capacity_Ah=3.0, ohm=0.03):
    """Pulses of 2 A, one reading each, on a meter with that digit and no noise."""
    checks = FrozenChannels(metered_bench(resolution=1e3))
    for second in range(100):
        current_A = -2.0 * (second % 2)
        voltage_V = 3.7 + step_V * (second == 0) + ohm * current_A * (not frozen)
        read_A = current_A * (not frozen) + 1e-3 * (second % 3)
        reading = Reading(round(voltage_V / step_V) * step_V, read_A, 25, np.empty(0), {}, False)
        checks.check(reading, second, Driving(None, True, False, False, current_A, capacity_Ah))


def test_a_voltage_that_does_not_answer_pulses_is_frozen_unless_its_meter_is_too_coarse():
    pulsed(0.001, frozen=False)
    pulsed(0.01, frozen=False, capacity_Ah=100, ohm=0.0005)
    with pytest.raises(InstrumentError, match="while the current changed 4 times"):
        pulsed(0.001, frozen=True)


def test_a_current_that_does_not_answer_its_setpoint_is_frozen():
    checks = FrozenChannels(metered_bench(resolution=1e3))
    with pytest.raises(InstrumentError, match=r"current reading .* its setpoint changed 4 times"):
        for second in range(5):
            reading = Reading(3.7 + 0.01 * second, -1.0, 25, np.empty(0), {}, False)
            checks.check(reading, second, Driving(None, True, False, False, -1.0 - second % 2))


def test_an_outputs_own_current_is_frozen_when_its_noise_stops_under_a_constant_current():
    def play(set_A):
        checks, noise = FrozenChannels(metered_bench(resolution=1e3)), np.random.default_rng(1)
        for second in range(200):
            current_A = round(noise.normal(-2, 0.005), 3) if second < 100 else -2.0
            reading = Reading(3.7 - 1e-4 * second, current_A, 25, np.empty(0), {}, False)
            checks.check(reading, second, Driving(None, True, True, True, set_A))

    play(set_A=math.nan)
    with pytest.raises(InstrumentError, match=r"current reading .* noise has stopped"):
        play(set_A=-2.0)


def test_a_voltage_that_stands_above_that_of_the_supply_which_charges_it_is_frozen():
    def play(supply_V):
        checks = FrozenChannels(metered_bench(resolution=1e3))
        for second in range(30):
            reading = Reading(3.875, 2.0, 25, np.empty(0), {}, False)
            checks.check(reading, second, Driving(None, True, True, True, 2.0))
            checks.compare("supply", supply_V, 3.875, 2.0)

    play(4.7)
    play(3.7)
    with pytest.raises(InstrumentError, match=r"the supply sees 3\.000 V"):
        play(3.0)


def test_a_low_limit_on_charge_is_not_taken_for_the_capacity():
    trip = envelope_of("sim").limits.model_copy(update={"charge_max_Ah": 0.001}).trip()
    assert Driving(trip, True, True, True, rated_Ah=100).span_Ah > 100


@pytest.mark.slow
def test_a_thermometers_file_that_is_no_longer_updated_is_stale():
    with running(load_bench("mitchell-banks")) as (lab, bench):
        lab.inject("thermometer2", WireFault.TIMEOUT, count=None)
        with pytest.raises(InstrumentError, match="no longer updated"):
            wait_for(lambda: not bench.read())


class Played:
    """A simulated 3S pack of 3 Ah, read by meters of any coarseness, faster than emulators run."""

    def __init__(self, step_V, step_C, noise=0.0, chemistry="nmc", spec=None, period_s=1.0):
        settings = SimulationSettings(chemistry=chemistry, soc=0.3, spread=0.01)
        self.cells, self._random = SimulatedCells(settings, 3), np.random.default_rng(1)
        self._checks = FrozenChannels(spec or metered_bench(3))
        self._trip = envelope_of("sim", series=3).limits.trip()
        self._step_V, self._step_C, self._noise, self._period_s = step_V, step_C, noise, period_s
        self.time_s, self.frozen, self._shown = 0.0, set(), {}

    def _show(self, name, true, step):
        noisy = true + self._noise * step * self._random.standard_normal()
        if name not in self.frozen or name not in self._shown:
            self._shown[name] = round(noisy / step) * step
        return self._shown[name]

    def drive(self, current_A, for_s=math.inf, air_C=25.0, window_V=(2.8, 4.2), holding=False):
        end_s, steady = self.time_s + for_s, False
        while self.time_s < end_s:
            self.cells.step(current_A, self._period_s, air_C)
            self.time_s += self._period_s
            true_V = self.cells.cell_voltages_V(current_A)
            taps_V = np.array([self._show(n, V, self._step_V) for n, V in enumerate(true_V, 1)])
            reading = Reading(
                self._show("pack", true_V.sum() + LEAD_OHM * current_A, self._step_V),
                current_A,
                self._show("probe", self.cells.hottest_C(), self._step_C),
                taps_V,
                {"Ambient Temperature / degC": round(air_C, 1)},
                False,
            )
            on = bool(current_A)
            driving = Driving(self._trip, on, steady, on and not holding)
            self._checks.check(reading, self.time_s, driving)
            steady = True
            if on and (true_V.max() > window_V[1] if current_A > 0 else true_V.min() < window_V[0]):
                return


@pytest.mark.parametrize("current_A", [0.0, 1.5])
def test_a_noisy_temperature_that_freezes_alone_trips_within_half_a_minute(current_A):
    played = Played(1e-4, 0.01, noise=4)
    played.drive(current_A, 100)
    played.frozen = {"probe"}
    with pytest.raises(InstrumentError, match="the temperature reading is frozen"):
        played.drive(current_A, 30)


@pytest.mark.parametrize("current_A", [3.0, 9.0])
def test_a_temperature_that_never_moved_trips_under_a_current_that_warms_the_cell(current_A):
    played = Played(1e-3, 0.0625)
    played.frozen = {"probe"}
    played.drive(0.0, 600)
    with pytest.raises(InstrumentError, match="the current should have moved it"):
        played.drive(current_A)
    assert played.cells.hottest_C() < 35


def test_a_temperature_that_never_moved_trips_when_the_chamber_heats():
    played = Played(1e-3, 0.0625, spec=scanner_bench())
    played.frozen = {"probe"}
    with pytest.raises(InstrumentError, match="the chamber's air should have moved it"):
        for air_C in range(25, 90):
            played.drive(0.0, 15, air_C)
    assert played.cells.hottest_C() < 35


@pytest.mark.parametrize(
    ("frozen", "words"), [(2, "cell 2's tap"), ("pack", "the voltage reading")]
)
def test_a_coarse_voltage_that_never_moved_is_shown_up_by_the_other_meters(frozen, words):
    played = Played(0.01, 0.1)
    played.frozen = {frozen}
    with pytest.raises(InstrumentError, match=f"{words}.* is frozen"):
        played.drive(1.5)
    assert played.cells.cell_voltages_V(1.5).max() < 3.9


def test_taps_that_never_moved_are_shown_up_as_a_hold_tapers():
    played = Played(1e-3, 0.1)
    played.frozen = {1, 2, 3}
    played.drive(0.0, 3)
    with pytest.raises(InstrumentError, match="tap is frozen"):
        for _ in range(3600):
            source_V, ohm = played.cells.source()
            played.drive((11.4 - source_V) / (ohm + LEAD_OHM), 1, holding=True)
    assert played.cells.source()[0] < 11.35


@pytest.mark.parametrize("late", [False, True])
def test_long_leads_that_warm_up_do_not_make_a_coarse_tap_on_a_stiff_cell_frozen(late):
    checks, last_A = FrozenChannels(metered_bench(3)), 0.0
    for second, current_A in enumerate(np.repeat([0, 10, -20, 0, 3, -20], 100).tolist()):
        drop_V = (last_A if late else current_A) * 0.03 * (1 + second / 3000)
        reading = Reading(9.9 + drop_V, current_A, 25 + second, np.full(3, 3.3), {}, False)
        checks.check(reading, second, Driving(None, True, current_A == last_A, True))
        last_A = current_A


def test_a_probe_too_coarse_to_see_the_warming_needs_its_resolution_stated():
    with pytest.raises(InstrumentError, match="needs a 'resolution'"):
        Played(1e-3, 25.0).drive(3.0)
    Played(1e-3, 25.0, spec=metered_bench(3, resolution=25.0)).drive(3.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step_V", "step_C", "noise", "chemistry"),
    [(0.01, 0.0625, 0.0, "lfp"), (1e-3, 0.1, 0.3, "nmc")],
)
def test_a_week_on_coarse_and_quiet_meters_passes(step_V, step_C, noise, chemistry):
    played = Played(step_V, step_C, noise, chemistry, scanner_bench(), period_s=60.0)
    window_V = (2.8, 3.6 if chemistry == "lfp" else 4.2)
    while played.time_s < 7 * 86400:
        for current_A in (0.1, -0.1, 3.0, -6.0, 1.5, -3.0):
            played.drive(current_A, window_V=window_V)
            played.drive(0.0, 4 * 3600)


def test_a_noisy_temperature_that_is_read_once_in_five_seconds_passes():
    noise, checks = np.random.default_rng(1), FrozenChannels(metered_bench())
    for row, shown_C in enumerate(np.repeat(np.round(noise.normal(25, 0.04, 200), 2), 100)):
        reading = Reading(3.7, 0.0, shown_C, np.empty(0), {}, False)
        checks.check(reading, row / 20, Driving(None, False, True, False))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "capacity_Ah"),
    [
        ("cells/panasonic_18650pf/hppc_25C", 2.9),
        ("more-cells/lg_hg2/hppc_10C", 3.0),
        ("cells/lead_acid_12v_17ah/cycling_10days", 17.0),
        ("cells/nissan_leaf_6s/discharge_0_3c", 65.0),
    ],
)
def test_measured_logs_with_long_repeats_pass(log, capacity_Ah):
    assert frozen_verdicts(readings_of(log), capacity_Ah) == []
