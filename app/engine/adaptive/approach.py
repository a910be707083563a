"""How wrong a point would be if it were taken now, while the cryostat is still settling.

A sensor that lags its reference by τ is off by τ times its rate. So it is not the drift that has
to die away, but the difference between the drift of the sensor and that of the reference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ....fitting.points import Array

_FEWEST_LOOKS = 5
_LEAST_DOUBT = 0.02
_UNKNOWN_LAG_S = 120.0
_SHARE_FROM_SLOPE = 0.1  # this much of a lag's share may be the slope's error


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
    error_K: float
    """A bound on the error of a point taken now."""
    noise_K: float
    """An error smaller than this would be hidden by noise."""
    to_go_K: float
    """How far the reference has yet to move."""
    rate_K_per_s: float
    seen_per_K: float
    """d ln(reading)/dT as it seemed on the way here."""


class Approach(NamedTuple):
    """A point, and the slope that was seen on the way to it."""

    T_K: float
    reading: float
    per_K: float


def _rate(t_s: Array, values: Array) -> float:
    offsets = t_s - t_s.mean()
    return float(offsets @ values / (offsets @ offsets))


def _noise(t_s: Array, values: Array) -> float:
    """The scatter about a parabola."""
    offsets = t_s - t_s.mean()
    left = values - polynomial.polyval(offsets, polynomial.polyfit(offsets, values, 2))
    return math.sqrt(left @ left / (len(t_s) - 3))


def _time_constant_s(t_s: Array, values: Array) -> float:
    """In an exponential approach, the way gone is τ times the loss of rate."""
    n = max(len(t_s) // 5, 3)
    first, last = _rate(t_s[:n], values[:n]), _rate(t_s[-n:], values[-n:])
    if abs(last) < 0.8 * abs(first):
        gone = values[-n:].mean() - values[:n].mean()
        return float(np.clip(abs(gone / (first - last)), t_s[1] - t_s[0], 10 * _UNKNOWN_LAG_S))
    return max(_UNKNOWN_LAG_S, float(t_s[-1] - t_s[0]))


def outlook(
    trace: Array, slope: Slope, point_s: float, lag_share: float = math.inf
) -> Outlook | None:
    """None while there are too few looks. `point_s` is how long a point takes.

    The rows of `trace` are the time and temperature of the reference, then the time and the
    reading of the sensor. `lag_share` is what `lag_share_of` found at earlier temperatures.
    """
    if len(trace) <= _FEWEST_LOOKS:
        return None
    t_s, T_K = trace[1:, 0], trace[1:, 1]
    sensor_K = np.interp(t_s, trace[:, 2], np.log(trace[:, 3] / trace[-1, 3])) / slope.per_K
    tau_s = _time_constant_s(t_s, sensor_K)
    # Two halves, since a single rate passes through zero at the top of an overshoot.
    half = max(len(t_s) // 10, _FEWEST_LOOKS // 2)
    both, halves = slice(-2 * half - 1, None), (slice(-2 * half - 1, -half), slice(-half - 1, None))
    own = np.array([_rate(t_s[part], sensor_K[part]) for part in halves])
    reference = np.array([_rate(t_s[part], T_K[part]) for part in halves])
    scatter_K = math.hypot(_noise(t_s[both], sensor_K[both]), _noise(t_s[both], T_K[both]))
    rate_noise = scatter_K / math.sqrt(half + 1) / float(t_s[halves[1]].std())
    if abs(own[1]) > 10 * rate_noise:
        # A quick approach may have given way to the loop's slow tail.
        fall = math.log(max(own[0] / own[1], 1.0001))
        apart_s = float(t_s[halves[1]].mean() - t_s[halves[0]].mean())
        tau_s = max(tau_s, min(apart_s / fall, _UNKNOWN_LAG_S))
    apart, unsure = np.abs(own - reference), slope.doubt * np.abs(own)
    mismatch = apart + unsure
    if math.isfinite(lag_share):
        # The slope is a guess at the front of a sweep, so only what it cannot explain is news.
        mismatch = np.minimum(mismatch, lag_share * np.abs(own) + np.maximum(apart - unsure, 0))
        # A sensor that is known to lag is off for as long as it moves, even in step.
        mismatch = np.maximum(mismatch, min(lag_share - _SHARE_FROM_SLOPE, 1.0) * np.abs(own))
    rate = float(np.abs(reference).max())
    # The reference is interpolated across the point by a straight line, but it follows a bend.
    bend_K = rate * min(point_s**2 / (8 * tau_s), tau_s)
    moved = T_K - T_K.mean()
    seen = slope.per_K * float(moved @ sensor_K / (moved @ moved)) if moved.any() else math.inf
    error_K = tau_s * float(mismatch.max()) + bend_K
    return Outlook(error_K, tau_s * rate_noise, tau_s * rate, rate, seen)


def lag_share_of(approaches: Sequence[Approach], known: Array) -> float:
    """By what share of its rate the sensor has differed from the reference, lately.

    That can be told only in hindsight, where points on both sides have fixed the true slope.
    """
    low_K, high_K = 1.01 * known[:, 0].min(initial=np.inf), known[:, 0].max(initial=0) / 1.01
    latest = [one for one in approaches if low_K < one.T_K < high_K][-2:]
    shares = [
        abs(one.per_K / slope.per_K - 1)
        for one in latest
        if (slope := slope_at(one.T_K, one.reading, known))
    ]
    return max(shares) + _LEAST_DOUBT / 2 if len(shares) == 2 else math.inf
