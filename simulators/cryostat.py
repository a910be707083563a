"""A cooled stage with a heater, and a sample block that lags behind it."""

import math
from array import array
from collections.abc import Callable

from .designs import Design
from .loop import STEP_S, Loop

_COLD_HEAD_RAD_PER_S = 2 * math.pi * 1.17

# Asked before each step: the loop that heats the stage, having read its thermometer. None is off.
Heater = Callable[[float], Loop | None]


class Cryostat:
    """Steps on a fixed grid, just ahead of the clock: how often it is read changes nothing."""

    def __init__(self, design: Design, start_s: float, start_K: float | None) -> None:
        self.design = design
        self.heater: Heater | None = None
        self.heater_fault: str | None = None
        self.cooling = True
        self.peak_K = design.base_K if start_K is None else start_K
        self._start_s = self.ahead_s = start_s
        self._stage = array("d", [self.peak_K])
        self._sample = array("d", [self.peak_K])

    def advance(self, to_s: float) -> None:
        design, t = self.design, self.ahead_s
        if t >= to_s:
            return
        stage, sample = self._stage[-1], self._sample[-1]
        while t < to_s:
            if self.cooling:
                load_W = design.cooling_W(stage)
                slope = (design.cooling_W(stage * 1.001) - load_W) / (stage * 0.001)
                load_W *= 1 + 3e-4 * math.sin(t / 97)  # the cooling power wanders
            else:
                load_W, slope = -design.leak_W(stage), 0.0
            K_per_W = STEP_S / (design.capacity_J_per_K(stage) + slope * STEP_S)
            change = -load_W * K_per_W
            if self.heater and (loop := self.heater(t)):
                loop.regulate(K_per_W, change)
                change += K_per_W * self._watts(loop)
            # A step cannot follow the heat capacity through more than a doubling.
            stage += min(change, stage)
            sample += (stage - sample) * STEP_S / (design.lag_s(sample) + STEP_S)
            self._stage.append(stage)
            self._sample.append(sample)
            if stage > self.peak_K:
                self.peak_K = stage
            t += STEP_S
        self.ahead_s = t

    def tune(self, loop: Loop) -> None:
        """As an operator would who knows this cryostat. Here any gain does."""

    def _watts(self, loop: Loop) -> float:
        """What reaches the stage. A stuck output can still be cut by switching its range off."""
        if self.heater_fault is None:
            return loop.output * loop.full_W
        return loop.full_W if self.heater_fault == "heater-stuck-on" else 0.0

    def _at(self, history: "array[float]", t: float, ripple: float) -> float:
        position = max(t - self._start_s, 0.0) / STEP_S
        i = int(position)
        if i + 1 < len(history):
            T = history[i] + (history[i + 1] - history[i]) * (position - i)
        else:
            T = history[-1]
        if ripple and self.design.ripple_J:
            swing_K = self.design.ripple_J / self.design.capacity_J_per_K(T)
            T += ripple * swing_K * math.sin(_COLD_HEAD_RAD_PER_S * t)
        return T

    def stage_K(self, t: float, ripple: bool = True) -> float:
        return self._at(self._stage, t, 1.0 if ripple else 0.0)

    def sample_K(self, t: float, ripple: bool = True) -> float:
        return self._at(self._sample, t, 0.3 if ripple else 0.0)

    def control_K(self, t: float, ripple: bool = True) -> float:
        """What the thermometer on the stage shows."""
        return self.stage_K(t, ripple)

    def reference_K(self, t: float, ripple: bool = True) -> float:
        """What a calibrated thermometer on the block shows."""
        return self.sample_K(t, ripple)

    def sensor_K(self, t: float, ripple: bool = True) -> float:
        """Of the sensors under test."""
        return self.sample_K(t, ripple)

    def emf_drift_V(self, t: float) -> float:
        return 0.0
