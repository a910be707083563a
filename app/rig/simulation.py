"""The simulated stand-in for a profile's rig."""

import re
from dataclasses import replace

import numpy as np

from ...fitting import Calibration
from ...fitting.files import read_calibration, read_points
from ...simulators import BenchSpec, Fault, SensorSpec, random_faults
from ...simulators.sensors import SENSOR_KINDS
from ..profile import Profile, Sensor
from ..profile.estimate import duration_s
from ..profile.roles import used_instruments, wiring_of

_DEFAULT_KIND = {"diode": "si-diode", "resistor": "cernox"}
NAMED_KINDS = tuple(kind for kind in SENSOR_KINDS if kind != "table")


def reference_curve(profile: Profile) -> Calibration | None:
    file = profile.reference.calibration
    return read_calibration(profile.folder / file) if file else None


def reference_is_control(profile: Profile) -> bool:
    heater, reference = profile.heater, profile.reference
    return bool(
        heater and (heater.instrument, heater.input) == (reference.instrument, reference.channel)
    )


def _following(curve: Calibration, name: str, terminals: dict[str, str]) -> SensorSpec:
    T_K = np.geomspace(curve.T_min_K, curve.T_max_K, 300)
    T_K = T_K[curve.covers(T_K)]
    table = T_K.tolist(), curve.reading(T_K).tolist(), curve.quantity
    return SensorSpec(name, "table", terminals, table)


def sensor_spec(profile: Profile, sensor: Sensor, curve: Calibration | None = None) -> SensorSpec:
    """`curve` is the reference's, which a reference sensor follows unless told otherwise."""
    terminals = {sensor.instrument: sensor.channel or ""}
    if wiring_of(profile, sensor) == "four-wire":
        terminals = {sensor.instrument: "", sensor.source or "": ""}
        terminals |= {sensor.scanner: sensor.channel or ""} if sensor.scanner else {}
    if curve and sensor.name == profile.reference.sensor and not sensor.simulate:
        return _following(curve, sensor.name, terminals)
    if sensor.calibration and not sensor.simulate:
        own = read_calibration(profile.folder / sensor.calibration)
        return _following(own, sensor.name, terminals)
    kind = sensor.simulate or _DEFAULT_KIND[sensor.kind]
    if kind in NAMED_KINDS:
        return SensorSpec(sensor.name, kind, terminals)
    points = read_points(profile.folder / kind).points()
    table = points.T_K.tolist(), points.reading.tolist(), points.quantity
    return SensorSpec(sensor.name, "table", terminals, table)


def bench_spec(profile: Profile, seed: int = 0) -> BenchSpec:
    heater, reference, simulation = profile.heater, profile.reference, profile.simulation
    models = {name: profile.instruments[name].model for name in used_instruments(profile)}
    models = {name: model for name, model in models.items() if model != "manual"}
    # The simulator has one dialect for controllers that are only described.
    models = {name: m.replace("described", "leybold-ltc60") for name, m in models.items()}
    curve = reference_curve(profile)
    sensors = [sensor_spec(profile, sensor, curve) for sensor in profile.sensors]
    if curve and reference.instrument and not reference_is_control(profile):
        name = max((sensor.name for sensor in sensors), key=len) + " reference"
        sensors.append(_following(curve, name, {reference.instrument: reference.channel or ""}))
    tested = {sensor.name for sensor in profile.sensors} - {reference.sensor}
    sensors = [replace(sensor, is_reference=sensor.name not in tested) for sensor in sensors]
    # A control thermometer that serves as the reference has been calibrated.
    true = {"control_error": 0, "control_offset_K": 0} if reference_is_control(profile) else {}
    drawn_at_random = simulation.cryostat.startswith("random")
    spec = BenchSpec(
        models,
        sensors,
        simulation.cryostat,
        start_K=simulation.start_K,
        seed=seed,
        instrument_errors=simulation.instrument_errors,
        as_left=simulation.as_left,
        quirks=["lakeshore-3062"] if re.fullmatch("D[1-5]", reference.channel or "") else [],
        effects=(true if drawn_at_random else {}) | simulation.effects,
    )
    if heater and heater.instrument in models:
        spec = replace(
            spec,
            controller=heater.instrument,
            heater_output=heater.output,
            control_input=heater.input,
        )
    faults = [Fault(f.kind, f.at_s, f.duration_s, f.target) for f in simulation.faults]
    drawn = random_faults(seed, spec, duration_s(profile), simulation.random_faults)
    return replace(spec, faults=(*faults, *drawn))
