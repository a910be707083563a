"""One link of least maximum relative error, by Remez exchange over discrete points.

A link has four parameters, so the best one alternates in error at five points. A `pinned` link
must pass through a given first value: that point then stays in the reference, with no error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..curves import Curve
from ..formulas import PowerSum, Series, series_design
from ..points import Array

LARGEST_P = 50.0
#: Takes the reference and the sign of the error there; gives the level and all the errors.
Leveller = Callable[[list[int], list[float]], tuple[float, Array]]


@dataclass(frozen=True)
class Minimax:
    kind: str
    curve: Curve
    error: float


def _exchange(level_on: Leveller, count: int, size: int, pinned: bool, give_up: float) -> float:
    """The largest error of the last trial, or infinity once the level proves it over `give_up`."""
    reference = [
        round((count - 1) * (1 - math.cos(math.pi * k / (size - 1))) / 2) for k in range(size)
    ]
    for k in range(1, size):
        reference[k] = min(max(reference[k], reference[k - 1] + 1), count - size + k)
    signs = [0.0 if pinned and k == 0 else (-1.0) ** k for k in range(size)]
    fixed = reference[: int(pinned)]
    for _ in range(40):
        level, errors = level_on(reference, signs)
        if abs(level) > give_up:
            return math.inf
        worst = int(np.argmax(np.abs(errors)))
        if worst in reference or abs(errors[worst]) <= abs(level) * (1 + 1e-7) + 1e-14:
            break
        free = reference[len(fixed) :]
        place = sum(i < worst for i in free)
        neighbour = max(place - 1, 0)
        if (signs[neighbour + len(fixed)] * (level or 1.0) > 0) == (errors[worst] > 0):
            free[neighbour] = worst
        elif place == 0:
            free = [worst, *free[:-1]]
        elif place == len(free):
            free = [*free[1:], worst]
        else:
            free[place] = worst
        reference = fixed + free
    return float(np.abs(errors).max())


def _linear(design: Array, y: Array, pinned: bool, give_up: float) -> tuple[float, Array]:
    solution = np.zeros(design.shape[1] + 1)

    def level_on(reference: list[int], signs: list[float]) -> tuple[float, Array]:
        solution[:] = np.linalg.solve(np.column_stack([design[reference], signs]), y[reference])
        return solution[-1], y - design @ solution[:-1]

    return _exchange(level_on, len(y), len(solution), pinned, give_up), solution[:-1]


def cubic(T: Array, y: Array, pinned: bool, give_up: float = math.inf) -> Minimax:
    span = float(T[0]), float(T[-1])
    design = series_design(T, span, 3) / y[:, None]
    error, coefficients = _linear(design, np.ones(len(y)), pinned, give_up)
    return Minimax("cubic", Series(span, coefficients.tolist()), error)


class _NoExponent(Exception):
    """No p within bounds makes the errors alternate."""


def _bend(q: float, u: Array) -> Array:
    """exp(qu) less its tangent, scaled so that it tends to a parabola as q tends to 0."""
    return (np.expm1(q * u) - q * u) / (math.expm1(abs(q)) - abs(q))


def _exponent(u: list[float], y: list[float], signs: list[float], limit: float) -> float:
    """The q at which five errors can be levelled (equation 10 of Malachivskyy and others)."""
    from scipy.optimize import brentq

    def second_differences(v: list[float]) -> tuple[float, float, float]:
        a, b, c, d = [(v[k + 1] - v[k]) / (u[k + 1] - u[k]) for k in range(4)]
        return b - a, c - b, d - c

    (y0, y1, y2), (s0, s1, s2) = second_differences(y), second_differences(signs)

    def determinant(q: float) -> float:
        q = _off_zero(q)
        a, b, c = second_differences([math.expm1(q * v) for v in u])
        return (a * (y1 * s2 - y2 * s1) + b * (y2 * s0 - y0 * s2) + c * (y0 * s1 - y1 * s0)) / (
            a + b + c
        )

    if not determinant(-limit) * determinant(limit) < 0:
        raise _NoExponent
    return _off_zero(brentq(determinant, -limit, limit, xtol=1e-10, disp=False))


def _off_zero(q: float) -> float:
    return math.copysign(max(abs(q), 1e-4), q)


def exponential(T: Array, y: Array, pinned: bool, give_up: float = math.inf) -> Minimax:
    """A·T^b·exp(c·T^p). An error of ±E in its logarithm is, once centred, a relative tanh E."""
    half = math.log(T[-1] / T[0]) / 2
    u, ln_y = np.log(T / T[0]) / half - 1, np.log(y)
    limit, bound = min(LARGEST_P * half, 15.0), math.atanh(give_up) if give_up < 1 else math.inf
    design, solution, q = np.column_stack([np.ones(len(u)), u, u]), np.zeros(4), 1.0

    def level_on(reference: list[int], signs: list[float]) -> tuple[float, Array]:
        nonlocal q
        q = _exponent(u[reference].tolist(), ln_y[reference].tolist(), signs, limit)
        design[:, 2] = _bend(q, u)
        four = reference[:4] if q < 0 else reference[1:]
        matrix = np.column_stack([design[four], signs[:4] if q < 0 else signs[1:]])
        solution[:] = np.linalg.solve(matrix, ln_y[four])
        return solution[3], ln_y - design @ solution[:3]

    def error_at(trial: float) -> float:
        nonlocal q
        q = _off_zero(trial)
        design[:, 2] = _bend(q, u)
        error, solution[:3] = _linear(design, ln_y, pinned, math.inf)
        return error

    try:
        error = _exchange(level_on, len(u), 5, pinned, bound)
    except _NoExponent:
        from scipy.optimize import minimize_scalar

        inner = minimize_scalar(error_at, bounds=(-limit, limit), options={"xatol": 1e-3}).x
        error = error_at(min((float(inner), -limit, limit), key=error_at))
    c = solution[2] / (math.expm1(abs(q)) - abs(q))
    centring = 0.0 if pinned or error > 10 else math.log(math.cosh(error))
    level, power = solution[0] - c - centring, (solution[1] - c * q) / half
    curve = PowerSum((float(T[0]), float(T[-1])), level, power, [(c, q / half)])
    return Minimax("exp", curve, float(np.expm1(error)) if pinned else math.tanh(error))
