"""Steps that the wiring of an alternator, a load and switched banks rules out."""

from collections.abc import Container

from cellbench.app.engine.protocol.steps import Action, Drive, Follow, Hold
from cellbench.instruments.config.spec import BenchSpec, OutputRole


def path_problem(action: Action, bench: BenchSpec, closed: Container[str]) -> str | None:
    """Why the action's current would reach no bank, with those relays closed."""
    if isinstance(action, Drive | Hold):
        charges = action.direction > 0 or (action.direction == 0 and bench.supply is not None)
    elif isinstance(action, Follow):
        charges = action.profile.highest > 0
    else:
        return None
    role: OutputRole = "supply" if charges else "load"
    return bench.path_problem(role, closed)
