"""What is refused before an instrument is touched."""

import json
import math

import pytest

from cellbench.app.engine.plan import make_plan, plan_from_provenance
from cellbench.app.engine.request import PlanFile, RunRequest
from cellbench.estimation.core.alarms import AlarmKind, Reaction
from cellbench.estimation.core.errors import InputError
from tests.support.runs import cell_with, scratch_file

# Planning opens nothing, and nothing listens at this address.
WIRED = """
version = 1
name = "wired"
instruments.load = { driver = "rigol-dl3000", address = "TCPIP::127.0.0.1::1::SOCKET" }
load = { instrument = "load" }
"""


def plan(text="Rest for 1 s", **fields):
    return make_plan(RunRequest(protocol_text=text, **fields))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"text": "Rest for 1 s\nHold at 4.5 V for 1 s"}, "line 2, column 9: 4.5 V is above"),
        ({"sample_rate_Hz": 101}, "1 to 100 Hz"),
        ({"sample_rate_Hz": 0.5}, "Log every 10 s"),
        ({"speed": 0}, "above zero"),
        ({"speed": math.nan}, "above zero"),
        ({"soc0": 50}, "between 0 and 1"),
        ({"estimators": ("ekff",)}, "Did you mean 'ekf'"),
        ({"inject": ("voltage_ofset",)}, "voltage_offset"),
        ({"webhook": "file:///tmp/x"}, "http"),
        ({"webhook": "http://"}, "http"),
    ],
)
def test_bad_requests(fields, words):
    with pytest.raises(InputError, match=words):
        plan(**fields)


def test_a_real_bench_needs_a_cell_whose_limits_are_confirmed():
    bench, cell = scratch_file(WIRED), cell_with(confirmed=False)
    with pytest.raises(InputError, match="names no cell"):
        plan(bench=bench)
    with pytest.raises(InputError, match=r"not confirmed: .* to 4.2 V"):
        plan(bench=bench, cell=cell)
    assert plan(bench=bench, cell=cell, limits_confirmed=True).cell.limits.confirmed


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"speed": 10}, "real time only"), ({"inject": ("short",)}, "only into a simulated bench")],
)
def test_a_real_bench_takes_no_speed_and_no_injected_fault(fields, words):
    with pytest.raises(InputError, match=words):
        plan(bench=scratch_file(WIRED), cell="sim", limits_confirmed=True, **fields)


def test_a_plan_reaches_the_engine_unchanged():
    made = plan(
        "Discharge at C/2 until 24 V",
        bench="sim-pack",
        speed=math.inf,
        sample_rate_Hz=5,
        reactions={AlarmKind.IMBALANCE: Reaction.PAUSE},
    )
    file = PlanFile.from_json(json.loads(json.dumps(made.to_file().to_json())))
    read = plan_from_provenance(file.provenance, file.request)
    assert read.protocol.instructions == made.protocol.instructions
    assert (read.cell.series, read.cell.limits) == (8, made.cell.limits)
    assert (read.request.speed, read.request.reactions) == (math.inf, {"imbalance": "pause"})
