"""Where a changed run goes on, and with what."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from cellbench.app.engine.amending.alignment import align
from cellbench.app.engine.amending.carrying import carry
from cellbench.app.engine.amending.draft import make_draft
from cellbench.app.engine.orders import Amend
from cellbench.db.store.records import verdict_of
from cellbench.estimation.core.errors import InputError
from tests.support.sequenced import Sequenced

TEXT = """Parameter n = 3
Parameter rate = 1 A
Let back = rate / 2
Let passes = 0
Repeat n times
    Discharge at rate for 4 s
    Rest for 2 s
    Charge at back for 2 s
    Rest for 2 s
    Record passes = passes + 1
End
Check passes > 0"""
PASS = [-1] * 4 + [0, 0, 0.5, 0.5, 0, 0]


def amend(run, text=None, line=None, **values):
    sequencer = run.sequencer
    draft = make_draft(run.protocol, Amend(text, {}, line, values), run.envelope)
    carried = carry(draft, sequencer.checkpoint(), run.envelope, run.time_s, 0)
    if carried.position.step is None:
        sequencer.end_step(run.time_s, carried.step_ends_as)
    run.protocol, run.paused_for = draft.new, ""
    run.results += carried.results
    sequencer.take_up(draft.new, carried.position, run.reading, run.time_s)
    sequencer.move_on(run.time_s, run.reading, 0.0)
    return carried.outcome


@pytest.mark.parametrize("time_s", range(30))
def test_lines_that_only_move_change_nothing(time_s):
    run = Sequenced(TEXT).run(time_s)
    moved = "# New\n\n" + TEXT.replace("    ", "\t\t").replace("Rest", "\nREST")
    assert amend(run, moved).notes == ()
    assert run.restart(0).run().currents_A == approx(PASS * 3)
    assert run.recorded == {"passes": [1, 2, 3]}


@pytest.mark.parametrize(
    ("change", "rest"),
    [
        (("rate for 4 s", "2 A for 5 s"), [-2] * 3 + PASS[4:] + [-2] * 5 + PASS[4:]),
        (("rate for 4 s", "rate for 1 s"), PASS[4:] + PASS[3:]),
        (("n = 3", "n = 1"), PASS[2:]),
        (("n = 3", "n = 4"), PASS[2:] + 2 * PASS),
        (("rate / 2", "rate"), [1 if each > 0 else each for each in PASS[2:] + PASS]),
        (("    Discharge at rate for 4 s\n", ""), 2 * PASS[4:]),
        (("Discharge at rate for 4 s", "Charge at 3 A for 1 s"), 2 * [3, *PASS[4:]]),
        (("n times\n", "n times\nRest for 1 s\n"), [*PASS[2:], 0, *PASS]),
    ],
)
def test_a_revision_keeps_the_pass_and_the_time_in_the_step(change, rest):
    run = Sequenced(TEXT).run(12)
    amend(run, TEXT.replace(*change))
    assert run.run().currents_A[12:] == approx(rest)


def test_a_value_takes_hold_at_once_and_outlasts_a_revision_of_another_line():
    run = Sequenced(TEXT).run(12)
    notes = amend(run, Rate="2 A", passes="passes + 10").notes
    assert notes == (
        "rate is 2 A, and was 1 A.",
        "back is 1 A, and was 0.5 A.",
        "passes is 11, and was 1.",
    )
    amend(run.run(1), TEXT.replace("n = 3", "n = 2"))
    assert run.run().currents_A[12:] == approx([2 * each for each in PASS[2:]])
    assert run.recorded == {"passes": [1, 12]}


def test_a_change_behind_the_run_is_said_to_have_no_effect():
    outcome = amend(Sequenced(TEXT).run(12), TEXT.replace("passes = 0", "passes = 5"))
    assert outcome.notes == ("The run is past line 4, so the change has no effect there.",)


def test_a_value_that_a_line_behind_the_run_has_used_is_said_to_have_no_effect_there():
    run = Sequenced("Parameter q = 2 Ah\nSet 1C to q\nRest for 9 s").run(1)
    assert "The run is past line 2, so" in amend(run, q="1 Ah").notes[1]


def test_an_end_that_is_moved_to_where_the_cell_has_been_is_met():
    run = Sequenced("Parameter floor = 50 %\nRepeat until floor\nDischarge at 1C for 9 s\nEnd")
    amend(run.run(150), floor="57 %")
    assert run.run().time_s == 150


@pytest.mark.parametrize(("change", "held_s"), [(("60 s", "70 s"), 70), (("3.9 V", "3.95 V"), 60)])
def test_a_hold_is_timed_afresh_only_at_another_voltage(change, held_s):
    text = "Charge at 1C then hold at 3.9 V until held for 60 s"
    run = Sequenced(text).run(50)
    amend(run, text := text.replace(*change))
    held_V = float(text.split()[6])
    assert sum(abs(each - held_V) < 5e-4 for each in run.run().cells_V) == approx(held_s, abs=4)


LOOP = "Repeat 3 times\nDo pulse\nEnd\n"
PULSE = "Define pulse\nDischarge at 1 A for 2 s\nRest for 1 s\nEnd\n"


@pytest.mark.parametrize(
    "revised",
    [
        LOOP + PULSE,
        (PULSE + LOOP).replace("pulse", "kick"),
        PULSE + "Repeat 3 times\nRest for 5 s\nEnd\n" + LOOP,
        PULSE + "Repeat 3 times\nRest for 5 s\nEnd\n" + LOOP.replace("3", "2"),
    ],
)
def test_a_loop_keeps_its_pass_when_the_text_around_it_is_rearranged(revised):
    run = Sequenced(PULSE + LOOP).run(7)
    amend(run, revised)
    assert run.run().currents_A[7:] == approx([-1, 0])


def test_a_step_that_is_taken_out_does_not_lead_into_a_branch_that_was_decided_against():
    text = "If voltage > 5 V\nRest for 1 s\n{}End\n{}Discharge at 1 A for 1 s"
    run = Sequenced(text.format("", "Hold at voltage for 9 s\n")).run(2)
    amend(run, text.format("Charge at 2C for 7 s\n", ""))
    assert run.run().currents_A[2:] == approx([-1])


def test_the_value_under_way_leaves_its_list_only_with_a_line_to_go_on_at():
    text = "For each i in 1 A, 2 A, 3 A\nDischarge at i for 2 s\nEnd"
    run = Sequenced(text).run(3)
    with pytest.raises(InputError, match="is at 2 A"):
        amend(run, text.replace("2 A, ", ""))
    amend(run, text.replace("2 A, ", ""), line=2)
    assert run.run().currents_A == approx([-1, -1, -2, -3, -3])


def test_a_list_that_grows_in_front_keeps_its_present_value():
    text = "For each i in 1 A, 2 A, 3 A\nDischarge at i for 2 s\nEnd"
    run = Sequenced(text).run(3)
    amend(run, text.replace("in 1 A", "in 5 A, 1 A").replace("3 A", "4 A"))
    assert run.run().currents_A == approx([-1, -1, -2, -2, -4, -4])


def test_a_step_that_the_readings_put_out_of_range_is_ended_and_waits():
    run = Sequenced("Discharge at 1 A for 9 s").run(3)
    amend(run, "Discharge at voltage / 1 mOhm for 9 s")
    assert "above the cell's discharge limit" in run.paused_for
    assert [(step.end_s, step.charge_Ah) for step in run.steps] == [(3, approx(-3 / 3600))]


def test_a_run_that_is_stuck_goes_on_with_a_new_value():
    run = Sequenced("Record d = 0\nRest for 1 s\nDischarge at 1 A / d for 2 s").run()
    assert "divided by zero" in run.paused_for
    amend(run, d="2")
    assert run.run().currents_A == approx([0, -0.5, -0.5])


@pytest.mark.parametrize(("line", "rest"), [(8, PASS[6:] + PASS), (6, 2 * PASS), (5, 3 * PASS)])
def test_a_jump_keeps_the_pass_within_a_loop(line, rest):
    run = Sequenced(TEXT).run(12)
    assert amend(run, line=line).line == line
    assert run.run().currents_A[12:] == approx(rest)
    assert verdict_of(run.results, True) == "pass"


@pytest.mark.parametrize("time_s", [1, 3])
def test_a_check_that_is_jumped_over_leaves_no_pass(time_s):
    text = "For each x in 1, 2\nCheck x > 0\nRest for 2 s\nEnd\nRest for 1 s\nCheck 2 > 1"
    run = Sequenced(text).run(time_s)
    amend(run, line=5)
    assert verdict_of(run.run().results, True) is None


MEASURED = """Repeat 2 times
    Discharge at 1 A for 4 s
    Set 1C to 1 A
    Record q = last step charge
    Check q > 1 mAh
End"""


@pytest.mark.parametrize(
    ("line", "values"), [(3, [approx(4 / 3600), None]), (5, [approx(4 / 3600)])]
)
def test_a_measurement_that_is_cut_short_or_left_out_passes_no_cell(line, values):
    run = Sequenced(MEASURED).run(6)
    notes = amend(run, line=line).notes
    assert (run.run().recorded["q"], verdict_of(run.results, True)) == (values, None)
    assert ("The jump leaves out what is set or asked for on line 3." in notes) == (line == 5)


def test_a_value_that_a_line_will_overwrite_is_said_to_be_so():
    run = Sequenced("Rest for 9 s\nLet i = 1 A\nDischarge at i for 5 s").run(1)
    assert amend(run, i="2 A").notes[-1] == "Line 2 will give i another value."


DEFINED = "Define a\nRest for 2 s\nCharge at 1 A for 1 s\nEnd\nDo a\nDischarge at 1 A for 2 s\nDo a"


def test_a_line_of_a_definition_is_that_of_the_do_under_way():
    run = Sequenced(DEFINED).run(6)
    amend(run, line=3)
    assert run.run().currents_A[6:] == approx([1])
    run = Sequenced(DEFINED).run(6)
    amend(run, DEFINED.replace("Rest for 2", "Rest for 3"))
    assert run.run().currents_A[6:] == approx([0, 0, 1])


@pytest.mark.parametrize(
    ("text", "order", "words"),
    [
        (TEXT, {"text": TEXT.replace("at rate", "at 50 A")}, "line 6, column 18: 50 A is above"),
        (TEXT, {"text": TEXT.replace("End", "")}, "has no 'End'"),
        (TEXT, {"rate": "50 A"}, "50 A is above"),
        (TEXT, {"rate": "3 V"}, "It must be a current"),
        (TEXT, {"back": "50 A", "line": 8}, "50 A is above"),
        (TEXT, {"back": "voltage / 1 Ohm"}, "'voltage' is not known"),
        (TEXT, {"rat": "1 A"}, "Did you mean 'rate'"),
        (TEXT, {"line": 99}, "nothing to run"),
        (DEFINED, {"line": 3}, "Go to line 5 or 7"),
    ],
)
def test_a_bad_change_is_refused_and_leaves_the_run_as_it_was(text, order, words):
    run = Sequenced(text).run(3)
    before = run.sequencer.checkpoint()
    with pytest.raises(InputError, match=words):
        amend(run, **order)
    assert run.sequencer.checkpoint() == before


@given(st.sets(st.integers(0, 23), max_size=12))
def test_numbers_changed_among_lines_that_repeat_move_no_line(changed):
    old = ["discharge at 1 a for 1 s", "rest for 1 s"] * 12
    new = [line.replace("1 s", "2 s") if at in changed else line for at, line in enumerate(old)]
    assert align(old, new) == [(at, at) for at in range(24)]
