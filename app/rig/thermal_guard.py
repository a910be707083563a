"""Judging each look at the cryostat: is the heater doing harm, or a thermometer lying?"""

from dataclasses import dataclass

from ..interruptions import RigFault
from ..record import Sample
from ..units import Tolerance

FULL_POWER_PERCENT = 98.0
_RUNAWAY_FACTOR = 1.25
_RUNAWAY_S = 60.0
_FORESIGHT_S = 30.0
_FALL = 0.05
# A loose thermometer is compensated for by the loop for a while before it shows.
_DOUBT_S = 600.0


@dataclass
class _Freeze:
    """Notices a reading that does not change by one digit while its cause does."""

    patience_s: float
    value: float | None = None
    cause: float = 0.0
    since_s: float = 0.0
    provoked_s: float | None = None

    def stuck(self, t_s: float, value: float, cause: float, enough: float, matters: bool) -> bool:
        if value != self.value:
            self.value, self.cause, self.since_s, self.provoked_s = value, cause, t_s, None
        elif not matters or abs(cause - self.cause) <= enough:
            self.provoked_s = None
        elif self.provoked_s is None:
            self.provoked_s = t_s
        return self.provoked_s is not None and t_s - self.provoked_s >= self.patience_s


class ThermalGuard:
    """Lives for one run. `aim` tells it of each new target."""

    def __init__(self, band: Tolerance, limit_K: float) -> None:
        self._band, self._limit_K = band, limit_K
        self._before: dict[str, tuple[float, float]] = {}
        self._control = _Freeze(patience_s=12.0)
        self._reference = _Freeze(patience_s=60.0)
        self._target_K = 0.0
        self._provoked_at_K: float | None = None
        self._coolest_K: float | None = None
        self._above: tuple[float, float] | None = None
        self._peak_at_full_power_K: float | None = None

    def aim(self, target_K: float) -> None:
        self._target_K, self._coolest_K, self._above = target_K, None, None

    def judge(self, sample: Sample) -> None:
        """Raise `RigFault` if the heater must be cut."""
        t_s, T_K, control_K, setpoint_K, percent = sample
        for name, read_K in ("control thermometer", control_K), ("reference", T_K):
            if read_K and self._target_K:
                self._check_headroom(name, t_s, read_K)
        # After a reconnection the loop runs on by itself, until it is started afresh.
        setpoint_K = setpoint_K or self._target_K
        if control_K is None or not setpoint_K:
            return
        band_K = self._band.at(setpoint_K)
        self._check_runaway(t_s, max(control_K, T_K or 0.0))
        self._check_fall(t_s, control_K, band_K, percent)
        cause, enough = (setpoint_K, band_K) if percent is None else (percent, 5.0)
        astray = abs(control_K - setpoint_K) > band_K
        stuck = self._control.stuck(t_s, control_K, cause, enough, astray)
        if self._heats_unseen(T_K, band_K) or stuck:
            raise RigFault(
                f"The control thermometer stays at exactly {control_K:g} K whatever the heater "
                "does: it is stuck, or the heater has no effect.",
                doubt_since_s=self._control.since_s,
            )
        if T_K and self._reference.stuck(t_s, T_K, control_K, 4 * band_K, matters=True):
            raise RigFault(
                f"The reference stays at exactly {T_K:g} K while the control thermometer has "
                f"moved to {control_K:g} K: the reference is stuck.",
                doubt_since_s=self._reference.since_s,
            )

    def _heats_unseen(self, T_K: float | None, band_K: float) -> bool:
        """Whether the reference warms while the control seems stuck. That needs no patience."""
        if self._control.provoked_s is None:
            self._provoked_at_K = None
            return False
        self._provoked_at_K = self._provoked_at_K or T_K
        return bool(T_K and self._provoked_at_K and T_K - self._provoked_at_K > 4 * band_K)

    def _check_headroom(self, name: str, t_s: float, T_K: float) -> None:
        """Cutting the heater only once the limit is passed would always be too late."""
        then_s, then_K = self._before.setdefault(name, (t_s, T_K))
        if t_s - then_s < 1.0:
            return  # Over so short a time, a rate is only noise.
        self._before[name] = t_s, T_K
        # An ordinary overshoot stays nearer to the target than to the limit.
        astray = self._limit_K > T_K > (self._target_K + self._limit_K) / 2
        if astray and T_K + (T_K - then_K) / (t_s - then_s) * _FORESIGHT_S > self._limit_K:
            raise RigFault(
                f"Runaway: the {name} is at {T_K:.4g} K and about to pass limits.max_temperature "
                f"({self._limit_K:g} K), though the target is {self._target_K:g} K. Check the "
                "heater, the cooling and the control thermometer.",
                doubt_since_s=t_s - _DOUBT_S,
            )

    def _check_runaway(self, t_s: float, T_K: float) -> None:
        # On the way down, the ceiling follows the temperature.
        self._coolest_K = min(self._coolest_K or T_K, T_K)
        if _RUNAWAY_FACTOR * max(self._target_K, self._coolest_K) >= T_K:
            self._above = None
        elif self._above is None:
            self._above = t_s, T_K
        elif t_s - self._above[0] >= _RUNAWAY_S:
            # An overshoot is on its way back by now.
            if self._above[1] <= T_K:
                raise RigFault(
                    f"Runaway: the cryostat is at {T_K:.4g} K and not coming down, though the "
                    f"target is {self._target_K:g} K. Check the heater, the cooling and the "
                    "control thermometer.",
                    doubt_since_s=self._above[0] - _DOUBT_S,
                )
            self._above = t_s, T_K

    def _check_fall(self, t_s: float, T_K: float, band_K: float, percent: float | None) -> None:
        if percent is None or percent < FULL_POWER_PERCENT:
            self._peak_at_full_power_K = None
            return
        peak_K = self._peak_at_full_power_K = max(self._peak_at_full_power_K or T_K, T_K)
        if peak_K - T_K > max(_FALL * peak_K, 4 * band_K):
            raise RigFault(
                f"The control thermometer fell from {peak_K:.4g} K to {T_K:.4g} K with the heater "
                "at full power. It may have come loose, or the heater is broken or its range is "
                "too low.",
                doubt_since_s=t_s - _DOUBT_S,
            )
