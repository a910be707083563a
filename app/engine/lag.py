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

FEWEST_LOOKS = 8
_LEAST_DOUBT = 0.02
_EVIDENT = 3.0  # standard deviations
_SLOWEST_S = 1500.0
_SLOWEST_PER_WAIT = 5.0  # What is far slower than the wait has been long cannot be told from it.
# The widths of the priors:
_SENSOR_LAG_S, _REFERENCE_LAG_S = 1000.0, 30.0
_TAIL = 0.01  # of T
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
    bend_K: float
    """The reference is interpolated across a point by a straight line, but it follows a bend."""
    tau_s: float
    to_go_K: float
    """How far the reference has yet to move."""
    rate_K_per_s: float
    tailed: bool
    """Whether a slow tail shows."""
    too_warm: bool

    @property
    def bound_K(self) -> float:
        return self.most_K + self.bend_K


class _Fit(NamedTuple):
    sizes: Array
    sds: Array
    scatter_K: float


def _integral(t_s: Array, values: Array) -> Array:
    steps = (values[1:] + values[:-1]) / 2 * np.diff(t_s)
    return np.concatenate([[0.0], np.cumsum(steps)])


def _fit(t_s: Array, y_K: Array, terms: list[tuple[Array, float]], least_K: float) -> _Fit:
    """Fit ∫y dt with c·t and the terms, each with the width of its prior. c comes first.

    The first term is multiplied by a lag. `least_K` is the least that a look can scatter by.
    """
    x = np.stack([t_s, *(term for term, _ in terms), np.ones_like(t_s)], axis=1)
    priors = np.diag(np.array([1e6, *(width for _, width in terms), 1e9]) ** -2.0)
    steps_s = np.gradient(t_s)
    walk = np.cumsum(steps_s**2)
    # A look's noise enters once through the lag, and stays in the integral for good.
    walked = np.minimum.outer(walk, walk)
    both = np.column_stack([x, _integral(t_s, y_K)])
    lag_s, scatter_K = float(steps_s[0]), least_K
    for _ in range(3):
        white = np.linalg.solve(np.linalg.cholesky(walked + lag_s**2 * np.eye(len(t_s))), both)
        scale = np.linalg.norm(white[:, :-1], axis=0) + 1e-30
        a, b = white[:, :-1] / scale, white[:, -1]
        normal = (
            a.T @ a + scatter_K**2 * priors / np.outer(scale, scale) + 1e-12 * np.eye(len(scale))
        )
        inverse = np.linalg.inv(normal)
        sizes = inverse @ (a.T @ b)
        sds = scatter_K * np.sqrt(np.abs(inverse.diagonal())) / scale
        left = b - a @ sizes
        sizes /= scale
        lag_s = max(abs(sizes[1]), float(steps_s[0]))
        scatter_K = max(math.sqrt(left @ left / max(len(t_s) - 5, 2)), least_K)
    return _Fit(sizes, sds, math.sqrt(left @ left))


def _at_the_end(t_s: Array, values: Array) -> tuple[float, float, float]:
    """The value, the rate and the scatter over the last looks."""
    last = slice(-max(len(t_s) // 3, 6), None)
    powers = np.vander(t_s[last] / t_s[last][0], 3, increasing=True)
    sizes = np.linalg.lstsq(powers, values[last])[0]
    left = values[last] - powers @ sizes
    scatter = math.sqrt(left @ left / (len(left) - 3))
    return float(sizes[0]), float(sizes[1] / t_s[last][0]), scatter


def outlook(
    trace: Array,
    slope: Slope,
    point_s: float,
    step_K: float = 0.0,
    swing_K: float = 0.0,
    expect_tail: bool = False,
) -> Outlook:
    """`point_s` is how long a point takes, and `step_K` the coarser of the two last digits.

    The rows of `trace` are the time and temperature of the reference, then the time and the
    reading of the sensor.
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
    now_K, rate_K_per_s, own_scatter_K = _at_the_end(t_s, T_K)
    to_go_K = abs(now_K - own.sizes[0])
    to_go_K = float(to_go_K) if to_go_K > _EVIDENT * (own.sds[0] + own_scatter_K) else 0.0
    bend_K = to_go_K * min((point_s * rate_K_per_s / (to_go_K or 1.0)) ** 2 / 8, 1.0)

    terms = [(-sensor_K, _SENSOR_LAG_S), (T_K, _REFERENCE_LAG_S)]
    terms += [(_integral(t_s, T_K), slope.doubt)]
    terms += [(_integral(t_s, T_K**2 / end_K), _CURVATURE)]
    slowest_s = max(min(_SLOWEST_PER_WAIT * waited_s, _SLOWEST_S), waited_s)
    tails = {
        tau_s: _fit(t_s, apart_K, [*terms, (-tau_s * np.exp(-t_s / tau_s), _TAIL * end_K)], least_K)
        for tau_s in (slowest_s, waited_s / 2)
    }
    tau_s = min(tails, key=lambda tau_s: tails[tau_s].scatter_K)
    found = tails[tau_s]
    sigmas = abs(found.sizes[-2]) / found.sds[-2]
    tailed = bool(sigmas > _EVIDENT + 1)  # It has had two tries, at every look.
    if not tailed and not (expect_tail and sigmas > _EVIDENT - 1):
        found = _fit(t_s, apart_K, terms, least_K)
        tau_s = abs(float(found.sizes[1])) + float(t_s[-1] - t_s[-2])
    now_K, _, scatter_K = _at_the_end(t_s, apart_K)
    error_K, sd_K = now_K - found.sizes[0], math.hypot(found.sds[0], max(scatter_K, swing_K) * 0.7)
    most_K = math.hypot(error_K, sd_K)
    # While the reference moves, a lag can pass for an error of the slope.
    half = len(t_s) // 2
    drifted_K = abs(apart_K[half:].mean() - apart_K[:half].mean()) - slope.doubt * np.ptp(T_K)
    evident = abs(error_K) > _EVIDENT * sd_K or drifted_K > _EVIDENT * (scatter_K + least_K)
    evident_K = most_K if evident else min(most_K, slope.doubt * to_go_K)
    return Outlook(
        most_K, evident_K, bend_K, tau_s, to_go_K, abs(rate_K_per_s), tailed, bool(error_K > 0)
    )
