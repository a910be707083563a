"""A sensor's lag behind its reference, from a cooling and a warming branch.

A sensor on a thermal link is at T_reference − τ·dT/dt, where the rate is its own. With x for its
reading that is T_reference = g(x) + τ(T)·g′(x)·dx/dt. The curve g is the same on both branches
and the rate is not, so least squares can tell the two terms apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from ..fitting.points import Array, Indices

_FEWEST_IN_BRANCH = 10
_LEAST_OVERLAP = 1.1
_MOST_FITTED = 3000
_MOST_CURVE_KNOTS = 60
_LAG_KNOTS = 12
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Lag:
    """Against `T_K`, over the range that both branches cover."""

    lag_s: Array
    T_K: Array
    before_K: Array
    """The hysteresis: the reference when warming less that when cooling, at one reading."""
    after_K: Array
    """What the correction leaves of it."""


def _advancing(values: Array) -> Indices:
    """Where the values reach a new height. Time spent at rest belongs to no branch."""
    return np.flatnonzero(values > np.r_[-np.inf, np.maximum.accumulate(values)[:-1]])


def _branches(T_K: Array) -> tuple[Indices, Indices, float, float] | None:
    """The cooling and the warming points, and the temperatures between which there are both."""
    found = []
    for sign in (1, -1):
        turn = int(np.argmin(sign * T_K))
        start = int(np.argmax(sign * T_K[: turn + 1]))
        first = start + _advancing(-sign * T_K[start : turn + 1])
        second = turn + _advancing(sign * T_K[turn:])
        low = float(max(T_K[first].min(), T_K[second].min()))
        high = float(min(T_K[first].max(), T_K[second].max()))
        shared = min(int(((T_K[b] >= low) & (T_K[b] <= high)).sum()) for b in (first, second))
        if shared >= _FEWEST_IN_BRANCH and high > _LEAST_OVERLAP * low:
            found.append((first, second, low, high) if sign == 1 else (second, first, low, high))
    return max(found, key=lambda branches: branches[3] / branches[2], default=None)


def _spread(ln_T: Array, most: int) -> Indices:
    """At most `most` points, without letting days at base temperature crowd out the rest."""
    cell = ((ln_T - ln_T.min()) / np.ptp(ln_T) * (most / 2 - 1)).astype(int)
    first, last = (np.unique(c, return_index=True)[1] for c in (cell, cell[::-1]))
    return np.union1d(first, len(cell) - 1 - last)


def _hats(x: Array, nodes: Array) -> Array:
    return np.column_stack([np.interp(x, nodes, unit) for unit in np.eye(len(nodes))])


def correct_lag(t_s: Array, T_K: Array, reading: Array) -> tuple[Array, Lag] | None:
    """The sensor's own temperature at each point, in time order. None without both branches."""
    if len(T_K) < 2 * _FEWEST_IN_BRANCH or not (branches := _branches(T_K)) or not np.ptp(reading):
        return None
    cooling, warming, low_K, high_K = branches
    x = np.log(reading)
    speed, used = np.gradient(x, t_s), _spread(np.log(T_K), _MOST_FITTED)
    count = min(len(used) // 6, _MOST_CURVE_KNOTS)
    inner = np.unique(np.quantile(x[used], np.linspace(0, 1, max(count, 2))))[1:-1]
    knots = np.r_[[x.min()] * 4, inner, [x.max()] * 4]
    basis = BSpline.design_matrix(x[used], knots, 3).toarray()
    nodes = np.linspace(np.log(low_K), np.log(high_K), _LAG_KNOTS)
    lag_s, weights, sensor_K = np.zeros(_LAG_KNOTS), 1 / T_K[used], T_K
    rate = np.zeros(len(x))
    for _ in range(_ROUNDS):
        design = np.hstack([basis, _hats(np.log(sensor_K[used]), nodes) * rate[used, None]])
        # τ stays level where the branches say nothing of it.
        level = np.diff(np.eye(design.shape[1])[-_LAG_KNOTS:], axis=0) * 1e-5
        solution = np.linalg.lstsq(
            np.vstack([design * weights[:, None], level]),
            np.r_[T_K[used] * weights, np.zeros(len(level))],
            rcond=None,
        )[0]
        curve, lag_s = BSpline(knots, solution[:-_LAG_KNOTS], 3), solution[-_LAG_KNOTS:]
        rate = curve.derivative()(x) * speed
        sensor_K = np.clip(curve(x), T_K / 2, 2 * T_K)
        # Huber's weights: a glitch, or a knee that g cannot follow, must not bend τ.
        misfit = np.abs(design @ solution / T_K[used] - 1)
        weights = (
            np.sqrt(np.minimum(1, 3 * np.median(misfit) / (misfit + 1e-15) + 1e-9)) / T_K[used]
        )
    corrected_K = T_K - np.interp(np.log(sensor_K), nodes, lag_s) * rate
    if not (corrected_K > 0).all():
        return None
    grid_K = np.geomspace(low_K, high_K, 100)

    def hysteresis_K(values_K: Array) -> Array:
        off_K = values_K - sensor_K
        up, down = (b[np.argsort(sensor_K[b])] for b in (warming, cooling))
        return np.asarray(
            np.interp(grid_K, sensor_K[up], off_K[up])
            - np.interp(grid_K, sensor_K[down], off_K[down])
        )

    at_grid_s = np.interp(np.log(grid_K), nodes, lag_s)
    return corrected_K, Lag(at_grid_s, grid_K, hysteresis_K(T_K), hysteresis_K(corrected_K))
