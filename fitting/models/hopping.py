"""Variable-range hopping, R = R0·exp((T0/T)^p), after Woodcraft and Ventura.

For a given p, ln R is linear in T^-p. That gives every variant its starting values.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import FitError
from ..formulas import Hopping
from ..points import Array, Points
from .common import (
    Fitted,
    Piece,
    Settings,
    Solution,
    T_span,
    band_of,
    join,
    make_link,
    solve,
    stated_variance,
    weighted,
)

P_LIMITS = (0.02, 4.0)
FORMULA = "R = R0*exp((T0/T)^p)"
#: Takes (ln R0, ln T0, ...) and ln T; gives ln R and its derivatives by the parameters.
Law = Callable[[Array, Array], tuple[Array, Array]]


def ntd_exponent(T0_K: float) -> float:
    return float(0.625 - np.log10(T0_K) / 12.9)


def fit_fixed(points: Points, settings: Settings, start: Settings) -> Fitted:
    p = float(settings["p"])

    def law(theta: Array, ln_T: Array) -> tuple[Array, Array]:
        ln_R, jacobian = _free_law(np.append(theta, p), ln_T)
        return ln_R, jacobian[:, :2]

    theta, solution = _refine(points, law, _linear(points, p))
    return _result(points, law, theta, solution, p, FORMULA)


def fit_free(points: Points, settings: Settings, start: Settings) -> Fitted:
    p = best_exponent([points])
    theta, solution = _refine(points, _free_law, np.append(_linear(points, p), p))
    if not P_LIMITS[0] < theta[2] < P_LIMITS[1]:
        raise FitError(_NO_EXPONENT)
    return _result(points, _free_law, theta, solution, float(theta[2]), FORMULA)


def fit_ntd(points: Points, settings: Settings, start: Settings) -> Fitted:
    def law(theta: Array, ln_T: Array) -> tuple[Array, Array]:
        ln_R, jacobian = _free_law(np.append(theta, ntd_exponent(np.exp(theta[1]))), ln_T)
        jacobian[:, 1] -= jacobian[:, 2] / (12.9 * np.log(10))
        return ln_R, jacobian[:, :2]

    theta, solution = _refine(points, law, _scan_T0(points, law))
    formula = f"{FORMULA}, p = 0.625 - log10(T0)/12.9"
    return _result(points, law, theta, solution, ntd_exponent(np.exp(theta[1])), formula)


def fit_silicon(points: Points, settings: Settings, start: Settings) -> Fitted:
    theta, solution = _refine(points, _silicon_law, _scan_T0(points, _silicon_law))
    formula = (
        "R = R0*exp(sqrt(T0/T)) + R0'*exp(sqrt(T0'/T)), "
        "R0' = R0*exp(2.522*T0^-0.25 - 8.733), T0' = 2.7148*T0 + 1.2328"
    )
    return _result(points, _silicon_law, theta, solution, 0.5, formula, _second_term(theta))


def _free_law(theta: Array, ln_T: Array) -> tuple[Array, Array]:
    ln_R0, ln_T0, p = theta
    power = np.exp(p * (ln_T0 - ln_T))
    return ln_R0 + power, np.array([np.ones(len(ln_T)), p * power, (ln_T0 - ln_T) * power]).T


def _second_term(theta: Array) -> tuple[float, float, float]:
    T0 = np.exp(theta[1])
    return float(theta[0] + 2.522 * T0**-0.25 - 8.733), float(2.7148 * T0 + 1.2328), 0.5


def _silicon_law(theta: Array, ln_T: Array) -> tuple[Array, Array]:
    T0, T = np.exp(theta[1]), np.exp(ln_T)
    ln_R0_second, T0_second, _ = _second_term(theta)
    first, second = np.sqrt(T0 / T), np.sqrt(T0_second / T)
    ln_R = np.logaddexp(theta[0] + first, ln_R0_second + second)
    share = np.exp(theta[0] + first - ln_R)
    by_second = second / 2 * 2.7148 * T0 / T0_second - 2.522 / 4 * T0**-0.25
    return ln_R, np.array([np.ones(len(T)), share * first / 2 + (1 - share) * by_second]).T


_NO_EXPONENT = (
    f"the points do not follow a hopping law with p between {P_LIMITS[0]:g} and "
    f"{P_LIMITS[1]:g}: widen the range of temperatures, or fix p with the model vrh"
)


def _line(points: Points, p: float) -> tuple[float, float]:
    """Intercept and slope of ln R against T^-p."""
    x, y = points.T_K**-p, np.log(points.reading)
    centred = x - x.mean()
    slope = centred @ y / (centred @ centred)
    if not slope > 0:
        raise FitError("hopping needs a resistance that falls as the temperature rises")
    return y.mean() - slope * x.mean(), slope


def _linear(points: Points, p: float) -> Array:
    intercept, slope = _line(points, p)
    return np.array([intercept, np.log(slope) / p])


def _sample(points: Points) -> tuple[Array, Array]:
    """ln T and ln R of enough points to start from."""
    step = 1 + len(points) // 1000
    return np.log(points.T_K[::step]), np.log(points.reading[::step])


def best_exponent(batch: Sequence[Points], zooms: int = 2) -> float:
    """The p that leaves the least squared residual in ln R, over all the sensors."""
    for points in batch:
        _line(points, 0.5)
    samples = [_sample(points) for points in batch]
    low, high = np.log(P_LIMITS)
    for _ in range(zooms):
        ln_p = low + (high - low) * np.arange(25) / 24
        cost = np.zeros(25)
        for ln_T, ln_R in samples:
            x = np.exp(np.exp(ln_p)[:, None] * (ln_T[0] - ln_T))
            x -= x.mean(axis=1, keepdims=True)
            y = ln_R - ln_R.mean()
            cost += ((y - x * (x @ y / (x * x).sum(axis=1))[:, None]) ** 2).sum(axis=1)
        best = int(np.argmin(cost))
        low, high = ln_p[max(best - 1, 0)], ln_p[min(best + 1, 24)]
    p = float(np.exp(ln_p[best]))
    if not 1.001 * P_LIMITS[0] < p < 0.999 * P_LIMITS[1]:
        raise FitError(_NO_EXPONENT)
    return p


def _scan_T0(points: Points, law: Law) -> Array:
    """These laws can have a second minimum in T0, so look around the T0 of p = 1/2."""
    ln_T, ln_R = _sample(points)
    trials = _linear(points, 0.5)[1] + np.linspace(-4, 5, 19)
    offsets = np.array([ln_R - law(np.array([0, ln_T0]), ln_T)[0] for ln_T0 in trials])
    best = np.nanargmin(offsets.var(axis=1))
    return np.array([offsets[best].mean(), trials[best]])


def _per_K(law: Law, theta: Array, T_K: Array) -> Array:
    ln_T = np.log(T_K)
    return (law(theta, ln_T + 1e-6)[0] - law(theta, ln_T - 1e-6)[0]) / (2e-6 * T_K)


def _refine(points: Points, law: Law, theta: Array) -> tuple[Array, Solution]:
    """Gauss-Newton with step halving; again with weights, if the points have uncertainties."""
    ln_T, ln_R = np.log(points.T_K), np.log(points.reading)
    variance, stated = np.ones(len(points)), None
    if points.u_T_K is not None or points.u_reading is not None:
        stated = stated_variance(points, _per_K(law, theta, points.T_K), 1 / points.reading)
    fitted, jacobian = law(theta, ln_T)
    for _ in range(1 if stated is None else 2):
        if stated is not None:
            variance = solve(jacobian, ln_R - fitted, stated).variance
        cost = (ln_R - fitted) ** 2 @ (1 / variance)
        for _ in range(200):
            step = weighted(jacobian, ln_R - fitted, variance)[0]
            if (jacobian @ step) ** 2 @ (1 / variance) <= 1e-10 * cost:
                break
            for _ in range(20):
                trial, trial_jacobian = law(theta + step, ln_T)
                # The step is straight and the valley curved: put ln R0 back on its floor.
                shift = (ln_R - trial) @ (1 / variance) / (1 / variance).sum()
                if (trial_cost := (ln_R - trial - shift) ** 2 @ (1 / variance)) < cost:
                    break
                step = step / 2
            else:
                break
            step[0] += shift
            theta, fitted, jacobian, cost = theta + step, trial + shift, trial_jacobian, trial_cost
    return theta, solve(jacobian, ln_R - fitted, stated)


def _result(
    points: Points,
    law: Law,
    theta: Array,
    solution: Solution,
    p: float,
    formula: str,
    *more_terms: tuple[float, float, float],
) -> Fitted:
    R0, T0 = np.exp(theta[:2])
    if not (0 < T0 < np.inf and 0 < R0 < np.inf and p > 0):
        raise FitError("the points do not follow this hopping law: R0 or T0 is out of bounds")
    curve = Hopping(T_span(points), [(float(theta[0]), float(T0), p), *more_terms])
    u = solution.errors
    parameters = {"R0_ohm": R0, "T0_K": T0, "p": p, "u_R0_ohm": R0 * u[0], "u_T0_K": T0 * u[1]}
    if len(theta) == 3:
        parameters["u_p"] = u[2]
    band = band_of(
        solution, curve.span, lambda T: law(theta, np.log(T))[1], lambda T: _per_K(law, theta, T)
    )
    link = make_link("hopping", curve, points, parameters)
    return join([Piece(curve, link, len(theta), band)], formula)
