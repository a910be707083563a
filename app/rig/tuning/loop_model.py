"""What the last few minutes of a loop say about the P and reset time that suit it.

The cryostat is taken as  dT/dt = a·w − T/τ,  seen through a delay L, where w is the heater's
output or its square. Every (L, τ) on a grid is fitted, and all that fit about as well as the best
have a say: where the readings tell little, the advice is wide, and nothing changes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....fitting.points import Array
from ...units import MILLIKELVIN_BELOW_K

FULL = 0.98
"""An output above this share counts as full power."""
_OFF = 0.001  # the last digit of a controller's percentage
_DELAYS = 10
_TAU_OVER_DELAY = np.array([0.75, 2, 5, 12, 30, 100, 1000])
_DEAD_SHARE = 0.25  # of the delay; the rest is the thermometer's lag
_MOST_SAMPLES = 256
# Loop gain at the delay. Were it all dead time, the gain margin would still be 3; or 1.6 where
# the delay spans so many looks that it is well known.
_GAINS, _LOOKS_PER_DELAY = (0.5, 1.0), (3.0, 9.0)
_INTEGRAL_SLOWNESS = 2.5  # keeps the integral's pole below the others, so it hardly overshoots
# A quicker integral saves seconds, and on a light stage overshoots before any look can see it.
_QUICKEST_S = 14.0
_MOST_KICK = 0.7  # of a step, by P alone, so that such a stage does not leap past its setpoint
_THERMOMETER_S, _MILLIKELVIN_THERMOMETER_S = 12.0, 65.0  # the longest lags that are usual
_LEAST_OUTPUT = 0.15  # A loop that is linear in current has next to no gain below this.
_LEAST_LIKENESS = 0.5  # squared correlation of the output with what P and I ask for
_SURE = 6.0  # Advice that spans less than this ratio of P is taken as a measurement.
_MISFIT = 0.003  # of the change in T: no cryostat is more linear than that


class Look(NamedTuple):
    t_s: float
    T_K: float
    setpoint_K: float
    output: float
    """From 0 to 1, as the controller reports it."""
    p: float
    reset_s: float


@dataclass(frozen=True)
class Advice:
    """The right P lies between `least_p` and `most_p`."""

    least_p: float
    best_p: float
    most_p: float
    delay_s: float
    most_delay_s: float
    _rates: Array
    """For each model that fits, the most K/s that an error of 1 K can bring about at P = 1."""
    _delays_s: Array
    _taus_s: Array

    @property
    def sure(self) -> bool:
        return self.most_p < _SURE * self.least_p

    def reset_s(self, p: float) -> float:
        """The shortest reset time that all the models allow."""
        speed = 1 / self._taus_s + self._rates * p
        closing_s = np.maximum(_INTEGRAL_SLOWNESS * (self._delays_s + 1 / speed), _QUICKEST_S)
        return p / float((speed / closing_s / self._rates).min())


def _output_per_p(looks: Array, power: int) -> float | None:
    """How far w moves, near its present level, for each kelvin of error at P = 1."""
    t_s, T_K, setpoint_K, output, p, reset_s = looks.T
    error_K, free = setpoint_K - T_K, (output > _OFF) & (output < FULL)
    mean_error_K = setpoint_K[1:] - (T_K[1:] + T_K[:-1]) / 2
    asked = p[1:] * (np.diff(error_K) + mean_error_K * np.diff(t_s) / reset_s[1:])
    valid = free[1:] & free[:-1] & (p[1:] == p[:-1]) & (reset_s[1:] == reset_s[:-1])
    if valid.sum() < 4:
        return None
    level = max(float(output[free][-5:].mean()), _LEAST_OUTPUT)
    middle = np.maximum((output[1:] + output[:-1]) / 2, _LEAST_OUTPUT / 2)
    # Over three looks, so that the output's change stands above its last digit.
    asked, given = (
        np.convolve(x * valid, np.ones(3), "same") for x in (asked, np.diff(output**power))
    )
    near = np.exp(-2 * np.log(middle / level) ** 2)
    weight = near * given
    # The output is read more surely than the error, so that is what is regressed on.
    along = float(weight @ asked)
    moved = np.ptp(output[free]) > 5 * _OFF
    # The swing moves both, but they are not read at the same moment.
    alike = along**2 > _LEAST_LIKENESS * float(weight @ given) * float(near @ asked**2)
    return float(weight @ given) / along if moved and along > 0 and alike else None


def _resampled(t_s: Array, values: Array, edges_s: Array) -> Array:
    area = np.r_[0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(t_s))]
    return np.asarray(np.diff(np.interp(edges_s, t_s, area)) / np.diff(edges_s))


def _fit(t_s: Array, T_K: Array, w: Array, delay_s: Array, tau_s: Array) -> tuple[Array, ...]:
    """For each model: `a`, the sum of squared residuals, and that sum's curvature in `a`."""
    lag_s, tau_s = ((1 - _DEAD_SHARE) * delay_s)[:, None], tau_s[:, None] * 1.01
    late_s = np.maximum(t_s - _DEAD_SHARE * delay_s[:, None] + t_s[1] / 2, 0)
    slow, quick = np.expm1(-late_s / tau_s), np.expm1(-late_s / lag_s)
    step = -tau_s * (tau_s * slow - lag_s * quick) / (tau_s - lag_s)
    size = 2 * len(t_s)
    changes = np.fft.rfft(np.diff(w, prepend=w[0]), size)
    driven = np.fft.irfft(np.fft.rfft(step, size) * changes, size)[:, : len(t_s)]
    # Whatever the cryostat was doing at the start dies away with the same two times.
    free = np.stack([np.ones_like(step), np.expm1(-t_s / tau_s), np.exp(-t_s / lag_s)], axis=-1)
    basis = np.linalg.qr(free).Q

    def beyond_free(values: Array) -> Array:
        shares = np.einsum("mnk,mn->mk", basis, values)
        return np.asarray(values - np.einsum("mnk,mk->mn", basis, shares))

    x, y = beyond_free(driven), beyond_free(np.broadcast_to(T_K - T_K.mean(), driven.shape))
    curvature = np.maximum((x * x).sum(axis=1), 1e-30)
    a = np.maximum((x * y).sum(axis=1) / curvature, 0)
    return a, ((y - a[:, None] * x) ** 2).sum(axis=1), curvature


def advise(
    window: Sequence[Look], noise_K: float, most_delay_s: float, output_per_p: dict[int, float]
) -> Advice | None:
    """None if the output has never followed the error. `noise_K` is the scatter of one reading.

    `output_per_p` is kept up to date, for the windows in which the heater is at full power.
    """
    looks = np.array(window)
    spacing_s, span_s = float(np.median(np.diff(looks[:, 0]))), looks[-1, 0] - looks[0, 0]
    count = min(round(span_s / spacing_s), _MOST_SAMPLES)
    edges_s = np.linspace(looks[0, 0], looks[-1, 0], count + 1)
    T_K = _resampled(looks[:, 0], looks[:, 1], edges_s)
    # Nothing quicker than the looks can be seen, so that much delay is always allowed for.
    delays_s = np.geomspace(0.75 * spacing_s, max(most_delay_s, 3 * spacing_s), _DELAYS)
    delay_s = np.repeat(delays_s, len(_TAU_OVER_DELAY))
    tau_s = delay_s * np.tile(_TAU_OVER_DELAY, _DELAYS)
    models = []
    for power in (1, 2):
        if per_p := _output_per_p(looks, power) or output_per_p.get(power):
            output_per_p[power] = per_p
            w = _resampled(looks[:, 0], looks[:, 3] ** power, edges_s)
            a, squares, curvature = _fit(edges_s[:-1] - edges_s[0], T_K, w, delay_s, tau_s)
            models.append(np.stack([a * per_p, squares, curvature / per_p**2, delay_s, tau_s]))
    if not models:
        return None
    rate, squares, curvature, delay_s, tau_s = np.concatenate(models, axis=1)
    best = int(squares.argmin())
    # Scatter tells models apart as statistics says; a misfit only if it is much larger.
    white = min(noise_K**2 * count * count / len(looks), squares[best])
    allowed = 0.7 * (squares[best] - white) + 9 * squares[best] / count
    allowed += count * (_MISFIT * float(np.ptp(T_K)) + 1e-6 * T_K[-1]) ** 2
    slack = allowed - (squares - squares[best])
    fits = slack >= 0
    doubt = np.sqrt(slack[fits] / curvature[fits])
    gain = np.interp(delay_s[best] / spacing_s, _LOOKS_PER_DELAY, _GAINS)
    right = gain / delay_s * (1 + 0.5 * delay_s / tau_s)
    # What looks like a quick stage may be a quicker one behind its thermometer's lag.
    right = np.minimum(right, np.maximum(_MOST_KICK / tau_s, right * tau_s / _THERMOMETER_S))
    if T_K[-1] < MILLIKELVIN_BELOW_K:
        hidden = tau_s < _MILLIKELVIN_THERMOMETER_S
        right = np.where(hidden, np.minimum(right, 2 * _MOST_KICK / tau_s), right)
    slowest, fastest = rate[fits] - doubt, rate[fits] + doubt
    return Advice(
        float((right[fits] / fastest).min()),
        float(right[best] / rate[best]) if rate[best] else math.inf,
        float((right[fits] / slowest).max()) if slowest.min() > 0 else math.inf,
        float(delay_s[best]),
        float(delay_s[fits].max()),
        fastest,
        delay_s[fits],
        tau_s[fits],
    )
