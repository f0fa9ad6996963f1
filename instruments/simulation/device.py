"""What the simulated rig needs from the device on its terminals."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from cellbench.estimation.faults.injection import Fault
from cellbench.instruments.config.spec import BenchSpec
from cellbench.instruments.simulation.banks import SimulatedBanks
from cellbench.instruments.simulation.cells import SimulatedCells
from cellbench.instruments.simulation.chemistry import PerCell
from cellbench.instruments.simulation.sealed import GASSING, SealedCells
from cellbench.instruments.simulation.sensor import Sensor


class Device(Protocol):
    max_step_s: float
    """The longest step over which a held voltage stays stable."""
    one_C_A: float
    """A typical current, which scales the noise of the current sensor."""
    parts: int
    """How many cells or batteries a fault can choose from."""
    part_name: str
    sensors: dict[str, Sensor]
    """Those of its batteries, by label, if it has several."""

    def source(self) -> tuple[float, float]:
        """Its Thévenin voltage and resistance now. The resistance is infinite if it is cut off."""

    def step(self, current_A: float, step_s: float, ambient_C: float) -> None: ...

    def cell_voltages_V(self, current_A: float) -> PerCell: ...

    def hottest_C(self) -> float: ...

    def probe(self, label: str) -> float | None:
        """The true value of the extra channel with this label, if the device has one."""

    def switch(self, closed: Mapping[str, bool]) -> None:
        """Told the state of every relay whenever one moves."""

    def damage(self, faults: Sequence[Fault], time_s: float) -> None:
        """Takes on the faults as they stand at `time_s`."""

    def snapshot(self) -> dict[str, Any]: ...

    def restore(self, state: Mapping[str, Any]) -> None: ...


def make_device(spec: BenchSpec) -> Device:
    if spec.batteries.switched:
        return SimulatedBanks(spec.simulation, spec.batteries.count)
    kind = SealedCells if spec.simulation.chemistry in GASSING else SimulatedCells
    return kind(spec.simulation, spec.series, spec.parallel)
