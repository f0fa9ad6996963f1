"""Each standard test on a simulated cell, against that cell's truth and the stored samples."""

import math

import numpy as np
import pytest
from pytest import approx

from cellbench.app.api import analyse, open_store
from cellbench.app.services.library import library_entry
from cellbench.estimation.studies import labels
from cellbench.instruments.simulation.chemistry import CHEMISTRIES
from tests.support.cli import cellbench_json
from tests.support.runs import run_flat_out, sim_bench

pytestmark = pytest.mark.slow

# INL/EXT-15-34184, Table 3: seconds, and per cent of the peak power on discharge.
DST_S = [16, 28, 12, 8, 16, 24, 12, 8, 16, 24, 12, 8, 16, 36, 8, 24, 8, 32, 8, 44]
DST_PERCENT = [0, 12.5, 25, -12.5] * 3 + [0, 12.5, 100, 62.5, -25, 25, -42.9, 0]


class Ran:
    """`ran["name"]` is what it recorded under that name."""

    def __init__(self, name, simulation=None, inject=(), **parameters):
        entry = library_entry(name)
        bench = sim_bench(entry.bench, **simulation or {})
        run = run_flat_out(protocol=name, bench=bench, parameters=parameters, inject=inject)
        assert run.session.status == "completed", run.session.reason
        self.number, self.reason, self._kind = (
            run.status.session,
            run.session.reason,
            entry.analysis,
        )
        self.samples, self.steps, self.alarms = run.samples, run.steps, run.alarms
        self.cell = run.rig.device
        self.verdict = cellbench_json("results", self.number)["sessions"][0]["verdict"]
        with open_store() as store:
            self.results = store.results(self.number)

    def __getitem__(self, name):
        return np.array([each.value for each in self.results if each.name == name])

    @property
    def failed(self):
        return [each.name for each in self.results if each.passed is False]

    def analysed(self, **options):
        if self._kind == "health":
            return cellbench_json("health", self.number)
        return analyse(self._kind, self.number, **options)

    def steps_of(self, words):
        return [step for step in self.steps if step.text.startswith(words)]

    def rows(self, step):
        first, stop = np.searchsorted(self.samples.time_s, [step.start_s, step.end_s], "right")
        return self.samples[first:stop]


def true_ocv_V(soc):
    return CHEMISTRIES["nmc"].ocv_V(np.asarray(soc), np.exp)


def capacities_Ah(health):
    """Of each cycle but the last, which is the charge for storage."""
    return health["table"]["Capacity / Ah"][:-1]


def test_inspection_passes_a_good_cell_with_its_true_figures():
    ran = Ran("inspection", {"soc": 0.9}, rest_time="10 minutes")
    assert (ran.verdict, ran.alarms) == ("pass", [])
    assert ran["ocv"] == approx([true_ocv_V(0.9)], abs=0.002)
    assert ran["capacity"] == approx([3.0], rel=0.02)
    # The instant part, and what two relaxations reach in 10 s.
    assert ran["dcir"] == approx([0.025 * (1 + 0.4 * 0.67 + 0.3 * 0.13)], rel=0.05)
    assert ran.analysed()["capacity_Ah"] == approx(ran["capacity"][0], rel=1e-3)


def test_inspection_names_what_a_poor_cell_misses():
    poor = {"soc": 0.95, "capacity_Ah": 2.6, "resistance_ohm": 0.06}
    ran = Ran("inspection", poor, rest_time="1 minute", discharge_rate="1C", charge_rate="1C")
    assert (ran.verdict, [name.split()[0] for name in ran.failed]) == ("fail", ["capacity", "dcir"])


def test_inspection_does_not_charge_a_deeply_discharged_cell():
    ran = Ran("inspection", {"soc": 0.005})
    assert (ran.verdict, len(ran.steps)) == ("fail", 1)
    assert "deeply discharged" in ran.reason


def test_formation_measures_the_charge_that_the_first_cycle_loses():
    quick = {"first_rate": "C/2", "later_rate": "1C", "later_cycles": "1", "rest_time": "5 minutes"}
    ran = Ran("formation", inject=("self_discharge=0.03",), wetting_time="1 minute", **quick)
    assert ran.verdict == "pass"
    first = ran.steps_of("Discharge")[0]
    left_Ah = ran["first_cycle_loss"][0] - 0.03 * first.end_s / 3600
    assert 0 < left_Ah < 0.02 * 3.0
    health = ran.analysed()
    assert capacities_Ah(health) == approx(ran["capacity"], rel=1e-3)
    assert health["table"]["Coulombic Efficiency / 1"][1] == approx(ran["efficiency"][1], abs=1e-3)


def test_rate_agrees_with_its_analysis():
    rates = {f"rate_{n}": f"{c}C" for n, c in enumerate([1, 1.5, 2, 2.5, 3], 1)}
    rests = {"rest_charged": "10 minutes", "rest_empty": "15 minutes"}
    ran = Ran("rate", {"soc": 0.95}, charge_rate="1C", **rates, **rests)
    assert ran["discharge_current"] == approx([3, 4.5, 6, 7.5, 9, 3])
    assert all(np.diff(ran["energy"][:5]) < 0)
    assert ran["share_of_first"] == approx(ran["capacity"] / ran["capacity"][0])
    study = ran.analysed()
    assert study.figures["rates"] == 5
    assert study.table[labels.CAPACITY][1:] == approx(ran["capacity"][1:5], rel=2e-3)


def test_ageing_rebases_the_rate_and_ends_at_the_end_of_life():
    quick = {"checkup_rest": "5 minutes", "rest_time": "1 minute", "checkup_rate": "C/2"}
    worn = {"soc": 0.95, "fade_per_cycle": 0.02}
    ran = Ran("ageing", worn, block_cycles="2", end_of_life="90 %", charge_rate="1C", **quick)
    assert "end of life" in ran.reason
    assert ran["retention"][2] < 0.9 < ran["retention"][1] < ran["retention"][0] == 1
    assert ran["capacity"][-1] == approx(ran.cell.capacity_Ah, rel=0.03)
    assert all(np.diff(ran["dcir"]) > 0)
    discharges = ran.steps_of("Discharge")
    assert [step.cycle for step in discharges] == list(range(1, 8))
    first, second = ran["capacity"][:2]
    currents_A = [-np.median(ran.rows(step).current_A) for step in discharges]
    assert currents_A == approx([1.5, first, first, 1.5, second, second, 1.5], abs=0.005)
    assert capacities_Ah(ran.analysed())[::3] == approx(ran["capacity"], rel=4e-3)


def test_calendar_ageing_finds_the_fade_of_a_warm_store():
    quick = {"soak_time": "30 minutes", "checkup_rest": "5 minutes", "checkup_rate": "1C"}
    fading = {"soc": 0.95, "fade_per_day": 0.05, "fade_per_cycle": 0.0}
    ran = Ran("calendar-ageing", fading, storage_time="4 hours", periods="1", **quick)
    stored = ran.rows(max(ran.steps, key=lambda step: step.end_s - step.start_s))
    assert stored.temperature_C[-1] == approx(45, abs=0.2)
    assert ran["stored_voltage"] == approx([true_ocv_V(0.5)], abs=0.02)
    assert ran["stored_for"] == approx([0, 4 * 3600])
    start_s, end_s = (step.end_s for step in ran.steps_of("Discharge"))
    time_s = np.linspace(start_s, end_s)
    warmth = np.exp((np.interp(time_s, ran.samples.time_s, ran.samples.temperature_C) - 25) / 25)
    lost = 0.05 * warmth.mean() * (end_s - start_s) / 86400
    assert 1 - ran["retention"][1] == approx(lost, rel=0.15)
    assert capacities_Ah(ran.analysed()) == approx(ran["capacity"], rel=4e-3)


def test_self_discharge_finds_a_leak():
    quick = {"charge_rate": "1C", "discharge_rate": "1C", "rest_time": "10 minutes"}
    ran = Ran(
        "self-discharge", {"soc": 0.95}, ("self_discharge=0.008",), storage_time="25 h", **quick
    )
    lost = 0.008 * 25 / 3
    assert (ran.verdict, ran.failed) == ("fail", ["retention >= least_retention"])
    assert (*ran["retention"], *ran["recovery"]) == approx((1 - lost, 1), abs=0.003)
    figures = ran.analysed(relaxation_h=12).figures
    assert (figures["retention"], figures["recovery"]) == approx((1 - lost, 1), abs=0.003)
    fall_V = true_ocv_V(1 - lost / 2) - true_ocv_V(1 - lost)
    assert figures["k_value_mV_per_day"] == approx(1000 * fall_V * 48 / 25, rel=0.1)


def test_gitt_finds_the_true_ocv():
    ran = Ran("gitt", {"soc": 0.98}, pulse_rate="C/5", pulses="4", rest_time="30 minutes")
    # The last pulse up reaches Vmax.
    assert ran["removed"][:-1] == approx(0.1 * np.array([0, 1, 2, 3, 4, 4, 3, 2, 1]), abs=1e-3)
    soc = ran.cell.soc + (ran["removed"][-1] - ran["removed"]) / 3
    assert ran["ocv"] == approx(true_ocv_V(soc), abs=0.006)
    study = ran.analysed()
    assert study.figures["pulses"] >= 7
    assert study.table[labels.OCV][:3] == approx(ran["ocv"][1:4], abs=0.002)


def test_dst_follows_the_manuals_table_to_empty():
    ran = Ran("dst", {"soc": 0.98}, peak_power="45 W", rest_time="5 minutes")
    start_s, samples = ran.steps[2].start_s, ran.samples
    # The sixth pattern: earlier ones taper, but keep their length.
    middles_s = start_s + 5 * 360 + np.cumsum(DST_S) - 3
    power_W = np.interp(middles_s, samples.time_s, samples.voltage_V * samples.current_A)
    assert power_W == approx(-0.45 * np.array(DST_PERCENT), abs=0.2)
    assert samples.voltage_V.max() < 4.226
    assert ran["whole_patterns"] == [(ran.steps[-2].start_s - start_s) // 360]
    pattern_Wh = 0.45 * np.dot(DST_S, DST_PERCENT) / 3600
    assert math.floor(ran["energy"][0] / pattern_Wh) == ran["whole_patterns"][0]
    assert 2.8 < ran["capacity"][0] < 3
    assert ran.analysed()["capacity_Ah"] == approx(ran["capacity"][0], rel=5e-3)


def test_the_manuals_hppc_agrees_with_the_analysis():
    quick = {"charge_rate": "1C", "discharge_rate": "1C", "rest_time": "15 minutes"}
    ran = Ran("hppc-inl", {"soc": 0.98}, **quick)
    assert ran["depth"] == approx(np.arange(10) / 10, abs=5e-4)
    assert ran["ocv"][1:] == approx(true_ocv_V(1 - ran["depth"][1:] * 0.985), abs=0.012)
    table = ran.analysed().table
    usable = table[labels.LIMITED] == 0
    for kind, sign, count, length_s in (("discharge", -1, 10, 30), ("regen", 1, 9, 10)):
        rows = usable & (sign * table[labels.CURRENT] > 0)
        assert table[labels.DURATION][rows] == approx([length_s] * count)
        assert table[labels.PULSE_RESISTANCE][rows] == approx(ran[f"{kind}_resistance"], rel=0.02)
        assert table[labels.PULSE_POWER][rows] == approx(ran[f"{kind}_power"], rel=0.03)


def test_the_short_hppc_agrees_with_the_analysis():
    ran = Ran("hppc", {"soc": 0.98}, rest_time="10 minutes")
    study = ran.analysed()
    assert (study.figures["pulses"], study.figures["limited_pulses"], study.simulated) == (
        18,
        0,
        True,
    )
    assert study.table[labels.SOC][::2] == approx(0.9 - 0.1007 * np.arange(9), abs=2e-3)
    ohm = study.table[labels.PULSE_RESISTANCE]
    assert ohm[::2] == approx(ran["discharge_resistance"], rel=0.02)
    assert ohm[1::2] == approx(ran["charge_resistance"], rel=0.02)


def test_nimh_is_charged_until_its_voltage_drops():
    ran = Ran("nimh-charge")
    assert (ran.verdict, ran.alarms, ran.cell.soc) == ("pass", [], approx(1, abs=0.015))
    fast = ran.rows(ran.steps[1])
    assert fast.voltage_V.max() - ran["end_voltage"][0] == approx(0.005, abs=0.002)
    assert 0.8 * 2 < ran["fast_charge"][0] < 0.95 * 2
    assert ran["charged"] - ran["fast_charge"] == approx([0.05], abs=1e-3)


def test_at_1c_its_warming_ends_the_charge_before_the_peak():
    ran = Ran("nimh-charge", rate="1C", top_off_time="1 minute")
    fast = ran.rows(ran.steps[1])
    assert (ran.verdict, ran.alarms) == ("pass", [])
    assert fast.voltage_V.max() - ran["end_voltage"][0] < 0.002
    before_C = np.interp(fast.time_s[-1] - 60, fast.time_s, fast.temperature_C)
    assert ran["end_temperature"][0] - before_C == approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [({"hottest": "33 degC"}, "too hot"), ({"rate": "C/5", "most_charge": "25 %"}, "no sign")],
)
def test_a_nimh_charge_that_a_backstop_ends_has_failed(parameters, reason):
    ran = Ran("nimh-charge", {"soc": 0.85}, **parameters)
    assert (ran.verdict, len(ran.steps)) == ("fail", 2)
    assert reason in ran.reason


@pytest.mark.parametrize("air_C", [10.0, 35.0])
def test_lead_acid_is_charged_at_voltages_that_follow_its_temperature(air_C):
    ran = Ran("lead-acid-charge", {"soc": 0.75, "ambient_C": air_C}, float_time="30 minutes")
    assert (ran.verdict, ran.alarms) == ("pass", [])
    assert ran["end_voltage"] == approx(14.4 - 0.018 * (ran["end_temperature"] - 25), abs=0.01)
    floating_V, floating_C = ran.samples.voltage_V[-1], ran.samples.temperature_C[-1]
    assert floating_V == approx(13.8 - 0.018 * (floating_C - 25), abs=0.01)
    assert 0 < ran["float_current"][0] < ran["end_current"][0] <= 0.04 * 17
    assert 0.9 < 17 * (ran.cell.soc.mean() - 0.75) / ran["charged"][0] < 1


def test_an_absorption_that_does_not_taper_in_time_fails_and_floats():
    times = {"absorption_time": "10 minutes", "float_time": "5 minutes"}
    ran = Ran("lead-acid-charge", {"soc": 0.8}, **times)
    assert (ran.failed, len(ran["float_current"])) == (["end_current <= taper"], 1)
