"""Line charts as SVG, for documents that are made without a window."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from itertools import cycle

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.decimation import thin_path

WIDTH, HEIGHT = 720, 210
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 706, 26, 170
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#444444", "#56b4e9")
# Lines differ by dash too, for a grey printer.
_DASHES = ("none", "7,3", "2,3", "8,3,2,3")
_FEW_POINTS = 40


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start_px: float
    end_px: float

    @staticmethod
    def around(values: Floats, start_px: float, end_px: float, margin: float) -> "_Axis":
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        flat = high - low <= 1e-9 * max(abs(high), 1e-30)
        padding = max(0.05 * abs(high), 1e-3) if flat else margin * (high - low)
        return _Axis(low - padding, high + padding, start_px, end_px)

    def pixels(self, values: ArrayLike) -> Floats:
        return np.asarray(
            np.interp(
                np.asarray(values, float), (self.low, self.high), (self.start_px, self.end_px)
            )
        )

    def ticks(self, most: int) -> Floats:
        least = (self.high - self.low) / most
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least)
        return step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1.0)


def line_chart(
    x_label: str,
    y_label: str,
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]],
    log_y: bool = False,
) -> str:
    """`curves` holds x and y by name. A lone curve needs no name in the legend."""
    lines = {name: _thinned(x, y, log_y) for name, (x, y) in curves.items()}
    x_axis = _Axis.around(np.concatenate([x for x, _ in lines.values()]), _LEFT, _RIGHT, 0)
    y_axis = _Axis.around(np.concatenate([y for _, y in lines.values()]), _BOTTOM, _TOP, 0.06)
    parts = _frame(x_axis, y_axis, x_label, y_label, log_y)
    legend_px = float(_LEFT)
    for (name, (x, y)), colour, dash in zip(lines.items(), cycle(_COLOURS), cycle(_DASHES)):
        pen = f'fill="none" stroke="{colour}" stroke-width="1.2" stroke-dasharray="{dash}"'
        parts.append(_line(x_axis.pixels(x), y_axis.pixels(y), pen, colour))
        if len(lines) > 1:
            parts.append(f'<path d="M{legend_px} 12h22" {pen}/>')
            parts.append(_text(legend_px + 26, 16, name, "start"))
            legend_px += 38 + 6.2 * len(name)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" role="img" '
        f'font-family="DejaVu Sans, Verdana, sans-serif" font-size="11">'
        f"<title>{escape(y_label)} against {escape(x_label)}</title>{''.join(parts)}</svg>"
    )


def _thinned(x: ArrayLike, y: ArrayLike, log_y: bool) -> tuple[Floats, Floats]:
    xs, ys = thin_path(np.asarray(x, float), np.asarray(y, float), WIDTH)
    return xs, np.log10(np.where(ys > 0, ys, np.nan)) if log_y else ys


def _frame(x_axis: _Axis, y_axis: _Axis, x_label: str, y_label: str, log_y: bool) -> list[str]:
    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="#fff"/>']
    for tick in x_axis.ticks(9):
        at = float(x_axis.pixels(tick))
        parts.append(f'<path d="M{at:.1f} {_TOP}V{_BOTTOM}" stroke="#e2e2e2"/>')
        parts.append(_text(at, _BOTTOM + 15, f"{tick + 0:g}"))
    for tick in y_axis.ticks(6):
        at = float(y_axis.pixels(tick))
        parts.append(f'<path d="M{_LEFT} {at:.1f}H{_RIGHT}" stroke="#e2e2e2"/>')
        parts.append(
            _text(_LEFT - 5, at + 4, f"{10**tick:.2g}" if log_y else f"{tick + 0:g}", "end")
        )
    return [
        *parts,
        f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#555"/>',
        _text((_LEFT + _RIGHT) / 2, HEIGHT - 8, x_label),
        f'<g transform="rotate(-90)">{_text(-(_TOP + _BOTTOM) / 2, 13, y_label)}</g>',
    ]


def _line(x_px: Floats, y_px: Floats, pen: str, colour: str) -> str:
    known = np.isfinite(x_px + y_px)
    follows_known = np.append(False, known[:-1])[known]
    points = list(zip(x_px[known], y_px[known], follows_known, strict=True))
    path = "".join(f"{'L' if joined else 'M'}{x:.1f} {y:.1f}" for x, y, joined in points)
    marked = points if len(points) <= _FEW_POINTS else []
    dots = "".join(
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2" fill="{colour}"/>' for x, y, _ in marked
    )
    return f'<path d="{path}" {pen}/>{dots}'


def _text(x_px: float, y_px: float, text: str, anchor: str = "middle") -> str:
    place = f'x="{x_px:.1f}" y="{y_px:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="#222">{escape(text)}</text>'
