"""The limits. Profiles are checked against these, and so is every command before it is sent."""

import math
from dataclasses import dataclass

from ..interruptions import RigFault
from ..units import Tolerance, format_quantity
from . import Profile, Sensor


def enforce(breach: str | None) -> None:
    if breach:
        raise RigFault(f"Refused: {breach}.")


@dataclass(frozen=True)
class RigLimits:
    """Each check gives the breach in words, or None."""

    max_temperature_K: float
    max_heater_range: float
    max_ramp_K_per_min: float
    band: Tolerance

    @classmethod
    def of(cls, profile: Profile) -> "RigLimits":
        """Limits left unstated, as only a simulated run may leave them, never bind."""
        stated = profile.limits
        return cls(
            stated.max_temperature_K or math.inf,
            math.inf if stated.max_heater_range is None else stated.max_heater_range,
            stated.max_ramp_K_per_min or math.inf,
            profile.stability.band,
        )

    def setpoint(self, T_K: float) -> str | None:
        if not 0 < T_K < math.inf:
            return f"{T_K} K is not a temperature"
        if T_K + self.band.at(T_K) < self.max_temperature_K:
            return None
        return (
            f"{T_K:g} K and its stability band do not stay below limits.max_temperature "
            f"({self.max_temperature_K:g} K), where the heater is cut"
        )

    def heater_range(self, heater_range: int) -> str | None:
        if heater_range <= self.max_heater_range:
            return None
        return (
            f"heater range {heater_range} is above limits.max_heater_range "
            f"({self.max_heater_range})"
        )

    def ramp(self, rate_K_per_min: float | None) -> float | None:
        """The rate to use when `rate_K_per_min` is wanted. None is a step."""
        rate = min(rate_K_per_min or math.inf, self.max_ramp_K_per_min)
        return rate if math.isfinite(rate) else None


def current_breach(sensor: Sensor, current_A: float) -> str | None:
    if current_A < 0 and sensor.kind == "diode":
        return "a diode is never driven backwards"
    if abs(current_A) <= sensor.max_current_A * (1 + 1e-9):
        return None
    return (
        f"{format_quantity(current_A, 'A')} is above max_current "
        f"({format_quantity(sensor.max_current_A, 'A')}) of {sensor.name!r}"
    )


def within_load(sensor: Sensor, current_A: float, voltage_V: float) -> bool:
    """Whether the voltage and the power are within the sensor's limits."""
    return abs(voltage_V) <= (sensor.max_voltage_V or math.inf) and abs(voltage_V * current_A) <= (
        sensor.max_power_W or math.inf
    )


def loading_current_A(sensor: Sensor, resistance_ohm: float) -> float:
    """The current at which this resistance reaches the voltage or the power limit."""
    return min(
        (sensor.max_voltage_V or math.inf) / resistance_ohm,
        math.sqrt((sensor.max_power_W or math.inf) / resistance_ohm),
    )
