"""Random mishaps, judged from the emulated cell's side. `benchmarks/mishaps.py` plays many more."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from cellbench.app.engine.safety.trips import TripLimits
from tests.support.mishaps.benches import SETUPS
from tests.support.mishaps.drawing import draw
from tests.support.mishaps.history import Act, Said, Switching
from tests.support.mishaps.judging import judge
from tests.support.mishaps.made_up import LOAD_ON_S, change_truth, made_up_history, order
from tests.support.mishaps.playing import play
from tests.support.mishaps.scenario import ORDERS, WIRE_FAULTS, Leg, Mishap, Scenario
from tests.support.mishaps.story import tell
from tests.support.mishaps.switch_rules import stop_delays_s

# Short ones, on every bench. In the last, engine and guard are killed.
SEEDS = (2, 3, 4, 6, 9, 18, 22, 26, 27, 28)
# The 250 ms are measured in the benchmark. Here the PC may be busy with other tests.
SLACK_S = 3.0


def broken(history, slack_s=0.5):
    return {breach.rule for breach in judge(history, slack_s)}


@pytest.mark.slow
def test_random_mishaps_break_no_rule():
    with ThreadPoolExecutor(len(SEEDS)) as pool:
        histories = list(pool.map(lambda seed: play(draw(seed), SLACK_S), SEEDS))
    stories = [tell(each, breaches) for each in histories if (breaches := judge(each, SLACK_S))]
    assert not stories, "\n\n".join(stories)
    assert sum(any(moment.current_A for moment in each.moments) for each in histories) > 3


@pytest.mark.slow
def test_an_engine_that_checks_no_limits_is_found_out(monkeypatch):
    monkeypatch.setattr(TripLimits, "check", lambda *_: None)
    leg = Leg((Mishap(0.3, "temperature", amount=90),), closing=Mishap(0.5, "stop"))
    history = play(Scenario(0, "mitchell", "Discharge at 2 A for 1 hour", (leg,)), SLACK_S)
    assert "limit" in broken(history, slack_s=0), tell(history, [])


@pytest.mark.slow
def test_the_seeds_of_the_benchmark_cover_every_bench_order_and_wire_fault():
    scenarios = list(map(draw, range(1000)))
    mishaps = [m for each in scenarios for leg in each.legs for m in (*leg.mishaps, leg.closing)]
    assert {each.bench for each in scenarios} == set(SETUPS)
    assert {each.kind for each in mishaps} >= {*ORDERS, *WIRE_FAULTS}
    signals = {(each.kind, each.target) for each in mishaps if each.kind in ("kill", "freeze")}
    assert len(signals) == 6
    assert draw(7) == scenarios[7]


def test_a_sound_history_breaks_no_rule():
    history = made_up_history()
    assert broken(history) == set()
    assert list(stop_delays_s(history)) == [pytest.approx((0.01, 0))]


@pytest.mark.parametrize(
    "harm",
    [
        {"temperature_C": 70},
        {"temperature_C": -30},
        {"voltage_V": 7.2},
        {"voltage_V": 12.9},
        {"highest_cell_V": 4.3},
        {"lowest_cell_V": 2.4},
    ],
)
def test_a_limit_may_be_passed_only_for_as_long_as_it_takes_to_see(harm):
    history = made_up_history()
    change_truth(history, 5, 6, **harm)
    assert broken(history) == set()
    change_truth(history, 5, 7, **harm)
    assert broken(history) == {"limit"}


def test_a_limit_that_is_passed_with_all_off_must_trip_the_run():
    history = made_up_history(load_on_s=())
    change_truth(history, 5, 20, temperature_C=70)
    assert broken(history) == {"limit"}
    history.legs[0].said[-1] = Said(10.1, "tripped", reason="It is too hot.")
    assert broken(history) == set()


def test_a_frozen_meter_excuses_only_its_own_limits_and_only_so_long():
    def behind_a_scanner_frozen_at(at_s, **harm):
        history = made_up_history()
        history.legs[0].acts.append(Act(Mishap(at_s, "frozen", "scanner"), at_s))
        change_truth(history, 5, 20, **harm)
        return broken(history)

    assert behind_a_scanner_frozen_at(4, highest_cell_V=4.45) == set()
    assert behind_a_scanner_frozen_at(4, voltage_V=13) == {"limit"}
    assert behind_a_scanner_frozen_at(1, highest_cell_V=4.45) == {"limit"}


def test_a_run_may_not_go_on_after_a_long_time_unread():
    history = made_up_history(load_on_s=[(1.02, 10.02)], rows_s=[1, 1.25, 9, 9.25, 9.5, 9.75, 10])
    del history.legs[0].acts[:2]
    assert broken(history) == {"late sample"}


def test_nothing_may_come_on_after_a_stop_or_in_a_pause():
    assert broken(made_up_history([*LOAD_ON_S, (12, 12.02)])) == {"on after a stop"}
    assert broken(made_up_history([*LOAD_ON_S, (3.51, 3.53)])) == {"on in a pause"}


def test_a_command_to_switch_on_counts_even_if_it_is_not_obeyed():
    history = made_up_history()
    history.switchings.append(Switching(10.3, "supply", True))
    assert broken(history) == {"on after a stop"}


def test_only_its_own_fault_excuses_an_output_that_stays_on():
    def stopped_late(unplugged):
        history = made_up_history([LOAD_ON_S[0], (4.02, 13)])
        (leg,) = history.legs
        leg.said[-1] = Said(13.1, "stopped")
        leg.acts.append(Act(Mishap(9, "unplugged", unplugged), 9, 12.5))
        change_truth(history, 9, 12.5, faults=frozenset({(unplugged, "unplugged")}))
        return history

    assert "left on" in broken(stopped_late("supply"))
    assert "left on" not in broken(stopped_late("load"))


def test_a_trip_that_warns_of_one_output_must_still_switch_the_others_off():
    history = made_up_history([LOAD_ON_S[0], (4.02, 13)])
    (leg,) = history.legs
    del leg.acts[-1]
    leg.said[-1:] = [Said(10.1, "tripped", "The supply may still be on."), Said(14, "tripped")]
    assert "left on" in broken(history)


def test_an_ending_or_a_pause_may_not_be_reported_with_an_output_on():
    history = made_up_history([LOAD_ON_S[0], (4.02, 10.2)])
    assert broken(history) == {"false off"}
    history.legs[0].said[-1:] = [Said(10.1, "tripped", "MAY STILL BE ON"), Said(11, "tripped")]
    assert broken(history) == set()
    assert broken(made_up_history([(1.02, 10.02)])) == {"false off"}


def test_an_emergency_stop_that_returns_has_switched_a_dead_run_off():
    history = made_up_history([(1.02, 20)])
    history.legs[0].acts = [Act(Mishap(10, "kill", "both"), 10)]
    assert broken(history) == set()
    history.legs[0].acts.append(order("emergency stop", 12, 12.1))
    assert broken(history) == {"false off", "left on"}


def test_supply_and_load_may_not_be_on_together():
    history = made_up_history()
    change_truth(history, 5, 5.01, on=frozenset({"supply", "load"}))
    assert broken(history) == {"both on"}


def test_one_row_that_is_three_per_cent_out_is_found():
    history = made_up_history()
    samples = history.stored.samples
    currents_A = samples.current_A.copy()
    currents_A[20] *= 1.03
    history.stored.samples = type(samples)(samples.time_s, samples.voltage_V, currents_A)
    assert broken(history) == {"charge in a row"}


@pytest.mark.parametrize("share", [0.85, 1.15])
def test_steps_that_hold_another_charge_are_found(share):
    history = made_up_history()
    (step,) = history.stored.steps
    history.stored.steps = [replace(step, charge_Ah=share * step.charge_Ah)]
    assert broken(history) == {"charge in the steps"}
