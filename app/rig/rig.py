"""The rig as the sweep sees it: a heater, a reference and sensors, all behind the limits."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from ...drivers.roles import Thermometer
from ...fitting import Calibration
from ..errors import JobFailed
from ..interruptions import RigFault
from ..profile import Profile, Sensor
from ..profile.limits import RigLimits
from ..profile.roles import info_of, wiring_of
from ..record import Sample
from ..record.tuning import learned_in, stored
from . import reference
from .channels import Burst, Channel, until
from .context import Context
from .heater import Heater, can_tune
from .oscillation import OscillationWatch
from .thermal_guard import ThermalGuard
from .thermometers import Thermometers, Watched
from .tuning.tuner import Tuner
from .wiring import Bridged, FourWire, SpareInput, Switchboard

LOOK_S = 5.0
_SUPERVISE_S = 20.0
_FAR_BELOW = 0.7
_READOUT_S = 10.0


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
        self._target_K: float | None = None
        self.control_target_K = 0.0
        """What the control thermometer is to show, for the reference to be at the target."""
        self._looked_s = self._supervised_s = self._read_out_s = -math.inf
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
        watch = partial(Watched, clock=clock, limit_K=self.limits.max_temperature_K)
        watched, control = watch("reference", self.reference), None
        if heater and profile.heats:
            controller = instruments[heater.instrument]
            self.by_hand = profile.instruments[heater.instrument].model == "manual"
            if not self.by_hand:
                self.heater = Heater(controller, heater, self.limits, clock)
            same = (source.instrument, source.channel) == (heater.instrument, heater.input)
            if same and reference_curve is None:
                control = watched = watch("control thermometer", self.reference)
            elif isinstance(controller, Thermometer):
                read = reference.on_input(controller, heater.input, None, clock)
                control = watch("control thermometer", read)
        self.oscillation = self.heater.oscillation if self.heater else OscillationWatch()
        self.thermometers = Thermometers(control, watched, reference_curve, clock, self._verify_all)
        self.thermometers.by_hand = self.by_hand

    def _verify_all(self) -> None:
        for instrument in self._instruments.values():
            instrument.verify()

    def _engage_tuner(self, heater: Heater) -> None:
        section, context = heater.section, self.context
        if heater.tuner or heater.has_heated or not section.tune:
            return
        if not can_tune(heater.controller, section):
            context.warn_once(
                f"{section.instrument!r} cannot be tuned, since it takes no PID values or does "
                "not report its heater's output. The zones are used as they are."
            )
            return
        spec = info_of(self.profile, section.instrument).controller
        assert spec is not None and spec.pid is not None
        heater.tuner = Tuner(
            spec.pid,
            int(min(spec.highest_range[section.output], self.limits.max_heater_range)),
            section.zones,
            learned_in(context.record),
            keep=lambda learned: context.writer.set_meta(tuning=stored(learned)),
            say=context.event,
        )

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
            self._engage_tuner(self.heater)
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
                findings[sensor.name] = finding
            self.release()
            self.verify(sensor)
        self.context.show(faults=findings)
        self.sensors = [s for s in self.profile.measured if s.name not in findings]
        texts = [f"{name} fails its check: {finding}." for name, finding in findings.items()]
        if not self.sensors or self.profile.reference.sensor in findings:
            raise JobFailed(" ".join(texts))
        for text in texts:
            self.context.event(f"{text} The run goes on without it.", "warning")

    def _far_below_the_sweep(self) -> bool:
        profile = self.profile
        if profile.cooldown or not self.thermometers.control:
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

    def aim(
        self, target_K: float, rate_K_per_min: float | None = None, offset_K: float = 0.0
    ) -> None:
        """Head for this temperature, where the control thermometer reads `offset_K` too high."""
        self.release()
        self.forget()
        control_K = float(f"{target_K + offset_K:.7g}") if offset_K else target_K
        if self.heater:
            self.heater.aim(control_K, rate_K_per_min, reads_low_K=max(-offset_K, 0.0))
        elif target_K != self._target_K:
            self.context.event(f"Please bring the cryostat to {target_K:g} K.", "warning")
            if self._operator:
                self._operator(target_K)
        if (target_K, control_K) != (self._target_K, self.control_target_K):
            self._guard.aim(target_K, control_K)
        self._target_K, self.control_target_K = target_K, control_K
        self.context.show(setpoint_K=target_K, band_K=self.profile.stability.band.at(target_K))

    def _observe(self, with_reference: bool) -> Sample:
        heater, percent = self.heater, None
        T_K, control_K = self.thermometers.look(self._target_K, with_reference=with_reference)
        if heater:
            percent = heater.controller.heater_percent(heater.section.output)
        self._looked_s = self.context.clock.now()
        setpoint_K = heater.setpoint_K if heater else self._target_K
        sample = Sample(self._looked_s, T_K, control_K, setpoint_K, percent)
        self.context.writer.samples.append(sample)
        self.context.show(
            heater_percent=percent,
            heater_range=heater and heater.heater_range,
            control_K=control_K,
            **({"T_K": T_K} if T_K else {}),
        )
        hottest_K = max(T_K or 0.0, control_K or 0.0)
        if heater and heater.has_heated and hottest_K > self.limits.max_temperature_K:
            raise RigFault(
                f"The cryostat is at {hottest_K:.5g} K, above limits.max_temperature "
                f"({self.limits.max_temperature_K:g} K). {self._guard.cause(self.oscillation)}"
            )
        return sample

    def _judge(self, sample: Sample) -> None:
        tuner = self.heater and self.heater.tuner
        self._guard.judge(
            sample,
            self.thermometers.steered.swing.rms_K,
            self.oscillation,
            # A range that is too low for the cryostat looks like a thermometer that is stuck.
            range_on_trial=bool(tuner and not tuner.has_shown_effect),
            just_dipped=bool(self.heater and self.heater.just_dipped),
            delay_s=self.heater.delay_s if self.heater else 0.0,
            stronger_range_left=bool(tuner and tuner.may_raise_range),
        )

    def look(self, *, with_reference: bool = True, measuring: bool = False) -> Sample:
        """Read the cryostat, record it, judge it, and move the heater along."""
        sample = self._observe(with_reference)
        if heater := self.heater:
            if sample.t_s - self._supervised_s >= _SUPERVISE_S:
                self._supervised_s = sample.t_s
                heater.supervise()
            self._judge(sample)
            seen = self.thermometers
            heater.tend(sample, seen.hottest_K, seen.steered.swing.rms_K, measuring=measuring)
        return sample

    def glance(self, sensor: Sensor, slot: int, share: float) -> Burst:
        """One reading between points. A source's current stays on until `release`."""
        burst = self.use(sensor.name).measure(sensor.slots[slot][0], share, until(1))
        if isinstance(self._active, Bridged):
            # A bridge comes back from a power cut with its heater off and its excitation on.
            self.release()
        self.context.writer.loose_readings += burst.raw
        latest = [self.context.clock.now(), burst.summary().mean, burst.I_A]
        self.context.show(readings=self.context.status.readings | {sensor.name: latest})
        return burst

    def read_out(self) -> None:
        """Now and then, read for the display those sensors that are excited anyway."""
        if self.context.clock.now() - self._read_out_s >= _READOUT_S:
            self._read_out_s = self.context.clock.now()
            for sensor in self.sensors:
                if isinstance(self._channels[sensor.name], SpareInput):
                    self.glance(sensor, 0, 1.0)

    def suspends_control(self, instrument: str | None) -> bool:
        """A bridge with no control input has to scan away from its loop to read any other."""
        heater = self.profile.heater
        return bool(heater and heater.instrument == instrument and heater.input.isdigit())

    def attend(self, sensor: Sensor) -> None:
        """Between two readings of `sensor`: keep watch, without disturbing it."""
        self.context.checkpoint()
        due = self.context.clock.now() - self._looked_s >= LOOK_S
        if due and self.thermometers.control and not self.suspends_control(sensor.instrument):
            self.look(with_reference=False, measuring=True)

    def fend(self, *passing: type[Exception]) -> None:
        """During an outage, do what still can be done: current off, temperature watched."""
        with suppress(*passing):
            self.release()
        with suppress(*passing):
            self._judge(self._observe(with_reference=False))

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
                # A reference that needs a current goes without, unless it is all there is.
                excited = self.profile.reference.sensor and self.thermometers.control
                self.look(with_reference=not excited)
                self.read_out()
                context.rest(1.0)
        finally:
            if not context.stop_reason:
                context.show(state="running")
        return True
