from dataclasses import replace

import numpy as np
import pytest

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.kernels import is_sluggish
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.model_error import (
    Sizes,
    error_variance,
    model_error_of,
    sizes_at,
    stated_sizes,
)
from cellbench.estimation.cell.typical import with_typical_curve


def test_kernels_and_arrays_share_one_definition():
    sizes = Sizes(0.003, 0.1, 0.02)
    assert error_variance(sizes, 0.04, 0.6) == pytest.approx(0.013**2)
    np.testing.assert_allclose(sizes.variance(np.array([0, 0.04]), np.zeros(2)), [9e-6, 25e-6])


def test_within_the_fit_the_sizes_are_the_files():
    cell = load_cell("nca-18650pf")
    assert sizes_at(model_error_of(cell), 0.5, 10.0, -0.5, 0.0) == pytest.approx(stated_sizes(cell))


def test_the_cells_own_model_says_when_it_is_sluggish():
    nca, constant = load_cell("nca-18650pf").tables, load_cell("su-lfp").tables
    assert [is_sluggish(nca, each_C) for each_C in (0.0, 25.0, 40.0)] == [True, False, False]
    assert not is_sluggish(constant, 0.0)


@pytest.mark.parametrize("name", ["nca-18650pf", "lfp-a123"])
def test_a_typical_curve_is_near_a_measured_one(name):
    cell, soc = load_cell(name), np.linspace(0.2, 0.9, 8)
    typical = with_typical_curve(Cell("sheet", cell.capacity_Ah, cell.limits))
    np.testing.assert_allclose(typical.ocv(soc), cell.ocv(soc), atol=0.08)


def test_other_chemistries_get_no_typical_curve():
    sheet = replace(load_cell("lead-acid-12v"), open_circuit=None)
    assert not with_typical_curve(sheet).has_model
