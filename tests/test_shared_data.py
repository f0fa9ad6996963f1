import pytest

from tests.support.shared import shared_path


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_missing_data_skips_a_test_at_a_desk_and_fails_it_under_ci(ci, outcome, monkeypatch):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="absent") as raised:
        shared_path("absent.csv")
    assert raised.type is outcome.Exception
