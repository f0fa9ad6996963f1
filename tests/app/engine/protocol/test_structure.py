"""Blocks, definitions, included files and parameters, as they are read."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.plan import make_plan
from cellbench.app.engine.protocol.file import load_protocol
from cellbench.app.engine.protocol.mistakes import ProtocolError
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.protocol.vocabulary import KEYWORDS, WORDS
from cellbench.app.engine.request import RunRequest
from cellbench.app.services.protocol_text import names_in, parameters_in
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.config.file import load_bench


def doubling(levels):
    lines = (f"Define d{n}\nDo d{n - 1}\nDo d{n - 1}\nEnd\n" for n in range(1, levels))
    return f"Define d0\nRest for 1 s\nEnd\n{''.join(lines)}Do d{levels - 1}"


def chain(levels):
    lines = (f"Define d{n}\nDo d{n + 1}\nEnd\n" for n in range(levels))
    return f"Do d0\n{''.join(lines)}Define d{levels}\nRest for 1 s\nEnd"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Define a\nRest for 1 s\nDo a\nEnd\nDo a", "line 3, column 1: 'a' leads back to itself"),
        ("Define a\nDo b\nEnd\nDefine b\nDo a\nEnd\nRest for 1 s", "leads back to itself"),
        ("Let x = 0\nRepeat until x > 5\nLet x = x + 1\nEnd", "line 4.*would take no time"),
        ("For each x in 1, 2\nRecord y = x\nEnd", "would take no time"),
        ("Define a\nNext cycle\nEnd\nRepeat forever\nDo a\nEnd", "would take no time"),
        ("Define rest\nRest for 1 s\nEnd\nDo rets", "Did you mean 'rest'"),
        ("Define a\nEnd\nDefine A\nEnd", "defined twice"),
        ("Rest for 1 s\nDefine unused\nRest for 1 V\nEnd", "line 3.*wrong kind"),
        ("Repeat 2 times\nParameter x = 1\nRest for 1 s\nEnd", "cannot stand in a block"),
        ("Parameter x = 1\nParameter x = 2\nRest for 1 s", "a parameter already"),
        ("Rest for 1 s\nElse", "has no 'If'"),
        ("If 1 > 2\nElse\nElse\nRest for 1 s\nEnd", "comes last"),
        ("If 1 > 2\nRest for 1 s", "This 'If' has no 'End'"),
        ("Rest for 1 s\nLeave", "no loop to leave"),
        ("Let x = 1", "no steps"),
        ("Rest for 1 s\nFail if voltage < 3 V", "Expected ':' and a reason"),
        ("Define a\nLimit current < 1 A\nEnd\nDo a\nRest for 1 s", "line 2.*holds for no step"),
        ("If 2 > 1\nLog every 2 s\nEnd\nRest for 1 s", "line 2.*holds for no step"),
        ("Repeat 2\nRest for 1 s\nLimit power < 1 W\nEnd\nRest for 1 s", "holds for no step"),
        ("Rest for 1 s\nLimit voltage < 4 V", "holds for no step"),
        ("Rset for 1 s", "Did you mean 'Rest'"),
        (
            "Let capacity = 1 Ah\nRepeat until capacity < 1 Ah\nRest for 1 s\nEnd",
            "also what an end",
        ),
        (doubling(30), "Written out, the protocol has more than 200,000 lines"),
        (chain(5000), "nest more than 32"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_run_is_refused(text, words):
    with pytest.raises(ProtocolError, match=words):
        parse_protocol(text)


def test_a_definition_logs_as_where_it_is_done_and_keeps_its_own_rule_to_itself():
    text = "Define a\n@Log every 2 s\n@End\nLog every 9 s\nDo a\n@".replace("@", "Rest for 1 s\n")
    assert [step.logging.period_s for step in parse_protocol(text).steps()] == [9, 2, 9]


@pytest.fixture
def main(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/p.csv").write_text("Test Time / s,Current / A\n0,-1\n5,0\n")
    (tmp_path / "lib/inner.txt").write_text("Parameter pause = 2 s  # Between\nRest for pause")
    (tmp_path / "lib/common.txt").write_text("Include inner.txt\nDefine drive\nFollow p.csv\nEnd")
    (tmp_path / "main.txt").write_text('# Main\nInclude "lib/common.txt"\nDo drive')
    return tmp_path / "main.txt"


def test_included_files_find_their_own_and_are_kept_with_the_protocol(main):
    protocol = load_protocol(main)
    assert [(step.line, step.text) for step in protocol.steps()] == [
        *((2, "Rest for pause"), (3, "Follow p.csv"))
    ]
    assert sorted(protocol.files) == ["lib/common.txt", "lib/inner.txt", "lib/p.csv"]
    elsewhere = parse_protocol(protocol.text, base_folder=main.parent / "no", files=protocol.files)
    assert len(elsewhere.steps()) == 2
    (declared,) = parameters_in(protocol.text, main.parent)
    assert tuple(vars(declared).values()) == ("pause", "2 s", "Between", 2)


@pytest.mark.parametrize(
    ("inner", "words"),
    [
        ("\nRest for 3 V", "line 2, column 1: In lib/inner.txt, line 2, column 10: '3 V' is"),
        (
            "Discharge at 50 A for 1 s",
            "line 2, column 1: In lib/inner.txt, line 1, column 14: 50 A",
        ),
        ("Include ../lib/common.txt", "leads back to itself"),
        ("Include ../main.txt", "leads back to itself"),
        ("Include absent.txt", "There is no file"),
        ("Repeat 2 times\nRest for 1 s", "In lib/inner.txt, line 1.*no 'End'"),
    ],
)
def test_a_mistake_in_an_included_file_names_it(main, inner, words):
    (main.parent / "lib/inner.txt").write_text(inner)
    with pytest.raises(ProtocolError, match=words):
        make_plan(RunRequest(protocol=str(main)))


def test_a_definition_that_is_never_done_brings_no_parameter(main):
    text = "Define a\nInclude lib/inner.txt\nEnd\nRest for 1 s"
    assert parse_protocol(text, base_folder=main.parent).parameters == ()


def test_a_bundled_protocol_is_included_by_its_name():
    own = load_protocol("slow-ocv").steps()
    assert len(parse_protocol("Include slow-ocv\nInclude slow-ocv").steps()) == 2 * len(own)


PARAMETERS = """Parameter rate = C/2
Parameter depth = 80 %
Parameter n = 2
Repeat n times
    Discharge at rate until depth * rated capacity
End"""


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"rte": "1C"}, "no parameter 'rte'. Did you mean 'rate'"),
        ({"rate": "2"}, "'rate' cannot be set to '2': It must be a current"),
        ({"rate": "1C\nRest for 1 s"}, "one line"),
        ({"rate": "1C until 2 V"}, "the end of the value"),
        ({"rate": ""}, "Expected a number"),
        ({"rate": "current"}, "before the run"),
        ({"rate": "1C", "Rate": "2C"}, "set twice"),
        ({"depth": 50}, "Write '50 %'"),
        ({"rate": "50C"}, "line 5, column 18: 150 A is above"),
        ({"rate": "-1 A"}, "line 5, column 18: An amount cannot be negative"),
        ({"n": 2.5}, "line 4, column 8: A count is a whole number from 1, and 'n' is 2.5"),
    ],
)
def test_a_bad_parameter_is_refused_before_the_start(values, words):
    with pytest.raises(InputError, match=words):
        make_plan(RunRequest(protocol_text=PARAMETERS, parameters=values))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("For each r in 1C, 50C\nDischarge at r for 1 s\nEnd", "150 A is above"),
        ("Parameter z = 0\nDischarge at 1 A / z for 1 s", "divided by zero"),
        ("Parameter z = 0\nParameter i = 1 A / z\nRest for 1 s", "'i' has no value"),
        ("Parameter r = 50C\nIf r < 5C\nDischarge at r for 1 s\nEnd", None),
        ("Parameter r = 50C\nLet r = min(r, 1C)\nDischarge at r for 1 s", None),
        ("Discharge at 1C + 18 A for 1 s", "21 A is above"),
        ("Discharge at C/1e-99 for 1 s", "above 1e"),
        ("Limit current < C/2\nDischarge at 2 A for 1 s", "limit of 1.5 A"),
        ("Set 1C to 0.1 Ah\nDischarge at 50C for 1 s", None),
        ("If soc > 50 %\nSet relays K1 closed\nElse\nSet relays K9 closed\nEnd", "no relay 'K9'"),
        ("Discharge at 1 A ramping to 30 A over 1 min", "30 A is above"),
        ("Hold at 4 V ramping to 4.3 V over 1 min", "4.3 V is above"),
        ("Limit voltage < 4.3 V\nRest for 1 s", "can only narrow"),
        ("Rest for 1 s, limit temperature > -40 degC", "can only narrow"),
        ("Limit voltage < 3 V and voltage > 3.5 V\nRest for 1 s", "nothing between"),
        ("Limit voltage < 4.1 V\nHold at 4.2 V for 1 s", "the protocol's limit of 4.1 V"),
        ("Limit current < 12 A\nDischarge at 5C for 1 s", "limit of 12 A"),
        ("If 1 > 2\nLimit current < 1 A\nRest for 1 s\nEnd\nDischarge at 5C for 1 s", None),
    ],
)
def test_what_the_text_alone_puts_out_of_range_is_refused(text, words):
    if words is None:
        assert make_plan(RunRequest(protocol_text=text)).protocol.steps()
    else:
        with pytest.raises(ProtocolError, match=words):
            make_plan(RunRequest(protocol_text=text))


def test_a_value_that_the_bench_does_not_measure_is_refused():
    with pytest.raises(ProtocolError, match="does not measure the ambient"):
        make_plan(RunRequest(protocol_text="Record t = ambient temperature", bench="sim-banks"))


def test_the_names_of_unfinished_text_are_found():
    text = (
        "Parameter Rate =\nDefine up\n Let rate = (\nFor each x in\nMeasure resistance at 1C as r"
    )
    assert names_in(text) == ["Rate", "up", "x", "r"]


WHOLE = """Parameter n = 2
Limit voltage > 3 V
Define pulse
    Measure resistance at 1C for 2 s as r
End
Let x = 1 A
For each y in 1, n
    Next cycle
    Discharge at x * y ramping to C/2 over 4 s or until dV/dt < -9 V/s and for 1 s
    If last step ended on time and not x > 2 A
        Do pulse
    Else
        Leave
    End
    Repeat n times or until r > 1 Ohm
        Hold at voltage for 2 s or until held for 1 s, limit current < 1 A
    End
    Check r < max(1 Ohm, 2 V / x)
End"""
PIECES = [*KEYWORDS, *WORDS, *WHOLE.split(), "\n", "0", "-", "/", "(", ")", "TİME", "ſoc", "%"]


@settings(max_examples=250)
@given(st.lists(st.tuples(st.floats(0, 0.999), st.booleans(), st.sampled_from(PIECES)), max_size=2))
def test_a_damaged_protocol_is_a_located_mistake_or_can_be_rehearsed(damages):
    words = WHOLE.replace("\n", " \n ").split(" ")
    words = [word for word in words if word]
    for share, replaces, piece in damages:
        at = int(share * len(words))
        words[at : at + replaces] = [piece]
    text = " ".join(words)
    try:
        protocol = parse_protocol(text)
    except ProtocolError as error:
        assert error.mistakes
        assert all(1 <= each.line <= text.count("\n") + 1 for each in error.mistakes)
    else:
        outcome = dry_run(protocol, load_cell("sim"), load_bench("sim"), max_intervals=300)
        assert outcome.problems or outcome.whole
        assert damages or outcome.verdict == "pass"
