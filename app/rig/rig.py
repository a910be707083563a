"""The rig as the sweep sees it: a heater, a reference and sensors, all behind the limits."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from statistics import median
from typing import Any

from ...drivers.roles import Thermometer
from ...fitting import Calibration
from ..errors import JobFailed
from ..interruptions import RigFault
from ..profile import Profile, Sensor
from ..profile.limits import RigLimits
from ..profile.roles import info_of, wiring_of
from ..record import Sample
from . import reference
from .channels import Channel
from .context import Context
from .heater import Heater
from .thermal_guard import ThermalGuard
from .wiring import Bridged, FourWire, SpareInput, Switchboard

_LOOK_S = 5.0
_SUPERVISE_S = 20.0
_JUMP = 0.01
_OFF_ITS_CURVE = {"outside-reference-curve", "bad-status", "underrange"}
_NEAR = 0.02
_FAR_BELOW = 0.7
_LAG_S = 120.0


class Rig:
    def __init__(
        self,
        profile: Profile,
        context: Context,
        instruments: Mapping[str, Any],
        reference_curve: Calibration | None,
        operator: Callable[[float], None] | None = None,
    ) -> None:
        """`operator` stands in for the person at a manual controller, on the simulator."""
        self.profile, self.context, self.limits = profile, context, RigLimits.of(profile)
        self.sensors = list(profile.measured)
        self.heater: Heater | None = None
        self.by_hand = False
        self._instruments, self._operator = instruments, operator
        self._guard = ThermalGuard(profile.stability.band, self.limits.max_temperature_K)
        self._control: reference.Reference | None = None
        self._target_K: float | None = None
        self._last_K: dict[str, float] = {}
        self._curve = reference_curve
        self._looked_s = self._supervised_s = self._excused_s = -math.inf
        scanners = dict.fromkeys(s.scanner for s in profile.sensors if s.scanner)
        board = Switchboard([instruments[name] for name in scanners])
        self._channels = {s.name: self._channel(s, board) for s in profile.sensors}
        for channel in self._channels.values():
            channel.attend = partial(self.attend, channel.sensor)
        self._active: Channel | None = None

        source, heater, clock = profile.reference, profile.heater, context.clock
        if source.sensor and reference_curve:
            use = partial(self.use, source.sensor)
            self.reference = reference.on_sensor(use, source.current_A, reference_curve)
        else:
            thermometer = instruments[source.instrument or ""]
            read_on = source.channel or ""
            self.reference = reference.on_input(thermometer, read_on, reference_curve, clock)
        if heater and profile.heats:
            controller = instruments[heater.instrument]
            self.by_hand = profile.instruments[heater.instrument].model == "manual"
            if not self.by_hand:
                self.heater = Heater(controller, heater, self.limits, clock)
            same = (source.instrument, source.channel) == (heater.instrument, heater.input)
            if same and reference_curve is None:
                self._control = self.reference
            elif isinstance(controller, Thermometer):
                self._control = reference.on_input(controller, heater.input, None, clock)

    def _channel(self, sensor: Sensor, board: Switchboard) -> Channel:
        reader, wiring = self._instruments[sensor.instrument], wiring_of(self.profile, sensor)
        if wiring != "four-wire":
            return (Bridged if wiring == "bridge" else SpareInput)(sensor, self.context, reader)
        spec = info_of(self.profile, sensor.source or "").source
        assert spec is not None
        source = self._instruments[sensor.source or ""]
        scanner = self._instruments[sensor.scanner] if sensor.scanner else None
        return FourWire(sensor, self.context, source, spec.step_A, reader, scanner, board)

    def use(self, sensor: str) -> Channel:
        """One sensor at a time is excited."""
        channel = self._channels[sensor]
        if channel is not self._active:
            self.release()
            self._active = channel
        return channel

    def release(self) -> None:
        if self._active:
            self._active.release()
            self._active = None

    def forget(self) -> None:
        for channel in self._channels.values():
            channel.forget()

    def set_up(self) -> None:
        """Every excitation off, and nothing assumed about what the instruments hold."""
        for channel in self._channels.values():
            channel.reset()
        self._active = None
        if self.heater:
            self.heater.restart()
        for source in dict.fromkeys(s.source for s in self.profile.sensors if s.source):
            self._instruments[source].output_off()
        for sensor in self.profile.sensors:
            if wiring_of(self.profile, sensor) == "bridge":
                self._instruments[sensor.instrument].excitation_off(sensor.channel)

    def restore(self) -> None:
        for instrument in self._instruments.values():
            instrument.reconnect()
        self.set_up()

    def check_sensors(self) -> None:
        """Offset, polarity and continuity, at the lowest current and before any heating."""
        self.set_up()
        findings = {}
        for sensor in self.profile.sensors:
            self.context.show(activity=f"Checking {sensor.name}")
            if wiring_of(self.profile, sensor) == "bridge" and self._far_below_the_sweep():
                # Even a bridge's least current can overload a thermistor at gigaohms.
                self.context.event(f"{sensor.name} is not excited until the cryostat is warmer.")
                continue
            if finding := self.use(sensor.name).check():
                findings[sensor.name] = f"{sensor.name} fails its check: {finding}."
            self.release()
            self.verify(sensor)
        self.sensors = [s for s in self.profile.measured if s.name not in findings]
        if not self.sensors or self.profile.reference.sensor in findings:
            raise JobFailed(" ".join(findings.values()))
        for finding in findings.values():
            self.context.event(f"{finding} The run goes on without it.", "warning")

    def _far_below_the_sweep(self) -> bool:
        profile = self.profile
        if profile.cooldown or not self._control:
            return False
        lowest_K = min([*profile.plan_K, *profile.setpoints_K.values()])
        return (self.look(with_reference=False).control_K or lowest_K) < _FAR_BELOW * lowest_K

    def verify(self, sensor: Sensor) -> None:
        """Raise `SettingLost` if an instrument that this sensor's points rest on was reset."""
        source = self.profile.reference
        sensors = [sensor, *([self.profile.sensor(source.sensor)] if source.sensor else [])]
        names = {name for s in sensors for name in (s.instrument, s.source, s.scanner)}
        for name, instrument in self._instruments.items():
            if name in names or name == source.instrument:
                instrument.verify()

    @property
    def ramping(self) -> bool:
        return bool(self.heater and self.heater.ramping)

    def aim(self, target_K: float, rate_K_per_min: float | None = None) -> None:
        """Head for this temperature. Each `look` moves the heater along."""
        self.release()
        self.forget()
        if self.heater:
            self.heater.aim(target_K, rate_K_per_min)
        elif target_K != self._target_K:
            self.context.event(f"Please bring the cryostat to {target_K:g} K.", "warning")
            if self._operator:
                self._operator(target_K)
        if target_K != self._target_K:
            self._guard.aim(target_K)
        self._target_K = target_K
        self.context.show(setpoint_K=target_K, band_K=self.profile.stability.band.at(target_K))

    def _temperature_K(self, name: str, read: reference.Reference) -> float | None:
        """One reading, or the median of three where it alone would be news."""
        values: list[float] = []
        flags: set[str] = set()
        for _ in range(6):
            reading = read(1).values[-1]
            flags |= set(reading.flags)
            if reading.flags:
                self.context.clock.sleep(0.4)
                continue
            values.append(reading.value)
            usual = abs(reading.value - self._last_K.get(name, 0.0)) <= _JUMP * reading.value
            if len(values) == 3 or (usual and max(values) < self.limits.max_temperature_K):
                self._last_K[name] = reading.value if usual else median(values)
                return self._last_K[name]
        if self._target_K is None:
            return None  # Only watching: it may come onto its curve as the cryostat cools.
        if name == "reference" and flags <= _OFF_ITS_CURVE and self._may_come_onto_curve():
            return None
        for instrument in self._instruments.values():
            instrument.verify()
        raise RigFault(
            f"The {name} has failed: its readings are flagged {', '.join(sorted(flags))}. "
            "It is open, shorted or outside its curve."
        )

    def _may_come_onto_curve(self) -> bool:
        """A run may begin far from the reference's range, or overshoot the end of it."""
        control_K, now_s = self._last_K.get("control thermometer"), self.context.clock.now()
        never_read = "reference" not in self._last_K
        if control_K is None or self._target_K is None:
            return self.by_hand and never_read
        beyond = self._curve is not None and not self._curve.covers(control_K)
        if beyond or (never_read and abs(control_K / self._target_K - 1) > _NEAR):
            self._excused_s = now_s
        return now_s - self._excused_s < _LAG_S

    def _observe(self, with_reference: bool) -> Sample:
        heater, clock = self.heater, self.context.clock
        control_K = T_K = percent = None
        if self._control:
            control_K = self._temperature_K("control thermometer", self._control)
        if self._control is self.reference:
            T_K = control_K
        elif with_reference:
            T_K = self._temperature_K("reference", self.reference)
        if heater:
            percent = heater.controller.heater_percent(heater.section.output)
        self._looked_s = clock.now()
        setpoint_K = heater.setpoint_K if heater else self._target_K
        sample = Sample(self._looked_s, T_K, control_K, setpoint_K, percent)
        self.context.writer.samples.append(sample)
        self.context.show(heater_percent=percent, **({"T_K": T_K} if T_K else {}))
        hottest_K = max(T_K or 0.0, control_K or 0.0)
        if heater and heater.has_heated and hottest_K > self.limits.max_temperature_K:
            raise RigFault(
                f"The cryostat is at {hottest_K:.5g} K, above limits.max_temperature "
                f"({self.limits.max_temperature_K:g} K)."
            )
        return sample

    def look(self, *, with_reference: bool = True) -> Sample:
        """Read the cryostat, record it, judge it, and move the heater along."""
        sample = self._observe(with_reference)
        if self.heater:
            if sample.t_s - self._supervised_s >= _SUPERVISE_S:
                self._supervised_s = sample.t_s
                self.heater.supervise()
            self._guard.judge(sample)
            if present_K := sample.control_K or sample.T_K:
                self.heater.tend(present_K, max(self._last_K.values()))
        return sample

    def attend(self, sensor: Sensor) -> None:
        """Between two readings of `sensor`: keep watch, without disturbing it."""
        self.context.checkpoint()
        heater = self.profile.heater
        if not heater or self.context.clock.now() - self._looked_s < _LOOK_S:
            return
        # A bridge would have to scan away from the sensor, unless it has a control input.
        scanned = heater.instrument == sensor.instrument and heater.input.isdigit()
        if self._control and not scanned:
            self.look(with_reference=False)

    def fend(self, *passing: type[Exception]) -> None:
        """During an outage, do what still can be done: current off, temperature watched."""
        with suppress(*passing):
            self.release()
        with suppress(*passing):
            self._guard.judge(self._observe(with_reference=False))

    def pause_if_asked(self) -> bool:
        """Hold the temperature, with no current, until told to continue. True if it did."""
        context = self.context
        if not context.pause_wanted:
            return False
        self.release()
        context.show(state="paused", activity="Paused: the temperature is held and watched")
        try:
            while context.pause_wanted:
                context.checkpoint()
                self.look(with_reference=self._control is None)
                context.rest(1.0)
        finally:
            if not context.stop_reason:
                context.show(state="running")
        return True
