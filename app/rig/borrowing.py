"""Telling each instrument what a run will do with it, and giving its settings back afterwards."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...drivers.borrowing import Found, Lender, LoopPlan, Plan, SensorLimits
from ..profile import Profile, Sensor
from ..profile.limits import RigLimits
from ..profile.roles import info_of, wiring_of
from ..record import Point
from .safe_state import Outcome, all_delivered

_TRIES = 2
_FAR_BELOW = 0.7  # of the lowest planned temperature


def _loop_plan(profile: Profile, name: str) -> LoopPlan | None:
    heater, limits = profile.heater, RigLimits.of(profile)
    if not heater or not profile.heats or heater.instrument != name:
        return None
    highest_K = max(profile.setpoints_K.values(), default=0.0)
    highest_range = max((zone.heater_range for zone in heater.zones), default=None)
    if heater.tune and (spec := info_of(profile, name).controller):
        highest_range = int(min(limits.max_heater_range, spec.highest_range[heater.output]))
    return LoopPlan(
        heater.output,
        heater.input,
        highest_K,
        highest_K + limits.band.at(highest_K) if highest_K else 0.0,
        highest_range,
        limits.max_temperature_K,
        limits.max_heater_range,
        limits.max_ramp_K_per_min,
    )


def _sensor_limits(sensor: Sensor, points: Sequence[Point]) -> SensorLimits:
    own = (p for p in points if p.sensor == sensor.name and p.quantity == "R_ohm")
    seen_ohm = [p.reading for p in own if p.usable and p.reading]
    return SensorLimits(
        sensor.max_current_A,
        sensor.max_voltage_V or math.inf,
        sensor.max_power_W or math.inf,
        (min(seen_ohm), max(seen_ohm)) if seen_ohm else None,
    )


def plan_for(profile: Profile, name: str, points: Sequence[Point] = ()) -> Plan:
    """`points` are those measured so far."""
    loop, reference = _loop_plan(profile, name), profile.reference
    inputs = [loop.input] if loop else []
    inputs += [reference.channel or ""] if reference.instrument == name else []
    roles = {"controller"} if loop else set()
    roles |= {"thermometer"} if inputs else set()
    sensors = {}
    for sensor in profile.sensors:
        roles |= {role for role in ("source", "scanner") if getattr(sensor, role) == name}
        if sensor.instrument == name:
            wiring = wiring_of(profile, sensor)
            roles.add({"four-wire": "voltmeter", "input": "thermometer"}.get(wiring, wiring))
            if wiring != "four-wire":
                sensors[sensor.channel or ""] = _sensor_limits(sensor, points)
    return Plan(frozenset(roles), loop, tuple(dict.fromkeys(inputs)), sensors)


def as_found(profile: Profile, instruments: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """By instrument, the settings that the run may change."""
    found = {
        name: instrument.as_found(plan_for(profile, name))
        for name, instrument in instruments.items()
        if isinstance(instrument, Lender)
    }
    return {name: settings for name, settings in found.items() if settings}


def _at_any_resistance(plan: Plan) -> Plan:
    """Far below its sweep a thermistor may be at gigaohms, where any excitation overloads it."""
    sensors = {name: replace(one, seen_ohm=(1.0, math.inf)) for name, one in plan.sensors.items()}
    return replace(plan, sensors=sensors)


def give_back(
    profile: Profile,
    instrument: Callable[[str], Any],
    borrowed: Mapping[str, Found],
    points: Sequence[Point],
    safe_state: Sequence[Outcome],
    T_K: float = math.inf,
) -> tuple[list[Outcome], dict[str, Found]]:
    """After the safe state. Returns what became of each instrument, and what is still borrowed."""
    outcomes, still = [], {}
    for name, found in borrowed.items():
        plan, what = plan_for(profile, name, points), f"Settings of {name} given back"
        if T_K < _FAR_BELOW * min(profile.plan_K, default=0.0):
            plan = _at_any_resistance(plan)
        # Relays must not move while any current may still flow.
        own = [o for o in safe_state if o.instrument == name or "scanner" in plan.roles]
        held, failure = None, "its safe state comes first"
        for _ in range(_TRIES if all_delivered(own) else 0):
            try:
                held = instrument(name).give_back(found, plan)
                break
            except Exception as error:  # Whatever it is, the others still get theirs.
                failure = str(error).rstrip(".")
        if held is None or any(outcome.holds for outcome in own):
            still[name] = found
        if held is None:
            why = f"{failure}. To try again: cryocal safe, with the run's folder"
            outcomes.append(Outcome(what, "unconfirmed", why))
        else:
            outcomes.append(Outcome(what, "confirmed", f"except {'; '.join(held)}" if held else ""))
    return outcomes, still
