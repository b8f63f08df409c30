"""Line and bar charts as inline SVG. Labels keep their size while the plot stretches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from html import escape
import math

import numpy as np

from ..series import Floats

# The plot's own coordinates. Whole numbers are fine enough and keep the file small.
_WIDTH, _HEIGHT = 4000, 1000


class Shape(StrEnum):
    """How a series is drawn."""

    LINE = "line"  # one value per edge
    STEPS = "steps"  # one value between each two edges
    AREA = "area"  # steps, filled down to zero


@dataclass(frozen=True, eq=False)
class Series:
    """Values to draw. `style` is a class in the style sheet; NaN leaves a gap."""

    label: str
    style: str
    values: Floats
    shape: Shape = Shape.STEPS


@dataclass(frozen=True, eq=False)
class Axis:
    """The horizontal axis: the edges of its steps, and labels at some positions."""

    edges: Floats
    labels: Sequence[tuple[float, str]]

    def fraction(self, position: float) -> float:
        """Return how far along the axis a position is."""
        return float((position - self.edges[0]) / (self.edges[-1] - self.edges[0]))


def chart(title: str, axis: Axis, series: Sequence[Series], *, tall: bool = False) -> str:
    """Return a figure with its caption and legend."""
    ticks = _ticks(np.concatenate([one.values for one in series]), 5 if tall else 3)
    low, high = ticks[0], ticks[-1]
    marks = []
    for tick in ticks:
        y = f"{100 * (high - tick) / (high - low):.1f}%"
        kind = "zero" if tick == 0 else "grid"
        marks.append(f'<line class="{kind}" x2="100%" y1="{y}" y2="{y}"/>')
        marks.append(f'<text class="y" x="-8" y="{y}" dy="4">{tick:g}</text>')
    for position, label in axis.labels:
        x = f"{100 * axis.fraction(position):.1f}%"
        marks.append(f'<line class="grid" x1="{x}" x2="{x}" y2="100%"/>')
        marks.append(f'<text class="x" x="{x}" y="100%" dy="18">{escape(label)}</text>')
    paths = "".join(
        f'<path class="{one.style} {one.shape}" d="{_outline(axis, one, low, high)}"/>'
        for one in series
    )
    legend = "".join(f'<span class="{one.style}">{escape(one.label)}</span>' for one in series)
    return (
        f"<figure><figcaption><b>{escape(title)}</b>{legend}</figcaption>"
        f'<svg class="{"tall" if tall else "short"}" role="img" aria-label="{escape(title)}">'
        f'{"".join(marks)}<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none">'
        f"{paths}</svg></svg></figure>"
    )


def _ticks(values: Floats, most_steps: int) -> list[float]:
    """Return round numbers that span the values and zero."""
    known = np.append(values[np.isfinite(values)], 0.0).round(6)
    low, high = float(known.min()), float(known.max())
    if low == high:
        return [0.0, 1.0]
    rough = (high - low) / most_steps
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * size for size in (1, 2, 2.5, 5, 10) if decade * size >= rough)
    # A line may overshoot the plot a little rather than add an almost empty band to it.
    counts = range(math.floor(low / step + 0.05), math.ceil(high / step - 0.05) + 1)
    return [round(count * step, 9) for count in counts]


def _outline(axis: Axis, series: Series, low: float, high: float) -> str:
    xs = [round(_WIDTH * axis.fraction(edge)) for edge in axis.edges.tolist()]
    ys = (_HEIGHT * (high - series.values) / (high - low)).round().tolist()
    if series.shape is Shape.LINE:
        return "M" + "L".join(f"{x} {y:.0f}" for x, y in zip(xs, ys, strict=True))
    if series.shape is Shape.AREA:
        zero = round(_HEIGHT * high / (high - low))
        tops = (zero if math.isnan(y) else y for y in ys)
        steps = "".join(f"V{y:.0f}H{x}" for x, y in zip(xs[1:], tops, strict=True))
        return f"M0 {zero}{steps}V{zero}Z"
    parts = []
    for left, right, before, y in zip(xs, xs[1:], [math.nan, *ys], ys, strict=False):
        if not math.isnan(y):
            parts.append(f"M{left} {y:.0f}H{right}" if math.isnan(before) else f"V{y:.0f}H{right}")
    return "".join(parts)
