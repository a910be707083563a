"""A slow tail: the small share of every step that reaches a sensor only after many minutes.

Where it is slowest, and so does most harm, one wait is too short to show it. But its share belongs
to the mounting, and its time grows with the temperature, so each wait adds to what is known.
"""

import math

import numpy as np

from ...fitting.points import Array
from ..units import MILLIKELVIN_BELOW_K

TIMES_S = np.geomspace(40.0, 2560.0, 7)
SHARES = np.r_[0.0, np.geomspace(3e-4, 0.04, 15)]
_WITHOUT = 0.7  # of all sensors, before anything is seen
_FORGOTTEN = 0.02  # of the belief, at each temperature: no share is quite constant
_SLOWER_AS = 1.5  # The time goes about as this power of T, give or take as much again.
_USUAL_AT_10_K_S, _UNUSUAL = 100.0, 0.02  # and the weight that a far slower one keeps
_LEAST_CHANGE = 0.35  # in ln(time), from one temperature to the next

Belief = Array
"""How likely each of `SHARES` is, in rows, with each time: too short to matter, then `TIMES_S`."""


def unknown() -> Belief:
    shares = np.r_[_WITHOUT, np.full(len(SHARES) - 1, (1 - _WITHOUT) / (len(SHARES) - 1))]
    return np.outer(shares, np.ones(len(TIMES_S) + 1)) / (len(TIMES_S) + 1)


def carried(belief: Belief, from_K: float, to_K: float) -> Belief:
    """What was believed at one temperature, as it bears on the next."""
    ln_s = np.log(np.r_[TIMES_S[0] / 2, TIMES_S])
    shift = _SLOWER_AS * math.log(to_K / from_K)
    expected = np.clip(ln_s + shift, ln_s[0], ln_s[-1])
    moves = np.exp(-0.5 * ((ln_s - expected[:, None]) / math.hypot(shift, _LEAST_CHANGE)) ** 2)
    moved = belief @ (moves / moves.sum(axis=1, keepdims=True))
    return _plausible((1 - _FORGOTTEN) * moved + _FORGOTTEN * unknown(), to_K)


def _plausible(belief: Belief, T_K: float) -> Belief:
    """At helium temperatures there is little heat capacity to make a tail slow."""
    if T_K < MILLIKELVIN_BELOW_K:
        return belief
    usual_s = _USUAL_AT_10_K_S * (T_K / 10) ** _SLOWER_AS
    weighed = belief * (np.exp(-np.r_[0.0, TIMES_S] / usual_s) + _UNUSUAL)
    return np.asarray(weighed * (belief.sum(axis=1) / weighed.sum(axis=1))[:, None])


class Followers:
    """Where something that follows the reference with each of `TIMES_S` has got to."""

    def __init__(self) -> None:
        self.at_K = np.zeros(len(TIMES_S))
        self._last: tuple[float, float] | None = None

    def follow(self, t_s: float, T_K: float) -> None:
        if self._last:
            then_s, then_K = self._last
            self.at_K = self.at_K - ((T_K + then_K) / 2 - self.at_K) * np.expm1(
                (then_s - t_s) / TIMES_S
            )
        else:
            self.at_K = np.full(len(TIMES_S), T_K)
        self._last = t_s, T_K
