"""The tables of a scenario file, as they are written."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from cellbench.estimation.core.toml import Table

VERSION = 1
MAX_STATES = 30
MAX_CHANNELS = 16
MAX_STEPS = 1_000_000
MAX_INTRUSIONS = 100
MAX_RUNS = 10_000
DETECTOR_TITLES = {"static": "Static χ²", "windowed": "Windowed χ²", "cusum": "CUSUM"}

Shape = Literal["step", "ramp", "parabola"]
SHAPES: tuple[Shape, ...] = get_args(Shape)
"""In the order of their degree."""
Target = Literal["sensor", "actuator"]
Watch = Literal["all", "sensor", "actuator"]
WATCHES: tuple[Watch, ...] = get_args(Watch)

_Name = Annotated[str, Field(min_length=1, max_length=100)]
_Level = Annotated[float, Field(ge=-1e30, le=1e30)]


class PlantTable(Table):
    """The matrices are checked together, by `LinearModel`."""

    interval_s: float = Field(ge=1e-12, le=1e12)
    continuous: bool = False
    inputs: tuple[_Name, ...] = Field((), max_length=MAX_CHANNELS)
    outputs: tuple[_Name, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    A: Any
    B: Any = None
    C: Any
    D: Any = None
    Q: Any
    R: Any
    K: Any = None


class SimulationTable(Table):
    steps: int = Field(1000, ge=1, le=MAX_STEPS)
    reference: tuple[_Level, ...] | None = None
    wave: tuple[_Level, ...] | None = None
    wave_period_steps: float = Field(100.0, ge=2)


class Intrusion(Table):
    """The signal becomes `keeps`·itself + (1 − `keeps`)·its value at the start + `size`·tᵈ.

    t is the time since the start, in seconds, and d the degree of the shape.
    """

    target: Target
    channel: _Name | None = None
    shape: Shape = "step"
    size: _Level
    keeps: float = Field(0.0, ge=0, le=1)
    start_step: int = Field(ge=0, le=MAX_STEPS)
    end_step: int = Field(MAX_STEPS, ge=1, le=MAX_STEPS)

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end_step <= self.start_step:
            raise ValueError("end_step must come after start_step.")
        return self


class BankTable(Table):
    watch: Watch = "all"
    assume: Shape = "step"
    fading: float = Field(1.02, ge=1, le=2)
    start_chance: float = Field(1e-4, ge=1e-30, le=0.1)
    end_chance: float = Field(0.02, ge=1e-30, le=0.5)
    interacting: bool = True
    sensor: _Name | None = None
    actuator: _Name | None = None


class DetectorsTable(Table):
    false_alarm_rate: float = Field(0.01, ge=1e-12, lt=1)
    window: int = Field(5, ge=1, le=1000)
    cusum_bias: float | None = Field(None, gt=0, le=1e4)


class ScenarioFile(Table):
    version: int
    name: str = Field("", max_length=200)
    notes: str = Field("", max_length=5000)
    plant: PlantTable
    simulation: SimulationTable = SimulationTable()
    intrusion: tuple[Intrusion, ...] = Field((), max_length=MAX_INTRUSIONS)
    bank: BankTable = BankTable()
    detectors: DetectorsTable = DetectorsTable()
