"""Control by hand: each order becomes a one-step protocol, so the same checks apply to it."""

import math
from collections.abc import Mapping, Sequence

from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.protocol.steps import (
    Action,
    Amount,
    Drive,
    End,
    Hold,
    Rest,
    SetChamber,
    SetRelays,
    Step,
    Unit,
)
from cellbench.app.engine.safety.relay_sequence import path_problem
from cellbench.app.engine.safety.start_checks import check_at_rest
from cellbench.app.engine.safety.suitability import objections_to
from cellbench.app.engine.sequencer.ends import voltage_limit_ends
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.units import in_words
from cellbench.instruments.bench.bench import Bench
from cellbench.instruments.bench.readout import Reading

Steps = tuple[Step, ...]
_IDLE = Step(0, 1, "Outputs off", Rest())
IDLING = Protocol("", "manual", (_IDLE,))


class ByHand:
    """Each method gives the steps that take the place of the present one, if any do."""

    def __init__(self, bench: Bench, envelope: Envelope, reading: Reading, at_rest: bool) -> None:
        self._bench, self._envelope = bench, envelope
        self._reading, self._at_rest = reading, at_rest

    def set_current(self, current_A: float) -> Steps:
        if not _number(current_A):
            return (_IDLE,)
        direction = +1 if current_A > 0 else -1
        drive = Drive(direction, Amount(abs(current_A), Unit.AMPERE))
        ends = voltage_limit_ends(direction, self._envelope)
        return self._drive(in_words(current_A, "A", 6), drive, ends)

    def set_voltage(self, voltage_V: float, current_limit_A: float) -> Steps:
        voltage, most_A = Amount(_number(voltage_V), Unit.VOLT), abs(_number(current_limit_A))
        source_V = self._reading.voltage_V - self._reading.current_A * self._envelope.resistance_ohm
        direction = +1 if voltage_V >= source_V else -1
        self._require_suitable(Hold(voltage, direction))
        drive = Drive(direction, Amount(most_A, Unit.AMPERE), voltage)
        return self._drive(f"{voltage_V:g} V at up to {in_words(most_A, 'A', 6)}", drive, ())

    def set_chamber(self, temperature_C: float) -> Steps:
        self._require_suitable(SetChamber(Amount(_number(temperature_C), Unit.CELSIUS)))
        self._bench.set_chamber(temperature_C)
        return ()

    def set_relays(self, closed: Mapping[str, bool]) -> Steps:
        if not (isinstance(closed, dict) and all(isinstance(on, bool) for on in closed.values())):
            raise InputError("Give each relay's name with true (closed) or false (open).")
        self._require_suitable(SetRelays(closed))
        self._bench.set_relays(closed)
        return ()

    def _drive(self, text: str, drive: Drive, ends: Sequence[End]) -> Steps:
        """The step, and the rest that follows once a limit ends it."""
        self._require_suitable(drive)
        closed = {name for name, is_closed in self._bench.relays.items() if is_closed}
        if problem := path_problem(drive, self._envelope, closed):
            raise InputError(f"Refused: {problem}.")
        if self._at_rest:
            check_at_rest(self._reading, self._envelope)
        return Step(0, 1, f"By hand: {text}", drive, tuple(ends)), _IDLE

    def _require_suitable(self, action: Action) -> None:
        for _, message, suggestion in objections_to(Step(0, 1, "", action), self._envelope):
            raise InputError(f"{message} {suggestion}".strip())


def _number(value: object) -> float:
    if not (isinstance(value, int | float) and math.isfinite(value)):
        raise InputError(f"{value!r} is not a setpoint.")
    return float(value)
