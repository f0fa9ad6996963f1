"""The relays and the chamber, as a protocol's steps set them."""

from collections.abc import Callable, Mapping

from cellbench.app.engine.protocol.steps import Action, SetChamber, SetRelays
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.stage import Stage
from cellbench.app.engine.sequencer.switching import RelayChange
from cellbench.instruments.bench.readout import Reading


class Fixtures:
    def __init__(self, envelope: Envelope, stage: Stage, mark_edge: Callable[[], None]) -> None:
        """`mark_edge` has the rows on both sides of a moment stored."""
        self._envelope, self._stage, self._mark_edge = envelope, stage, mark_edge
        self.relays: dict[str, bool] = {}
        self.chamber_C: float | None = None
        self._change: RelayChange | None = None

    @property
    def closed(self) -> frozenset[str]:
        return frozenset(name for name, is_closed in self.relays.items() if is_closed)

    def restore(self, relays: Mapping[str, bool], chamber_C: float | None) -> None:
        if relays:
            self._set_relays(relays)
        if chamber_C is not None:
            self._set_chamber(chamber_C)

    def begin(self, action: Action) -> None:
        self._change = None
        if isinstance(action, SetRelays) and self._envelope.batteries.switched:
            wanted = self._as_the_bench_spells(action.closed)
            self._change = RelayChange(self._envelope.bench, wanted, self._switch_batteries)
        elif isinstance(action, SetChamber):
            self._set_chamber(action.temperature.value)

    def is_done(self, action: Action, reading: Reading, dt_s: float) -> bool:
        """Relays move as soon as the current allows; until then the step rests."""
        if self._change is not None:
            return self._change.is_done(reading, dt_s)
        if isinstance(action, SetRelays):
            rated_A = self._envelope.bench.rules.switch_current_max_A
            if abs(reading.current_A) > max(0.9 * rated_A, self._envelope.tolerance_A):
                return False
            self._set_relays(self._as_the_bench_spells(action.closed))
            return True
        return isinstance(action, SetChamber) and action.within_C is None

    def _as_the_bench_spells(self, closed: Mapping[str, bool]) -> dict[str, bool]:
        names = {name.casefold(): name for name in self._envelope.bench.switched_relays}
        return {names[name.casefold()]: state for name, state in closed.items()}

    def _switch_batteries(self, wanted: Mapping[str, bool]) -> None:
        self._set_relays(wanted)
        self._mark_edge()

    def _set_relays(self, wanted: Mapping[str, bool]) -> None:
        self._stage.set_relays(wanted)
        self.relays.update(wanted)

    def _set_chamber(self, temperature_C: float) -> None:
        self._stage.set_chamber(temperature_C)
        self.chamber_C = temperature_C
