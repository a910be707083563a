"""Chebyshev series of T in Lake Shore's convention, with ranges and orders given or chosen.

As the vendor does, each range is fitted a little past its limits, so that its ends behave.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebval

from ..conversion import Mapping
from ..curves import ChebyshevRange, Scale, scale_of, scaled, unscaled
from ..errors import FitError, require_points
from ..formulas import series_design
from ..points import Array, Points
from .common import (
    Fitted,
    Piece,
    Settings,
    Solution,
    T_span,
    band_of,
    count_temperatures,
    join,
    make_link,
    solve,
    split,
    stated_variance,
)
from .merge_repeats import condense
from .sensitivity import point_slopes

OVERLAP = 2
HIGHEST_ORDER = 15
MOST_RANGES = 4
RANGE_PENALTY = 10.0
POOR_ERROR = 3e-4  # of T
FORMULA = "T = sum of a[i]*cos(i*arccos(k)), k = ((Z - ZL) - (ZU - Z))/(ZU - ZL), Z = "


@dataclass(frozen=True)
class _Range:
    curve: ChebyshevRange
    solution: Solution


def fit_chebyshev(points: Points, settings: Settings, start: Settings) -> Fitted:
    scale: Scale = "log10" if points.quantity == "R_ohm" else "linear"
    given, orders = settings["ranges_K"], settings["orders"]
    if given is None and orders is None:
        given = _choose_ranges(points, scale)
    orders = orders or [None] * len(given)
    parts, notes = split(points, given, [(order or 2) + 2 for order in orders], "chebyshev")
    spans = [list(T_span(part)) for _, part in parts]
    fitted_spans = [span.copy() for span in spans]
    marks = _marks(points)
    for i, (a, b) in enumerate(pairwise(spans)):
        if a[1] == b[0]:
            below, above = marks[marks < a[1]], marks[marks > a[1]]
            fitted_spans[i][1] = above[:OVERLAP].max(initial=a[1])
            fitted_spans[i + 1][0] = below[-OVERLAP:].min(initial=a[1])
    ranges = [
        _fit_range(points.within(*span), scale, orders[i])
        for span, (i, _) in zip(fitted_spans, parts, strict=True)
    ]

    # Limits as [cold, warm] readings. Neighbours hand over where they agree.
    falling = points.reading[-1] < points.reading[0]
    limits = [sorted(r.curve.span, reverse=bool(falling)) for r in ranges]
    for i, (cold, warm) in enumerate(pairwise(ranges)):
        if spans[i][1] >= spans[i + 1][0]:
            joint = _joint(cold.curve, warm.curve, (spans[i][1] + spans[i + 1][0]) / 2)
            limits[i][1] = limits[i + 1][0] = joint
            spans[i][1] = spans[i + 1][0] = float(cold.curve(np.array([joint]))[0])
    if any(low >= high for low, high in spans):
        raise FitError("the Chebyshev ranges overlap too far: give ranges that only touch")
    pieces = [
        _piece(r, ends, span, points) for r, ends, span in zip(ranges, limits, spans, strict=True)
    ]
    return join(pieces, FORMULA + ("log10(R)" if scale == "log10" else "V"), notes)


def _marks(points: Points) -> Array:
    """Temperatures of points, no more than a range search can use."""
    T = np.unique(points.T_K)
    return T if len(T) <= 200 else T[np.linspace(0, len(T) - 1, 200).round().astype(int)]


def _best_order(Z: Array, T: Array, inner: slice = slice(1, -1)) -> tuple[int, float]:
    """The monotonic order that best predicts each point from the others, and its mean square."""
    top = min(HIGHEST_ORDER, count_temperatures(Z) - 3, count_temperatures(T) * 2 // 3)
    if top < 1:
        return 1, np.inf
    q, r = np.linalg.qr(series_design(Z, (Z.min(), Z.max()), top))
    shares = q.T @ T
    left_out = (T[:, None] - np.cumsum(q * shares, axis=1)) / (1 - np.cumsum(q**2, axis=1))
    scores = np.mean((left_out / T[:, None])[inner] ** 2, axis=0) + 1e-18
    for order in 1 + np.argsort(scores[1:]):
        coefficients = np.linalg.solve(r[: order + 1, : order + 1], shares[: order + 1])
        steps = np.diff(chebval(np.linspace(-1, 1, 300), coefficients))
        if (steps > 0).all() or (steps < 0).all():
            return int(order), float(scores[order])
    return 1, np.inf


def _choose_ranges(points: Points, scale: Scale) -> list[list[float]]:
    """The division with the least leave-one-out error: on a coarse grid, then refined."""
    T, reading = points.T_K, points.reading
    if len(T) > 200 or count_temperatures(T) < len(T):
        data = condense(points)
        T, reading = np.exp(data.ln_T), unscaled(data.y, scale_of(points.quantity))
    Z, last = scaled(reading, scale), len(T) - 1
    joints = sorted({round(k * last / 14) for k in range(15)})

    @cache
    def cost(first: int, end: int) -> float:
        low, high = max(first - OVERLAP, 0), min(end + OVERLAP, last)
        inner = slice(max(first - low, 1), min(end, last - 1) - low + 1)
        order, score = _best_order(Z[low : high + 1], T[low : high + 1], inner)
        # Likelihood alone would give up a knee to refine ranges that are already exact.
        loss = np.log(score) + np.sqrt(score) / POOR_ERROR
        return float((end - first) * loss + order + RANGE_PENALTY)

    @cache
    def best(first: int, ranges: int) -> tuple[float, tuple[int, ...]]:
        options: list[tuple[float, tuple[int, ...]]] = [(cost(first, last), ())]
        for end in joints if ranges > 1 else ():
            if first + 6 <= end <= last - 6:
                rest, cuts = best(end, ranges - 1)
                options.append((cost(first, end) + rest, (end, *cuts)))
        return min(options)

    cuts, reach = [0, *best(0, MOST_RANGES)[1], last], -(-last // 14)
    for i in range(1, len(cuts) - 1):
        low, high = cuts[i - 1], cuts[i + 1]
        near = range(max(cuts[i] - reach, low + 6), min(cuts[i] + reach, high - 6) + 1)
        cuts[i] = min((cost(low, cut) + cost(cut, high), cut) for cut in near)[1]
    edges = [points.T_K[0], *T[cuts[1:-1]], points.T_K[-1]]
    return [[float(low), float(high)] for low, high in pairwise(edges)]


def _fit_range(points: Points, scale: Scale, order: int | None) -> _Range:
    Z = scaled(points.reading, scale)
    order = order or _best_order(Z, points.T_K)[0]
    require_points(order + 1, count_temperatures(Z), f"a Chebyshev series of order {order}")
    ZL, ZU = float(Z.min()), float(Z.max())
    stated = None
    if points.u_T_K is not None or points.u_reading is not None:
        stated = stated_variance(points, np.ones(len(Z)), 1 / point_slopes(points))
    solution = solve(series_design(Z, (ZL, ZU), order), points.T_K, stated)
    limits = float(points.reading.min()), float(points.reading.max())
    return _Range(ChebyshevRange(solution.coefficients.tolist(), ZL, ZU, limits, scale), solution)


def _joint(cold: ChebyshevRange, warm: ChebyshevRange, near_K: float) -> float:
    """The reading where two ranges cross nearest to a temperature, or else come closest."""
    from scipy.optimize import brentq

    grid = np.linspace(max(cold.span[0], warm.span[0]), min(cold.span[1], warm.span[1]), 101)
    difference = cold(grid) - warm(grid)
    crossings = np.flatnonzero(difference[1:] * difference[:-1] < 0)
    if not len(crossings):
        return float(grid[np.argmin(np.abs(difference))])
    i = crossings[np.argmin(np.abs(cold(grid[crossings]) - near_K))]
    return float(
        brentq(lambda x: float(cold(np.array(x)) - warm(np.array(x))), grid[i], grid[i + 1])
    )


def _piece(fitted: _Range, limits: list[float], span_K: list[float], points: Points) -> Piece:
    curve = replace(fitted.curve, limits=(min(limits), max(limits)))
    order, span = len(curve.coefficients) - 1, (span_K[0], span_K[1])
    mapping = Mapping(curve, scale_of(points.quantity))

    def design(T: Array) -> Array:
        Z = scaled(mapping.reading(T), curve.scale)
        return series_design(Z, (curve.ZL, curve.ZU), order)

    parameters = {
        "type": "LOG" if curve.scale == "log10" else "LIN",
        "order": order,
        "ZL": curve.ZL,
        "ZU": curve.ZU,
        "limits": curve.limits,
        "a": curve.coefficients,
        "u_a": fitted.solution.errors,
    }
    if not len(mine := points.within(*span)):
        raise FitError(f"the Chebyshev range {span[0]:.5g}-{span[1]:.5g} K holds no points")
    link = replace(
        make_link("chebyshev", curve, mine, parameters), T_min_K=span[0], T_max_K=span[1]
    )
    return Piece(curve, link, order + 1, band_of(fitted.solution, span, design, np.ones_like))
