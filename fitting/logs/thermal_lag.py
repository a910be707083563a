"""A sensor's lag behind its reference, from a cooling and a warming branch.

A sensor on a thermal link is at T_reference − τ·dT/dt, where the rate is its own. With x for its
reading that is T_reference = g(x) + τ(T)·dg(x)/dt. The curve g is the same on both branches
and the rate is not, so least squares can tell the two terms apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from ..points import Array, Indices

_FEWEST_IN_BRANCH = 10
_LEAST_OVERLAP = 1.1
_MOST_FITTED = 3000
_MOST_CURVE_KNOTS = 100
_LAG_KNOTS = 12
_ROUNDS = 5
_RATE_DOUBT = 0.02
_FOLLOWS_TO = 3e-4  # of T: how closely g is expected to follow the points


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


def _branches(T_K: Array) -> tuple[Indices, Indices] | None:
    """The cooling and the warming points, in whichever order they came."""
    found, widest = None, _LEAST_OVERLAP
    for sign in (1, -1):
        turn = int(np.argmin(sign * T_K))
        start = int(np.argmax(sign * T_K[: turn + 1]))
        first = start + _advancing(-sign * T_K[start : turn + 1])
        second = turn + _advancing(sign * T_K[turn:])
        overlap = min(T_K[b].max() / T_K[b].min() for b in (first, second))
        if overlap > widest:
            found, widest = (first, second) if sign == 1 else (second, first), overlap
    return found


def _spread(ln_T: Array, most: int) -> Indices:
    """At most `most` points, without letting days at base temperature crowd out the rest."""
    cell = ((ln_T - ln_T.min()) / np.ptp(ln_T) * (most / 2 - 1)).astype(int)
    first, last = (np.unique(c, return_index=True)[1] for c in (cell, cell[::-1]))
    return np.union1d(first, len(cell) - 1 - last)


def _hats(x: Array, nodes: Array) -> Array:
    return np.column_stack([np.interp(x, nodes, unit) for unit in np.eye(len(nodes))])


def _rates(t_s: Array, T_K: Array) -> tuple[Array, Array]:
    """dT/dt, and its uncertainty: the more it changes between points, the less well it is known."""
    rate, jerk = np.gradient(T_K, t_s), np.abs(np.diff(np.diff(T_K) / np.diff(t_s)))
    return rate, np.r_[jerk[0], jerk, jerk[-1]] / 4 + _RATE_DOUBT * np.abs(rate)


def _solve(t_s: Array, T_K: Array, x: Array, used: Indices, nodes: Array) -> tuple[BSpline, Array]:
    """g, and τ at the `nodes` of ln T, by Gauss-Newton on the `used` points."""
    near = used + np.array([[-1], [0], [1]])
    count = max(min(len(used) // 4, _MOST_CURVE_KNOTS), 2)
    inner = np.unique(np.quantile(x[used], np.linspace(0, 1, count)))[1:-1]
    knots = np.r_[[x[near].min()] * 4, inner, [x[near].max()] * 4]
    before, basis, after = (BSpline.design_matrix(x[i], knots, 3).toarray() for i in near)
    back_s, on_s = np.diff(t_s[near], axis=0)[:, :, None]
    moving = ((basis - before) * on_s / back_s + (after - basis) * back_s / on_s) / (back_s + on_s)
    hats, u_rate = _hats(np.log(T_K[used]), nodes), _rates(t_s, T_K)[1][used]
    steps = np.diff(np.eye(basis.shape[1] + len(nodes))[-len(nodes) :], axis=0)
    lag_s, rate, trust = np.zeros(len(nodes)), np.gradient(T_K, t_s)[used], np.ones(len(used))
    for _ in range(_ROUNDS):
        own_s, typical_s = hats @ lag_s, float(np.median(np.abs(lag_s))) or 10.0
        design = np.hstack([basis + own_s[:, None] * moving, hats * rate[:, None]])
        wanted_K = T_K[used] + own_s * rate
        weights = trust / np.hypot(_FOLLOWS_TO * T_K[used], typical_s * u_rate)
        # τ changes slowly, and stays level where the branches say nothing of it.
        solution = np.linalg.lstsq(
            np.vstack([design * weights[:, None], steps / (0.2 * typical_s)]),
            np.r_[wanted_K * weights, np.zeros(len(steps))],
            rcond=None,
        )[0]
        # Huber's weights: a glitch, or a knee that g cannot follow, must not bend τ.
        misfit = np.abs(design @ solution - wanted_K) * weights / trust
        trust = 1 / np.sqrt(np.maximum(misfit / max(3 * np.median(misfit), 1.0), 1.0))
        coefficients, lag_s = solution[: -len(nodes)], solution[-len(nodes) :]
        rate, hats = moving @ coefficients, _hats(np.log(np.abs(basis @ coefficients)), nodes)
    return BSpline(knots, coefficients, 3), lag_s


def correct_lag(t_s: Array, T_K: Array, reading: Array) -> tuple[Array, Array, Lag] | None:
    """The sensor's own temperature at each point, and its uncertainty. None without branches."""
    if len(T_K) < 2 * _FEWEST_IN_BRANCH or not (branches := _branches(T_K)):
        return None
    x = np.log(reading)
    shared = (x >= max(x[b].min() for b in branches)) & (x <= min(x[b].max() for b in branches))
    shared[[0, -1]] = False
    cooling, warming = (branch[shared[branch]] for branch in branches)
    if min(len(cooling), len(warming)) < _FEWEST_IN_BRANCH or not np.ptp(x[shared]):
        return None
    used = np.flatnonzero(shared)[_spread(np.log(T_K[shared]), _MOST_FITTED)]
    nodes = np.log(np.geomspace(T_K[shared].min(), T_K[shared].max(), _LAG_KNOTS))
    curve, lag_s = _solve(t_s, T_K, x, used, nodes)
    sensor_K = np.where(shared, np.clip(curve(x), T_K / 2, 2 * T_K), T_K)
    # One branch alone cannot fix g, so beyond the overlap the reference's rate has to serve.
    own, reference = _rates(t_s, np.asarray(curve(x))), _rates(t_s, T_K)
    rate, u_rate = np.where(shared, own, (reference[0], reference[1] + np.abs(reference[0]) / 2))
    own_s = np.interp(np.log(sensor_K), nodes, lag_s)
    corrected_K = T_K - own_s * rate
    if not (corrected_K > 0).all():
        return None
    grid_K = np.geomspace(sensor_K[shared].min(), sensor_K[shared].max(), 100)
    up, down = (branch[np.argsort(sensor_K[branch])] for branch in (warming, cooling))

    def hysteresis_K(values_K: Array) -> Array:
        warm, cool = (np.interp(grid_K, sensor_K[b], (values_K - sensor_K)[b]) for b in (up, down))
        return np.asarray(warm - cool)

    at_grid_s = np.interp(np.log(grid_K), nodes, lag_s)
    lag = Lag(at_grid_s, grid_K, hysteresis_K(T_K), hysteresis_K(corrected_K))
    return corrected_K, np.abs(own_s) * u_rate, lag
