"""The experiments on ensembles, EM and the reactor. Those that differ are explained in the docs."""

import pytest

from cellbench.app.papers import ahmed_em, su_intrusion, su_soc_bank, tunga_reactor


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "may_differ"),
    [
        (su_intrusion, "Fading memory"),
        (su_soc_bank, "The bank that hands over"),
        (ahmed_em, ()),
        (tunga_reactor, "Reactor: the static detector"),
    ],
)
def test_the_published_results_are_reproduced(module, may_differ, monkeypatch):
    monkeypatch.setattr(su_intrusion, "RUNS", 20)
    monkeypatch.setattr(su_intrusion, "_FEWER_RUNS", 3)
    monkeypatch.setattr(ahmed_em, "RUNS", 3)
    expected = [each for each in module.run() if not each.name.startswith(may_differ)]
    assert expected
    assert [each.name for each in expected if not each.agrees] == []
