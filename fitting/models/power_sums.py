"""Smertenko's equation 9 over one range.

Its logarithm is a constant, a multiple of ln T, and up to four powers of T. Only the exponents are
not linear, so they are found by variable projection, from many starts at once.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..curves import Span
from ..formulas import PowerSum
from ..points import Array

#: (powers of T, whether there is a ln T term), by number of parameters: 3, 4, ... 10.
STRUCTURES = [(terms, log) for terms in (1, 2, 3, 4) for log in (False, True)]
# A ridge keeps nearly equal exponents from cancelling with coefficients too large to print.
RIDGES = (1e-7, 1e-3)
LARGEST_EXPONENT = 60.0


@dataclass(frozen=True)
class Trial:
    curve: PowerSum
    n_parameters: int
    squares: float
    worst: float


def best_fit(
    T: Array, V: Array, weights: Array, most: int, gamma: float, quick: bool
) -> Trial | None:
    """The best structure of at most `most` parameters; `gamma` seeds the first exponent."""
    allowed = STRUCTURES[: most - 2]

    def attempt(structure: tuple[int, bool]) -> Trial | None:
        trials = (_fit(T, V, weights, *structure, gamma, quick, ridge) for ridge in RIDGES)
        return next(filter(None, trials), None)

    if quick:
        return next(filter(None, map(attempt, reversed(allowed))), None)

    def information_criterion(trial: Trial) -> float:
        return float(
            len(T) * np.log(trial.squares / len(T) + 1e-16) + trial.n_parameters * np.log(len(T))
        )

    return min(filter(None, map(attempt, allowed)), key=information_criterion, default=None)


def _project(
    q: Array, u: Array, fixed: Array, y: Array, w: Array, ridge_size: float
) -> tuple[Array, Array, Array]:
    """For each row of exponents: coefficients, residuals, and Kaufman's Jacobian."""
    powers = np.exp(q[:, None, :] * u[:, None] - np.abs(q)[:, None, :]) * w[:, None]
    columns = np.concatenate([np.broadcast_to(fixed, (len(q), *fixed.shape)), powers], axis=2)
    size = columns.shape[2]
    ridge = np.broadcast_to(ridge_size * np.eye(size), (len(q), size, size))
    basis, r = np.linalg.qr(np.concatenate([columns, ridge], axis=1))
    top = basis[:, : len(u)]
    shares = (y @ top)[..., None]
    coefficients = np.linalg.solve(r, shares)[..., 0]
    residuals = -(basis @ shares)[..., 0]
    residuals[:, : len(u)] += y
    moved = powers * u[:, None] * coefficients[:, None, fixed.shape[1] :]
    jacobian = -basis @ (top.mT @ moved)
    jacobian[:, : len(u)] += moved
    return coefficients, residuals, jacobian


def _fit(
    T: Array, V: Array, w: Array, terms: int, log: bool, gamma: float, quick: bool, ridge: float
) -> Trial | None:
    half = float(np.log(T[-1] / T[0]) / 2)
    u, level = np.log(T / T[0]) / half - 1, float(np.log(V).mean())
    y, fixed = (np.log(V) - level) * w, np.vander(u, 1 + log, increasing=True) * w[:, None]
    limit = min(LARGEST_EXPONENT * half, 30.0)
    q = np.clip(
        2 * np.sinh(np.random.default_rng(0).uniform(-2.3, 2.3, (60, terms))), -limit, limit
    )
    q[::4, 0] = np.clip(gamma * half, -limit, limit)
    q = q[
        np.argsort((_project(q, u, fixed, y, w, ridge)[1] ** 2).sum(axis=1))[: 6 if quick else 14]
    ]
    c, residuals, jacobian = _project(q, u, fixed, y, w, ridge)
    damping = np.full(len(q), 1e-2)
    for _ in range(15 if quick else 50):
        normal = jacobian.mT @ jacobian
        size = damping * np.trace(normal, axis1=1, axis2=2) + 1e-200
        normal += size[:, None, None] * np.eye(terms)
        step = np.linalg.solve(normal, jacobian.mT @ residuals[..., None])[..., 0]
        trial = np.clip(q + np.clip(step, -3, 3), -limit, limit)
        new = _project(trial, u, fixed, y, w, ridge)
        better = (new[1] ** 2).sum(axis=1) < (residuals**2).sum(axis=1)
        for old, fresh in zip((q, c, residuals, jacobian), (trial, *new), strict=True):
            old[better] = fresh[better]
        damping = np.maximum(damping * np.where(better, 0.1, 8), 1e-12)
        if np.abs(step).max() < 1e-7:
            break
    squares, span = (residuals[:, : len(u)] ** 2).sum(axis=1), (float(T[0]), float(T[-1]))
    for i in np.argsort(squares):
        powers = np.column_stack([c[i, 1 + log :] * np.exp(-np.abs(q[i])), q[i] / half]).tolist()
        curve = PowerSum(span, level + c[i, 0], c[i, 1] / half if log else 0.0, powers)
        if _is_monotonic(curve, span) and (printed := paper_parameters(curve)) is not None:
            worst = float(np.abs(curve(T) / V - 1).max())
            if np.abs(equation_9(T, printed) / curve(T) - 1).max() < 1e-8:
                return Trial(curve, 1 + log + 2 * terms, float(squares[i]), worst)
    return None


def _is_monotonic(curve: PowerSum, span: Span) -> bool:
    steps = np.diff(curve(np.geomspace(*span, 600)))
    return bool((steps < 0).all() or (steps > 0).all())


def paper_parameters(curve: PowerSum) -> dict[str, float] | None:
    """The constants of equation 9, without absent terms; None if the signs fit no such form.

    B and D are falling terms and C a rising one; n = ±1 lets E be either.
    """
    mid = np.float64(curve.T_mid)
    falling = sorted(
        ((p, -c) for c, p in curve.terms if c < 0), key=lambda t: (t[0] < 0, abs(t[0]))
    )
    rising = sorted(((p, c) for c, p in curve.terms if c >= 0), reverse=True)
    found: dict[str, Any] = {}
    if falling:
        first, size = falling.pop(0)
        found |= {"B_K": mid * size ** (-1 / np.float64(first)), "gamma1": first}
        for name, exponent, pool in (("C_K", "gamma2", rising), ("D_K", "gamma3", falling)):
            if pool:
                p, c = pool.pop(0)
                found |= {
                    name: mid * (c / size) ** (1 / np.float64(first - p)),
                    exponent: p - first,
                }
    if len(falling) + len(rising) > 1:
        return None
    n, E = -1.0 if rising else 1.0, mid
    for p, c in falling + rising:
        E = mid * c ** (-1 / np.float64(p))
        found |= {"E_K": E, "gamma4": -p, "n": n}
    if curve.power:
        found |= {"E_K": E, "gamma5": curve.power / n, "n": n}
    found = {"A_volt": np.exp(curve.level + curve.power * np.log(E / mid))} | found
    return {k: float(v) for k, v in found.items()} if np.isfinite([*found.values()]).all() else None


def equation_9(T: Array, constants: dict[str, float]) -> Array:
    """V from the paper's constants; a term whose exponent is not given is absent."""

    def power(scale: str, exponent: str) -> Array:
        return (T / constants[scale]) ** constants[exponent] if exponent in constants else 0 * T

    ln_V = -power("B_K", "gamma1") * (1 - power("C_K", "gamma2") + power("D_K", "gamma3"))
    if "n" in constants:
        ratio = constants["E_K"] / T
        hump = ratio ** constants["gamma4"] if "gamma4" in constants else 0
        ln_V -= constants["n"] * (hump + constants.get("gamma5", 0) * np.log(ratio))
    return np.asarray(constants["A_volt"] * np.exp(ln_V))
