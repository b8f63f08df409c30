"""Piecewise-linear costs, and the operation on them that a dynamic programme repeats.

A convex curve has a few dozen segments, where plain Python beats numpy's cost per call.
"""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np

from ..series import Floats, Ints

# Slopes are rounded so that equal prices give equal slopes, whatever the order of arithmetic.
SLOPE_DECIMALS = 10
# Points closer than this are one point.
_SLIVER = 1e-11
_MOST_PASSES = 8
_FEW_SEGMENTS = 48
_FALL, _RISE = array("d", [-np.inf]), array("d", [np.inf])
_ZERO = array("d", [0.0])


class Curve(NamedTuple):
    """A continuous function, known up to a constant, as segments from `start` to the right."""

    start: float
    widths: array[float]
    slopes: array[float]
    convex: bool

    @classmethod
    def from_segments(cls, start: float, widths: Floats, slopes: Floats) -> Curve:
        """Build from segments, dropping the empty ones and joining those in line."""
        real = widths > 0
        widths, slopes = widths[real], slopes[real]
        if len(widths) > 1:
            turns = np.empty(len(widths), dtype=bool)
            turns[0], turns[1:] = True, slopes[1:] != slopes[:-1]
            widths, slopes = np.add.reduceat(widths, turns.nonzero()[0]), slopes[turns]
        convex = not np.count_nonzero(slopes[1:] < slopes[:-1])
        return cls(start, array("d", widths.tobytes()), array("d", slopes.tobytes()), convex)

    def points(self) -> tuple[Floats, Floats]:
        """Return the corners, with the first at height 0."""
        widths = np.frombuffer(_ZERO + self.widths)
        rises = widths * np.frombuffer(_ZERO + self.slopes)
        widths[0] = self.start
        return np.add.accumulate(widths), np.add.accumulate(rises)

    def heights(self, points: list[float]) -> list[float]:
        """Return the curve at a few points, measured from its start."""
        if not (last := len(self.slopes)):
            return [0.0] * len(points)
        edges, rises = self.edges(), [0.0, *accumulate(map(mul, self.widths, self.slopes))]
        cells = [bisect_right(edges, x, 1, last) - 1 for x in points]
        pairs = zip(cells, points, strict=True)
        return [rises[cell] + self.slopes[cell] * (x - edges[cell]) for cell, x in pairs]

    def edges(self) -> list[float]:
        """Return where the segments begin and end."""
        return list(accumulate(self.widths, initial=self.start))


def cut(curve: Curve, low: float, high: float) -> Curve:
    """Return the part of a curve that lies between two points."""
    x, _ = curve.points()
    x = np.minimum(np.maximum(x, low), high)
    return Curve.from_segments(float(x[0]), x[1:] - x[:-1], np.frombuffer(curve.slopes))


def join(left: Curve, right: Curve) -> Curve:
    """Return one curve continued by another."""
    widths, slopes = left.widths + right.widths, left.slopes + right.slopes
    return Curve.from_segments(left.start, np.frombuffer(widths), np.frombuffer(slopes))


def charge_shortfall(curve: Curve, target: float, price: float) -> Curve:
    """Add a price on each unit short of a target."""
    below = cut(curve, curve.start, target)
    dearer = below._replace(slopes=array("d", (slope - price for slope in below.slopes)))
    return join(dearer, cut(curve, target, np.inf))


def convolve(step: Curve, rest: Curve, low: float, high: float) -> Curve:
    """Return s -> the least step(u) + rest(s - u), from `low` to `high`, which it must span."""
    if step.convex and rest.convex:
        return merge_slopes(step, rest, low, high, rest.start + sum(rest.widths))
    if high - low < _SLIVER:
        return Curve(low, array("d"), array("d"), True)
    return _lower_envelope(*_touching_segments(step, rest), low, high)


def merge_slopes(
    step: Curve, rest: Curve, low: float, high: float, rest_end: float | None = None
) -> Curve:
    """Convolve convex curves: sort their segments by slope, then trim both ends.

    `rest` ends at `high` unless another end is given.
    """
    if len(step.slopes) > _FEW_SEGMENTS and high - low > 2 * _SLIVER:
        return _merge_many(step, rest, low, high)
    widths, slopes, at, end = rest.widths[:], rest.slopes[:], 0, step.start
    for width, slope in zip(step.widths, step.slopes):  # noqa: B905  The check costs a tenth.
        at = bisect_left(slopes, slope, at)
        end += width
        if at < len(slopes) and slopes[at] == slope:
            widths[at] += width
        else:
            widths.insert(at, width)
            slopes.insert(at, slope)
    extra = low - step.start - rest.start
    while widths and widths[0] <= extra + _SLIVER:
        extra -= widths[0]
        del widths[0], slopes[0]
    if widths:
        widths[0] -= extra
    extra = end if rest_end is None else end + rest_end - high
    while widths and widths[-1] <= extra + _SLIVER:
        extra -= widths[-1]
        del widths[-1], slopes[-1]
    if widths:
        widths[-1] -= extra
    return Curve(low, widths, slopes, True)


def _merge_many(step: Curve, rest: Curve, low: float, high: float) -> Curve:
    """Do the same for a sampled arc, whose many segments make numpy the faster."""
    slopes = np.frombuffer(step.slopes + rest.slopes)
    order = slopes.argsort(kind="stable")
    ends = np.frombuffer(step.widths + rest.widths)[order].cumsum() + (step.start + rest.start)
    first, last = ends[:-1].searchsorted((low + _SLIVER, high - _SLIVER)).tolist()
    edges = np.concatenate([[low], ends[first:last], [high]])
    return Curve.from_segments(low, edges[1:] - edges[:-1], slopes[order[first : last + 1]])


def _touching_segments(step: Curve, rest: Curve) -> tuple[Floats, Floats, Floats]:
    """Return both ends, the starting height and the slope of all segments that may be lowest.

    At a minimum, one curve rests on a corner whose two slopes bracket the other curve's slope.
    """
    (step_x, step_y), (rest_x, rest_y) = step.points(), rest.points()
    step_slopes = np.frombuffer(_FALL + step.slopes + _RISE)
    rest_slopes = np.frombuffer(_FALL + rest.slopes + _RISE)
    flatter = step_slopes[:, None] <= rest_slopes
    corner, along_rest = (flatter[:-1, 1:-1] > flatter[1:, 1:-1]).nonzero()
    along_step, rest_corner = (flatter[1:-1, 1:] > flatter[1:-1, :-1]).nonzero()
    i = np.concatenate([corner, along_step, corner, along_step + 1])
    j = np.concatenate([along_rest, rest_corner, along_rest + 1, rest_corner])
    count = len(i) // 2
    return (
        (step_x[i] + rest_x[j]).reshape(2, count),
        step_y[i[:count]] + rest_y[j[:count]],
        np.concatenate([rest_slopes[1:][along_rest], step_slopes[1:][along_step]]),
    )


def _lower_envelope(
    ends: Floats, heights: Floats, slopes: Floats, low: float, high: float
) -> Curve:
    """Return the lowest of some segments. Between two of their ends, it is concave."""
    spans = np.minimum(np.maximum(ends, low), high)
    grid = spans.flatten()
    noise = 1e-14 * float(np.abs(heights).max()) + 1e-13
    for _ in range(_MOST_PASSES):
        grid.sort()
        grid = np.concatenate([grid[:1], grid[1:][grid[1:] - grid[:-1] > _SLIVER]])
        widths = grid[1:] - grid[:-1]
        # One row for each segment in each cell of the grid that it crosses.
        first, stop = grid[1:].searchsorted(spans, side="right")
        counts = stop - first
        segment = np.arange(len(counts)).repeat(counts)
        cell = np.arange(len(segment)) + (stop - counts.cumsum())[segment]
        slope = slopes[segment]
        at_left = heights[segment] + slope * (grid[cell] - ends[0][segment])
        left, left_slope = _lowest(cell, at_left, slope, len(widths))
        right, right_slope = _lowest(cell, at_left + slope * widths[cell], slope, len(widths))

        bend, lead = left_slope - right_slope, right - right_slope * widths - left
        leads = lead > noise
        crosses = leads & (lead < bend * widths - noise)
        crossing = np.divide(lead, bend, out=widths * leads, where=crosses)
        # A third segment may pass under the crossing of the two that are lowest at the ends.
        under = at_left + slope * crossing[cell] < (left + left_slope * crossing - 4 * noise)[cell]
        missed = cell[under]
        if len(missed):
            missed = missed[np.minimum(crossing, widths - crossing)[missed] > 2 * _SLIVER]
        if not len(missed):
            break
        grid = np.concatenate([grid, grid[missed] + crossing[missed]])
    halves = np.empty((2, 2 * len(widths)))
    halves[0, ::2], halves[0, 1::2] = crossing, widths - crossing
    halves[1, ::2], halves[1, 1::2] = left_slope, right_slope
    return Curve.from_segments(low, halves[0], halves[1])


def _lowest(cell: Ints, height: Floats, slope: Floats, cells: int) -> tuple[Floats, Floats]:
    """Return each cell's least height, and the slope of a segment that has it."""
    least, its_slope = np.full(cells, np.inf), np.empty(cells)
    np.minimum.at(least, cell, height)
    lowest = height == least[cell]
    its_slope[cell[lowest]] = slope[lowest]
    return least, its_slope


def simplify(curve: Curve, tolerance: float) -> Curve:
    """Drop up to half the corners: those that stand less than `tolerance` off a straight line."""
    widths, slopes = np.array(curve.widths), np.array(curve.slopes)
    pairs = widths[1:] + widths[:-1]
    offset = np.abs(slopes[1:] - slopes[:-1]) * widths[1:] * widths[:-1] / pairs
    # Never two neighbours at once, as their errors would compound.
    around = np.concatenate([[np.inf], offset, [np.inf]])
    drop = ((offset < tolerance) & (offset <= around[:-2]) & (offset < around[2:])).nonzero()[0]
    slopes[drop] += (slopes[drop + 1] - slopes[drop]) * widths[drop + 1] / pairs[drop]
    widths[drop], widths[drop + 1] = pairs[drop], 0.0
    return Curve.from_segments(curve.start, widths, slopes)
