import math

import pytest

from cellbench.estimation.core.rounding import to_digits


@pytest.mark.parametrize("value", [0.0, 0.0123456, -62.449, 903.7, 123456.0, 7.77e-9, math.inf])
def test_it_gives_the_number_that_would_be_printed(value):
    assert to_digits(value, 3) == float(f"{value:.3g}")
