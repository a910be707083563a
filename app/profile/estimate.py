"""A rough forecast of how long a sweep takes. A live run scales it by its own progress."""

import math
from collections.abc import Sequence

from ..units import MILLIKELVIN_BELOW_K, format_duration
from . import Profile, Sensor
from .heater import zone_at
from .limits import RigLimits

# Typical of a small cryostat, where the profile gives no ramp.
_RATE_K_PER_MIN = 5.0
_APPROACH_S, _MILLIKELVIN_APPROACH_S = 150.0, 1200.0
_MAINS_HZ = 50.0
_ADAPTIVE_TEMPERATURES = 25


def _point_s(profile: Profile, sensor: Sensor) -> float:
    reading_s = 0.05 + 2 * sensor.nplc / _MAINS_HZ if sensor.source else 0.2
    if sensor.source and sensor.kind == "resistor" and sensor.reverse is not False:
        reading_s = 3 * reading_s + sensor.settle_s
    switching_s = sensor.settle_s + 3 * reading_s if sensor.source else 8.0
    return 0.3 * profile.reference.readings + switching_s + sensor.readings * reading_s


def travel_s(profile: Profile, from_K: float, to_K: float) -> float:
    zone = zone_at(profile.heater.zones if profile.heater else (), to_K)
    rate = RigLimits.of(profile).ramp(zone.ramp_K_per_min if zone else None) or _RATE_K_PER_MIN
    # A heater can keep up with its ramp, but cooling goes at the cryostat's own pace.
    return 60 * abs(to_K - from_K) / (rate if to_K > from_K else min(rate, _RATE_K_PER_MIN))


def step_durations_s(
    profile: Profile, plan_K: Sequence[float], from_K: float | None = None
) -> list[float]:
    """For each temperature: getting there, settling and measuring."""
    measuring_s = sum(len(s.slots) * _point_s(profile, s) for s in profile.measured)
    durations_s = []
    for T_K in plan_K:
        approach_s = _APPROACH_S if T_K > MILLIKELVIN_BELOW_K else _MILLIKELVIN_APPROACH_S
        settling_s = approach_s + profile.stability.hold_s
        durations_s.append(travel_s(profile, from_K or T_K, T_K) + settling_s + measuring_s)
        from_K = T_K
    return durations_s


def _adaptive_s(profile: Profile) -> float:
    if not (goal := profile.adaptive):
        return 0.0
    ratio, last = goal.to_K / goal.from_K, _ADAPTIVE_TEMPERATURES - 1
    plan_K = [goal.from_K * ratio ** (k / last) for k in range(last + 1)]
    holds_s = last * profile.stability.hold_s
    return min(sum(step_durations_s(profile, plan_K)) - holds_s, goal.deadline_s or math.inf)


def duration_s(profile: Profile) -> float:
    """Of the whole run, from the first temperature on."""
    return sum(step_durations_s(profile, profile.plan_K)) + _adaptive_s(profile)


def describe_plan(profile: Profile) -> str:
    plan_K = profile.plan_K
    words = ["A cooldown, for as long as the cryostat takes."] if profile.cooldown else []
    if plan_K:
        points = len(plan_K) * sum(len(sensor.slots) for sensor in profile.measured)
        words.append(
            f"{len(plan_K)} temperatures from {min(plan_K):g} to {max(plan_K):g} K, {points} "
            f"points, about {format_duration(sum(step_durations_s(profile, plan_K)))}."
        )
    if goal := profile.adaptive:
        words.append(
            f"An adaptive sweep from {goal.from_K:g} to {goal.to_K:g} K: typically 15 to 35 "
            f"temperatures, about {format_duration(_adaptive_s(profile))}."
        )
    return " ".join(words)
