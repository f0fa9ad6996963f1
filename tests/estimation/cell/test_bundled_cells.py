import numpy as np
import pytest

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.scope import scope_of
from tests.support.bundled_cells import RECIPES, refitted
from tests.support.shared import measured


@pytest.mark.slow
@pytest.mark.parametrize("name", RECIPES)
def test_a_bundled_cell_is_what_fit_makes_of_its_logs(name):
    """To renew them: python -m tests.support.bundled_cells"""
    bundled, fresh = load_cell(name), refitted(name)
    folder, logs, _ = RECIPES[name]
    log = measured(f"{folder}/{logs[-1]}")[:3000]
    voltages_V = (cell.simulate(log, 1.0).voltage_V for cell in (bundled, fresh))
    np.testing.assert_allclose(*voltages_V, rtol=0.001)
    assert bundled.notes == fresh.notes
    assert bundled.noise.model_V == pytest.approx(fresh.noise.model_V, rel=0.1)
    assert scope_of(bundled) == pytest.approx(scope_of(fresh), abs=0.011)
