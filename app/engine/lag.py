"""How wrong a point would be if it were taken now, while the cryostat is still settling.

A sensor S and its reference T follow one block, each with a lag of its own, so

    S − T = c − τ_S·dS/dt + τ_T·dT/dt + ε·T + a slow tail,

where ε is the error of the sensor's slope. Fitting that gives c, the difference that they will
end at. What is now beyond c is the error. The equation is integrated, since readings are noisy.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ...fitting.points import Array
from . import tail

FEWEST_LOOKS = 8
_LEAST_DOUBT = 0.02
_EVIDENT = 3.0  # standard deviations
# The error stays within what is probable, likely and possible with these probabilities.
_PROBABLE, _LIKELY, _POSSIBLE = 0.5, 0.8, 0.92
_WORTH_KNOWING = 12.0  # A possible error is waited out if it is this many times too large.
# A likely tail that is this quick is better waited out than added to the uncertainty.
_CHEAP_S, _WORTH_WAITING = 320.0, 1.5
_TRUSTED = 0.6  # of the evidence for a tail, since no cryostat keeps to the equation exactly
# The widths of the priors:
_SENSOR_LAG_S, _REFERENCE_LAG_S = 1000.0, 30.0
_DRIFT = 2.5e-5  # of T: what thermometers and their instruments wander by themselves
_CURVATURE = 3.0  # T·R''/R'


class Slope(NamedTuple):
    per_K: float
    """d ln(reading)/dT."""
    doubt: float
    """As a fraction of it."""


def slope_at(T_K: float, reading: float, known: Array) -> Slope | None:
    """From the nearest of `known`, whose rows are (T_K, reading)."""
    # A sensor that lags is off its curve, so among other points it is left out.
    inside = (known[:, 0] < 0.99 * T_K).any() and (known[:, 0] > 1.01 * T_K).any()
    x, y = ([], []) if inside else ([0.0], [0.0])
    for dx, dy in sorted(np.log(known / [T_K, reading]).tolist(), key=lambda row: abs(row[0])):
        if len(x) < 4 and all(abs(dx - other) > 0.01 for other in x):
            x.append(dx)
            y.append(dy)
    slopes = [polynomial.polyfit(x[:n], y[:n], n - 1)[1] for n in range(2, len(x) + 1)]
    if not slopes or not slopes[0]:
        return None
    if len(slopes) == 1 or slopes[-1] * slopes[0] <= 0:
        return Slope(slopes[0] / T_K, 1.0)
    return Slope(slopes[-1] / T_K, abs(slopes[-2] / slopes[-1] - 1) + _LEAST_DOUBT)


@dataclass(frozen=True)
class Outlook:
    most_K: float
    """The root mean square of all the errors that a point taken now could have."""
    evident_K: float
    """The part of it that is not merely hidden by noise, and that waiting would cure."""
    tail_K: float
    """What a slow tail is likely to stay within, which waiting may never tell more closely."""
    bend_K: float
    """The reference is interpolated across a point by a straight line, but it follows a bend."""
    tau_s: float
    to_go_K: float
    """How far the reference has yet to move."""
    rate_K_per_s: float
    error_K: float
    """Positive where the sensor is too warm."""
    belief: tail.Belief

    @property
    def bound_K(self) -> float:
        return self.most_K + self.bend_K


class _Fit(NamedTuple):
    sizes: Array
    sds: Array
    shifts: Array
    """For each of the rivals: how far a unit of it would move c."""
    products: Array
    """Of what is left of the rivals, and then of the readings, once the terms are fitted."""


def _integral(t_s: Array, values: Array) -> Array:
    steps = (values[1:] + values[:-1]) / 2 * np.diff(t_s)
    return np.concatenate([[0.0], np.cumsum(steps)])


def _fit(
    t_s: Array, y_K: Array, terms: list[tuple[Array, float]], least_K: float, *rivals: Array
) -> _Fit:
    """Fit ∫y dt with c·t and the terms, each with the width of its prior. c comes first.

    The first term is multiplied by a lag. `least_K` is the least that a look can scatter by.
    """
    x = np.stack([t_s, *(term for term, _ in terms), np.ones_like(t_s)], axis=1)
    priors = np.diag(np.array([1e6, *(width for _, width in terms), 1e9]) ** -2.0)
    steps_s = np.gradient(t_s)
    walk = np.cumsum(steps_s**2)
    # A look's noise enters once through the lag, and stays in the integral for good.
    walked = np.minimum.outer(walk, walk)
    both, count = np.column_stack([x, *rivals, _integral(t_s, y_K)]), x.shape[1]
    lag_s, scatter_K = float(steps_s[0]), least_K
    for _ in range(3):
        white = np.linalg.solve(np.linalg.cholesky(walked + lag_s**2 * np.eye(len(t_s))), both)
        scale = np.linalg.norm(white[:, :count], axis=0) + 1e-30
        a, b = white[:, :count] / scale, white[:, count:]
        ridge = scatter_K**2 * priors / np.outer(scale, scale) + 1e-12 * np.eye(count)
        inverse = np.linalg.inv(a.T @ a + ridge)
        fitted = inverse @ (a.T @ b)
        sds = scatter_K * np.sqrt(np.abs(inverse.diagonal())) / scale
        left, sizes = b - a @ fitted, fitted / scale[:, None]
        lag_s = max(abs(sizes[1, -1]), float(steps_s[0]))
        scatter_K = max(math.sqrt(left[:, -1] @ left[:, -1] / max(len(t_s) - 5, 2)), least_K)
    return _Fit(sizes[:, -1], sds, sizes[0, :-1], left.T @ left + fitted.T @ ridge @ fitted)


def _weighed(found: _Fit, belief: tail.Belief, looks: int, least_K: float) -> tail.Belief:
    """The belief once these looks are counted. The rivals are the tails."""
    own, shared = np.r_[0, found.products.diagonal()[:-1]], np.r_[0, found.products[-1, :-1]]
    shares = tail.SHARES[:, None]
    squares = found.products[-1, -1] - 2 * shares * shared + shares**2 * own
    # The scatter is not known either, but it is no less than `least_K`.
    variance = np.maximum(squares / looks, least_K**2)
    evidence = -0.5 * _TRUSTED * (looks * np.log(variance) + squares / variance)
    weights = belief * np.exp(evidence - evidence.max())
    return np.asarray(weights / weights.sum())


def _within(errors_K: Array, belief: tail.Belief, probability: float) -> tuple[float, float]:
    """The error that is not exceeded with this probability, and the time of its tail."""
    order = np.argsort(np.abs(errors_K), axis=None, kind="stable")
    at = int(order[int(np.searchsorted(np.cumsum(belief.flat[order]), probability))])
    share, time = divmod(at, int(belief.shape[1]))
    return float(errors_K[share, time]), float(tail.TIMES_S[time - 1]) if share and time else 0.0


class _End(NamedTuple):
    value: float
    rate: float
    sure_rate: float
    """As much of its size as noise cannot explain."""
    scatter: float


def _at_the_end(t_s: Array, values: Array) -> _End:
    last = slice(-max(len(t_s) // 3, 6), None)
    span_s = -float(t_s[last][0])
    powers = np.vander(t_s[last] / span_s, 3, increasing=True)
    inverse = np.linalg.pinv(powers.T @ powers)
    value, rise, _ = sizes = inverse @ (powers.T @ values[last])
    left = values[last] - powers @ sizes
    scatter = math.sqrt(left @ left / (len(left) - 3))
    sure = max(abs(rise) - _EVIDENT * scatter * math.sqrt(inverse[1, 1]), 0.0)
    return _End(float(value), float(rise / span_s), float(sure / span_s), scatter)


def outlook(
    trace: Array,
    slope: Slope,
    belief: tail.Belief,
    point_s: float,
    step_K: float = 0.0,
    swing_K: float = 0.0,
) -> Outlook:
    """`point_s` is how long a point takes, and `step_K` the coarser of the two last digits.

    The rows of `trace` are the time and temperature of the reference, then the time and the
    reading of the sensor, then where each of the tails' followers was.
    """
    waited_s, end_K = trace[-1, 0] - trace[0, 0], float(trace[-1, 1])
    # The start of the wait is too far from here for one slope and one lag to hold.
    first = int(np.searchsorted(trace[:, 0], trace[0, 0] + waited_s / 4))
    rows = trace[min(first, len(trace) - FEWEST_LOOKS) :]
    t_s, T_K = rows[:, 0] - rows[-1, 0], rows[:, 1] - end_K
    sensor_K = np.log(rows[:, 3] / rows[-1, 3]) / slope.per_K
    # It was read a moment after the reference.
    sensor_K -= np.gradient(sensor_K, rows[:, 2]) * (rows[:, 2] - rows[:, 0])
    apart_K = sensor_K - T_K
    # A last digit that turns over looks like a drift, however many looks confirm it.
    digits = 1 + min(np.ptp(T_K), np.ptp(sensor_K)) / step_K if step_K else math.inf
    least_K = 1e-7 * end_K + 1.4 * swing_K + step_K * math.sqrt(max(len(t_s) / digits, 1) / 12)

    own = _fit(t_s, T_K, [(-T_K, _SENSOR_LAG_S)], least_K)
    now_K, rate_K_per_s, sure_K_per_s, own_scatter_K = _at_the_end(t_s, T_K)
    to_go_K = abs(now_K - own.sizes[0])
    to_go_K = float(to_go_K) if to_go_K > _EVIDENT * (own.sds[0] + own_scatter_K) else 0.0
    bend_K = to_go_K * min((point_s * rate_K_per_s / (to_go_K or 1.0)) ** 2 / 8, 1.0)

    terms = [(-sensor_K, _SENSOR_LAG_S), (T_K, _REFERENCE_LAG_S)]
    terms += [(_integral(t_s, T_K), slope.doubt)]
    terms += [(_integral(t_s, T_K**2 / end_K), _CURVATURE)]
    terms += [(t_s**2 / 2, _DRIFT * end_K / -t_s[0])]
    tails = tail.TIMES_S * (rows[-1, 4:] - rows[:, 4:])
    found = _fit(t_s, apart_K, terms, least_K, *tails.T)
    belief = _weighed(found, belief, len(t_s) - 2, least_K)
    now_K, _, _, scatter_K = _at_the_end(t_s, apart_K)
    errors_K = now_K - found.sizes[0] + np.outer(tail.SHARES, np.r_[0, found.shifts])
    (error_K, tail_s), quick_K = _within(errors_K, belief, _PROBABLE), float(errors_K[0, 0])
    possible_K, possible_s = _within(errors_K, belief, _POSSIBLE)
    unseen = possible_s > 2 * waited_s  # A quicker one has had its chance to show.
    if unseen and abs(possible_K - quick_K) > _WORTH_KNOWING * abs(error_K - quick_K):
        error_K, tail_s = quick_K + (possible_K - quick_K) / _WORTH_KNOWING, possible_s
    tau_s = abs(float(found.sizes[1])) + float(t_s[-1] - t_s[-2])
    tau_s = max(tau_s, tail_s) if abs(error_K - quick_K) > abs(quick_K) else tau_s
    sd_K = math.hypot(found.sds[0], max(scatter_K, swing_K) * 0.7)
    most_K = math.hypot(error_K, sd_K)
    # While the reference moves, a lag can pass for an error of the slope.
    half = len(t_s) // 2
    drifted_K = abs(apart_K[half:].mean() - apart_K[:half].mean()) - slope.doubt * np.ptp(T_K)
    evident = abs(error_K) > _EVIDENT * sd_K or drifted_K > _EVIDENT * (scatter_K + least_K)
    fastest_K_per_s = max(sure_K_per_s, _at_the_end(t_s, sensor_K).sure_rate)
    hidden_K = max(slope.doubt * to_go_K, fastest_K_per_s * tau_s)
    evident_K = most_K if evident else min(most_K, hidden_K)
    evident_K = max(evident_K, abs(error_K - quick_K))
    likely_K, likely_s = _within(errors_K, belief, _LIKELY)
    tail_K = abs(likely_K - quick_K)
    if likely_s <= _CHEAP_S and tail_K > _WORTH_WAITING * evident_K:
        evident_K, tau_s = tail_K / _WORTH_WAITING, max(tau_s, _CHEAP_S)
        most_K = max(most_K, evident_K)
    return Outlook(
        most_K, evident_K, tail_K, bend_K, tau_s, to_go_K, abs(rate_K_per_s), error_K, belief
    )
