"""The charge that a run counts across its steps, apart from any estimator."""

from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.instruments.bench.readout import Reading

_FULL_BELOW_C_RATE = 0.11


class Count:
    def __init__(self, envelope: Envelope, soc0: float) -> None:
        self._envelope = envelope
        self.soc0 = self.soc = soc0
        self.charge_Ah = self.energy_Wh = 0.0
        """Net, since the protocol last said to count from there."""

    def add_to_soc(self, charge_Ah: float) -> None:
        pack = self._envelope.pack
        efficiency = pack.coulombic_efficiency if charge_Ah > 0 else 1.0
        self.soc += efficiency * charge_Ah / (pack.capacity_Ah * self._envelope.batteries.count)

    def note_if_full(self, hold_V: float, reading: Reading, by_a_cell: bool) -> None:
        """A hold at the top voltage that has tapered defines full, and clears the count's drift."""
        pack = self._envelope.pack
        at_top = hold_V >= 0.999 * pack.limits.voltage_max_V
        tapered = abs(reading.current_A) <= _FULL_BELOW_C_RATE * pack.rated_Ah
        there = by_a_cell or reading.voltage_V >= 0.998 * pack.limits.voltage_max_V
        if at_top and tapered and there:
            self.soc = 1.0
