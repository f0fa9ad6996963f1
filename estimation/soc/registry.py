"""The SOC estimators by name."""

from importlib import import_module

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import check_known
from cellbench.estimation.soc.base import SocEstimator

# Imported only when asked for, since each brings its own kernels.
_CLASSES = {
    "robust": "soc.robust.estimator:RobustEstimator",
    "coulomb": "soc.coulomb:CoulombCounter",
    "ekf": "soc.ekf:EkfEstimator",
    "ukf": "soc.ukf:UkfEstimator",
    "mhe": "soc.mhe:MheEstimator",
    "mmae": "soc.mmae:MmaeEstimator",
    "mmae-ekf": "soc.mmae:MmaeEkfEstimator",
    "capacity-bank": "health.capacity_bank:CapacityBank",
    "joint-ekf": "health.capacity_filter:JointEkf",
    "dual-ekf": "health.capacity_filter:DualEkf",
}

ESTIMATOR_NAMES = tuple(_CLASSES)
DEFAULT_ESTIMATOR = "robust"


def make_estimator(name: str, cell: Cell, soc0: float | None = None) -> SocEstimator:
    """`soc0` is a guess; without one, the estimator starts from the first voltage."""
    check_known("estimator", name, _CLASSES)
    module, _, class_name = _CLASSES[name].partition(":")
    estimator_class = getattr(import_module(f"cellbench.estimation.{module}"), class_name)
    estimator: SocEstimator = estimator_class(cell, soc0)
    return estimator
