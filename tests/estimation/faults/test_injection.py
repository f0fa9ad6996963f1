import numpy as np
import pytest

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.injection import FAULT_TYPES, Fault, inject, parse_fault
from tests.support.logs import assert_same_samples, pulsed_log


def five_rows():
    return Samples([0, 60, 120, 180, 240], [4, 3.9, 3.8, 3.7, 3.6], [-2] * 5, [25] * 5)


@pytest.mark.parametrize(
    ("text", "channel", "expected"),
    [
        ("voltage_dropout", "voltage_V", [4, 3.9, 0, 0, 3.6]),
        ("voltage_stuck", "voltage_V", [4, 3.9, 3.9, 3.9, 3.6]),
        ("voltage_offset=-0.1", "voltage_V", [4, 3.9, 3.7, 3.6, 3.6]),
        ("current_gain=0.5", "current_A", [-2, -2, -1, -1, -2]),
        ("temperature_drift=60", "temperature_C", [25, 25, 25, 26, 25]),
        ("resistance=0.05", "voltage_V", [4, 3.9, 3.7, 3.6, 3.6]),
        ("short=0.5", "current_A", [-2, -2, -1.5, -1.5, -2]),
        ("capacity_loss=0.25", "current_A", [-2, -2, -1.5, -1.5, -2]),
        ("heating=10", "temperature_C", [25, 25, 25, 35, 45]),
    ],
)
def test_what_each_fault_does_to_a_copy(text, channel, expected):
    log = five_rows()
    faulty = inject(log, [parse_fault(f"{text},at=120,for=120")])
    np.testing.assert_allclose(getattr(faulty, channel), expected)
    assert_same_samples(log, five_rows())


def test_a_short_in_one_cell_lowers_that_tap_and_the_pack():
    cell = load_cell("sim")
    one = pulsed_log(cell)
    taps = np.column_stack([one.voltage_V] * 2)
    pack = Samples(one.time_s, taps.sum(axis=1), one.current_A, one.temperature_C, taps)
    faulty = inject(pack, [parse_fault("short=1,at=200,cell=2")], cell)
    lost_V = taps - faulty.cell_voltages_V
    assert not lost_V[:, 0].any() and not lost_V[:200].any()
    assert lost_V[-1, 1] > lost_V[210, 1] > 0.01
    np.testing.assert_allclose(faulty.voltage_V, faulty.cell_voltages_V.sum(axis=1))


@pytest.mark.parametrize("name", FAULT_TYPES)
def test_the_text_form_reads_back(name):
    fault = Fault(name, 0.125 if FAULT_TYPES[name].unit else None, 600.5, 30)
    assert parse_fault(str(fault)) == fault


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("voltage_ofset", "voltage_offset"),
        ("voltage_offset=50mV", "not a plain number"),
        ("voltage_offset=nan", "finite"),
        ("voltage_stuck=1", "takes no size"),
        ("short=-1", "above 0"),
        ("short,when=3", "no option 'when'"),
        ("short,at=1,at=2", "twice"),
        ("short,at=999", "touches no row"),
        ("short,cell=2", "0 cell voltages"),
        ("current_gain,cell=1", "one current sensor"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        inject(five_rows(), [parse_fault(text)])
