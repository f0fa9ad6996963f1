"""The public names for detecting a change in any residual."""

from cellbench.estimation.faults.detectors import (
    Cusum,
    StaticChiSquared,
    WindowedChiSquared,
    distance,
)

__all__ = ["Cusum", "StaticChiSquared", "WindowedChiSquared", "distance"]
