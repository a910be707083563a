"""Any calibration, restated as the spline, series or table that a file format holds."""

import numpy as np
from numpy.polynomial import chebyshev

from ...conversion import spread, turning_point
from ...curves import ChebyshevRange, CurvatureSpline, Scale, Span, scaled, unscaled
from ...errors import FitError
from ...points import Array
from .breakpoints import Digits
from .target import Target

_MOST_ORDER = 12


def as_spline(target: Target, count: int) -> CurvatureSpline:
    """A monotonic spline of up to `count` six-digit rows, refined where it errs most."""
    from scipy.interpolate import CubicSpline

    digits = Digits()
    first, last = digits.inward(target.reading.min(), target.reading.max())
    x = np.unique(digits.round(target.reading.clip(first, last)))
    if len(x) < 2:
        raise FitError("the range is too narrow for six digits")
    T = target.temperature_at(x)
    levels = digits.round(T).clip(*digits.inward(target.T_K[0], target.T_K[-1]))
    knots = np.unique(np.linspace(0, len(x) - 1, min(count, 8)).round().astype(int))
    best: tuple[float, CurvatureSpline] | None = None
    while True:
        spline = CubicSpline(x[knots], levels[knots])
        fitted = spline(x)
        error = np.abs(fitted / T - 1)
        if (np.diff(fitted) * (T[-1] - T[0]) > 0).all() and (
            not best or error.max() < best[0] * 1.1
        ):
            best = error.max(), CurvatureSpline(x[knots], levels[knots], spline(x[knots], 2))
        # A step in the calibration would draw every new row, so short intervals stay whole.
        worst = np.maximum.reduceat(error, knots[:-1]) * (np.diff(knots) >= 4)
        split = np.argsort(-worst)[: min(count - len(knots), len(knots) // 5 + 1)]
        split = split[worst[split] > 0]
        if not len(split):
            break
        knots = np.union1d(knots, (knots[split] + knots[split + 1]) // 2)
    if best is None:
        raise FitError(f"no spline of {count} rows is monotonic: allow more, or write a .340")
    return best[1]


def as_chebyshev(
    target: Target, good_enough: float = 1e-5, most_ranges: int = 8
) -> list[ChebyshevRange]:
    """Monotonic ranges that meet, from cold to warm: the worst is split until all are good."""
    falling = target.reading[-1] < target.reading[0]
    scale: Scale = "log10" if falling and target.calibration.quantity == "R_ohm" else "linear"
    Z = scaled(target.reading, scale)

    def series(i: int, j: int) -> tuple[float, ChebyshevRange]:
        ZL, ZU = sorted((Z[i], Z[j]))
        margin = 1e-9 * (ZU - ZL)  # so that arccos has an argument at the limits themselves
        nodes = np.cos(np.linspace(0, np.pi, 121))
        T = target.temperature_at(unscaled((ZL + ZU + nodes * (ZU - ZL)) / 2, scale))
        weights = 1 / T
        weights[[0, -1]] *= 1e5
        k = nodes * (ZU - ZL) / (ZU - ZL + 2 * margin)
        limits = float(target.reading[i]), float(target.reading[j])
        options = []
        for order in (1, 4, 8, _MOST_ORDER):
            a = chebyshev.chebfit(k, T, order, w=weights)
            piece = ChebyshevRange(a.tolist(), ZL - margin, ZU + margin, limits, scale)
            if order == 1 or turning_point(piece) is None:
                options.append((float(np.abs(chebyshev.chebval(k, a) / T - 1).max()), piece))
        return min(options, key=lambda option: max(option[0], good_enough))

    ranges = {(0, len(Z) - 1): series(0, len(Z) - 1)}
    while len(ranges) < most_ranges:
        i, j = max(ranges, key=lambda ends: ranges[ends][0] * (ends[1] - ends[0] >= 40))
        if ranges[i, j][0] <= good_enough or j - i < 40:
            break
        cuts = [cut for cut in np.linspace(i, j, 7)[1:-1].astype(int) if Z[i] != Z[cut] != Z[j]]
        halves = [{(i, cut): series(i, cut), (cut, j): series(cut, j)} for cut in cuts]
        del ranges[i, j]
        ranges |= min(halves, key=lambda two: sum(error**0.25 for error, _ in two.values()))
    return [piece for _, (_, piece) in sorted(ranges.items())]


def table_temperatures(range_K: Span, count: int | None = None) -> Array:
    """The range's ends and round temperatures between them, or `count` spread evenly in ln T."""
    low, high = Digits().inward(*range_K)
    if count:
        return np.unique(Digits().round(spread((low, high), count)))
    decade = np.r_[np.arange(10, 40, 1.0), np.arange(40, 100, 2.5)]
    round_K = np.r_[np.outer(10.0 ** np.arange(-5, 1), decade).ravel(), np.arange(100, 2000, 5.0)]
    if ((round_K > low) & (round_K < high)).sum() < 12:
        step = 10 ** np.floor(np.log10((high - low) / 12))
        step *= next(m for m in (5, 2, 1) if (high - low) / (m * step) >= 12 - 1e-9)
        round_K = np.arange(np.ceil(low / step), high / step) * step
    round_K = np.unique(Digits().round(round_K))
    near = 0.05 * np.gradient(round_K) if len(round_K) > 1 else 0.0
    T_K = np.r_[low, round_K[(round_K > low + near) & (round_K < high - near)], high]
    return np.array([float(f"{T:.6g}") for T in T_K])
