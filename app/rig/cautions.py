"""What the owner should know about a rig and its points, though it stops nothing."""

from collections.abc import Iterator

from ..profile import Profile, Sensor
from ..profile.roles import info_of, wiring_of
from ..record import Point
from ..record.rows import FROZEN_REFERENCE
from ..units import format_quantity

_LOADING = 1e-4
_COARSE = 0.01


def _coarse_steps(profile: Profile, sensor: Sensor, currents_A: list[float]) -> Iterator[str]:
    info = info_of(profile, sensor.source or "")
    assert info.source is not None
    if coarse := [I_A for I_A in currents_A if info.source.step_A(I_A) > _COARSE * I_A]:
        step, top = (format_quantity(x, "A") for x in (info.source.step_A(coarse[-1]), coarse[-1]))
        yield (
            f"{sensor.name}: {info.title} steps by {step}, over {_COARSE:.0%} of currents up to "
            f"{top}. The true current is uncertain by about as much."
        )


def profile_advice(profile: Profile) -> Iterator[str]:
    if profile.heater and profile.heats:
        info = info_of(profile, profile.heater.instrument)
        if info.controller and not info.controller.has_cutout:
            yield (
                f"cryocal can arm no over-temperature cut-out on the {info.title}: if this "
                "computer or its link fails, nothing guards the heater."
            )
        elif "bridge" in info.roles and profile.limits.max_temperature_K:
            yield (
                f"The cut-out of the {info.title} may hold whole kelvins only, and may stop its "
                "still heater too. Below it, only cryocal guards the heater."
            )
        control = profile.heater.instrument, profile.heater.input
        if control == (profile.reference.instrument, profile.reference.channel):
            yield (
                "The control thermometer is also the reference: if it comes loose, no second one "
                "is there to show it. Choose heater ranges that can do no harm at full power."
            )
        if profile.heater.input.isdigit() and "bridge" in info.roles:
            yield f"{info.title} cannot control on a scanned channel while it reads another."
    if names := [s.name for s in profile.sensors if wiring_of(profile, s) == "input"]:
        yield (
            f"{', '.join(names)}: the controller sets the excitation, which stays on. The "
            "profile's limits are compared with that, but cryocal cannot apply them."
        )
    for sensor in profile.sensors:
        if wiring_of(profile, sensor) != "four-wire":
            continue
        yield from _coarse_steps(profile, sensor, sorted(sensor.currents_A))
        info = info_of(profile, sensor.source or "")
        asked_V = sensor.compliance_V or sensor.max_voltage_V or 0.0
        if info.source and asked_V < info.source.min_compliance_V:
            yield (
                f"{sensor.name}: the lowest voltage limit of {info.title} is "
                f"{info.source.min_compliance_V:g} V. Below that only cryocal keeps max_voltage."
            )


def point_advice(profile: Profile, point: Point) -> Iterator[str]:
    """The wording is the same for every point of a sensor, so that it is said once."""
    sensor = profile.sensor(point.sensor)
    if FROZEN_REFERENCE in point.flags:
        yield "The reference has stopped scattering altogether; it may be stuck."
    if not sensor.source or not point.reading or not point.I_A:
        return
    voltage_V = point.reading * (point.I_A if sensor.kind == "resistor" else 1.0)
    meter, source = info_of(profile, sensor.instrument), info_of(profile, sensor.source)
    assert meter.voltmeter is not None and source.source is not None
    range_V = meter.voltmeter.range_for(sensor.meter_range_V or voltage_V)
    if voltage_V / meter.voltmeter.input_resistance_ohm(range_V) > _LOADING * point.I_A:
        yield (
            f"{sensor.name}: the input of {meter.title} may take over {_LOADING:.2%} of the "
            "current at some points. That is not corrected for."
        )
    if point.nominal_A is None and source.source.step_A(point.I_A) > _COARSE * point.I_A:
        yield (
            f"{sensor.name}: at some points a step of {source.title} is over {_COARSE:.0%} of the "
            "current. The true current is uncertain by about as much."
        )
