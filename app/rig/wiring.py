"""The three ways of wiring a sensor. Every current is sent from here, past the limits."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, cast

from ...drivers.roles import (
    BridgeSetting,
    CurrentSource,
    Flag,
    InputSetup,
    Reading,
    ResistanceBridge,
    Scanner,
    Thermometer,
    Voltmeter,
)
from ..interruptions import RigFault
from ..profile import Sensor
from ..profile.limits import current_breach, enforce, within_load
from ..units import format_quantity
from .channels import OVER_LIMIT, Burst, Channel, Enough
from .context import Context
from .input_limits import unfit_input
from .statistics import summarise

UPDATE_S = 0.1
"""How often a controller has a new reading."""
_USUAL_OFFSET_V, _LARGE_OFFSET_V = 2e-6, 1e-3
_MOST_DISCARDED = 40


@dataclass
class Switchboard:
    """Which sensor the sources, meters and relays are now set up for."""

    scanners: list[Scanner]
    attached: "FourWire | None" = None


class FourWire(Channel):
    def __init__(
        self,
        sensor: Sensor,
        context: Context,
        source: CurrentSource,
        step_A: Callable[[float], float],
        meter: Voltmeter,
        scanner: Scanner | None,
        switchboard: Switchboard,
    ) -> None:
        super().__init__(sensor, context)
        self._source, self._step_A, self._meter = source, step_A, meter
        self._scanner, self._switchboard = scanner, switchboard
        self._reverses = sensor.kind == "resistor" and sensor.reverse is not False
        self.offset_V = 0.0 if self._reverses else _USUAL_OFFSET_V
        self._limit_V = 0.0
        self._on = False
        self._current_A = self._asked_A = 0.0
        self._charging_s = 0.0

    def reset(self) -> None:
        super().reset()
        self._switchboard.attached, self._on = None, False

    def _attach(self) -> None:
        board, sensor = self._switchboard, self.sensor
        if board.attached is self:
            return
        if board.attached:
            board.attached.release()
        board.attached, self._on = None, False
        # This leaves the output off, as it must be while relays move.
        self._limit_V = self._source.configure_source(
            sensor.compliance_V or sensor.max_voltage_V or 0.0
        )
        for scanner in board.scanners:
            if scanner is self._scanner:
                scanner.close_only(tuple(c.strip() for c in (sensor.channel or "").split(",")))
            else:
                scanner.open_all()
        self._meter.configure_voltmeter(sensor.meter_range_V, sensor.nplc)
        board.attached = self

    def _drive(self, current_A: float) -> None:
        enforce(current_breach(self.sensor, current_A))
        self._asked_A = 0.0  # Until the source has settled at it.
        self._current_A = self._source.set_current(current_A)
        enforce(current_breach(self.sensor, self._current_A))
        if not self._on:
            self._on = True
            self._source.output_on()
        self._clock.sleep(self.sensor.settle_s + self._charging_s)
        self._read("stale")
        self._asked_A = current_A

    def _read(self, *flags: Flag) -> Reading:
        reading = self._meter.read_voltage()
        self._log(self._current_A, Reading(reading.value, (*reading.flags, *flags)), "V")
        return reading

    def _excite(self, current_A: float, resistance_ohm: float) -> float:
        self._attach()
        step_A = self._step_A(current_A)
        current_A = float(f"{step_A * max(math.floor(current_A / step_A + 1e-6), 1):.9g}")
        if self._on and abs(self._asked_A) == current_A:
            return self._current_A
        # The cable charges at a constant current until the sensor conducts.
        swing_V = min(self._limit_V, 5 * resistance_ohm * current_A or math.inf)
        self._charging_s = min(2.5 * self.sensor.capacitance_F * swing_V / current_A, 60.0)
        self._drive(current_A)
        self._outlast_creep()
        return self._current_A

    def _outlast_creep(self) -> None:
        """Discard readings for as long as they keep moving one way, ever more slowly."""
        last, direction = self._read("stale"), 0.0
        for _ in range(_MOST_DISCARDED):
            reading = self._read("stale")
            change = reading.value - last.value
            if last.flags or reading.flags or change * direction < 0:
                return
            size = abs(reading.value)
            # A small and steady change is the temperature's, and would never end.
            steady = abs(change - direction) <= 0.1 * abs(change) + 1e-5 * size
            if abs(change) <= 2e-5 * size or (steady and abs(change) < 1e-3 * size):
                return
            last, direction = reading, change

    def _stream(self) -> Iterator[Reading]:
        while True:
            reading, current_A = self._read(), self._current_A
            if self.sensor.kind == "diode" or not current_A:
                yield reading
            elif not self._reverses:
                yield Reading(reading.value / current_A, reading.flags)
            else:
                # In the order + − − +, a drifting EMF cancels as well as a steady one.
                self._drive(-self._asked_A)
                other = self._read()
                resistance_ohm = (reading.value - other.value) / (current_A - self._current_A)
                yield Reading(resistance_ohm, tuple({*reading.flags, *other.flags}))

    def _verdict(self) -> tuple[Flag, ...]:
        if not self._source.in_compliance():
            return ()
        self._raw = [raw._replace(flags=f"{raw.flags} compliance".strip()) for raw in self._raw]
        return ("compliance",)

    def check(self) -> str | None:
        self._attach()
        self._charging_s = 0.0
        self._drive(0.0)
        offset_V = summarise([self._read() for _ in range(5)]).mean
        self._shelve()
        if offset_V is not None:
            if not self._reverses:
                self.offset_V = 2 * abs(offset_V) + _USUAL_OFFSET_V
            large = abs(offset_V) > _LARGE_OFFSET_V and not self._reverses
            self._context.event(
                f"{self.sensor.name}: offset {format_quantity(offset_V, 'V', 3)} at zero current."
                + (" That is large; check the leads and the earthing." if large else ""),
                "warning" if large else "info",
            )
        return super().check()

    def release(self) -> None:
        if self._on:
            self._source.output_off()
            self._on = False


class Bridged(Channel):
    blind_A = 1e-12

    def __init__(self, sensor: Sensor, context: Context, bridge: ResistanceBridge) -> None:
        super().__init__(sensor, context)
        self._bridge, self._channel = bridge, sensor.channel or ""
        self._applied: object = None
        self._current_A = 0.0
        self._as_asked: BridgeSetting | None = None
        """With the profile's `excitation` and `bridge_range`, once the resistance is known."""

    def reset(self) -> None:
        super().reset()
        self._applied = None

    def _for_resistor(self, nominal_A: float | None, share: float) -> tuple[float, float] | Burst:
        # The resistance is always found freely: a fixed range's least current may be too much.
        self._as_asked, sensor = None, self.sensor
        choice = super()._for_resistor(nominal_A, share)
        if isinstance(choice, Burst) or not (sensor.excitation_V or sensor.bridge_range_ohm):
            return choice
        current_A, found_ohm = choice
        self._as_asked = cast(Any, self._bridge).plan_as_asked(
            1.1 * found_ohm, current_A * (1 + 1e-9), sensor.excitation_V, sensor.bridge_range_ohm
        )
        if self._as_asked is None:
            return self._refusal(OVER_LIMIT)
        return choice

    def _excite(self, current_A: float, resistance_ohm: float) -> float:
        while not (
            setting := self._as_asked
            or self._bridge.plan(1.1 * resistance_ohm, current_A * (1 + 1e-9))
        ):
            if current_A >= self.sensor.max_current_A:
                raise RigFault(
                    f"{self.sensor.instrument!r} cannot read {self.sensor.name!r} with as little "
                    "as its max_current."
                )
            current_A = min(2 * current_A, self.sensor.max_current_A)
        enforce(current_breach(self.sensor, setting.current_A * (1 - 1e-6)))
        if setting != self._applied:
            self._applied = setting
            self._bridge.apply(self._channel, setting)
        self._current_A = setting.current_A
        return setting.current_A

    def _stream(self) -> Iterator[Reading]:
        while True:
            yield self._log(self._current_A, self._bridge.read_resistance(self._channel), "Ω")

    def release(self) -> None:
        if self._applied:
            self._bridge.excitation_off(self._channel)
            self._applied = None


class SpareInput(Channel):
    """A controller's input, whose excitation is the controller's and is left as it is."""

    def __init__(self, sensor: Sensor, context: Context, thermometer: Thermometer) -> None:
        super().__init__(sensor, context)
        self._thermometer, self._channel = thermometer, sensor.channel or ""
        self._setup = InputSetup("unknown", None)

    def check(self) -> str | None:
        self._setup = self._thermometer.input_setup(self._channel)
        return unfit_input(self.sensor, self._setup) or super().check()

    def _for_resistor(self, nominal_A: float | None, share: float) -> tuple[float, float] | Burst:
        return 0.0, 0.0

    def _excite(self, current_A: float, resistance_ohm: float) -> float | None:
        return self._setup.excitation_A

    def _overloaded(self, current_A: float | None, reading: Reading) -> bool:
        # Dropping a resistor's point would not spare it: its excitation stays on anyway.
        return self.sensor.kind == "diode" and super()._overloaded(current_A, reading)

    def _take(self, current_A: float | None, enough: Enough) -> Burst:
        burst, sensor = super()._take(current_A, enough), self.sensor
        if sensor.kind == "diode" or not (ohms := burst.summary().mean):
            return burst
        if current_A is None and hasattr(self._thermometer, "present_current_A"):
            burst.I_A = self._thermometer.present_current_A(self._channel, ohms)
        if burst.I_A and (
            current_breach(sensor, burst.I_A)
            or not within_load(sensor, burst.I_A, burst.I_A * ohms)
        ):
            self._context.warn_once(
                f"{sensor.name}: input {self._channel} drives it past its max_current, max_voltage "
                "or max_power. The points are kept, with their current; they may be self-heated."
            )
        return burst

    def _stream(self) -> Iterator[Reading]:
        unit = "V" if self.sensor.kind == "diode" else "Ω"
        while True:
            self._clock.sleep(self._setup.update_s)
            reading = self._thermometer.read_sensor_units(self._channel)
            yield self._log(self._setup.excitation_A, reading, unit)

    def release(self) -> None:
        """There is nothing of ours to switch off."""
