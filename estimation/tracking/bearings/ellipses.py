"""The regions that hold the object with 95 % probability."""

import math

import numpy as np

from cellbench.estimation.core.arrays import Floats

_CHI_SQUARED_95 = -2 * math.log(0.05)


def semi_axes(covariance: Floats) -> tuple[float, float, float]:
    """The major and minor semi-axes, and the major one's bearing in 0..π."""
    variances, directions = np.linalg.eigh(covariance[:2, :2])
    minor, major = np.sqrt(_CHI_SQUARED_95 * np.maximum(variances, 0))
    return float(major), float(minor), math.atan2(*directions[:, 1]) % math.pi


def outline(centre: Floats, covariance: Floats, magnification: float = 1.0) -> Floats:
    """x and y around the ellipse, a row for each point."""
    major, minor, bearing = semi_axes(covariance)
    turn = np.linspace(0, 2 * np.pi, 49)
    along = np.outer(major * np.cos(turn), [math.sin(bearing), math.cos(bearing)])
    across = np.outer(minor * np.sin(turn), [math.cos(bearing), -math.sin(bearing)])
    return np.asarray(centre[:2] + magnification * (along + across))
