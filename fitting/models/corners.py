"""Where a sharp bend ends and a far smoother stretch begins, as above a diode's knee.

A spline carries the bend's curvature on into the next wide step, and overshoots there.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial

from ..curves import SmoothCurve
from ..points import Array, Indices
from .merge_repeats import Condensed, roughness

#: Roughness that falls by this factor from one point to the next marks a corner.
_DROP, _LAST_DROP = 30.0, 5.0
#: dV/dT falls by this factor or more across a knee that the points do not resolve.
_KNEE = 4.0
#: Just below its knee, a silicon diode's dV/dT changes by about this share, unseen between points.
_STEEPENING = 0.2
#: Points that predict each other have resolved the knee: it hides at most this many such errors.
_MOST_UNFORESEEN = 3.0
_ABOVE_NOISE = 8.0
_FEWEST_POINTS = 12


@dataclass(frozen=True)
class Corner:
    #: Of the first point of the smooth stretch.
    index: int
    #: 1 if the smooth stretch is on the warm side, else -1.
    way: int


def find_corner(data: Condensed) -> Corner | None:
    if len(data.y) < _FEWEST_POINTS:
        return None
    rough = np.hypot(roughness(data.ln_T, data.y), np.sqrt(data.stated[2:-2]))
    rough = np.maximum(rough, 1e-6 * data.slope[2:-2])
    calm = np.maximum(rough[1:], rough[:-1])
    # The five points that reach one across each point, against those on its warm or its cold side.
    warm, cold = np.r_[rough[3:-2] / calm[4:], 0], np.r_[0, rough[2:-3] / calm[:-4]]
    # A smooth curve would look rougher where the steps are wider, so there less of a drop will do.
    widening = np.diff(data.ln_T)[1:] / np.diff(data.ln_T)[:-1]
    eased = (
        warm * _easing(np.maximum(widening[3:-3], widening[2:-4])),
        cold * _easing(1 / np.minimum(widening[3:-3], widening[4:-2])),
    )
    best = int(np.argmax(np.maximum(*eased)))
    if max(eased[0][best], eased[1][best]) < _DROP:
        return None
    way, drops = (1, warm) if eased[0][best] > eased[1][best] else (-1, cold)
    # The last trace of the bend may reach one point further.
    if 0 <= best + way < len(drops) and drops[best + way] > _LAST_DROP:
        best += way
    # Noise in T, too, is rough on the steep side only; but it is no larger there than elsewhere.
    in_T = rough / data.slope[2:-2]
    if in_T[best + 1 : best + 4].max() < _ABOVE_NOISE * np.median(in_T):
        return None
    return Corner(best + 4, way)


def _easing(widening: Array) -> Array:
    """Nearly nothing for a step that merely doubles, as on most grids."""
    return np.asarray(np.clip((widening / 1.7) ** 2, 1, 10))


def without_overshoot(
    corner: Corner, ln_T: Array, at_nodes: Indices, mean: Array, sd: Array
) -> tuple[Array, Array]:
    """Lets what is left of the bend die away over the step before the corner.

    The excess over the smooth stretch, continued backwards, falls there as a power of the distance
    to the corner. A cubic does as well if that power is under three, and is then left alone.
    """
    i, way = corner.index, corner.way
    calm, first = at_nodes[i + way * np.arange(5)], at_nodes[i - way]
    step = np.arange(first, calm[0], way)
    cubic, parabola = (Polynomial.fit(ln_T[calm], mean[calm], degree) for degree in (3, 2))
    excess = mean - cubic(ln_T)
    before = at_nodes[i - 2 * way]
    left = (ln_T - ln_T[calm[0]]) / (ln_T[first] - ln_T[calm[0]])
    ratio = excess[before] / (excess[first] or np.inf)
    if not ratio > left[before] ** 3:
        return mean, sd
    power = np.log(ratio) / np.log(left[before])
    mean, sd, fading = mean.copy(), sd.copy(), left[step]
    mean[step] = cubic(ln_T[step]) + excess[first] * fading**power + excess[calm[0]] * (1 - fading)
    # The excess may end almost at once, or last for much of the step.
    lasting = excess[first] * (fading**2 - fading ** (10 * power))
    doubt = np.hypot(lasting, (cubic - parabola)(ln_T[step]) * fading) / 2
    sd[step] = np.hypot(doubt, sd[calm[0]] + sd[first])
    return mean, sd


def tail_doubt(corner: Corner, ln_T: Array, at_nodes: Indices, mean: Array) -> Array:
    """The standard uncertainty over the step after the corner, where the bend may not be over.

    What the smooth stretch does not explain of the corner's own point may end almost at once.
    """
    i, way = corner.index, corner.way
    first, *calm = at_nodes[i + way * np.arange(5)]
    excess = mean[first] - Polynomial.fit(ln_T[calm], mean[calm], 3)(ln_T[first])
    step, doubt = np.arange(first, calm[0], way), np.zeros(len(ln_T))
    fading = (ln_T[step] - ln_T[calm[0]]) / (ln_T[first] - ln_T[calm[0]])
    doubt[step] = abs(excess) * (fading**2 - fading**30) / 3
    return doubt


def knee_doubt(
    corner: Corner | None, ln_T: Array, at_nodes: Indices, mean: Array, missed: Array
) -> Array:
    """The standard uncertainty of a diode's voltage over each step that may hide its knee.

    A smoother rounds the knee over the whole step, but it can be as sharp as the corner in which
    the lines through the points on both sides meet. `missed` is each point less its prediction.
    """
    T, doubt = np.exp(ln_T), np.zeros(len(ln_T))
    T_nodes, y = T[at_nodes], mean[at_nodes]
    slopes = np.diff(y) / np.diff(T_nodes)
    steep = slopes * np.sign(y[-1] - y[0])
    between = (steep[:-2] > steep[1:-1]) & (steep[1:-1] > _KNEE**-0.3 * steep[2:])
    if corner and corner.way > 0:  # The points have shown that the curve is smooth from there on.
        between[corner.index - 1 :] = False
    for i in 1 + np.flatnonzero(between & (steep[:-2] > _KNEE * steep[2:])):
        step = slice(at_nodes[i], at_nodes[i + 1])
        cold = y[i] + slopes[i - 1] * (T[step] - T_nodes[i])
        warm = y[i + 1] + slopes[i + 1] * (T[step] - T_nodes[i + 1])
        sharpest = np.maximum(cold, warm) if y[-1] < y[0] else np.minimum(cold, warm)
        # The lines need not meet within the step, so let the doubt fade towards its ends.
        edge = np.minimum(T[step] - T_nodes[i], T_nodes[i + 1] - T[step]) / np.diff(T_nodes)[i]
        rounded = np.abs(mean[step] - sharpest) / 2 * np.minimum(20 * edge, 1)
        doubt[step] = np.maximum(doubt[step], rounded)
        for k in (i - 1, i):
            step = slice(at_nodes[k], at_nodes[k + 1])
            arch = (T[step] - T_nodes[k]) * (T_nodes[k + 1] - T[step]) / np.diff(T_nodes)[k]
            doubt[step] = np.maximum(doubt[step], _STEEPENING * steep[i - 1] * arch)
    near = sliding_window_view(np.pad(np.abs(missed), 1), 3).max(axis=1)
    return np.asarray(np.minimum(doubt, _MOST_UNFORESEEN * np.interp(ln_T, ln_T[at_nodes], near)))


def kinked(curve: SmoothCurve, corners_K: Array) -> SmoothCurve:
    """Takes the slopes around each corner from one side only: a spline would ring across it."""
    if not len(corners_K):
        return curve
    slopes, x = curve.slopes.copy(), np.log(curve.T_K)
    for i in np.searchsorted(curve.T_K, corners_K):
        sides = slice(max(i - 10, 0), i + 1), slice(i, i + 11)
        cold, warm = (_gentle_slopes(x[side], curve.values[side]) for side in sides)
        slopes[sides[0]][1:-1], slopes[sides[1]][1:-1] = cold[1:-1], warm[1:-1]
        slopes[i] = min(cold[-1], warm[0], key=abs)
    return replace(curve, slopes=slopes)


def _gentle_slopes(x: Array, y: Array) -> Array:
    """The harmonic mean of the secants on both sides, which keeps cubic pieces monotonic."""
    runs = np.pad(np.diff(x) / np.diff(y), 1, "edge")
    return np.asarray(2 / (runs[1:] + runs[:-1]))
