"""The `[simulation]` table: what is connected to a simulated or emulated bench."""

from typing import Annotated, Literal

from pydantic import Field

from cellbench.estimation.core.toml import Table
from cellbench.estimation.switched_banks.labels import MAX_BANKS


class SimulationSettings(Table):
    """One cell is described. The bench's `series` and `parallel` say how many there are."""

    chemistry: Literal["nmc", "lfp", "lead-acid", "agm", "nimh"] = "nmc"
    capacity_Ah: float = Field(3.0, ge=1e-5, le=1e5)
    soc: float = Field(0.6, ge=0, le=1)
    resistance_ohm: float | None = Field(None, ge=1e-6, le=100)
    """The instant part at 25 °C. By default it is typical of the chemistry and capacity."""
    ambient_C: float = Field(25.0, ge=-60, le=150)
    fade_per_cycle: float = Field(2e-4, ge=0, le=0.1)
    """The share of its capacity that a cell loses in a full cycle at 25 °C."""
    fade_per_day: float = Field(0.0, ge=0, le=1)
    """The share that it loses in a day at 25 °C, used or not."""
    spread: float = Field(0.0, ge=0, le=0.15)
    """The standard deviation of capacity, resistance and SOC between the cells of a pack."""
    balancing_A: float = Field(0.0, ge=0)
    """What a passive balancer draws, during a charge, from each cell that is ahead."""
    failed_batteries: list[Annotated[int, Field(ge=0, le=2)]] = Field([], max_length=MAX_BANKS)
    """For each switched bank, how many of its two batteries are sulphated."""
    seed: int = Field(1, ge=0)
