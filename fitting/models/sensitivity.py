"""Sensitivities from noisy, unevenly spaced points (Smertenko).

α = d ln(reading)/d ln T is constant for a power law; γ = d ln|α|/d ln T is constant for
exp(c·T^γ). Differences of raw points would amplify their noise, so both come from the smoothers
of `auto`, whose uncertainty carries over.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from ..curves import Span
from ..errors import require_points
from ..points import Array, Points
from .common import count_temperatures
from .merge_repeats import condense
from .outliers import screen

#: A region is constant within these, beyond its uncertainty: a share of α, and a difference of γ.
ALPHA_SPREAD, GAMMA_SPREAD = 0.05, 0.15
SHORTEST_REGION = 5


@dataclass(frozen=True)
class Region:
    """A "power" law, where α is `value`, or an "exponential" one, where γ is."""

    kind: Literal["power", "exponential"]
    T_min_K: float
    T_max_K: float
    value: float


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """One entry for each temperature, repeats merged, with standard uncertainties."""

    T_K: Array
    #: d(reading)/dT.
    absolute: Array
    #: That over the reading, per kelvin.
    relative: Array
    #: That times T: the specific, or dimensionless, sensitivity.
    alpha: Array
    u_alpha: Array
    gamma: Array
    u_gamma: Array
    #: What plain differences could reach at best with this noise: the paper's equations 7 and 8.
    difference_error_alpha: Array
    difference_error_gamma: Array
    regions: tuple[Region, ...] = ()


def dimensionless_sensitivity(points: Points) -> Sensitivities:
    """α, γ and the regions where either is constant. Outliers are left out, as in `fit`."""
    require_points(4, count_temperatures(points.T_K), "the dimensionless sensitivity")
    points = points.select(np.lexsort((points.reading, points.T_K)))
    found = screen(points)
    return sensitivities_of(points.select(~found.outliers | found.doubtful))


def sensitivities_of(points: Points) -> Sensitivities:
    """The same for sorted points that have been screened."""
    from .ensemble import Ensemble

    data = condense(points)
    require_points(4, len(data.y), "the dimensionless sensitivity")
    # A cubic spline's second derivative is noise, so it serves only for want of points.
    members = [(0, 3), (0, 4), (0, 5), (0.5, 4)] if len(data.y) > 4 else [(0, 2)]
    ensemble = Ensemble(data, members)
    x, h = data.ln_T, float(np.ptp(data.ln_T)) / max(500, 5 * len(data.y))
    y = ensemble.predict(x)[0]
    first, u_first = ensemble.predict(x, (-0.5 / h, 0, 0.5 / h), h)
    second, u_second = ensemble.predict(x, (h**-2, -2 * h**-2, h**-2), h)
    resistor = points.quantity == "R_ohm"
    with np.errstate(all="ignore"):
        per_y = np.ones(len(y)) if resistor else 1 / y
        alpha, T = first * per_y, np.exp(x)
        gamma = second / first - (0 if resistor else alpha)
        error_alpha = _difference_error(alpha, ensemble.noise * np.abs(per_y))
        result = Sensitivities(
            T_K=T,
            absolute=alpha / T * (np.exp(y) if resistor else y),
            relative=alpha / T,
            alpha=alpha,
            u_alpha=u_first * np.abs(per_y),
            gamma=gamma,
            u_gamma=np.hypot(u_second, second * u_first / first) / np.abs(first),
            difference_error_alpha=error_alpha,
            difference_error_gamma=_difference_error(gamma, error_alpha),
        )
    return replace(result, regions=_regions(result))


def _difference_error(value: Array, noise: Array) -> Array:
    """`noise` is the relative error of the function, with that of T already folded in."""
    return np.asarray(0.3 * np.abs((value**2 - 1) / value) ** (1 / 3) * noise ** (2 / 3))


def _regions(s: Sensitivities) -> tuple[Region, ...]:
    """The longest stretches first; a power law is the simpler, so it has first claim."""
    free, regions = np.ones(len(s.T_K), bool), []
    laws: list[tuple[Literal["power", "exponential"], Array, Array, Array]] = [
        ("power", s.alpha, s.u_alpha, ALPHA_SPREAD * np.abs(s.alpha)),
        ("exponential", s.gamma, s.u_gamma, np.full(len(free), GAMMA_SPREAD)),
    ]
    for kind, values, u, spread in laws:
        usable = u < 3 * spread
        low, high = values - spread - u, values + spread + u
        while True:
            runs = []
            for i in np.flatnonzero(free & usable):
                agree = np.maximum.accumulate(low[i:]) <= np.minimum.accumulate(high[i:])
                end = i + np.logical_and.accumulate(agree & (free & usable)[i:]).sum()
                if end - i >= SHORTEST_REGION:
                    runs.append((s.T_K[end - 1] / s.T_K[i], i, end))
            # Anything is constant over a short enough stretch.
            if not runs or max(runs)[0] < (2.0 if kind == "power" else 1.5):
                break
            _, i, end = max(runs)
            free[i:end] = False
            value = float(np.median(values[i:end]))
            regions.append(Region(kind, float(s.T_K[i]), float(s.T_K[end - 1]), value))
    return tuple(sorted(regions, key=lambda region: region.T_min_K))


def point_slopes(points: Points) -> Array:
    """|d(reading)/dT| at each sorted point, well enough for weights."""
    data = condense(points)
    slope = np.interp(np.log(points.T_K), data.ln_T, data.slope) / points.T_K
    return slope * points.reading if points.quantity == "R_ohm" else slope


def branch_ranges(points: Points, count: int = 3, shortest: int = 7) -> list[Span]:
    """Up to `count` ranges, over each of which α is as nearly straight in ln T as can be."""
    s = sensitivities_of(points)
    x, last = np.log(s.T_K), len(s.T_K) - 1
    sums = np.cumsum([np.ones(len(x)), x, s.alpha, x * x, x * s.alpha, s.alpha**2], axis=1)
    sums = np.pad(sums, ((0, 0), (1, 0)))
    n, sx, sy, sxx, sxy, syy = sums[:, None, 1:] - sums[:, :-1, None]
    with np.errstate(all="ignore"):
        cost = syy - sy**2 / n - (sxy - sx * sy / n) ** 2 / (sxx - sx**2 / n)
    cost[n < shortest] = np.inf
    total, choices = cost[0], []
    for _ in range(min(count, last // (shortest - 1)) - 1):
        choices.append(np.argmin(total[:, None] + cost, axis=0))
        total = np.min(total[:, None] + cost, axis=0)
    cuts = [last]
    for choice in reversed(choices):
        cuts.insert(0, int(choice[cuts[0]]))
    inner = [float(points.T_K[np.argmin(np.abs(points.T_K - s.T_K[i]))]) for i in cuts[:-1]]
    return list(pairwise([float(points.T_K[0]), *inner, float(points.T_K[-1])]))
