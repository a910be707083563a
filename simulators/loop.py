"""A controller's heater loop: setpoint ramp and PID."""

import math

STEP_S = 1.0


class Loop:
    """Output = gain·(error + ∫error dt / reset_s − rate_s·dT/dt) + manual, from 0 to `ceiling`."""

    def __init__(self, setpoint: float = 0.0) -> None:
        self.full_W = 0.0
        self.gain_per_K = 0.5
        self.reset_s = 50.0
        self.rate_s = 0.0
        self.manual = 0.0
        self.ceiling = 1.0
        self.output = 0.0
        self.target = self._origin = setpoint
        self._integral = self._last_error_K = 0.0
        self._sensed: tuple[float, bool] | None = None
        self._since_s = self._ramp_per_s = 0.0

    def aim(self, t: float, target: float, per_minute: float, origin: float | None = None) -> None:
        """Ramp from `origin`, by default the present setpoint. A rate of 0 steps."""
        self._origin = self.setpoint(t) if origin is None else origin
        self.target, self._since_s, self._ramp_per_s = target, t, per_minute / 60

    def setpoint(self, t: float) -> float:
        gap = self.target - self._origin
        moved = self._ramp_per_s * max(t - self._since_s, 0.0)
        if not self._ramp_per_s or moved >= abs(gap):
            return self.target
        return self._origin + math.copysign(moved, gap)

    def rest(self, output: float = 0.0) -> None:
        self.output, self._integral = output, 0.0

    def sense(self, error_K: float, follows: bool) -> None:
        """`follows`: the thermometer feels the heater. Without a reading the output stays."""
        self._sensed = error_K, follows

    def take_sensed(self) -> tuple[float, bool] | None:
        sensed, self._sensed = self._sensed, None
        return sensed

    def tick(self, error_K: float, gain: float, tick_s: float) -> None:
        """One explicit step, as a controller's firmware takes it. Too much gain oscillates."""
        gain *= self.gain_per_K
        wanted = gain * error_K + self._integral + self.manual
        if self.rate_s:
            wanted += gain * self.rate_s * (error_K - self._last_error_K) / tick_s
        self._last_error_K = error_K
        self.output = 0.0 if wanted < 0.0 else self.ceiling if wanted > self.ceiling else wanted
        if self.reset_s and (wanted - self.output) * error_K <= 0:
            integral = self._integral + gain * error_K * tick_s / self.reset_s
            self._integral = -self.manual if integral < -self.manual else min(integral, 1.0)

    def regulate(self, K_per_W: float, drift_K: float) -> None:
        """One backward-Euler step, which is stable at any gain."""
        if (sensed := self.take_sensed()) is None:
            return
        error_K, follows = sensed
        K_per_W, drift_K = K_per_W * follows, drift_K * follows
        integrating = self.gain_per_K * STEP_S / self.reset_s if self.reset_s else 0.0
        present = self.gain_per_K + integrating
        opposing = present + self.gain_per_K * self.rate_s / STEP_S
        reach_K = K_per_W * self.full_W
        wanted = present * error_K - opposing * drift_K + self._integral + self.manual
        wanted /= 1 + opposing * reach_K
        self.output = min(max(wanted, 0.0), self.ceiling)
        left_K = error_K - drift_K - reach_K * self.output
        # No wind-up: a saturated loop integrates only the error that leads out of saturation.
        if (wanted - self.output) * left_K <= 0:
            self._integral = min(max(self._integral + integrating * left_K, -self.manual), 1.0)
