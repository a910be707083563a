"""The curve files that a profile's sensors name: a sibling's, and a check sensor's own."""

from collections.abc import Iterator
from typing import Any, Final

from ...fitting import InputError
from ...fitting.files import read_calibration
from ..errors import Problem
from ..units import format_quantity
from .loading import suggest
from .schema import Profile
from .sensors import Sensor

META_KEY: Final = "sensor_curves"
USUAL_DIODE_A = 1e-5
"""At which a diode's curve holds, unless its file says otherwise."""
# Sources and controllers echo a current that is this near the one asked for.
SAME_CURRENT = 0.01


def _named(sensor: Sensor) -> dict[str, str]:
    files = {"like": sensor.like, "calibration": sensor.calibration}
    return {key: file for key, file in files.items() if file}


def sensor_curves(profile: Profile) -> dict[str, Any]:
    """Each curve as JSON by its name in the profile, for the record to keep under `META_KEY`."""
    files = {file for sensor in profile.sensors for file in _named(sensor).values()}
    return {file: read_calibration(profile.folder / file).to_json() for file in sorted(files)}


def sensor_curve_problems(profile: Profile, simulate: bool) -> Iterator[Problem]:
    """Also a budget term that names no sensor of the profile, and so would be dropped unseen."""
    names = [sensor.name for sensor in profile.sensors]
    for number, term in enumerate(profile.budget.terms, 1):
        for name in set(term.sensors) - set(names):
            hint = suggest(name, names)
            yield Problem(f"budget.terms.{number}.sensors", f"there is no sensor {name!r}. {hint}")
    for number, sensor in enumerate(profile.sensors, 1):
        for key, file in _named(sensor).items():
            if trouble := _trouble(profile, sensor, key == "calibration", file, simulate):
                yield Problem(f"sensors.{number}.{key}", trouble)


def _trouble(profile: Profile, sensor: Sensor, check: bool, file: str, simulate: bool) -> str:
    try:
        curve = read_calibration(profile.folder / file)
    except (InputError, OSError) as error:
        return str(error)
    if curve.quantity != sensor.quantity:
        return f"this is not the curve of a {sensor.kind}"
    if not check:
        return ""
    if sensor.name == profile.reference.sensor:
        return "the reference cannot check itself: its curve belongs in reference.calibration"
    if curve.origin.simulated and not simulate:
        return "this curve is simulated, so it is no check for a real rig"
    own_A = curve.origin.excitation_A or USUAL_DIODE_A
    unmet = all(abs(I_A / own_A - 1) > SAME_CURRENT for I_A in sensor.currents_A)
    if sensor.kind == "diode" and sensor.currents_A and unmet:
        return f"this curve holds at {format_quantity(own_A, 'A')}: add that to the currents"
    return ""
