"""The Callendar-Van Dusen equation of platinum, as in IEC 60751."""

import numpy as np

from ..calibration_fields import Component
from ..conversion import spread
from ..errors import FitError
from ..formulas import ICE_POINT_K, CallendarVanDusen, platinum_basis
from ..grouping import group_starts
from ..points import Array, Points
from .common import Fitted, Piece, Settings, T_span, join, make_link, solve, stated_variance
from .merge_repeats import TYPICAL_NOISE

FORMULA = "R = R0*(1 + A*t + B*t^2 + C*(t - 100)*t^3), t = T - 273.15 K, with C = 0 for t > 0"
#: The standard's A, B and C, and how far real sensors stray from the last two, as a share.
STANDARD, STRAY = np.array([3.9083e-3, -5.775e-7, -4.183e-12]), np.array([0.02, 0.15])
LOWEST_K = 73.0
#: Above this, C's term is under 10 mK, so points cannot tell it.
_C_MATTERS_BELOW_K = 240.0
#: The equation itself departs from ITS-90 by about this, as a standard uncertainty.
_LAW_ERROR_K = 0.02


def fit_callendar_van_dusen(points: Points, settings: Settings, start: Settings) -> Fitted:
    """Frees R0 and A, then B, then C, as the points allow. The rest keep the standard's value."""
    T, R, span = points.T_K, points.reading, T_span(points)
    if R[-1] <= R[0]:
        raise FitError("platinum has a resistance that rises with the temperature")
    count = max(len(group_starts(np.log(T))), 2)
    free = min(count, 4 if span[0] < _C_MATTERS_BELOW_K else 3)
    # B and C scale with A, as they do when impurities add resistance.
    ties = np.eye(4)[:, :free]
    ties[free:, 1] = STANDARD[free - 1 :] / STANDARD[0]

    def design(at: Array) -> Array:
        return platinum_basis(at) @ ties

    per_K = np.full(len(T), (R[-1] - R[0]) / (span[1] - span[0]))
    stated = stated_variance(points, per_K, 1.0)
    if stated is None and len(T) == free:
        stated = (TYPICAL_NOISE * T * per_K) ** 2
    solution = solve(design(T), R, stated)
    R0, *products = ties @ solution.coefficients
    if not R0 > 0:
        raise FitError(f"the points do not follow this law: it gives {R0:.4g} ohm at 0 °C")
    A, B, C = (float(product / R0) for product in products)
    curve = CallendarVanDusen(span, float(R0), A, B, C)

    grid = spread(span, 65)
    # What a stray B or C would leave between the points, once the free terms had taken their part.
    held = (platinum_basis(np.r_[T, grid]) * R0 * np.r_[0, 0, STANDARD[1:] * STRAY])[:, free:]
    left = held[len(T) :] - design(grid) @ np.linalg.lstsq(design(T), held[: len(T)])[0]
    u_ohm = np.hypot(solution.spread(design(grid)), np.linalg.norm(left, axis=1))
    u_K = np.hypot(u_ohm / np.abs(curve.slope(grid)), _LAW_ERROR_K * (count <= free + 1))
    # Below its range the law goes wrong fast: by some 0.3 K at 50 K, and 3 K at 30 K.
    u_K = np.hypot(u_K, (count <= free + 1) * 1e-3 * max(LOWEST_K - span[0], 0) ** 2)

    parameters = {"R0_ohm": R0, "A": A, "B": B, "C": C, "alpha": A + 100 * B}
    parameters["u_R0_ohm"] = solution.errors[0]
    notes = []
    if free == 2 or (free == 3 and span[0] < ICE_POINT_K):
        held_terms = "B/A and C/A are" if free == 2 else "C/A is"
        notes.append(f"{held_terms} taken from IEC 60751, since these points cannot tell")
    if span[0] < LOWEST_K:
        notes.append(f"the equation is meant for {LOWEST_K:g} K and above: below that, use auto")
    link = make_link("callendar-van-dusen", curve, points, parameters)
    return join([Piece(curve, link, free, Component("fit", grid, u_K))], FORMULA, notes)
