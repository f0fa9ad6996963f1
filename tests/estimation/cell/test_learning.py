"""The learner, against the simulated bench's own cell and against counts of measured logs."""

import functools

import numpy as np
import pytest

from cellbench.estimation.cell.file import cell_to_toml, parse_cell
from cellbench.estimation.cell.scope import scope_of
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from tests.support.learning import Cycling, lessons_of, next_discharge_errors, sheet
from tests.support.shared import measured

TRUE_AH = 3.0
SHEET = sheet(3.6, 2.5, 4.25)


def cycled(count=1, **settings):
    run = Cycling(**{"every_s": 30.0, **settings})
    for _ in range(count):
        run.charge().discharge()
    return run


@functools.cache
def two_cycles():
    return cycled(2).log()


def capacities(log, cell=SHEET):
    return np.array([lesson.cell.capacity_Ah for lesson in lessons_of(log, cell)])


def changed(log, **replaced):
    readings = {name: getattr(log, name).copy() for name in ("time_s", "voltage_V", "current_A")}
    for name, (rows, value) in replaced.items():
        readings[name][rows] = value
    return Samples(**readings, temperature_C=log.temperature_C)


def mid_discharge(log):
    return int(np.flatnonzero(log.current_A < -1)[60])


@pytest.mark.parametrize(
    ("chemistry", "limits", "to_V", "hold_to", "cut_off_V", "every_s"),
    [
        ("nmc", (2.5, 4.25), 4.2, 0.05, 2.5, 2.0),
        ("nmc", (2.5, 4.2), 4.2, 0.0, 3.0, 60.0),
        ("lfp", (2.0, 3.65), 3.6, 0.0, 2.5, 10.0),
    ],
)
def test_one_cycle_gives_the_capacity_and_the_soc(
    chemistry, limits, to_V, hold_to, cut_off_V, every_s
):
    run = Cycling(every_s, chemistry=chemistry).charge(to_V=to_V, hold_to=hold_to)
    log = run.discharge(to_V=cut_off_V).charge(to_V=to_V, hold_to=hold_to).log()
    empty, full = lessons_of(log, sheet(2.5, *limits))
    assert (log.current_A[empty.row - 1] < -1, abs(log.current_A[empty.row]) < 0.1) == (True, True)
    for lesson in (empty, full):
        error = abs(lesson.cell.capacity_Ah / TRUE_AH - 1)
        assert error < min(0.03, 2 * scope_of(lesson.cell).capacity_std)
        true_soc = log.extras[columns.REFERENCE_SOC][lesson.row - 1]
        assert lesson.soc == pytest.approx(true_soc, abs=0.025)


def test_the_ocv_and_the_resistance_are_the_cells_own_and_not_the_loaded_voltage():
    cell = lessons_of(two_cycles(), SHEET)[-1].cell
    for soc in (0.3, 0.5, 0.8):
        rested = Cycling(soc=soc)
        assert cell.ocv(soc) == pytest.approx(rested.log().voltage_V[0], abs=0.015)
    log = Cycling(soc=0.9).discharge(0.4, for_s=3000).charge(1.0, for_s=600).log()
    error_V = cell.simulate(log, 0.9).voltage_V - log.voltage_V
    assert np.sqrt(np.mean(error_V**2)) < 0.015


def test_a_slow_cycles_gap_is_hysteresis_and_not_a_huge_resistance():
    cell = lessons_of(measured("a123_calce/ocv_c22_20C"), sheet(1.1, 2.0, 3.65))[-1].cell
    assert 0.010 < np.median(cell.circuit.hysteresis_V) < 0.030
    assert 0.1 < cell.resistance_ohm(0.5) < 0.25


def test_a_learned_cell_keeps_its_data_sheet_and_says_what_it_saw():
    cell = lessons_of(two_cycles(), SHEET)[-1].cell
    scope = scope_of(cell)
    assert (cell.limits, cell.rated_capacity_Ah) == (SHEET.limits, 3.6)
    assert parse_cell(cell_to_toml(cell), "again") == cell
    assert (scope.lowest_C_rate, scope.highest_C_rate) == pytest.approx((-1, 0.5), abs=0.04)
    assert (scope.saw_charge, scope.saw_pulses, scope.saw_temperature) == (1, 0, 1)
    assert 24.5 < scope.coldest_C < scope.warmest_C < 35


def test_trust_grows_with_a_cycle_that_repeats_and_falls_with_one_that_does_not():
    log = two_cycles()
    alone = lessons_of(Cycling(soc=1.0).rest().discharge().log(), sheet())[0].cell
    first, *_, repeated = (lesson.cell for lesson in lessons_of(log, SHEET))
    assert repeated.noise.model_V < first.noise.model_V < alone.noise.model_V
    rows = np.flatnonzero(log.current_A < -1)[-110:]
    sagging = lessons_of(changed(log, voltage_V=(rows, log.voltage_V[rows] - 0.15)), SHEET)
    assert sagging[-1].cell.noise.model_V > 2 * repeated.noise.model_V


@pytest.mark.parametrize("block_rows", [1, 37])
def test_any_split_into_blocks_gives_the_same_lessons(block_rows):
    log = two_cycles()
    assert lessons_of(log, SHEET, block_rows) == lessons_of(log, SHEET) != []


def test_a_lesson_needs_no_later_row():
    lessons = lessons_of(two_cycles(), SHEET)
    assert lessons_of(two_cycles()[: lessons[1].row + 1], SHEET) == lessons[:2]


@pytest.mark.parametrize(
    "run",
    [
        lambda: Cycling().charge().discharge(to_V=3.4).charge(),
        lambda: Cycling(soc=0.85).rest().discharge(),
        lambda: Cycling(soc=0.2).charge(to_V=3.95).discharge(),
        lambda: Cycling(soc=0.2).charge(for_s=4000).discharge(),
        lambda: Cycling(soc=0.9, chemistry="lfp").rest().discharge(to_V=2.0),
        lambda: cycled(ambient_C=-5.0),
    ],
    ids=["shallow", "not full", "low hold", "charge cut short", "on the plateau", "cold"],
)
def test_a_partial_or_cold_cycle_teaches_nothing(run):
    log = run().log()
    limits = (2.0, 3.65) if log.voltage_V.max() < 3.6 else (2.5, 4.2)
    assert lessons_of(log, sheet(3.0, *limits)) == []


def test_a_nickel_cell_is_full_only_after_an_overcharge():
    def learned(charge_s):
        run = Cycling(soc=0.05, chemistry="nimh").charge(to_V=1.65, for_s=charge_s)
        return lessons_of(run.discharge(0.5, 1.0).log(), sheet(3.0, 1.0, 1.65, "NiMH"))

    assert (len(learned(5000)), len(learned(8300))) == (0, 1)


@pytest.mark.parametrize("lost", ["rows", "current", "voltage"])
def test_a_discharge_with_a_hole_in_it_teaches_nothing(lost):
    log = cycled().log()
    hole = slice(mid_discharge(log), mid_discharge(log) + 25)
    if lost == "rows":
        holed = log[np.r_[: hole.start, hole.stop : len(log)]]
    else:
        holed = changed(log, **{"current_A" if lost == "current" else "voltage_V": (hole, np.nan)})
    assert (len(capacities(log)), len(capacities(holed))) == (1, 0)


@pytest.mark.parametrize(
    ("reading", "value"),
    [("voltage_V", 0.0), ("voltage_V", 8.39), ("current_A", 3.4e38), ("current_A", np.nan)],
)
def test_a_glitch_changes_nothing(reading, value):
    log = two_cycles()
    clean = lessons_of(log, SHEET)[0].cell
    cell = lessons_of(changed(log, **{reading: (mid_discharge(log), value)}), SHEET)[0].cell
    assert cell.capacity_Ah == pytest.approx(clean.capacity_Ah, rel=1e-3)
    assert cell.open_circuit.voltage_V == pytest.approx(clean.open_circuit.voltage_V, abs=0.003)


def test_a_sudden_loss_is_believed_when_it_repeats():
    log = cycled(3).log()
    later = np.flatnonzero(log.time_s > log.time_s[lessons_of(log, SHEET)[1].row])
    lessons = lessons_of(changed(log, current_A=(later, 0.8 * log.current_A[later])), SHEET)
    before, after = (lesson.cell.capacity_Ah for lesson in lessons if lesson.soc < 0.5)
    assert after == pytest.approx(0.8 * before, rel=0.01)


def test_a_pause_in_a_discharge_does_not_end_it():
    log = Cycling().charge().discharge(for_s=2400).rest(7200).discharge().log()
    assert capacities(log) == pytest.approx([TRUE_AH], rel=0.03)


def test_harder_or_shallower_cycles_leave_the_capacity_as_it_is():
    run = cycled()
    for _ in range(2):
        run.charge().discharge(to_V=3.1)
    run.charge(to_V=4.1).discharge().charge().ambient_C = -15.0
    for _ in range(2):
        run.rest(3600).discharge(2.0).charge()
    found = capacities(run.log())
    assert len(found) > 5
    assert found == pytest.approx(found[0], rel=0.015)


def test_fade_is_followed_under_a_higher_cut_off_too():
    run = cycled(fade_per_cycle=0.02)
    for _ in range(6):
        run.charge().discharge(to_V=3.0)
    log = run.log()
    soc, rows = log.extras[columns.REFERENCE_SOC], np.flatnonzero(log.current_A < -1)[-60:]
    true_Ah = np.ptp(log.time_s[rows]) * TRUE_AH / 3600 / np.ptp(soc[rows])
    assert true_Ah < 0.9 * TRUE_AH
    assert capacities(log)[-1] == pytest.approx(true_Ah, rel=0.03)


def test_a_real_cells_next_discharge_is_foreseen_over_its_life():
    shares, errors_V = next_discharge_errors(
        measured("nasa_b0005/whole_life")[:200_000], sheet(2.0)
    )
    assert len(shares) > 50
    assert np.median(np.abs(shares)) < 0.015
    assert np.median(errors_V) < 0.015


def test_a_discharge_that_follows_a_chattering_hold_at_once_is_foreseen():
    shares, errors_V = next_discharge_errors(measured("samsung_30q/cell1_cycles4-6"), sheet())
    assert np.abs(shares).max() < 0.015
    assert errors_V[1:].max() < 0.015


def test_neither_gas_nor_float_counts_towards_a_lead_acid_batterys_capacity():
    log = measured("lead_acid_12v_17ah/cycling_10days")
    shares, _ = next_discharge_errors(log, sheet(17.0, 10.4, 14.6, "lead-acid"))
    assert len(shares) == 5
    assert np.abs(shares).max() < 0.05


def test_a_drive_that_a_peak_cut_short_is_no_capacity_test():
    assert lessons_of(measured("panasonic_18650pf/us06_25C"), sheet(2.9)) == []
