"""Telling a temperature that is slow from one that will never come, and saying why."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from statistics import fmean, pstdev
from typing import Literal

import numpy as np

from ..record import Sample
from ..rig.rig import Rig
from ..rig.tuning.loop_model import FULL
from ..units import format_duration, format_quantity
from .stability import Wait, steered_K

_HEADWAY = 0.9  # What has to fall must fall to this share of its best, to count as improving.
# A lag falls to a third within its own time. What falls by far less follows the cooling's wander.
_LAG_HEADWAY = 0.75
_MOST_RANGE_RISES = 10  # More than any controller has: then the tuner goes round in circles.
_SLOWER = 1.8
_SATURATED_S = 300.0  # the shortest time at full power, or none, to judge from
_JUDGE_EVERY_S = 20.0
_LEVELLING = 0.6  # Each third of the time brings at most this share of the progress before it.
_NEVER_S = 30 * 86400.0
_ROOM_K = 250.0  # A cryostat that stands still above this may not have been started yet.
_OSCILLATES_S = 600.0
_WIDE_BANDS = 4.0  # With less from peak to peak, it may yet stay in the band for long enough.
_WANDER = 5e-4  # of T: what the cooling's own changes do to a good loop
_LAG_STALLS_S = 120.0
_RECENT_S = 600.0

Cause = Literal["too cold", "too warm", "oscillation", "unsteady", "lag"]


@dataclass(frozen=True)
class Failure:
    """`too cold` and `too warm` are said of the target, for this cryostat."""

    cause: Cause
    text: str
    level_K: float
    """Where the control thermometer has been of late."""
    spread_K: float
    """The standard deviation of the reference over that time."""


class Patience:
    """The timeout runs only while nothing improves, so a cooldown of days is no failure."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._rule, self._target_K = rig, rig.profile.stability, rig.control_target_K
        self._best: dict[str, float] = {}
        self._headway_s = rig.context.clock.now()
        self._judged_s, self._slowest_s = -math.inf, 0.0
        self._range = self._range_rises = 0
        self._samples: list[Sample] = []
        self._saturated: list[tuple[float, float]] = []
        self.travel_left_s = 0.0
        """While the heater can do no more: the time to the target at the present rate."""

    def lost_because(self, sample: Sample, wait: Wait) -> Failure | None:
        self._samples.append(sample)
        if len(self._samples) % 1000 == 0:
            self._samples = self._recent()
        self._note_headway(sample, wait)
        self._note_saturation(sample)
        idle_s, swinging = sample.t_s - self._headway_s, self._rig.oscillation.found
        if sample.t_s - self._judged_s >= _JUDGE_EVERY_S:
            self._judged_s = sample.t_s
            if self._levels_off():
                return self._out_of_reach(sample)
        band_K = max(self._rule.band.at(self._target_K), _WANDER * self._target_K)
        wide = swinging and swinging.high_K - swinging.low_K > _WIDE_BANDS * band_K
        if (
            swinging
            and wide
            and wait.cause != "lag"
            and sample.t_s - swinging.since_s
            > min(max(_OSCILLATES_S, 6 * swinging.period_s), self._rule.timeout_s)
        ):
            return self._failure("oscillation", f"{swinging}. {self._retune()}")
        if wait.cause == "lag" and idle_s > min(
            max(_LAG_STALLS_S, wait.slowness_s), self._rule.timeout_s
        ):
            return self._failure("lag", f"{wait.text}, and that is no longer improving")
        if idle_s <= self._rule.timeout_s:
            return None
        if len(self._saturated) > 9:
            return self._out_of_reach(sample)
        remedy = {
            "reference": "Check the reference's curve",
            "drift": "Raise stability.drift, or stability.timeout",
        }.get(wait.cause, f"Raise stability.band. {self._retune()}")
        text = f"it did not settle in {format_duration(self._rule.timeout_s)}: {wait.text}"
        spread_K = pstdev(steered_K(sample) for sample in self._recent())
        return self._failure(
            "unsteady", f"{text}, and it varies by {format_quantity(spread_K, 'K', 2)}. {remedy}"
        )

    def _retune(self) -> str:
        if self._rig.heater and self._rig.heater.tuner:
            return "Check the control thermometer's contact, and for disturbances"
        return "Set heater.tune = true, or change the range and PID in heater.zones"

    def _recent(self) -> list[Sample]:
        since_s = self._samples[-1].t_s - min(_RECENT_S, self._rule.timeout_s / 2)
        return self._samples[bisect_left(self._samples, since_s, key=lambda one: one.t_s) :]

    def _failure(self, cause: Cause, text: str) -> Failure:
        recent = self._recent()
        reference_K = [sample.T_K for sample in recent if sample.T_K] or [0.0]
        return Failure(cause, text, fmean(map(steered_K, recent)), pstdev(reference_K))

    def _out_of_reach(self, sample: Sample) -> Failure:
        late = self._saturated[-max(len(self._saturated) // 6, 1) :]
        gap_K, cold = fmean(gap_K for _, gap_K in late), steered_K(sample) < self._target_K
        level_K = self._target_K + (-gap_K if cold else gap_K)
        tuned = self._rig.heater and self._rig.heater.tuner
        setting = "limits.max_heater_range" if tuned else "the range in heater.zones"
        how = (
            f"at full power. Raise {setting} if the heater allows it, or cool less"
            if cold
            else "off. Check the cooling, or begin at a higher temperature"
        )
        text = f"it cannot be reached: the cryostat levels off near {level_K:.4g} K, heater {how}"
        return Failure("too warm" if cold else "too cold", text, level_K, 0.0)

    def _note_headway(self, sample: Sample, wait: Wait) -> None:
        cause, excess = wait.cause, wait.excess
        best = self._best.get(cause, math.inf)
        better = excess < (_LAG_HEADWAY if cause == "lag" else _HEADWAY) * best
        if cause in ("band", "reference"):
            cause, excess = "band", abs(steered_K(sample) - self._target_K)
            best = self._best.get(cause, math.inf)
            better = excess < best - self._rule.band.at(self._target_K)
        if cause == "lag" and wait.slowness_s > _SLOWER * self._slowest_s:
            # A slower lag has come to light, and has its own time to fall in.
            self._slowest_s, better = wait.slowness_s, True
        heater = self._rig.heater
        before, self._range = self._range, (heater and heater.heater_range) or 0
        self._range_rises += self._range > before
        new_range = self._range > before and self._range_rises <= _MOST_RANGE_RISES
        if heater and (heater.setpoint_moves or new_range or self.travel_left_s):
            self._best.clear()
            better = True
        if better:
            self._best[cause], self._headway_s = excess, sample.t_s

    def _note_saturation(self, sample: Sample) -> None:
        heater, percent = self._rig.heater, sample.heater_percent
        gap_K = self._target_K - steered_K(sample)
        if percent is None or not heater or heater.setpoint_moves:
            at_the_stop = False
        elif gap_K > 0:
            spare = heater.tuner and heater.tuner.may_raise_range
            at_the_stop = percent >= 100 * FULL and not spare
        else:
            at_the_stop = not percent
        if at_the_stop and abs(gap_K) > self._rule.band.at(self._target_K):
            self._saturated.append((sample.t_s, abs(gap_K)))
        else:
            self._saturated.clear()
            self.travel_left_s = 0.0

    def _levels_off(self) -> bool:
        """Compares the mean distance from the target over three equal spans of time."""
        gaps = self._saturated
        if len(gaps) < 18 or (whole_s := gaps[-1][0] - gaps[0][0]) < _SATURATED_S / 3:
            return False
        # The approach from far away is not exponential, so only the later part counts.
        recent = gaps[bisect_left(gaps, (gaps[-1][0] - min(0.75 * whole_s, 3600.0),)) :]
        if len(recent) < 9:
            return False
        start_s, third_s = recent[0][0], (recent[-1][0] - recent[0][0]) / 3
        t_s, gap_K = np.array(recent).T
        # On an even grid, since the looks are not: they grow rarer on a long way.
        even_K = np.interp(start_s + third_s * (np.arange(600) + 0.5) / 200, t_s, gap_K)
        first_K, second_K, left_K = even_K.reshape(3, -1).mean(axis=1).tolist()
        earlier_K, later_K = first_K - second_K, second_K - left_K
        rate_K_per_s = (earlier_K + later_K) / 2 / third_s
        stands_still = rate_K_per_s * _NEVER_S < left_K
        self.travel_left_s = 0.0 if stands_still else gaps[-1][1] / rate_K_per_s
        if whole_s < _SATURATED_S:
            return False
        if stands_still:
            return steered_K(self._samples[-1]) < max(_ROOM_K, self._target_K)
        ratio = max(later_K / earlier_K, 0.0) if earlier_K > 0 else 1.0
        if ratio > _LEVELLING:
            return False
        # As an exponential goes on from here, with a margin of five.
        still_to_come_K = 5 * later_K * ratio / (1 - ratio)
        return bool(still_to_come_K < left_K - self._rule.band.at(self._target_K))
