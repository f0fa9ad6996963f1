"""A cell that plainly is not its file's is remarked on, and one that is roughly right is not."""

import math

import numpy as np
import pytest

from cellbench.app.engine.safety.wrong_cell import WrongCell
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.alarms import AlarmKind, Reaction
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.file import load_bench
from cellbench.instruments.simulation.cells import SimulatedCells
from cellbench.instruments.simulation.settings import SimulationSettings
from tests.support.runs import run_flat_out, sim_bench
from tests.support.wrong_cell_trials import envelope_of, remarks, rows_of

STEP_S = 2.0


def cycled(currents_A, window_V=(2.5, 4.2), series=1, **cell):
    """The rows of a simulated cell that takes each current up to the voltage limit, and rests."""
    settings = SimulationSettings(**cell)
    device, rows, noise = SimulatedCells(settings, series), [], np.random.default_rng(1)

    def flow(current_A):
        device.step(current_A, STEP_S, settings.ambient_C)
        source_V, ohm = device.source()
        voltage_V = source_V + ohm * current_A + noise.normal(0, 5e-4)
        rows.append((len(rows) * STEP_S, voltage_V, current_A))
        return voltage_V / series

    flow(0.0)
    for current_A in currents_A:
        while flow(current_A) < window_V[1] if current_A > 0 else flow(current_A) > window_V[0]:
            pass
        for _ in range(100):
            flow(0.0)
    return rows


@pytest.mark.parametrize("soc", [0.05, 0.3, 0.6, 0.75])
@pytest.mark.parametrize(
    "file", [("sim",), ("nca-18650pf",), ("sim", None, 1, False), ("sim", None, 4)], ids=str
)
def test_an_lfp_cell_is_remarked_on_while_it_is_still_within_its_own_limit(file, soc):
    envelope = envelope_of(*file)
    series = envelope.cell.series
    rows = cycled([1.5], series=series, chemistry="lfp", soc=soc)
    alarm, voltage_V = remarks(rows, envelope)[0]
    assert voltage_V / series < 3.5
    assert "LFP" in alarm.evidence and "only much larger" in alarm.evidence
    assert (alarm.severity, alarm.onset_s < alarm.time_s) == ("critical", True)


@pytest.mark.parametrize(("soc", "capacity_Ah"), [(0.92, 3.0), (0.6, 1.1)])
def test_an_lfp_cell_with_little_plateau_left_is_remarked_on_before_the_files_limit(
    soc, capacity_Ah
):
    rows = cycled([1.0], chemistry="lfp", soc=soc, capacity_Ah=capacity_Ah)
    assert remarks(rows, envelope_of("sim"))[0][1] < 4.1


@pytest.mark.slow
@pytest.mark.parametrize("reaction", [Reaction.WARN, Reaction.TRIP])
def test_a_run_stores_the_remark_and_can_trip_on_it(reaction):
    bench, reactions = sim_bench(chemistry="lfp", soc=0.5), {AlarmKind.UNKNOWN: reaction}
    run = run_flat_out("Charge at 1.5 A until 4.2 V", bench=bench, reactions=reactions)
    assert any("LFP" in message for message in run.messages("warning"))
    assert any("LFP" in alarm.evidence for alarm in run.alarms)
    assert (run.samples.voltage_V.max() < 3.6) == (reaction is Reaction.TRIP)


def test_each_finding_is_given_once():
    found = remarks(cycled([3, -3] * 3, chemistry="lfp"), envelope_of("sim"))
    assert ["far more" in each.evidence or "stayed" in each.evidence for each, _ in found] == [
        True,
        False,
    ]


def test_a_far_smaller_cell_is_remarked_on_in_its_first_full_charge():
    ((alarm, _),) = remarks(cycled([0.3], capacity_Ah=0.5, soc=0.02), envelope_of("sim"))
    assert "much smaller" in alarm.evidence and "capacity_loss" in alarm.alternatives


def test_an_nmc_cell_that_is_empty_enough_to_start_under_an_lfp_file_is_remarked_on():
    rows = cycled([-1, 1, -1], window_V=(2.5, 3.6), soc=0.15)
    assert "another chemistry" in remarks(rows, envelope_of("lfp-a123", 3.0))[0][0].evidence


@pytest.mark.parametrize("file", ["sim", "nca-18650pf", "sim-power"])
@pytest.mark.parametrize(
    ("current_A", "cell"),
    [
        (9.0, {}),
        (1.5, {"ambient_C": -20}),
        (1.5, {"capacity_Ah": 1.5, "resistance_ohm": 0.1}),
        (1.5, {"capacity_Ah": 3.9, "resistance_ohm": 0.005}),
    ],
)
def test_a_hard_driven_cold_worn_or_larger_cell_passes(file, current_A, cell):
    assert remarks(cycled([-current_A, current_A, -current_A], **cell), envelope_of(file)) == []


def test_a_sensors_offset_over_a_week_of_rest_and_one_wild_reading_pass():
    rows = [(600.0 * row, 3.4, 0.04) for row in range(1008)]
    rows[500], rows[600] = (300_000.0, 4.1, 0.04), (360_000.0, math.nan, 0.04)
    assert remarks(rows, envelope_of("sim")) == []


def test_each_switched_bank_is_compared_on_its_own():
    bench = load_bench("sim-banks")
    watch, found = WrongCell(Envelope(load_cell(bench.cell), bench)), []
    for time_s in range(0, 5 * 3600, 30):
        extras = {f"Bank {bank} Current / A": -25.0 * bool(time_s) for bank in (1, 2)}
        extras |= {"Bank 1 Voltage / V": 24.3 - time_s / 6000, "Bank 2 Voltage / V": 21.0}
        extras |= {f"Relay bank{bank} / 1": 1.0 for bank in (1, 2)}
        reading = Reading(23.0, -50.0, 25.0, np.empty(0), extras, False)
        found += filter(None, [watch.check(reading, time_s, 30.0)])
    assert [(alarm.cell, alarm.evidence[:6]) for alarm in found] == [(2, "Bank 2")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "capacity_Ah", "right", "wrong"),
    [
        ("cells/panasonic_18650pf/us06_m20C", 2.9, "sim-power", "lfp-a123"),
        ("more-cells/samsung_30q/cell1_cycles300-302", 3.0, "nca-18650pf", "lfp-a123"),
        ("more-cells/dmegc_2600/r1_2C", 2.6, "nca-18650pf", "lfp-a123"),
        ("more-cells/ae_lfp_2ah/co2", 2.0, "lfp-a123", "nca-18650pf"),
        ("cells/a123_plett/ocv_c30_charge_m15C", 2.05, "su-lfp", "sim"),
    ],
)
def test_measured_logs(log, capacity_Ah, right, wrong):
    rows = rows_of(log)
    assert remarks(rows, envelope_of(right, capacity_Ah)) == []
    assert remarks(rows, envelope_of(wrong, capacity_Ah))
