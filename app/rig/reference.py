"""The reference thermometer, in kelvin, wherever it is read."""

import math
from collections.abc import Callable

from ...drivers.clock import Clock
from ...drivers.roles import Reading, Thermometer
from ...fitting import Calibration, OutOfRange
from .channels import Burst, Channel, raw_reading, until
from .wiring import UPDATE_S

Reference = Callable[[int], Burst]
"""Takes this many readings of the temperature."""


def _in_kelvin(reading: Reading, calibration: Calibration | None) -> Reading:
    if reading.flags:
        return Reading(math.nan if calibration else reading.value, reading.flags)
    if calibration is None:
        # Some inputs answer zero, with a good status, when they have no curve.
        return reading if reading.value > 0 else Reading(reading.value, ("bad-status",))
    try:
        T_K = calibration.temperature(reading.value)
        return Reading(T_K, step=reading.step and reading.step / abs(calibration.sensitivity(T_K)))
    except OutOfRange:
        return Reading(math.nan, ("outside-reference-curve",))


def on_input(
    thermometer: Thermometer, channel: str, calibration: Calibration | None, clock: Clock
) -> Reference:
    read = thermometer.read_sensor_units if calibration else thermometer.read_kelvin
    unit = {"R_ohm": "Ω", "V_volt": "V"}[calibration.quantity] if calibration else "K"

    def take(count: int) -> Burst:
        burst = Burst()
        for _ in range(count):
            if burst.times_s:
                clock.sleep(burst.times_s[-1] + UPDATE_S - clock.now())
            reading = read(channel)
            burst.raw.append(raw_reading(clock.now(), "", None, reading, unit))
            burst.add(burst.raw[-1].t_s, _in_kelvin(reading, calibration))
        return burst

    return take


def on_sensor(
    use: Callable[[], Channel], current_A: float | None, calibration: Calibration
) -> Reference:
    def take(count: int) -> Burst:
        burst = use().measure(current_A, 1.0, until(count))
        burst.values = [_in_kelvin(reading, calibration) for reading in burst.values]
        burst.raw = [raw._replace(channel="") for raw in burst.raw]
        return burst

    return take
