"""A cell's model, one step at a time, for callers in Python."""

from cellbench.estimation.cell.kernels import look_up, start_model, step, terminal_voltage
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C, SOC, Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel


class CellStepper:
    """SOC is not clipped: past empty or full the OCV runs on, so voltage limits are reached."""

    def __init__(self, cell: Cell, soc0: float) -> None:
        self._tables = cell.tables
        self._capacity_Ah = float(cell.capacity_Ah)
        self._state, self._parameters, self._decay = start_model(cell.tables, soc0)

    @property
    def soc(self) -> float:
        return float(self._state[SOC])

    def step(
        self, current_A: float, dt_s: float, temperature_C: float = ROOM_TEMPERATURE_C
    ) -> float:
        """Let the current flow, and return the voltage at the end."""
        return self._advance(self._state, current_A, dt_s, temperature_C)

    def voltage_at(
        self, current_A: float, dt_s: float, temperature_C: float = ROOM_TEMPERATURE_C
    ) -> float:
        """What `step` would return, without advancing."""
        return self._advance(self._state.copy(), current_A, dt_s, temperature_C)

    def _advance(self, state: Floats, current_A: float, dt_s: float, temperature_C: float) -> float:
        load = float(current_A), float(dt_s), float(temperature_C), self._capacity_Ah
        return _advance(self._tables, self._parameters, state, *load, self._decay)


@kernel
def _advance(
    tables: Tables,
    parameters: Floats,
    state: Floats,
    current_A: float,
    dt_s: float,
    temperature_C: float,
    capacity_Ah: float,
    decay: Floats,
) -> float:
    look_up(tables, state[SOC], temperature_C, parameters)
    step(tables, parameters, state, current_A, dt_s, capacity_Ah, decay)
    look_up(tables, state[SOC], temperature_C, parameters)
    return terminal_voltage(tables, parameters, state, current_A)
