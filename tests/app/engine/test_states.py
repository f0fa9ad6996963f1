import pytest

from cellbench.app.engine.states import Change, State, changed
from cellbench.estimation.core.errors import InputError

LIVE = ("starting", "running", "waiting", "paused")
ALLOWED = {
    ("starting", "start"): "running",
    ("starting", "refuse"): "refused",
    ("running", "pause"): "paused",
    ("running", "ask"): "waiting",
    ("running", "skip a step"): "running",
    ("running", "complete"): "completed",
    ("waiting", "confirm"): "running",
    ("waiting", "skip a step"): "running",
    ("waiting", "drop the question"): "paused",
    ("paused", "resume"): "running",
    ("paused", "skip a step"): "paused",
    **{(state, "stop"): "stopped" for state in LIVE},
    **{(state, "trip"): "tripped" for state in LIVE},
    **{(state, "interrupt"): "interrupted" for state in LIVE},
}


@pytest.mark.parametrize("state", State)
def test_a_state_allows_these_changes_and_no_others(state):
    assert state.ended == (state not in LIVE)
    for change in Change:
        if (state, change) in ALLOWED:
            assert changed(state, change) == ALLOWED[state, change]
        else:
            with pytest.raises(InputError, match=f"Cannot {change}: the run is {state}"):
                changed(state, change)
