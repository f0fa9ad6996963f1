"""Charts as SVG, for documents that are made without a window."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.decimation import thin_path
from cellbench.estimation.core.text import printable

WIDTH, HEIGHT = 720, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 706, 26, 210
_LOW_BOTTOM = 150
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#444444", "#56b4e9")
GREY, _FAINT = 5, "#b4bcc4"
# Lines differ by dash too, for a grey printer.
_DASHES = ("none", "7,3", "2,3", "8,3,2,3")
_FEW_POINTS = 40
_LEGEND_ROW_PX = 15
_LONGEST_NAME = 60
# Dots differ by shape too. Each is a path about the point that it marks.
_MARKS = (
    "m-2.5 0a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0-5 0",
    "m0-3.5l3.5 6h-7z",
    "m-2.5-2.5h5v5h-5z",
    "m0-3.5l3.5 3.5-3.5 3.5-3.5-3.5z",
    "m0 3.5l3.5-6h-7z",
)
# A mark that points out another.
RING, _RING = -1, "m-8 0a8 8 0 1 0 16 0a8 8 0 1 0-16 0m1.5 0a6.5 6.5 0 1 1 13 0a6.5 6.5 0 1 1-13 0"


@dataclass(frozen=True)
class Look:
    """How a curve is drawn. The numbers are places in the lists of colours, dashes and marks."""

    colour: int
    dash: int = 0
    mark: int | None = None
    """With one, the points stand alone and are not joined."""
    listed: bool = True
    dotted: bool = True
    """Whether a line of few points shows them."""
    faint: bool = False


class Band(NamedTuple):
    """A shaded area, behind the curves."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: int = 0


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start_px: float
    end_px: float
    is_whole: bool = False

    @staticmethod
    def around(
        values: Floats, start_px: float, end_px: float, margin: float, is_whole: bool = False
    ) -> "_Axis":
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        low = 0.0 if 0 < low < 0.02 * high else low
        flat = high - low <= 1e-9 * max(abs(high), 1e-30)
        padding = max(0.05 * abs(high), 1e-3) if flat else margin * (high - low)
        return _Axis(low - padding, high + padding, start_px, end_px, is_whole)

    def pixels(self, values: ArrayLike) -> Floats:
        return np.asarray(
            np.interp(
                np.asarray(values, float), (self.low, self.high), (self.start_px, self.end_px)
            )
        )

    def ticks(self, most: int) -> Floats:
        least = max((self.high - self.low) / most, float(self.is_whole))
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least)
        return step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1.0)


def line_chart(
    x_label: str,
    y_label: str,
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]],
    log_y: bool = False,
    *,
    looks: Mapping[str, Look] | None = None,
    whole_x: bool = False,
    bands: Mapping[str, Band] | None = None,
    y_reaches: Sequence[float] = (),
) -> str:
    """`curves` holds x and y by name. A lone curve is named only if it has a look of its own."""
    lines = {name: _thinned(x, y, log_y) for name, (x, y) in curves.items()}
    usual = {name: Look(at, at, listed=len(lines) > 1) for at, name in enumerate(lines)}
    chosen = usual | dict(looks or {})
    outlines = {
        name: (np.append(x, np.flip(x)), np.append(low, np.flip(high)), colour)
        for name, (x, low, high, colour) in (bands or {}).items()
    }
    xs, ys = (
        np.hstack([each[at] for each in (*lines.values(), *outlines.values())]) for at in (0, 1)
    )
    x_axis = _Axis.around(xs, _LEFT, _RIGHT, 0.02 * whole_x, whole_x)
    y_axis = _Axis.around(np.append(ys, y_reaches), _BOTTOM, _TOP, 0.06)
    parts = _frame(x_axis, y_axis, x_label, y_label, log_y)
    parts += [
        _area(x_axis.pixels(x), y_axis.pixels(y), colour) for x, y, colour in outlines.values()
    ]
    parts += [
        _curve(x_axis.pixels(x), y_axis.pixels(y), chosen[name]) for name, (x, y) in lines.items()
    ]
    keys = {name: _key(chosen[name]) for name in lines if chosen[name].listed}
    keys |= {
        name: _area((0, 22, 22, 0), (-5, -5, 5, 5), colour)
        for name, (*_, colour) in outlines.items()
    }
    return _svg(f"{y_label} against {x_label}", parts, keys, HEIGHT)


def bar_chart(x_label: str, y_label: str, edges: Floats, counts: Ints) -> str:
    """A histogram."""
    x_axis = _Axis.around(edges, _LEFT, _RIGHT, 0.03)
    y_axis = _Axis(0, 1.08 * int(counts.max()), _LOW_BOTTOM, _TOP, is_whole=True)
    edges_px, tops_px = x_axis.pixels(edges), y_axis.pixels(counts)
    bars = "".join(
        f"M{left + 1:.1f} {_LOW_BOTTOM}V{top:.1f}H{right - 1:.1f}V{_LOW_BOTTOM}z"
        for (left, right), top in zip(pairwise(edges_px), tops_px, strict=True)
        if top < _LOW_BOTTOM
    )
    parts = [*_frame(x_axis, y_axis, x_label, y_label), f'<path d="{bars}" fill="{_COLOURS[0]}"/>']
    return _svg(f"{y_label} against {x_label}", parts, {}, _LOW_BOTTOM + HEIGHT - _BOTTOM)


def _svg(title: str, parts: list[str], keys: Mapping[str, str], height_px: int) -> str:
    """Each row of the legend after the first makes it taller."""
    legend, left_px, extra_px = [], float(_LEFT), 0
    for name, key in keys.items():
        label = name if len(name) <= _LONGEST_NAME else f"{name[:30]}…{name[-29:]}"
        width_px = 38 + sum(8.4 if each.isupper() else 6.5 for each in label)
        if left_px > _LEFT and left_px + width_px > WIDTH:
            left_px, extra_px = _LEFT, extra_px + _LEGEND_ROW_PX
        place = f"translate({left_px:.1f} {12 + extra_px})"
        legend.append(f'<g transform="{place}">{key}{_text(26, 4, label, "start")}</g>')
        left_px += width_px
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height_px + extra_px}" '
        'role="img" font-family="DejaVu Sans, Verdana, sans-serif" font-size="11" '
        'font-weight="normal">'
        f"<title>{_escaped(title)}</title>{''.join(legend)}"
        f'<g transform="translate(0 {extra_px})" stroke-linejoin="round">{"".join(parts)}</g></svg>'
    )


def _key(look: Look) -> str:
    return f'<path d="M0 0h22" {_pen(look)}/>' if look.mark is None else _marks([(16, 0)], look)


def _thinned(x: ArrayLike, y: ArrayLike, log_y: bool) -> tuple[Floats, Floats]:
    xs, ys = thin_path(np.asarray(x, float), np.asarray(y, float), WIDTH)
    return xs, np.log10(np.where(ys > 0, ys, np.nan)) if log_y else ys


def _frame(
    x_axis: _Axis, y_axis: _Axis, x_label: str, y_label: str, log_y: bool = False
) -> list[str]:
    parts, bottom = [], y_axis.start_px
    for tick in x_axis.ticks(9):
        at = float(x_axis.pixels(tick))
        parts.append(f'<path d="M{at:.1f} {_TOP}V{bottom}" stroke="#e2e2e2"/>')
        parts.append(_text(at, bottom + 15, _tick_text(tick)))
    for tick in y_axis.ticks(6):
        at = float(y_axis.pixels(tick))
        parts.append(f'<path d="M{_LEFT} {at:.1f}H{_RIGHT}" stroke="#e2e2e2"/>')
        parts.append(
            _text(_LEFT - 5, at + 4, f"{10**tick:.2g}" if log_y else _tick_text(tick), "end")
        )
    return [
        *parts,
        f'<path d="M{_LEFT} {_TOP}V{bottom}H{_RIGHT}" fill="none" stroke="#555"/>',
        _text((_LEFT + _RIGHT) / 2, bottom + 32, x_label),
        f'<g transform="rotate(-90)">{_text(-(_TOP + bottom) / 2, 13, y_label)}</g>',
    ]


def _tick_text(tick: float) -> str:
    return f"{tick:z.7g}".replace("-", "−")


def _curve(x_px: Floats, y_px: Floats, look: Look) -> str:
    known = np.isfinite(x_px + y_px)
    points = list(zip(x_px[known], y_px[known], strict=True))
    if look.mark is not None or not points:
        return _marks(points, look)
    follows_known = np.append(False, known[:-1])[known]
    moves = "".join(
        f"{'L' if joined else 'M'}{x:.1f} {y:.1f}"
        for (x, y), joined in zip(points, follows_known, strict=True)
    )
    # A point with no neighbour is part of no line, and would not show.
    is_lone = ~follows_known & ~np.append(follows_known[1:], False)
    are_few = look.dotted and len(points) <= _FEW_POINTS
    marks = _marks(compress(points, is_lone | are_few), look)
    return f'<path d="{moves}" {_pen(look)}/>{marks}'


def _area(x_px: Iterable[float], y_px: Iterable[float], colour: int) -> str:
    corners = " ".join(
        f"{x:.1f},{y:.1f}" for x, y in zip(x_px, y_px, strict=True) if math.isfinite(x + y)
    )
    return f'<polygon points="{corners}" fill="{_colour(colour)}" fill-opacity="0.18"/>'


def _colour(place: int) -> str:
    return _COLOURS[place % len(_COLOURS)]


def _pen(look: Look) -> str:
    colour, dash = _FAINT if look.faint else _colour(look.colour), _DASHES[look.dash % len(_DASHES)]
    return f'fill="none" stroke="{colour}" stroke-width="1.2" stroke-dasharray="{dash}"'


def _marks(points: Iterable[tuple[float, float]], look: Look) -> str:
    shape = _RING if look.mark == RING else _MARKS[(look.mark or 0) % len(_MARKS)]
    dots = {(round(x), round(y)): f"M{x:.1f} {y:.1f}{shape}" for x, y in points}
    return f'<path d="{"".join(dots.values())}" fill="{_colour(look.colour)}"/>' if dots else ""


def _text(x_px: float, y_px: float, text: str, anchor: str = "middle") -> str:
    place = f'x="{x_px:.1f}" y="{y_px:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="#222">{_escaped(text)}</text>'


def _escaped(text: str) -> str:
    """One control character would make the whole chart unreadable as XML."""
    return escape(printable(text))
