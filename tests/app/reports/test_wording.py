import math

import pytest

from cellbench.app.reports.wording import clock, duration, number, shown


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (number(-0.0004, 3), "0.000"),
        (number(-1.5, 1), "−1.5"),
        (number(math.nan, 2), "–"),
        (number(9.9e37, 3), "9.9e+37"),
        (number(0.123456), "0.12346"),
        (number(-1234567.8), "−1,234,568"),
        (shown((1, 2.0, "a-b")), "1, 2, a-b"),
        (shown(0.0, 4), "0.0000"),
        (shown(None), "–"),
        (shown(math.inf), "unbounded"),
        (duration(930), "16 min"),
        (duration(930, seconds=True), "15 min 30 s"),
        (duration(3599.7, seconds=True), "1 h 00 min"),
        (clock(59.6), "0:01:00"),
        (clock(90_061), "1d 1:01:01"),
        (clock(-1.25, 2), "−0:00:01.25"),
        (duration(3599), "1 h 00 min"),
        (duration(200_000), "2 d 7 h"),
        (duration(math.inf), "–"),
    ],
)
def test_figures_are_written_for_people(text, expected):
    assert text == expected
