"""A cryostat as laboratories have them: a loop with delay, and thermometers that disagree.

heater -> stage -> control thermometer
          stage -> block -> reference
                   block -> sensors
"""

import math
from array import array
from collections import deque
from random import Random

from .cryostat import Cryostat
from .designs import ColdWarm, Design, Effects, solid
from .loop import STEP_S, Loop

_TICKS = 5  # of the controller's PID in each step
_TICK_S = STEP_S / _TICKS
_SWING_FADES_K = 15.0
_SENSOR_PHASE = 1.0  # radians behind the reference, so that the two swings do not cancel
_WORST_OFFSET = 0.15  # of T: reading lower still, a thermometer would be off its curve at base


class Wander:
    """A slow drift of about ±1, with equal shares from five minutes to a day."""

    def __init__(self, random: Random) -> None:
        periods_s = (300 * 4**k * random.uniform(0.8, 1.25) for k in range(5))
        self._waves = [(math.tau / s, random.uniform(0, math.tau)) for s in periods_s]
        self._second, self._value = -1, 0.0

    def at(self, t: float) -> float:
        if (second := int(t)) != self._second:
            self._second, total = second, 0.0
            for rad_per_s, phase in self._waves:
                total += math.sin(rad_per_s * second + phase)
            self._value = total / 3
        return self._value


def _share(lag_s: ColdWarm, warmth: float, step_s: float) -> float:
    """How much of its distance a lagging temperature makes up in one step."""
    tau_s = lag_s[0] + (lag_s[1] - lag_s[0]) * warmth
    return -math.expm1(-step_s / tau_s) if tau_s else 1.0


class UnkindCryostat(Cryostat):
    def __init__(self, design: Design, start_s: float, start_K: float | None, seed: int) -> None:
        super().__init__(design, start_s, start_K)
        self.effects = effects = design.effects or Effects()
        T = self.peak_K
        self._control, self._reference, self._sensor = (array("d", [T]) for _ in range(3))
        self._quick_K = self._slow_K = T
        self._gradient_K = 0.0
        self._on_its_way_W = deque([0.0] * math.ceil(effects.dead_time_s / _TICK_S - 1e-9))
        random = Random(f"wander {seed}")
        self._cooling, self._emf, self._reference_gain = (Wander(random) for _ in range(3))

    def advance(self, to_s: float) -> None:
        while self.ahead_s < to_s:
            mean_K, mean_W = self._step_stage(self.ahead_s)
            self._step_block(mean_K, mean_W)
            self.ahead_s += STEP_S

    def tune(self, loop: Loop) -> None:
        effects, T = self.effects, self._stage[-1]
        delay_s = effects.dead_time_s + max(effects.control_lag_s) + STEP_S
        watts_per_K = 0.2 * self.design.capacity_J_per_K(T) / delay_s
        loop.gain_per_K = watts_per_K / loop.full_W / effects.gain
        slope = self._relaxation(T, self.ahead_s)[1]
        loop.reset_s = 8 * delay_s * watts_per_K / (watts_per_K + slope)

    def _relaxation(self, T: float, t: float) -> tuple[float, float, float]:
        """Near `T`: the heat drawn, its slope in W/K, and a tick's warming for each watt."""
        design = self.design
        capacity = design.capacity_J_per_K(T)
        if not self.cooling:
            return -design.leak_W(T), 0.0, _TICK_S / capacity
        wander = 1 + self.effects.cooling_wander * self._cooling.at(t)
        load_W = design.cooling_W(T)
        slope = wander * (design.cooling_W(T * 1.001) - load_W) / (T * 0.001)
        return wander * load_W, slope, -math.expm1(-slope * _TICK_S / capacity) / slope

    def _step_stage(self, t: float) -> tuple[float, float]:
        """Gives the stage's mean temperature and heat over the step."""
        effects, pipe = self.effects, self._on_its_way_W
        stage, control = self._stage[-1], self._control[-1]
        loop = self.heater(t) if self.heater else None
        sensed = loop.take_sensed() if loop else None
        # The loop has read its thermometer once; within the step it follows that from here.
        aim_K = control + sensed[0] if sensed else 0.0
        follows = _share(effects.control_lag_s, solid(control), _TICK_S)
        swing_K, rad_per_s = self._swing_K(stage), math.tau * effects.swing_Hz
        near_K, watts, total_K, total_W = -1.0, 0.0, 0.0, 0.0
        for tick in range(_TICKS):
            if abs(stage - near_K) > 0.02 * stage:
                near_K = stage
                load_W, slope, K_per_W = self._relaxation(stage, t)
            if loop:
                if sensed:
                    swung_K = swing_K * math.sin(rad_per_s * (t + tick * _TICK_S))
                    error_K = aim_K - control - swung_K if sensed[1] else sensed[0]
                    loop.tick(error_K, effects.gain, _TICK_S)
                watts = self._watts(loop)
                if effects.linear_in_current and watts:
                    watts *= watts / loop.full_W
            pipe.append(watts)
            arriving_W = pipe.popleft()
            change = (arriving_W - load_W - slope * (stage - near_K)) * K_per_W
            stage += max(min(change, stage), -stage / 2)
            control += (stage - control) * follows
            total_K += stage
            total_W += arriving_W
            if stage + swing_K > self.peak_K:
                self.peak_K = stage + swing_K
        self._stage.append(stage)
        self._control.append(control)
        return total_K / _TICKS, total_W / _TICKS

    def _step_block(self, stage_K: float, heat_W: float) -> None:
        effects, block, reference = self.effects, self._sample[-1], self._reference[-1]
        follows = -math.expm1(-STEP_S / lag_s) if (lag_s := self.design.lag_s(block)) else 1.0
        block += (stage_K - block) * follows
        warmth = solid(block)
        self._gradient_K += (effects.gradient_K_per_W * heat_W - self._gradient_K) * follows
        self._quick_K += (block - self._quick_K) * _share(effects.sensor_lag_s, warmth, STEP_S)
        sensor = self._quick_K + self._gradient_K
        if effects.tail:
            self._slow_K += (self._quick_K - self._slow_K) * _share(effects.tail_s, warmth, STEP_S)
            sensor += effects.tail * (self._slow_K - self._quick_K)
        reference += (block - reference) * _share(effects.reference_lag_s, warmth, STEP_S)
        self._sample.append(block)
        self._reference.append(reference)
        self._sensor.append(sensor)

    def _swing_K(self, T: float) -> float:
        """The amplitude on the stage."""
        return self.effects.swing_K / 2 / (1 + (T / _SWING_FADES_K) ** 3)

    def _swung(self, history: "array[float]", t: float, share: float, phase: float = 0.0) -> float:
        T = self._at(history, t, 0.0)
        if not share or not self.effects.swing_K:
            return T
        return T + share * self._swing_K(T) * math.sin(math.tau * self.effects.swing_Hz * t - phase)

    def stage_K(self, t: float, ripple: bool = True) -> float:
        return self._swung(self._stage, t, ripple)

    def sample_K(self, t: float, ripple: bool = True) -> float:
        return self._swung(self._sample, t, ripple * self.effects.swing_on_block)

    def control_K(self, t: float, ripple: bool = True) -> float:
        effects, T = self.effects, self._swung(self._control, t, ripple)
        offset_K = max(effects.control_offset_K, -_WORST_OFFSET * T)
        return T * (1 + effects.control_error) + offset_K

    def reference_K(self, t: float, ripple: bool = True) -> float:
        T = self._swung(self._reference, t, ripple * self.effects.swing_on_block)
        return T * (1 + self.effects.reference_drift * self._reference_gain.at(t))

    def sensor_K(self, t: float, ripple: bool = True) -> float:
        return self._swung(self._sensor, t, ripple * self.effects.swing_on_block, _SENSOR_PHASE)

    def emf_drift_V(self, t: float) -> float:
        return self.effects.emf_drift_V * self._emf.at(t)
