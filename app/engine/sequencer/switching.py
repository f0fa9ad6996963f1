"""Moving the relays of switched batteries, at rest and once their readings allow it."""

from collections.abc import Callable, Mapping

from cellbench.estimation.core import columns
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.bench.switchgear import switching_problem
from cellbench.instruments.config.spec import BenchSpec

PATIENCE_S = 600.0
# The bench takes a reading of its own before it switches, and noise must not tip that one over.
_LIMIT_SHARE = 0.9


def closed_relays(reading: Reading, bench: BenchSpec) -> dict[str, bool]:
    return {name: reading.extras[columns.relay_state(name)] == 1 for name in bench.switched_relays}


class RelayChange:
    """Rests for a sample or more, switches, and rests for one more, so that whatever follows
    begins with a reading of the new circuit. The outputs are to be off throughout.
    """

    def __init__(
        self,
        bench: BenchSpec,
        wanted: Mapping[str, bool],
        switch: Callable[[Mapping[str, bool]], None],
    ) -> None:
        self._bench, self._wanted, self._switch = bench, wanted, switch
        self._waited_s = 0.0
        self._switched = False

    def is_done(self, reading: Reading, dt_s: float) -> bool:
        if dt_s <= 0:
            return False
        if self._switched:
            return True
        self._waited_s += dt_s
        closed = closed_relays(reading, self._bench)
        values = {"voltage": reading.voltage_V, **reading.extras}
        blocked = switching_problem(self._bench, closed, self._wanted, values, share=_LIMIT_SHARE)
        # Batteries that never come together are left to the bench, whose refusal ends the run.
        if not blocked or self._waited_s >= PATIENCE_S:
            self._switch(self._wanted)
            self._switched = True
        return False
