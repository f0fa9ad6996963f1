"""A plant's inputs and outputs, as its controller sees them."""

from dataclasses import dataclass

from cellbench.estimation.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Signals:
    """A row for each step. NaN is a missing output."""

    inputs: Floats
    """As commanded."""
    outputs: Floats
    """As reported."""

    def __len__(self) -> int:
        return len(self.outputs)


@dataclass(frozen=True, eq=False)
class Simulated(Signals):
    """With the truth, which only a simulation knows."""

    states: Floats
    true_inputs: Floats
    true_outputs: Floats
