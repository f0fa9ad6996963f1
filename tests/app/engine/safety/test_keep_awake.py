import sys

import psutil
import pytest

from cellbench.app.engine.safety import keep_awake

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows needs no holder")


def test_the_holder_lives_as_long_as_the_run(monkeypatch):
    monkeypatch.setitem(keep_awake._HOLDERS, sys.platform, ["cat"])
    with keep_awake.keeping_awake() as promised:
        (holder,) = (each for each in psutil.Process().children() if each.name() == "cat")
        assert promised
    assert not holder.is_running()


@pytest.mark.parametrize("command", ["false", "no-such-inhibitor"])
def test_a_system_that_makes_no_promise_is_reported(monkeypatch, command):
    monkeypatch.setitem(keep_awake._HOLDERS, sys.platform, [command])
    monkeypatch.setattr(keep_awake, "_FAILS_WITHIN_S", 60)
    with keep_awake.keeping_awake() as promised:
        assert not promised
