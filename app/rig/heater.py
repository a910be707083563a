"""The one control loop that the profile owns: zones, ramps, and starting without a jolt."""

import math

from ...drivers.clock import Clock
from ...drivers.errors import Unsupported
from ...drivers.roles import LoopState, TemperatureController, Thermometer
from ..interruptions import RigFault
from ..profile.heater import HeaterSection, Zone, zone_at
from ..profile.limits import RigLimits, enforce


class Heater:
    def __init__(
        self,
        controller: TemperatureController,
        section: HeaterSection,
        limits: RigLimits,
        clock: Clock,
    ) -> None:
        self.controller = controller
        self.section = section
        self.limits = limits
        self._clock = clock
        self.target_K: float | None = None
        self.setpoint_K: float | None = None
        """Where the ramp has got to. None until the loop has been started."""
        self.has_heated = False
        self._own_rate: float | None = None
        self._asked_rate: float | None = None
        self._rate: float | None = None
        self._ramps_itself = False
        self._zone: Zone | None = None
        self._sent_K: float | None = None
        self._moved_s = 0.0

    def inspect(self) -> LoopState:
        """Read the loop back, and refuse unless it is what the profile says. Changes nothing."""
        section = self.section
        state = self.controller.loop_state(section.output)
        sensed = isinstance(self.controller, Thermometer) and self.controller.input_setup(
            section.input
        )
        mistakes = {
            f"controls on input {state.input}, but heater.input is {section.input}": (
                state.input is not None and state.input.upper() != section.input.upper()
            ),
            "takes its setpoint in other units than kelvin": state.in_kelvin is False,
            "is not in closed-loop (PID or zone) mode": state.closed is False,
            f"has no working curve on input {section.input}": (
                sensed and (sensed.has_curve is False or sensed.kind == "off")
            ),
            "follows the controller's zone table, which would override heater.zones": (
                state.zoned and section.zones
            ),
            "does not follow a zone table, and the profile gives no heater.zones": (
                state.heater_range is not None and not state.zoned and not section.zones
            ),
        }
        if found := [text for text, applies in mistakes.items() if applies]:
            raise RigFault(
                f"Output {section.output} of {section.instrument!r} {' and '.join(found)}. "
                "Change that at the controller, or in the profile."
            )
        if self.target_K is None:
            self._own_rate = state.ramp_K_per_min
        return state

    def restart(self) -> None:
        """Trust nothing that was set: the next `tend` starts the loop afresh."""
        self.setpoint_K = None

    def aim(self, target_K: float, rate_K_per_min: float | None = None) -> None:
        enforce(self.limits.setpoint(target_K))
        self.target_K, self._asked_rate = target_K, rate_K_per_min
        self._moved_s = self._clock.now()

    @property
    def ramping(self) -> bool:
        return self.setpoint_K != self.target_K

    def supervise(self) -> None:
        """Raise `RigFault` if the heater has failed, or the loop is no longer as it was set."""
        if self.setpoint_K is None:
            return
        output = self.section.output
        if fault := self.controller.heater_fault(output):
            raise RigFault(f"Heater fault on output {output}: {fault}.")
        self.controller.verify()  # A power cycle is no fault of the rig: it is recovered from.
        try:
            found = self.inspect().heater_range
            enforce(self.limits.heater_range(found or 0))
            if self._zone and found == 0:
                raise RigFault(
                    f"Output {output} was switched off at the controller, by hand or by its "
                    "cut-out. cryocal does not switch it back on."
                )
        except RigFault:
            self.controller.verify()
            raise

    def tend(self, present_K: float, hottest_K: float) -> None:
        """Move the setpoint and the zone along. A rig that is over the limit is left to cool."""
        if self.target_K is None or not self.ramping:
            return
        if self.setpoint_K is not None:
            self._advance(self.setpoint_K, self.target_K)
        elif not self.limits.setpoint(hottest_K):
            self._start(present_K)
            self._advance(present_K, self.target_K)
        elif self.controller.loop_state(self.section.output).heater_range:
            self.controller.heater_off(self.section.output)

    def _start(self, present_K: float) -> None:
        output = self.section.output
        self.inspect()
        if math.isfinite(limit_K := self.limits.max_temperature_K):
            self.controller.tighten_cutout(output, self.section.input, limit_K)
        # A ramp would set out from the old setpoint, however far away that is.
        self.controller.set_ramp(output, None)
        self._rate, self._ramps_itself, self._zone, self._sent_K = None, False, None, None
        self._send(present_K)
        self.has_heated = True
        self._enter(zone_at(self.section.zones, present_K))
        if not self.section.zones and self.controller.loop_state(output).heater_range == 0:
            self._set_range(1)  # The controller's zone table takes over from the lowest range.
        self.setpoint_K, self._moved_s = present_K, self._clock.now()

    def _advance(self, from_K: float, target_K: float) -> None:
        zones, now_s = self.section.zones, self._clock.now()
        travel_K = (self._rate or 0.0) * (now_s - self._moved_s) / 60
        self._moved_s = now_s
        to_K = min(max(target_K, from_K - travel_K), from_K + travel_K)
        # Looking a hair ahead puts a ramp that starts on a boundary in the zone it enters.
        zone = zone_at(zones, math.nextafter(to_K, target_K))
        wanted = self._asked_rate or (zone.ramp_K_per_min if zone else None) or self._own_rate
        self._set_rate(self.limits.ramp(wanted), to_K)
        if self._rate is None:
            to_K, zone = target_K, zone_at(zones, target_K)
        if to_K > from_K:
            self._enter(zone)
        self._send(target_K if self._ramps_itself else to_K)
        self._enter(zone)
        self.setpoint_K = to_K

    def _set_rate(self, rate: float | None, at_K: float) -> None:
        if rate == self._rate:
            return
        output = self.section.output
        if self._ramps_itself:
            self._send(at_K)  # Or switching the ramp off would jump to its far end.
        try:
            self.controller.set_ramp(output, rate)
            self._ramps_itself = rate is not None
        except Unsupported:
            self.controller.set_ramp(output, None)
            self._ramps_itself = False
        self._rate = rate

    def _send(self, setpoint_K: float) -> None:
        if setpoint_K != self._sent_K:
            enforce(self.limits.setpoint(setpoint_K))
            self.controller.set_setpoint(self.section.output, setpoint_K)
            self._sent_K = setpoint_K

    def _enter(self, zone: Zone | None) -> None:
        if zone is None or zone == self._zone:
            return
        if zone.pid:
            self.controller.set_pid(self.section.output, *zone.pid)
        self._set_range(zone.heater_range)
        self._zone = zone

    def _set_range(self, heater_range: int) -> None:
        enforce(self.limits.heater_range(heater_range))
        self.controller.set_heater_range(self.section.output, heater_range)
