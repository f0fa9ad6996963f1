"""What the operator chooses about the monitor."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cellbench.estimation.core.errors import InputError, check_known
from cellbench.estimation.soc.registry import ESTIMATOR_NAMES


@dataclass(frozen=True)
class MonitorSettings:
    estimators: tuple[str, ...] = ()
    """SOC estimators to run side by side, each once, the main one first. Empty is the default."""
    soc0: float | None = None
    """A guess at the starting SOC. Without one it is read from the first voltage."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "estimators", tuple(dict.fromkeys(self.estimators)))
        for name in self.estimators:
            check_known("estimator", name, ESTIMATOR_NAMES)
        if self.soc0 is not None and not 0 <= self.soc0 <= 1:
            raise InputError(f"The starting SOC {self.soc0:g} is not between 0 and 1.")

    @property
    def beside(self) -> list[str]:
        """The estimators after the main one."""
        return list(self.estimators[1:])

    def to_json(self) -> dict[str, Any]:
        return {"estimators": list(self.estimators), "soc0": self.soc0}

    @staticmethod
    def from_json(fields: Mapping[str, Any]) -> MonitorSettings:
        return MonitorSettings(tuple(fields.get("estimators", ())), fields.get("soc0"))


def labelled(label: str, estimator: str) -> str:
    """The column of an estimator that runs beside the main one: `SOC (ukf) / 1`."""
    quantity, separator, unit = label.rpartition(" / ")
    return f"{quantity} ({estimator}){separator}{unit}" if separator else f"{label} ({estimator})"
