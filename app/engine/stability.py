"""Deciding when a temperature has settled, and when it never will."""

from bisect import bisect_left
from collections import deque
from statistics import fmean

from ..profile.sweep import Stability
from ..record import Sample
from ..rig.statistics import slope_per_min
from ..rig.thermal_guard import FULL_POWER_PERCENT
from ..units import format_duration, format_quantity

_SATURATED_S = 300.0
_DAY_S = 86400.0


def steered_K(sample: Sample) -> float:
    """The temperature that the band applies to: the control thermometer's, if there is one."""
    return sample.control_K or sample.T_K or 0.0


class Hold:
    """Stable: within the band, and the reference below the drift rate, for the hold time."""

    def __init__(self, rule: Stability, target_K: float) -> None:
        self._rule = rule
        self._target_K = target_K
        self._window: deque[tuple[float, float]] = deque()

    def waiting_for(self, sample: Sample) -> str | None:
        """Why it is not yet stable; None once it is."""
        rule, window = self._rule, self._window
        if sample.T_K is None:
            window.clear()
            return "the reference is not yet on its curve"
        off_K, band_K = steered_K(sample) - self._target_K, rule.band.at(self._target_K)
        if abs(off_K) > band_K:
            window.clear()
            whose = "" if sample.control_K in (None, sample.T_K) else "the control thermometer is "
            return (
                f"{whose}{format_quantity(abs(off_K), 'K', 3)} "
                f"too {'warm' if off_K > 0 else 'cold'}, "
                f"the band is ±{format_quantity(band_K, 'K', 3)}"
            )
        window.append((sample.t_s, sample.T_K))
        while len(window) > 3 and sample.t_s - window[1][0] >= rule.hold_s:
            window.popleft()
        held_s = sample.t_s - window[0][0]
        if held_s < rule.hold_s or len(window) < 3:
            return f"in the band for {held_s:.0f} s of {rule.hold_s:.0f} s"
        drift, allowed = abs(slope_per_min(window)), rule.drift.at(self._target_K)
        if drift <= allowed:
            return None
        return (
            f"drifting by {format_quantity(drift, 'K', 2)}/min, "
            f"the limit is {format_quantity(allowed, 'K', 2)}/min"
        )


class Patience:
    """The timeout runs only while no headway is made, so a long first cooldown is no failure."""

    def __init__(self, rule: Stability, target_K: float) -> None:
        self._rule = rule
        self._target_K = target_K
        self._closest_K: float | None = None
        self._headway_s = 0.0
        self._saturated: list[tuple[float, float]] = []

    def lost_because(self, sample: Sample, ramping: bool) -> str | None:
        T_K = steered_K(sample)
        gap_K, band_K = abs(T_K - self._target_K), self._rule.band.at(self._target_K)
        if self._closest_K is None or ramping or band_K < gap_K < 0.95 * self._closest_K:
            self._closest_K, self._headway_s = gap_K, sample.t_s
        percent, cold = sample.heater_percent, self._target_K > T_K
        at_the_stop = percent is not None and (
            percent >= FULL_POWER_PERCENT if cold else not percent
        )
        if at_the_stop and gap_K > band_K and not ramping:
            self._saturated.append((sample.t_s, gap_K))
        else:
            self._saturated.clear()
        if self._levels_off(band_K):
            how = "at full power; try a higher range" if cold else "off"
            return f"it cannot be reached: the cryostat levels off near {T_K:.4g} K, heater {how}"
        if sample.t_s - self._headway_s > self._rule.timeout_s:
            return f"it did not settle in {format_duration(self._rule.timeout_s)}"
        return None

    def _levels_off(self, band_K: float) -> bool:
        """Extrapolates the means of three equal spans, as an exponential approach."""
        gaps = self._saturated
        if len(gaps) < 9 or len(gaps) % 3 or (span_s := gaps[-1][0] - gaps[0][0]) < _SATURATED_S:
            return False
        # Only the last half hour counts: the approach from far away is not exponential.
        recent = gaps[min(bisect_left(gaps, (gaps[-1][0] - 1800.0,)), len(gaps) - 9) :]
        third, span_s = len(recent) // 3, recent[-1][0] - recent[0][0]
        a, b, c = (fmean(gap for _, gap in recent[k * third : (k + 1) * third]) for k in range(3))
        if (a - c) * _DAY_S < (c - band_K) * span_s:
            return True
        ratio = (b - c) / (a - b) if a > b else 1.0
        return ratio < 0.8 and 3 * (b - c) * max(ratio, 0) / (1 - ratio) < c - band_K
