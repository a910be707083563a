"""A controller's input sets its own excitation: how that compares with a sensor's limits."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...drivers.borrowing import Conflict
from ...drivers.roles import InputSetup
from ..profile import Profile, Sensor
from ..profile.limits import current_breach
from ..profile.roles import wiring_of
from ..units import format_quantity

_FAR_PAST = 10.0
"""An autoranging input gives from a third of its voltage to all of it. A limit that is this
factor lower is meant for a bridge, and is passed at every temperature."""


def _on_inputs(profile: Profile) -> list[Sensor]:
    return [sensor for sensor in profile.sensors if wiring_of(profile, sensor) == "input"]


def unfit_input(sensor: Sensor, setup: InputSetup) -> str | None:
    """Why the sensor cannot be measured on its input at all."""
    place, limit_V = f"input {sensor.channel}", sensor.max_voltage_V
    if setup.kind not in (sensor.kind, "unknown"):
        return f"{place} is set up as {setup.kind!r}, not for a {sensor.kind}"
    least_A = setup.least_A or setup.excitation_A
    if least_A and (breach := current_breach(sensor, least_A)):
        return f"{place} drives too much: {breach}"
    if limit_V and (setup.excitation_V or 0.0) > _FAR_PAST * limit_V * (1 + 1e-9):
        return f"{place} drives too much: {_voltage_breach(sensor, setup)}"
    return None


def _voltage_breach(sensor: Sensor, setup: InputSetup) -> str:
    return (
        f"up to {format_quantity(setup.excitation_V or 0.0, 'V')} is above max_voltage "
        f"({format_quantity(sensor.max_voltage_V or 0.0, 'V')}) of {sensor.name!r}"
    )


def input_conflicts(profile: Profile, name: str, instrument: Any) -> Iterator[Conflict]:
    """Of the reference and the sensors on this instrument's inputs."""
    reference = profile.reference
    if reference.instrument == name:
        setup, place = instrument.input_setup(reference.channel), f"Input {reference.channel}"
        if setup.kind == "off":
            yield Conflict(f"{place}, the reference, is switched off", "Switch it on.")
        elif setup.has_curve is False and not reference.calibration:
            remedy = "Give it its curve, or name the curve file in reference.calibration."
            yield Conflict(f"{place}, the reference, has no curve", remedy)
    sensors = [sensor for sensor in _on_inputs(profile) if sensor.instrument == name]
    setups = {sensor.name: instrument.input_setup(sensor.channel) for sensor in sensors}
    unfit = {s.name: why for s in sensors if (why := unfit_input(s, setups[s.name]))}
    hopeless = reference.sensor in unfit or all(s.name in unfit for s in profile.measured)
    for sensor in sensors:
        setup = setups[sensor.name]
        if sensor.name in unfit:
            remedy = "Change that at the controller, or in the profile if the sensor allows."
            remedy += " Until then the run goes on without it." * (not hopeless)
            yield Conflict(f"{sensor.name}: {unfit[sensor.name]}", remedy, refuses=hopeless)
        elif sensor.max_voltage_V and (setup.excitation_V or 0.0) > sensor.max_voltage_V:
            found = f"Input {sensor.channel} cannot keep a limit: {_voltage_breach(sensor, setup)}"
            yield Conflict(found, "A bridge or a current source can.", refuses=False)


def excitations(profile: Profile, instruments: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """For the record and the certificate: by sensor, the excitation that its input sets."""
    found = {}
    for sensor in _on_inputs(profile):
        setup, level = instruments[sensor.instrument].input_setup(sensor.channel), "not known"
        if setup.excitation_A:
            level = format_quantity(setup.excitation_A, "A")
        elif setup.excitation_V:
            level = f"up to {format_quantity(setup.excitation_V, 'V')}"
        found[sensor.name] = {"text": f"{level}, set at the controller", "limits_applied": False}
    return found
