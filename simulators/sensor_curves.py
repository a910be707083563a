"""Smooth, monotonic curves through measured points, quick to evaluate one value at a time."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence

Curve = Callable[[float], float]

_SAME_LN_T = 2e-3
_CLEAN_SCATTER = 2e-6


def through(T_K: Sequence[float], readings: Sequence[float]) -> Curve:
    """A cubic spline of ln(reading) against ln T, continued as a power law beyond the ends.

    Slopes are limited so that monotonic points give a monotonic curve (Hyman's filter).
    """
    from scipy.interpolate import CubicSpline

    x, y = [math.log(T) for T in T_K], [math.log(r) for r in readings]
    chords = [(y[i + 1] - y[i]) / (x[i + 1] - x[i]) for i in range(len(x) - 1)]
    slopes = []
    for i, slope in enumerate(CubicSpline(x, y)(x, 1).tolist()):
        least = min(chords[max(i - 1, 0) : i + 1], key=abs)
        slopes.append(least * min(max(slope / least, 0.05), 2.9))
    pieces = [(x[0], y[0], slopes[0], 0.0, 0.0)]
    for i, chord in enumerate(chords):
        width, left, right = x[i + 1] - x[i], slopes[i], slopes[i + 1]
        square = (3 * chord - 2 * left - right) / width
        pieces.append((x[i], y[i], left, square, (left + right - 2 * chord) / width**2))
    pieces.append((x[-1], y[-1], slopes[-1], 0.0, 0.0))

    def curve(T: float) -> float:
        ln_T = math.log(T)
        start, a, b, c, d = pieces[bisect_right(x, ln_T)]
        u = ln_T - start
        return math.exp(min(max(a + u * (b + u * (c + u * d)), -60.0), 60.0))

    return curve


def smoothed(T_K: Sequence[float], readings: Sequence[float], scatter: float = 0.0) -> Curve:
    """A monotonic curve that stays within `scatter` (RMS of ΔT/T) of the points.

    With no scatter given, a monotonic table is trusted to 2 ppm, and any other is smoothed by
    as much as it departs from being monotonic.
    """
    import numpy as np
    from scipy.interpolate import make_smoothing_spline
    from scipy.optimize import isotonic_regression

    if len(T_K) != len(readings) or not all(0 < v < math.inf for v in (*T_K, *readings)):
        raise ValueError("a table needs one positive reading for each positive temperature")
    order = np.argsort(T_K)
    x, y = np.log(T_K)[order], np.log(readings)[order]
    if len(x) < 2 or x[-1] - x[0] <= _SAME_LN_T or y[0] == y[-1]:
        raise ValueError("a table needs at least two different temperatures and readings")
    rising = bool(np.cov(x, y)[0, 1] > 0)

    def pooled(x: Sequence[float], y: Sequence[float]) -> tuple[list[float], list[float]]:
        """Average each run of points that repeats a temperature or goes the wrong way."""
        starts = [0]
        for i in range(1, len(x)):
            if x[i] - x[starts[-1]] > _SAME_LN_T:
                starts.append(i)
        for _ in range(2):
            counts = np.diff([*starts, len(x)])
            x = (np.add.reduceat(x, starts) / counts).tolist()
            y = (np.add.reduceat(y, starts) / counts).tolist()
            starts = isotonic_regression(y, increasing=rising).blocks[:-1].tolist()
        if len(x) < 2:
            raise ValueError("the table's readings neither rise nor fall with temperature")
        return list(x), list(y)

    knots, values = pooled(x.tolist(), y.tolist())
    if len(knots) >= 5:
        slopes = np.abs(np.gradient(values, knots))
        if not scatter:
            backwards = np.diff(y) * (1 if rising else -1) < 0
            jumps = np.diff(y) / np.interp(x[1:], knots, slopes)
            noisy = backwards.mean() > 0.05
            scatter = float(np.sqrt(np.mean(jumps[backwards] ** 2))) if noisy else _CLEAN_SCATTER
        weights = (np.median(slopes) / slopes) ** 2
        for stiffness in np.logspace(-1, -12, 45):
            trial = make_smoothing_spline(knots, values, weights, float(stiffness))(knots)
            if np.sqrt(np.mean(((trial - values) / slopes) ** 2)) <= scatter:
                knots, values = pooled(knots, trial.tolist())
                break
    return through(np.exp(knots).tolist(), np.exp(values).tolist())


def solve(function: Callable[[float], float], low: float, high: float) -> float:
    """The root of a monotonic function between two positive bounds, or the nearer bound."""
    a, b = math.log(low), math.log(high)
    at_a, at_b = function(low), function(high)
    if at_a * at_b >= 0:
        return low if abs(at_a) <= abs(at_b) else high
    for _ in range(40):
        middle = (a + b) / 2
        if function(math.exp(middle)) * at_a > 0:
            a = middle
        else:
            b = middle
    return math.exp((a + b) / 2)
