"""The bench's relays, contactors and heartbeat line, and the rules for switching them."""

import math
from collections.abc import Mapping
from functools import partial

from cellbench.estimation.core.errors import InputError, suggest
from cellbench.instruments.bench.clock import steady_s
from cellbench.instruments.bench.connection import Connection
from cellbench.instruments.bench.roles import Glitch, InstrumentError, Relays
from cellbench.instruments.config.spec import BenchSpec, LineSpec, OutputRole


class Line:
    """One digital output."""

    def __init__(self, connection: Connection, spec: LineSpec) -> None:
        self.connection = connection
        self._line = spec.line
        self._relays: Relays = connection.call(connection.driver.relays)

    def write(self, level: bool, urgent: bool = False) -> None:
        """An `urgent` level is sent even to an instrument that does not answer."""
        blind = partial(self._relays.write, self._line, level) if urgent else None
        self.connection.insist(partial(self._write, level), blind)

    def pulse(self, level: bool) -> None:
        self.connection.call(self._relays.write, self._line, level)

    def verify(self, level: bool) -> None:
        self.connection.call(self._verify, level)

    def _write(self, level: bool) -> None:
        self._relays.write(self._line, level)
        self._verify(level)

    def _verify(self, level: bool) -> None:
        if self._relays.level(self._line) not in (None, level):
            raise Glitch(f"line {self._line} is not as it was set")


class Switchgear:
    def __init__(self, spec: BenchSpec, connections: Mapping[str, Connection]) -> None:
        self._spec = spec
        self._lines = {
            name: Line(connections[relay.instrument], relay) for name, relay in spec.relays.items()
        }
        self.closed = dict.fromkeys(spec.relays, False)
        self.closed_until_s = dict.fromkeys(spec.relays, -math.inf)

    def contactors(self, role: OutputRole) -> list[str]:
        return [name for name, relay in self._spec.relays.items() if relay.follows == role]

    def connection(self, name: str) -> Connection:
        return self._lines[name].connection

    def move(self, name: str, close: bool) -> None:
        """Switches one relay, whatever the rules say."""
        # Until it is confirmed open, a relay counts as closed.
        self.closed[name] = self.closed[name] or close
        self._lines[name].write(close != self._spec.relays[name].active_low, urgent=not close)
        self.closed[name] = close
        self.closed_until_s[name] = (
            math.inf if close else min(self.closed_until_s[name], steady_s())
        )

    def verify(self) -> None:
        for name, line in self._lines.items():
            line.verify(self.closed[name] != self._spec.relays[name].active_low)

    def moves(self, wanted: Mapping[str, bool]) -> list[tuple[str, bool]]:
        """The moves to make, openings first. Refuses a combination that is not allowed."""
        switched = self._spec.switched_relays
        for name in wanted:
            if name not in switched:
                raise InputError(f"There is no relay '{name}' to set. {suggest(name, switched)}")
        closed = {name for name in switched if wanted.get(name, self.closed[name])}
        if problem := self._spec.relay_problem(closed):
            raise InstrumentError(problem)
        changes = [(name, close) for name, close in wanted.items() if close != self.closed[name]]
        return sorted(changes, key=lambda move: move[1])

    def require_safe_to_switch(
        self, wanted: Mapping[str, bool], values: Mapping[str, float], outputs_on: bool
    ) -> None:
        if problem := switching_problem(self._spec, self.closed, wanted, values, outputs_on):
            raise InstrumentError(problem)

    def require_path(self, role: OutputRole) -> None:
        closed = {name for name, is_closed in self.closed.items() if is_closed}
        if problem := self._spec.batteries.path_problem(role, closed):
            raise InstrumentError(problem)


def switching_problem(
    spec: BenchSpec,
    closed: Mapping[str, bool],
    wanted: Mapping[str, bool],
    values: Mapping[str, float],
    outputs_on: bool = False,
    share: float = 1.0,
) -> str | None:
    """Why the readings forbid this change of relays, with `share` of each limit allowed."""
    after, rules = {**closed, **wanted}, spec.rules
    most_A = max(share * rules.switch_current_max_A, rules.current_tolerance_A)
    if problem := spec.batteries.switching_problem(values, most_A, outputs_on):
        return problem
    for rule in rules.parallel:
        if not all(map(after.get, rule.relays)) or all(map(closed.get, rule.relays)):
            continue
        voltages_V = [values[label] for label in rule.channels]
        difference_V = max(voltages_V) - min(voltages_V)
        if not difference_V <= share * rule.difference_max_V:
            return (
                f"{' and '.join(rule.relays)} would parallel banks that are "
                f"{difference_V:.2f} V apart; the bench allows {rule.difference_max_V:g} V"
            )
    return None
