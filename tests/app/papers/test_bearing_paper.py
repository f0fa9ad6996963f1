from functools import partial

import pytest

from cellbench.app.papers import mitchell_bearings

CLOSE_CALLS = ("200 m apart", "acquisition window", "fine window")


@pytest.mark.slow
def test_the_published_results_are_reproduced(monkeypatch):
    monkeypatch.setattr(mitchell_bearings, "RUNS", 10)
    search = partial(mitchell_bearings.place_sensors, generations=20)
    monkeypatch.setattr(mitchell_bearings, "place_sensors", search)
    experiments = mitchell_bearings.run()
    expected = [each for each in experiments if not any(c in each.name for c in CLOSE_CALLS)]
    assert len(expected) == 9
    assert [each.name for each in expected if not each.agrees] == []
