"""Which of a session's columns belong to which estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cellbench.estimation.core import columns
from cellbench.estimation.monitor.settings import labelled
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR

if TYPE_CHECKING:
    from cellbench.db.store.records import Analysis


def soc_labels(analysis: Analysis | None) -> dict[str, str]:
    """Each estimator's SOC column by its name, the main one first."""
    if analysis is None:
        return {}
    main, *others = analysis.settings.get("estimators") or (DEFAULT_ESTIMATOR,)
    return {main: columns.SOC} | {name: labelled(columns.SOC, name) for name in others}


def starting_guess(analysis: Analysis) -> str:
    soc0 = analysis.settings.get("soc0")
    return "the voltage" if soc0 is None else f"{100 * soc0:.4g} %"
