"""The public names for any linear model: filter, smoother and identification."""

from cellbench.estimation.filters.em import identify, white_noise_acceleration
from cellbench.estimation.filters.linear import kalman_filter
from cellbench.estimation.filters.model import LinearModel
from cellbench.estimation.filters.smoother import rts_smoother

__all__ = ["LinearModel", "identify", "kalman_filter", "rts_smoother", "white_noise_acceleration"]
