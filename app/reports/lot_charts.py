"""The charts of a lot's report."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cellbench.app.reports.chart import GREY, Band, Look, bar_chart, line_chart
from cellbench.app.reports.listings import largest
from cellbench.app.reports.lot_fade import FadeGroup, FadeOverlay
from cellbench.app.reports.lot_quantities import Quantity
from cellbench.app.reports.lot_table import Lot
from cellbench.app.reports.wording import counted
from cellbench.estimation.core.units import Unit, unit_for
from cellbench.estimation.lots.spread import histogram

_MOST_NAMED = 12
_MOST_POINTS = 60
_VERDICT_LOOKS = {"pass": Look(0, mark=0), "fail": Look(1, mark=1)}


def cell_chart(lot: Lot, quantity: Quantity) -> str:
    """Each cell's value in the lot's order, marked by its verdict."""
    values = lot.values(quantity) * quantity.shown_in.factor
    places = np.arange(1, len(values) + 1)
    verdicts = np.array([row.verdict.text for row in lot.rows])
    drawn = {text: (verdicts == text) & np.isfinite(values) for text in lot.verdict_counts}
    curves: dict[str, tuple[ArrayLike, ArrayLike]] = {
        text: (places[own], values[own]) for text, own in drawn.items() if own.any()
    }
    looks = {
        text: _VERDICT_LOOKS.get(text, Look(at + 2, mark=at + 2)) for at, text in enumerate(curves)
    }
    mean = lot.distributions[quantity].mean * quantity.shown_in.factor
    curves["Mean"], looks["Mean"] = ((1, len(values)), (mean, mean)), Look(GREY, 1, dotted=False)
    x_label = "Cell, in the order of the table"
    return line_chart(x_label, quantity.heading, curves, looks=looks, whole_x=True)


def histogram_chart(lot: Lot, quantity: Quantity) -> str:
    edges, counts = histogram(lot.values(quantity))
    return bar_chart(quantity.heading, "Cells", edges * quantity.shown_in.factor, counts)


def fade_chart(overlay: FadeOverlay, outliers: Collection[str]) -> str:
    """Of many cells only the outliers are named, and the others are drawn alike."""
    groups, unit = overlay.groups, _unit(overlay.groups)
    named = [each for each in groups if len(groups) <= _MOST_NAMED or each.serials[0] in outliers]
    named = named[:_MOST_NAMED]
    curves, looks = {}, {}
    for at, each in enumerate(group for group in groups if group not in named):
        name = f"{counted(len(groups) - len(named), 'other cell' if named else 'cell')} {at or ''}"
        kept = np.unique(np.linspace(0, len(each.fade.cycle) - 1, _MOST_POINTS).round()).astype(int)
        curves[name] = (each.fade.cycle[kept], each.fade.mean[kept] * unit.factor)
        looks[name] = Look(0, listed=not at, dotted=False, faint=True)
    for at, each in enumerate(named):
        curves[each.name] = (each.fade.cycle, each.fade.mean * unit.factor)
        looks[each.name] = Look(at, at, dotted=False)
    return line_chart("Cycle", f"Capacity / {unit.name}", curves, looks=looks, whole_x=True)


def mean_chart(overlay: FadeOverlay) -> str | None:
    """Beyond the cycles that all its cells share, a mean would rise as the weak ones end."""
    unit, curves, looks, bands = _unit(overlay.groups), {}, {}, {}
    for at, group in enumerate(overlay.groups):
        fade = group.fade
        if fade.cells < 2 or (whole := fade.is_whole).sum() < 2:
            continue
        cycle, mean, std = (
            fade.cycle[whole],
            *(unit.factor * each[whole] for each in (fade.mean, fade.std)),
        )
        name = f"{group.name}, {counted(fade.cells, 'cell')}"
        curves[name], looks[name] = (cycle, mean), Look(at, at, dotted=False)
        bands[f"± 1 std of {group.name}"] = Band(cycle, mean - std, mean + std, at)
    if not curves:
        return None
    label = f"Capacity / {unit.name}"
    return line_chart("Cycle", label, curves, looks=looks, whole_x=True, bands=bands)


def _unit(groups: Sequence[FadeGroup]) -> Unit:
    return unit_for(largest(*(each.fade.mean for each in groups)), "Ah")
