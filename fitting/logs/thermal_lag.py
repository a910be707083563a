"""A sensor's lag behind its reference, from a cooling and a warming branch.

A sensor on a thermal link is at T_reference − τ·dT/dt, where the rate is its own. With x for its
reading that is T_reference = g(x) + τ(T)·dg(x)/dt. The curve g is the same on both branches
and the rate is not, so least squares can tell the two terms apart.
"""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.interpolate import BSpline

from ..curves import Span
from ..points import Array, Indices
from .trace import correlation_factor, followed, local_noise, windows

_FEWEST_IN_BRANCH = 10
_LEAST_OVERLAP = 1.1
#: Of what the sensor reads over that overlap on one branch, it must read this share on both.
_LEAST_FOLLOWED = 0.6
#: The temperature has turned once it is back by this fraction, and by this many times its noise.
_TURNED, _TURNED_NOISES = 0.03, 8.0
#: And by this share of the log's span in ln T, which the overshoot of a step is not.
_TURNED_SHARE = 0.08
#: Only so many of the widest branches are tried as a pair.
_MOST_BRANCHES = 8
_MOST_FITTED = 3000
#: And so many evenly in time, since a rest shows a tail best.
_MOST_IN_TIME = 750
_MOST_CURVE_KNOTS = 100
#: Knots go where so many points lie, spread evenly in ln T: a diode bends most where rows are few.
_KNOTS_FROM = 600
_LAG_TERMS = 12
#: Of τ, from one term to the next.
_LAG_STEP = 0.2
_ROUNDS, _ROUGH_DEGREE = 5, 4
_RATE_DOUBT = 0.02
_FOLLOWS_TO = 3e-4  # of T: how closely g is expected to follow the points
#: A measured lag holds this far, as a ratio in T, beyond the range of both branches.
LAG_REACH = 1.15
#: Glue, wires and the package make a second, slower lag. These are tried, in multiples of τ.
_TAIL_LAGS = (5.0, 20.0)
#: And this, since τ is only the difference of two thermometers' lags, and may be next to nothing.
#: It may be all of τ, but counts only where the points show it, by this many standard deviations.
_SLOW_TAIL_S, _SHOWN = 1200.0, 3.0
#: The share of τ that such a tail may take where the log says nothing of it (one σ).
_TAIL_SHARE = 0.15
#: So many points tell how well g follows them.
_NEAR = 101
#: Of the expected misfit. What is finer than this tells of the model's form, not of a tail.
_BEST_FOLLOWED = 0.03
#: A point that g misses by this many standard deviations is in doubt by all of that.
_WILD = 5.0


@dataclass(frozen=True, eq=False)
class Lag:
    """Against `T_K`, over the range that both branches cover."""

    lag_s: Array
    T_K: Array
    before_K: Array
    """The hysteresis: the reference when warming less that when cooling, at one reading."""
    after_K: Array
    """What the correction leaves of it."""
    tail_K: Array
    """How far a slower lag, as large as the log allows, would move the curve."""


def branches(T_K: Array) -> list[tuple[int, int]]:
    """The first and last rows of each cooling and warming, the widest first."""
    x = np.log(T_K)
    back = np.maximum(
        max(_TURNED, _TURNED_SHARE * np.ptp(x)), _TURNED_NOISES * local_noise(x)
    ).tolist()
    turns, low, high, rising, values = [], 0, 0, None, x.tolist()
    for i, value in enumerate(values):
        low, high = i if value < values[low] else low, i if value > values[high] else high
        if rising is not True and value - values[low] > back[i]:
            turns.append(low)
            high, rising = i, True
        elif rising is not False and values[high] - value > back[i]:
            turns.append(high)
            low, rising = i, False
    turns += sorted([low, high]) if rising is None else [high if rising else low]
    return sorted(pairwise(turns), key=lambda ends: -abs(x[ends[0]] - x[ends[1]]))


def _advancing(T_K: Array, first: int, last: int) -> Indices:
    """Where a branch reaches a new temperature. Time spent at rest belongs to none."""
    values = T_K[first : last + 1] * np.sign(T_K[last] - T_K[first])
    return first + np.flatnonzero(values > np.r_[-np.inf, np.maximum.accumulate(values)[:-1]])


def _both_branches(T_K: Array) -> tuple[Indices, Indices] | None:
    """The cooling and the warming points that share the widest range."""
    found, widest, tried = None, _LEAST_OVERLAP, branches(T_K)[:_MOST_BRANCHES]
    for cooling, warming in product(tried, tried):
        overlap = min(T_K[cooling[0]], T_K[warming[1]]) / max(T_K[cooling[1]], T_K[warming[0]])
        if overlap > widest:
            found, widest = (_advancing(T_K, *cooling), _advancing(T_K, *warming)), overlap
    return found


def _spread(ln_T: Array, most: int) -> Indices:
    """At most `most` points, without letting days at base temperature crowd out the rest."""
    cell = ((ln_T - ln_T.min()) / np.ptp(ln_T) * (most / 2 - 1)).astype(int)
    first, last = (np.unique(c, return_index=True)[1] for c in (cell, cell[::-1]))
    return np.union1d(first, len(cell) - 1 - last)


def _bumps(T_K: Array, span_K: Span) -> Array:
    """The basis of τ: a cubic spline in ln T, which stays level beyond the span."""
    low, high = np.log(span_K)
    knots = np.r_[[low] * 3, np.linspace(low, high, _LAG_TERMS - 2), [high] * 3]
    return np.asarray(BSpline.design_matrix(np.clip(np.log(T_K), low, high), knots, 3).toarray())


def _rates(t_s: Array, T_K: Array) -> tuple[Array, Array]:
    """dT/dt, and its uncertainty: the more it changes between points, the less well it is known."""
    rate, jerk = np.gradient(T_K, t_s), np.abs(np.diff(np.diff(T_K) / np.diff(t_s)))
    return rate, np.r_[jerk[0], jerk, jerk[-1]] / 4 + _RATE_DOUBT * np.abs(rate)


@dataclass(frozen=True, eq=False)
class _Solved:
    curve: BSpline
    lag_s: Array
    #: The last linear problem, weighted. The points' rows come first, and g's columns.
    system: Array
    misfit: Array
    weights: Array
    bumps: Array


def _knots(T_K: Array, x: Array, used: Indices, both: tuple[Indices, Indices]) -> Array:
    """g's inner knots. Midway between the branches, so that they do not crowd where one turns."""
    spread_K = T_K[used][_spread(np.log(T_K[used]), _KNOTS_FROM)]
    count = max(min(len(spread_K) // 4, _MOST_CURVE_KNOTS), 2)
    at_K = np.quantile(spread_K, np.linspace(0, 1, count))
    cooling, warming = both[0][::-1], both[1]
    at_x = sum(np.interp(at_K, T_K[b], x[b]) for b in (cooling, warming)) / 2
    return np.unique(at_x)[1:-1]


def _solve(t_s: Array, T_K: Array, x: Array, used: Indices, inner: Array, span_K: Span) -> _Solved:
    """g, and the terms of τ over `span_K`, by Gauss-Newton on the `used` points."""
    near = used + np.array([[-1], [0], [1]])
    knots = np.r_[[x[near].min()] * 4, inner, [x[near].max()] * 4]
    before, basis, after = (BSpline.design_matrix(x[i], knots, 3).toarray() for i in near)
    back_s, on_s = np.diff(t_s[near], axis=0)[:, :, None]
    moving = ((basis - before) * on_s / back_s + (after - basis) * back_s / on_s) / (back_s + on_s)
    bumps, u_rate = _bumps(T_K[used], span_K), _rates(t_s, T_K)[1][used]
    steps = np.diff(np.eye(basis.shape[1] + _LAG_TERMS)[-_LAG_TERMS:], axis=0)
    # To begin with, the sensor's rate by a rough g. In a quick dip the reference's is far greater.
    rough = np.polynomial.Polynomial.fit(x[used], np.log(T_K[used]), _ROUGH_DEGREE)
    rate = np.gradient(np.exp(rough(x.clip(knots[0], knots[-1]))), t_s)[used]
    lag_s, trust = np.zeros(_LAG_TERMS), np.ones(len(used))
    for _ in range(_ROUNDS):
        own_s, typical_s = bumps @ lag_s, float(np.median(np.abs(lag_s))) or 10.0
        design = np.hstack([basis + own_s[:, None] * moving, bumps * rate[:, None]])
        weights = trust / np.hypot(_FOLLOWS_TO * T_K[used], typical_s * u_rate)
        # τ changes slowly, and stays level where the branches say nothing of it.
        system = np.vstack([design * weights[:, None], steps / (_LAG_STEP * typical_s)])
        wanted = np.r_[(T_K[used] + own_s * rate) * weights, np.zeros(len(steps))]
        solution = np.linalg.lstsq(system, wanted, rcond=None)[0]
        misfit = wanted - system @ solution
        # Huber's weights: a glitch, or a knee that g cannot follow, must not bend τ.
        size = np.abs(misfit[: len(used)]) / trust
        trust = 1 / np.sqrt(np.maximum(size / max(3 * np.median(size), 1.0), 1.0))
        coefficients, lag_s = solution[:-_LAG_TERMS], solution[-_LAG_TERMS:]
        rate, bumps = moving @ coefficients, _bumps(np.abs(basis @ coefficients), span_K)
    return _Solved(BSpline(knots, coefficients, 3), lag_s, system, misfit, weights, bumps)


def _tail_K(
    solved: _Solved, t_s: Array, T_K: Array, lag_s: Array, used: Indices, at_x: Array
) -> Array:
    """The RMS change of g at `at_x`, if a tail is fitted too.

    On a steady ramp a tail is only more lag, and does no harm. It bends the curve after the rate
    has changed, and that is also where the points show it, or rule it out.
    """
    # A point's own noise would pass for a tail, so the sensor's path is made from its neighbours.
    back_s, on_s = np.diff(t_s)[:-1], np.diff(t_s)[1:]
    between_K = (T_K[:-2] * on_s + T_K[2:] * back_s) / (back_s + on_s)
    T_K = followed(t_s, np.r_[T_K[0], between_K, T_K[-1]], lag_s)
    kinds = [(n * np.abs(lag_s), _TAIL_SHARE / n) for n in _TAIL_LAGS]
    if max(_TAIL_LAGS) * (usual_s := np.median(np.abs(lag_s))) < _SLOW_TAIL_S / 2:
        kinds.append((np.full(len(t_s), _SLOW_TAIL_S), usual_s / _SLOW_TAIL_S))
    tails = [(T_K - followed(t_s, T_K, slow_s)) * share for slow_s, share in kinds]
    count, terms, weights = len(used), len(solved.curve.c), solved.weights[:, None]
    table = np.c_[solved.system, np.zeros((len(solved.system), len(tails))), solved.misfit]
    table[:count, terms:-1] = (
        weights * np.c_[solved.bumps * np.gradient(T_K, t_s)[used, None], np.transpose(tails)[used]]
    )
    # The points count by how well they are followed in fact, which differs from end to end.
    misses = solved.misfit[:count]
    variance = windows(misses**2, _NEAR).mean(axis=1) * correlation_factor(misses)
    table[:count] /= np.maximum(np.sqrt(variance), _BEST_FOLLOWED)[:, None]
    known, new = np.hsplit(table, [terms + _LAG_TERMS])
    taken_up = np.linalg.lstsq(known, new, rcond=None)[0]
    left = new - known @ taken_up
    for kept in len(tails), len(_TAIL_LAGS):
        covariance = np.linalg.inv(left[:, :kept].T @ left[:, :kept] + np.eye(kept))
        sizes = covariance @ left[:, :kept].T @ left[:, -1]
        if sizes[-1] > _SHOWN * np.sqrt(covariance[-1, -1]):
            break
    moves_K = BSpline(solved.curve.t, taken_up[:terms, :kept], 3)(at_x)
    return np.asarray(np.sqrt((moves_K @ sizes) ** 2 + np.sum(moves_K @ covariance * moves_K, 1)))


def correct_lag(t_s: Array, T_K: Array, reading: Array) -> tuple[Array, Array, Lag] | None:
    """The sensor's own temperature at each point, and its uncertainty. None without branches."""
    if len(T_K) < 2 * _FEWEST_IN_BRANCH or not (both := _both_branches(T_K)):
        return None
    x = np.log(reading)
    shared = (x >= max(x[b].min() for b in both)) & (x <= min(x[b].max() for b in both))
    shared[[0, -1]] = False
    cooling, warming = (branch[shared[branch]] for branch in both)
    if min(len(cooling), len(warming)) < _FEWEST_IN_BRANCH or not np.ptp(x[shared]):
        return None
    common = (max(T_K[b].min() for b in both) <= T_K) & (min(T_K[b].max() for b in both) >= T_K)
    if np.ptp(x[shared]) < _LEAST_FOLLOWED * max(
        np.ptp(x[b[common[b]]]) if common[b].any() else 0 for b in both
    ):
        return None  # a dip that the sensor was too slow to follow
    low_K, high_K = np.mean([(T_K[b].min(), T_K[b].max()) for b in (cooling, warming)], axis=0)
    fitted = shared.copy()
    for branch in both:
        # The start of a ramp tells most about a tail, and often lies just beyond the overlap.
        if low_K / LAG_REACH <= T_K[branch[0]] <= high_K * LAG_REACH:
            fitted[max(branch[0], 1) : branch[shared[branch]][0]] = True
    rows = np.flatnonzero(fitted)
    in_time = rows[:: len(rows) // _MOST_IN_TIME + 1]
    used = np.union1d(rows[_spread(np.log(T_K[rows]), _MOST_FITTED)], in_time)
    solved = _solve(
        t_s, T_K, x, used, _knots(T_K, x, used, (cooling, warming)), span_K := (low_K, high_K)
    )
    sensor_K = np.where(shared, np.clip(solved.curve(x), T_K / 2, 2 * T_K), T_K)
    own_s = _bumps(sensor_K, span_K) @ solved.lag_s
    # One branch alone cannot fix g, so beyond the overlap the reference's rate has to serve.
    own, reference = _rates(t_s, np.asarray(solved.curve(x))), _rates(t_s, T_K)
    late = followed(t_s, reference[0], own_s)
    u_late = reference[1] + np.abs(late) / 2 + np.abs(late - reference[0])
    rate, u_rate = np.where(shared, own, (late, u_late))
    corrected_K = np.clip(T_K - own_s * rate, T_K / 4, 4 * T_K)
    grid_K = np.geomspace(sensor_K[shared].min(), sensor_K[shared].max(), 100)
    up, down = (branch[np.argsort(sensor_K[branch])] for branch in (warming, cooling))

    def hysteresis_K(values_K: Array) -> Array:
        warm, cool = (np.interp(grid_K, sensor_K[b], (values_K - sensor_K)[b]) for b in (up, down))
        return np.asarray(warm - cool)

    lag = Lag(
        _bumps(grid_K, span_K) @ solved.lag_s,
        grid_K,
        hysteresis_K(T_K),
        hysteresis_K(corrected_K),
        _tail_K(solved, t_s, T_K, own_s, used, np.interp(grid_K, sensor_K[up], x[up])),
    )
    doubt_K, off_K = np.abs(own_s) * u_rate, np.where(shared, corrected_K - sensor_K, 0.0)
    wild = np.abs(off_K) > _WILD * np.hypot(doubt_K + _FOLLOWS_TO * T_K, local_noise(off_K))
    return corrected_K, np.where(wild, np.abs(off_K), doubt_K), lag
