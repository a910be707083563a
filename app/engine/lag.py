"""How wrong a point would be if it were taken now, while the cryostat is still settling.

A sensor that lags its reference by τ is off by τ times its rate. So it is not the drift that has
to die away, but the difference between the drift of the sensor and that of the reference. That
difference is fitted with an exponential, for each of many time constants, and what is left of it
is averaged by how well each fits.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ...fitting.points import Array

FEWEST_LOOKS = 8
_LEAST_DOUBT = 0.02
_TAUS = 14
_EVIDENT = 3.0  # standard deviations
_SLOWEST_S = 1800.0
_SLOWEST_PER_WAIT = 5.0  # What is far slower than the wait has been long cannot be told from it.
_LARGEST_LAG = 0.01  # of T: the width of the prior


class Slope(NamedTuple):
    per_K: float
    """d ln(reading)/dT."""
    doubt: float
    """As a fraction of it."""


def slope_at(T_K: float, reading: float, known: Array) -> Slope | None:
    """From this point and the nearest of `known`, whose rows are (T_K, reading)."""
    x, y = [0.0], [0.0]
    for dx, dy in sorted(np.log(known / [T_K, reading]).tolist(), key=lambda row: abs(row[0])):
        if len(x) < 4 and min(abs(dx - other) for other in x) > 0.01:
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

    @property
    def bound_K(self) -> float:
        return self.most_K + self.bend_K


class _Remainder(NamedTuple):
    rms_K: float
    evident: bool
    """Whether its sign is beyond doubt."""
    tau_s: float


def _remainder(
    t_s: Array, y_K: Array, taus_s: Array, T_K: float, step_K: float, moved_K: Array, doubt: float
) -> _Remainder:
    """Of y = c + A·exp(−t/τ) + ε·moved, where t ends at 0 and ε is within `doubt`: A."""
    decays = np.exp(-t_s / taus_s[:, None])
    x = np.stack([decays, np.broadcast_to(moved_K, decays.shape)], axis=1)
    x -= x.mean(axis=2, keepdims=True)
    y = y_K - y_K.mean()
    xx, xy, free = x @ x.transpose(0, 2, 1), x @ y, max(len(y) - 4, 2)
    priors = np.diag([(_LARGEST_LAG * T_K) ** -2, doubt**-2])
    # A last digit that turns over looks like a drift, however many looks confirm it.
    variance = least = (1e-7 * T_K) ** 2 + step_K**2 * len(y) / 30
    for _ in range(3):  # The scatter and the fit depend on each other.
        inverse = np.linalg.inv(xx / variance + priors + 1e-12 * xx * np.eye(2) / variance)
        sizes = (inverse @ xy[..., None])[..., 0] / variance
        left = y - np.einsum("mk,mkn->mn", sizes, x)
        squares = (left * left).sum(axis=1)
        used, best = variance, left[squares.argmin()]
        # Slow wander makes neighbouring looks alike, and so worth less.
        alike = min(max(best[1:] @ best[:-1] / (best @ best or 1.0), 0.0), 0.8)
        variance = max(squares.min() / free * (1 + alike) / (1 - alike), least)
    cost = squares / used + np.einsum("mk,kl,ml->m", sizes, priors, sizes)
    cost -= np.linalg.slogdet(inverse).logabsdet
    weights = np.exp((cost.min() - cost) / 2)
    weights /= weights.sum()
    variances = np.abs(inverse[:, 0, 0])
    sigmas = weights @ (sizes[:, 0] / np.sqrt(variances))
    rms_K = math.sqrt(weights @ (variances + sizes[:, 0] ** 2))
    return _Remainder(rms_K, bool(abs(sigmas) > _EVIDENT), math.exp(weights @ np.log(taus_s)))


def outlook(trace: Array, slope: Slope, point_s: float, step_K: float = 0.0) -> Outlook:
    """`point_s` is how long a point takes, and `step_K` the coarser of the two last digits.

    The rows of `trace` are the time and temperature of the reference, then the time and the
    reading of the sensor.
    """
    waited_s = trace[-1, 0] - trace[0, 0]
    # The first half of the wait still holds the quicker parts of the approach.
    first = min(int(np.searchsorted(trace[:, 0], trace[0, 0] + waited_s / 2)), len(trace) - 7)
    t_s, T_K = trace[first:, 0] - trace[-1, 0], trace[first:, 1]
    ln_reading = np.log(trace[:, 3] / trace[-1, 3])
    sensor_K = np.interp(trace[first:, 0], trace[:, 2], ln_reading) / slope.per_K
    smooth = polynomial.polyfit(t_s / t_s[0], T_K - T_K[-1], 2 if len(t_s) < 12 else 3)
    moved_K = polynomial.polyval(t_s / t_s[0], smooth)
    slowest_s = min(_SLOWEST_PER_WAIT * waited_s, _SLOWEST_S)
    taus_s = np.geomspace(min(-t_s[0] / 6, slowest_s), slowest_s, _TAUS)
    lag = _remainder(t_s, sensor_K - T_K, taus_s, T_K[-1], step_K, moved_K, slope.doubt)
    own = _remainder(t_s, T_K, taus_s, T_K[-1], step_K, 0 * t_s, 1.0)
    to_go_K = own.rms_K * own.evident
    # While the reference moves, a lag can pass for an error of the slope.
    evident_K = lag.rms_K if lag.evident else min(lag.rms_K, slope.doubt * to_go_K)
    bend_K = to_go_K * min((point_s / own.tau_s) ** 2 / 8, 1.0)
    return Outlook(lag.rms_K, evident_K, bend_K, lag.tau_s, to_go_K, to_go_K / own.tau_s)
