"""Switched banks on the cell's model, for the dry run."""

from collections.abc import Mapping, Sequence

from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.cell.stepper import CellStepper
from cellbench.estimation.core import columns
from cellbench.estimation.switched_banks import labels
from cellbench.estimation.switched_banks.bus import as_one_battery

_LEAST_OHM = 1e-9


class ModelBanks:
    """Steps like one cell. Those on the bus share the current so that their voltages agree."""

    def __init__(self, envelope: Envelope, banks: Sequence[CellStepper]) -> None:
        self._banks = dict(enumerate(banks, start=1))
        self._closed = dict.fromkeys(envelope.bench.switched_relays, False)
        self.extras: dict[str, float] = {}

    @property
    def soc(self) -> float:
        return sum(bank.soc for bank in self._banks.values()) / len(self._banks)

    def switch(self, closed: Mapping[str, bool]) -> None:
        self._closed.update(closed)

    def step(self, current_A: float, dt_s: float, temperature_C: float) -> float:
        _, shares_A = self._share(current_A, dt_s, temperature_C)
        self.extras = {columns.relay_state(name): float(on) for name, on in self._closed.items()}
        for number, bank in self._banks.items():
            self.extras[labels.current(number)] = own_A = shares_A.get(number, 0.0)
            self.extras[labels.voltage(number)] = bank.step(own_A, dt_s, temperature_C)
        return as_one_battery(self.extras, self._closed, len(self._banks))["voltage"]

    def voltage_at(self, current_A: float, dt_s: float, temperature_C: float) -> float:
        return self._share(current_A, dt_s, temperature_C)[0]

    def _share(
        self, current_A: float, dt_s: float, temperature_C: float
    ) -> tuple[float, dict[int, float]]:
        """The bus's voltage and each bank's current, with the model linear about equal shares."""
        on_bus = {n: bank for n, bank in self._banks.items() if self._closed[labels.relay(n)]}
        if not on_bus:
            return 0.0, {}
        equal_A = current_A / len(on_bus)
        step_A = 1e-3 * max(abs(equal_A), 1.0)
        at_V, siemens = {}, {}
        for number, bank in on_bus.items():
            at_V[number] = bank.voltage_at(equal_A, dt_s, temperature_C)
            rise_V = bank.voltage_at(equal_A + step_A, dt_s, temperature_C) - at_V[number]
            siemens[number] = 1 / max(rise_V / step_A, _LEAST_OHM)
        bus_V = sum(at_V[n] * siemens[n] for n in on_bus) / sum(siemens.values())
        return bus_V, {n: equal_A + (bus_V - at_V[n]) * siemens[n] for n in on_bus}
