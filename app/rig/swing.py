"""The swing of a cold head: measuring it, and averaging over it without aliasing."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from ...fitting.points import Array
from ..units import MILLIKELVIN_BELOW_K
from .channels import Burst

READINGS = 24
"""At a controller's ten readings a second, this spans more than two cycles."""
FEWEST_READINGS = 12
_HZ = 0.7, 2.6  # Gifford-McMahon heads and pulse tubes, on 50 and 60 Hz mains
_GOLDEN = (math.sqrt(5) - 1) / 2
_ROUGH_LOOKS = 8
_SMOOTH = 2.0  # Noise scatters no more over a burst than from one reading to the next.
_SLOWEST_HZ = 0.85  # What fits best below this is the loop oscillating.
_MOST_BELOW_1_K = 0.003  # of T. No cold head's swing reaches there: more is the stage moving.
_STALE = 0.08  # of T
_MATTERS = 5e-5  # of T


def uneven() -> Iterator[float]:
    """Shares from 0 to 1 that fall into step with no period."""
    return (k * _GOLDEN % 1 for k in count(1))


@dataclass(frozen=True)
class Wave:
    amplitude: float
    Hz: float
    at_readings: Array
    dilution: float
    """By this factor the mean is less certain, since the wave was fitted too."""


def _good(burst: Burst) -> tuple[Array, Array]:
    rows = [(t, r.value) for t, r in zip(burst.times_s, burst.values, strict=True) if not r.flags]
    t_s, values = np.array(rows, dtype=float).reshape(-1, 2).T
    return t_s, values


def find_wave(burst: Burst) -> Wave | None:
    """The sine that explains most of the burst's scatter about a line, if one does."""
    t_s, values = _good(burst)
    if len(t_s) < FEWEST_READINGS or not np.ptp(values) or (span_s := np.ptp(t_s)) < 1 / _HZ[0]:
        return None
    middle_s = t_s.mean()
    line = np.linalg.qr(np.stack([np.ones_like(t_s), t_s - middle_s], axis=1)).Q
    left = values - values.mean()
    left -= line @ (line.T @ left)
    best_Hz, reach_Hz, step_Hz = sum(_HZ) / 2, (_HZ[1] - _HZ[0]) / 2, 0.25 / span_s
    for _ in range(2):
        Hz = np.arange(best_Hz - reach_Hz, best_Hz + reach_Hz, step_Hz)
        turns = np.exp(2j * np.pi * Hz[:, None] * (t_s - middle_s))
        rest = turns - turns @ line @ line.T
        pairs = np.stack([rest.real, rest.imag], axis=1)
        # The small term stands for the frequencies at which the readings alias to a line.
        normal = pairs @ pairs.transpose(0, 2, 1) + 1e-3 * np.eye(2)
        sizes = np.linalg.solve(normal, (pairs @ left)[..., None])[..., 0]
        explained = (sizes * (pairs @ left)).sum(axis=1)
        k = int(explained.argmax())
        best_Hz, reach_Hz, step_Hz = float(Hz[k]), step_Hz, step_Hz / 10
    # Among so many frequencies, noise alone explains a good part of a few readings.
    by_chance = 1 - 0.5 * (1e-3 / span_s) ** (2 / (len(t_s) - 4))
    if explained[k] < by_chance * (left @ left):
        return None
    means = np.array([turns[k].real.mean(), turns[k].imag.mean()])
    dilution = 1 + len(t_s) * float(means @ np.linalg.solve(normal[k], means))
    phases = 2 * np.pi * best_Hz * (np.array(burst.times_s) - middle_s)
    wave = sizes[k, 0] * np.cos(phases) + sizes[k, 1] * np.sin(phases)
    dilution *= (len(t_s) - 1) / (len(t_s) - 4)
    return Wave(float(np.hypot(*sizes[k])), best_Hz, wave, math.sqrt(dilution))


def without(wave: Wave, burst: Burst) -> Burst:
    pairs = zip(burst.values, wave.at_readings.tolist(), strict=True)
    return replace(burst, values=[replace(r, value=r.value - part) for r, part in pairs])


def _noise(burst: Burst) -> float | None:
    """Of readings that show no sine. None if they move smoothly, as in a step or an oscillation."""
    t_s, values = _good(burst)
    if len(t_s) < 6:
        return None
    rough = math.sqrt(np.mean(np.diff(values, 2) ** 2) / 6)
    spread = float(values.std())
    return rough if spread <= max(_SMOOTH * rough, _MATTERS * abs(values.mean())) else None


class SwingWatch:
    """How far single readings of one thermometer stray from their mean."""

    def __init__(self) -> None:
        self.rms_K = 0.0
        self._looks: deque[float] = deque(maxlen=_ROUGH_LOOKS)
        self._measured_at_K: float | None = None
        self._since_burst = 0
        self._still_at_K = math.inf

    def matters(self, T_K: float) -> bool:
        return self.rms_K > _MATTERS * T_K

    def wants_burst(self, T_K: float, step_K: float) -> bool:
        """Given each look. Rough looks may be the swing or a fast oscillation: a burst tells."""
        looks = self._looks
        looks.append(T_K)
        self._since_burst += 1
        if self._measured_at_K is None:
            return True
        if len(looks) < _ROUGH_LOOKS:
            return False
        bends = [looks[k - 1] - 2 * looks[k] + looks[k + 1] for k in range(1, len(looks) - 1)]
        # No swing can be larger than the roughness that it gives the looks.
        if (most_K := max(map(abs, bends))) < self.rms_K / 4:
            self.rms_K, self._measured_at_K = most_K, 0.0
        stale = abs(T_K - self._measured_at_K) > _STALE * T_K + 3 * self.rms_K
        # A swing only fades as the cryostat warms.
        if not stale or T_K > 0.7 * self._still_at_K or self._since_burst < 3 * _ROUGH_LOOKS:
            return False
        least_K = 2 * step_K + (0.0 if self.matters(T_K) else 2 * _MATTERS * T_K)
        return sum(a * b < 0 and min(abs(a), abs(b)) > least_K for a, b in pairwise(bends)) >= 3

    def take(self, burst: Burst, T_K: float) -> None:
        burst.summary()  # It marks the glitches.
        self._since_burst = 0
        wave = find_wave(burst)
        rms_K = wave.amplitude / math.sqrt(2) if wave and wave.Hz > _SLOWEST_HZ else _noise(burst)
        self._measured_at_K = 0.0 if rms_K is None else T_K
        if rms_K is not None:
            self.rms_K = min(rms_K, _MOST_BELOW_1_K * T_K) if T_K < MILLIKELVIN_BELOW_K else rms_K
            self._still_at_K = math.inf if self.matters(T_K) else T_K
