"""Shapes that no working thermometer has: flat treads, and jumps.

x is ln T, in ascending order, and y is ln R or V, turned so that it rises.
"""

from dataclasses import dataclass

import numpy as np

from ..points import Array, Indices, Mask

#: A tread is this many times flatter than the curve on both its sides. A diode comes to 2.
_FLATTER = 4.0
#: The same at an end, where there is one side only. Past its knee a GaAlAs diode comes to 100.
_FLATTER_AT_END = 300.0
#: How far apart in ln T the two sides of a tread may be. A diode's valley is much wider.
_WIDEST_TREAD = 0.7
#: Points on each side of a possible jump.
_SIDE = 4
#: A jump is this many times the scatter of those points about one parabola with a step in it.
_JUMP_CONTRAST = 25.0
#: Across a wider gap in ln T, a bend can look like a jump.
_WIDEST_JUMP = 0.35


@dataclass(frozen=True)
class Jump:
    low: float
    high: float
    #: In y, and as the change of ln T that would give it.
    rise: float
    size: float


def stretches(chosen: Mask) -> list[tuple[int, int]]:
    """The first and the last index of each run of chosen entries."""
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False]))
    return [(int(a), int(b) - 1) for a, b in zip(edges[::2], edges[1::2], strict=True)]


def treads(x: Array, y: Array) -> list[tuple[float, float]]:
    """Where a curve, sampled evenly, is far flatter than on both sides."""
    slope = np.maximum(np.diff(y), 1e-12 * np.ptp(y))
    # A single steep cell, such as the step at a model's knot, is no side of a tread.
    sustained = np.minimum(slope, np.minimum(np.r_[slope[1:], 0], np.r_[0, slope[:-1]]))
    width = int(np.clip(_WIDEST_TREAD / (x[1] - x[0]), 3, len(x)))
    walls = [side.max() * _FLATTER / _FLATTER_AT_END for side in (slope[:width], slope[-width:])]
    padded = np.r_[[walls[0]] * (width - 1), sustained, [walls[1]] * (width - 1)]
    # The level to which water would fill each dip that is narrower than `width`.
    level = -_running_max(-_running_max(padded, width), width)
    return [(x[a], x[b + 1]) for a, b in stretches(_FLATTER * slope < level)]


def _running_max(values: Array, width: int) -> Array:
    reach = 1
    while reach < width:
        step = min(reach, width - reach)
        values, reach = np.maximum(values[step:], values[:-step]), reach + step
    return values


def jumps(x: Array, y: Array) -> list[Jump]:
    """Steps between points whose neighbours on both sides follow one smooth curve."""
    found: list[Jump] = []
    for skipped in (0, 1):  # In a log, one group holds rows from both sides of the jump.
        offsets = np.r_[np.arange(_SIDE), np.arange(_SIDE) + _SIDE + skipped]
        if len(x) > offsets[-1]:
            windows = np.arange(len(x) - offsets[-1])[:, None] + offsets
            new = _jumps_within(x, y, windows)
            found += [j for j in new if all(j.low >= k.high or j.high <= k.low for k in found)]
    return found


def _jumps_within(x: Array, y: Array, windows: Indices) -> list[Jump]:
    low, high = x[windows[:, _SIDE - 1]], x[windows[:, _SIDE]]
    spans = np.ptp(x[windows], axis=1)
    t = (x[windows] - (low + high)[:, None] / 2) / spans[:, None]
    design = np.stack([t**0, t, t**2, t > 0], axis=2)
    inverse = np.linalg.solve(design.mT @ design + 1e-14 * np.eye(4), design.mT)
    terms = inverse @ y[windows][..., None]
    scatter = np.sqrt(((y[windows] - (design @ terms)[..., 0]) ** 2).sum(axis=1) / (2 * _SIDE - 4))
    slope, rise = terms[:, 1, 0] / spans, terms[:, 3, 0]
    clear = np.abs(rise) > _JUMP_CONTRAST * scatter * np.linalg.norm(inverse[:, 3], axis=1)
    clear &= (high - low < _WIDEST_JUMP) & (slope > 0)
    return [Jump(low[i], high[i], rise[i], rise[i] / slope[i]) for i in np.flatnonzero(clear)]
