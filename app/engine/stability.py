"""Deciding on means, not on single readings, whether a temperature has settled."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from ..profile.sweep import Stability
from ..record import Sample
from ..rig.statistics import slope_per_min
from ..rig.thermometers import Thermometers
from ..units import format_quantity

_RECENT_LOOKS = 8
_WANDERING_TURNS = 3
_LONGEST_LOOK_S = 120.0  # A scanning bridge takes most of a minute to come round.
_SURE = 2.5  # standard errors by which a mean may seem to break the rule, and still keep it


@dataclass(frozen=True)
class Wait:
    """Why it is too early to measure."""

    cause: Literal["reference", "band", "hold", "drift", "lag"]
    text: str
    excess: float = 1.0
    """What has to fall. While it does, the wait is worth while."""
    slowness_s: float = 0.0
    """How long it may take for that to show."""


@dataclass
class Turns:
    """What keeps changing its sign follows the cooling's wander, and will never end."""

    count: int = 0
    last: float = 0.0

    def note(self, value: float) -> None:
        self.count += value * self.last < 0
        self.last = value

    @property
    def wanders(self) -> bool:
        return self.count >= _WANDERING_TURNS


def steered_K(sample: Sample) -> float:
    """The temperature that the band applies to: the control thermometer's, if there is one."""
    return sample.control_K or sample.T_K or 0.0


def _out_of_band(sample: Sample, off_K: float, band_K: float) -> str:
    whose = "" if sample.control_K in (None, sample.T_K) else "the control thermometer is "
    return (
        f"{whose}{format_quantity(abs(off_K), 'K', 3)} too {'warm' if off_K > 0 else 'cold'}, "
        f"the band is ±{format_quantity(band_K, 'K', 3)}"
    )


class Hold:
    """Stable: within the band, and the reference below the drift rate, for the hold time."""

    def __init__(self, rule: Stability, target_K: float, thermometers: Thermometers) -> None:
        self._rule, self._target_K, self._thermometers = rule, target_K, thermometers
        self._window: deque[tuple[float, float]] = deque()
        self._turns = Turns()
        self._offs_K: deque[float] = deque()
        self._recent_K: deque[float] = deque(maxlen=_RECENT_LOOKS)
        self.astray_K = math.inf
        """How far it is from the target, beyond what the swing explains."""

    def _off_K(self, sample: Sample) -> float:
        swing_K, recent = self._thermometers.steered.swing.rms_K, self._recent_K
        off_K = steered_K(sample) - self._target_K
        if recent and abs(off_K - fmean(recent)) > 3 * swing_K:
            recent.clear()  # It has moved, and the earlier looks no longer tell where it is.
        recent.append(off_K)
        mean_K = fmean(recent)
        self.astray_K = max(abs(mean_K) - _SURE * swing_K / math.sqrt(len(recent)), 0.0)
        return mean_K

    def waiting_for(self, sample: Sample) -> Wait | None:
        rule, window = self._rule, self._window
        off_K, band_K = self._off_K(sample), rule.band.at(self._target_K)
        if sample.T_K is None:
            window.clear()
            return Wait("reference", "the reference is not yet on its curve")
        if self.astray_K > band_K:
            window.clear()
            return Wait("band", _out_of_band(sample, off_K, band_K), abs(off_K))
        if window and sample.t_s - window[-1][0] > max(
            rule.hold_s, _LONGEST_LOOK_S, 3 * rule.interval_s
        ):
            window.clear()  # Nobody knows what it did in between.
        window.append((sample.t_s, sample.T_K))
        self._offs_K.append(steered_K(sample) - self._target_K)
        while len(window) > 3 and sample.t_s - window[1][0] >= rule.hold_s:
            window.popleft()
        while len(self._offs_K) > len(window):
            self._offs_K.popleft()
        held_s = sample.t_s - window[0][0]
        if held_s < rule.hold_s or len(window) < 3:
            text = f"in the band for {held_s:.0f} s of {rule.hold_s:.0f} s"
            return Wait("hold", text, rule.hold_s / (held_s + 1))
        off_K, swing_K = fmean(self._offs_K), self._thermometers.steered.swing.rms_K
        if abs(off_K) > band_K + _SURE * swing_K / math.sqrt(len(window)):
            return Wait("band", _out_of_band(sample, off_K, band_K), abs(off_K))
        slope, allowed = slope_per_min(window), rule.drift.at(self._target_K)
        drift = abs(slope)
        swing_K = self._thermometers.reference.swing.rms_K
        unseen = 60 * swing_K * math.sqrt(12 / len(window)) / held_s
        if drift <= math.hypot(allowed, unseen):
            return None
        self._turns.note(slope)
        if self._turns.wanders:
            return None
        text = (
            f"drifting by {format_quantity(drift, 'K', 2)}/min, "
            f"the limit is {format_quantity(allowed, 'K', 2)}/min"
        )
        return Wait("drift", text, drift)
