"""What the Lake Shore 370 and 372 share: scanning, settling, and borrowing their channels."""

import math
from collections.abc import Sequence
from dataclasses import astuple, replace

from ..borrowing import Conflict, Found, Plan, SensorLimits
from ..curve_checks import check_slot
from ..listing import ListedInput, LiveReading
from ..parsing import integer, integers, number, printed
from ..roles import BridgeSetting, Flag, InputSetup, Reading
from .bridge_ranges import (
    HEADROOM,
    RANGES,
    Excitation,
    best_setting,
    current_A,
    range_ohm,
    voltage_V,
)
from .loop_survey import SharedLoop

CONTROL_INPUT = "A"
_TRANSIENT_S = 1.2
"""The hardware's own filter, which is always on, with a margin."""
_STATUS_BITS: dict[Flag, int] = {"compliance": 1, "overflow": 2 | 4 | 8 | 16, "underrange": 32}
_OFF_THE_CURVE = 64 | 128


def _heater_A(heater_range: int) -> float:
    return math.pow(10, heater_range / 2 - 5)


class Bridge(SharedLoop):
    setpoint_step_K = 1e-6

    def start(self) -> None:
        super().start()
        self._known: dict[str, Excitation] = {}
        self._applied: dict[str, Excitation] = {}
        self._settled: dict[bool, tuple[str, Excitation]] = {}
        """What has been waited for, on the scanner (True) and on the control input."""
        self._watched: tuple[str, float] | None = None
        """For `read_live`: the scanner's channel, and when its readings become fresh."""

    def greet(self) -> None:
        super().greet()
        self._settled.clear()

    def _ask_excitation(self, channel: str) -> Excitation:
        raise NotImplementedError

    def _excitation_command(self, channel: str, setting: Excitation) -> str:
        raise NotImplementedError

    def _excitation(self, channel: str) -> Excitation:
        self._known[channel] = self._ask_excitation(channel)
        return self._known[channel]

    def _inset(self, channel: str) -> list[int]:
        """Enabled, dwell, pause, curve, temperature coefficient."""
        return self._ask(f"INSET? {channel}", integers(5))

    def _set_inset(self, channel: str, values: list[int]) -> None:
        self._write(f"INSET {channel},{','.join(map(str, values))}")
        self.confirm(f"the set-up of channel {channel}", self._inset(channel), values)

    def _scan(self) -> list[int]:
        """Channel and autoscan. Like `INSET?` and the readings, it is the same in emulation."""
        return self.link.ask("SCAN?", integers(2))

    def _set_scan(self, values: list[int]) -> None:
        self._write(f"SCAN {values[0]},{values[1]}")
        self.confirm("the scanner", self._scan(), values)

    def _curve(self, channel: str) -> int:
        return self._inset(channel)[3]

    def _settling_s(self, channel: str) -> float:
        """The pause and the filter time."""
        pause_s = self.link.ask(f"INSET? {channel}", integers(5))[2]
        filtered, filter_s, _ = self.link.ask(f"FILTER? {channel}", integers(3))
        return pause_s + (filter_s if filtered else 0)

    def settings(self) -> dict[str, str]:
        found = {"SCAN?": self._ask("SCAN?", str)}
        for channel in self.info.channels:
            inset = self._inset(channel)
            if inset[0]:
                found[f"channel {channel}"] = (
                    f"INSET {','.join(map(str, inset))}; "
                    f"{self._excitation_command(channel, self._excitation(channel))}; "
                    f"FILTER {self._ask(f'FILTER? {channel}', str)}"
                )
        return found | self._loop_settings()

    def _settle(self, channel: str) -> bool:
        """Make `channel` the one being measured, and wait out any change. False if it is off.

        Through its pause the bridge repeats an old value with a good status.
        """
        scanned = channel != CONTROL_INPUT
        if scanned and self._scan() != [int(channel), 0]:
            self._settled.pop(scanned, None)
            if not self._inset(channel)[0]:
                return False
            self._set_scan([int(channel), 0])
        for _ in range(RANGES):  # autoranging may pass through every range
            setting = self._excitation(channel)
            if channel in self._applied:
                self.confirm(f"channel {channel}", setting, self._applied[channel])
            if setting.off or self._settled.get(scanned) == (channel, setting):
                return not setting.off
            if not self._inset(channel)[0]:
                return False
            self.link.clock.sleep(self._settling_s(channel) + _TRANSIENT_S)
            self._settled[scanned] = (channel, setting)
        return False

    def _read(self, query: str, channel: str, ignored: int) -> Reading:
        channel = self.info.check_channel(channel)
        for _ in range(RANGES):
            if not self._settle(channel):
                break
            setting = self._known[channel]
            reading = self._value(query, channel, ignored)
            # A range that it has just changed by itself starts another pause.
            if not setting.autorange or self._excitation(channel) == setting:
                return reading
        return Reading(math.nan, ("bad-status",))

    def _value(self, query: str, channel: str, ignored: int) -> Reading:
        """Whatever the channel last read, however long ago."""
        value, step = self.link.ask(f"{query} {channel}", printed)
        status = self.link.ask(f"RDGST? {channel}", integer) & ~ignored
        flags = tuple(flag for flag, bits in _STATUS_BITS.items() if status & bits)
        return Reading(value, flags or (("bad-status",) if status or value == 0 else ()), step)

    def read_kelvin(self, channel: str) -> Reading:
        return self._read("RDGK?", channel, 0)

    def read_resistance(self, channel: str) -> Reading:
        return self._read("RDGR?", channel, _OFF_THE_CURVE)

    read_sensor_units = read_resistance

    def read_live(self, channels: Sequence[str]) -> dict[str, LiveReading]:
        def read(channel: str) -> LiveReading:
            kelvin = self._value("RDGK?", channel, 0)
            return LiveReading(kelvin, self._value("RDGR?", channel, _OFF_THE_CURVE))

        live = {CONTROL_INPUT: read(CONTROL_INPUT)} if CONTROL_INPUT in channels else {}
        (index, autoscan), now_s = self._scan(), self.link.clock.now()
        channel = str(index)
        if self._watched is None and not autoscan:
            self._watched = channel, now_s  # It has been resting there.
        elif self._watched is None or self._watched[0] != channel:
            self._watched = channel, now_s + self._settling_s(channel)
        if channel in channels and now_s >= self._watched[1]:
            live[channel] = read(channel)
        return live

    def list_inputs(self) -> list[ListedInput]:
        if not self._emulating:
            return [self._listed(c, self.input_setup(c)) for c in self.info.channels]
        insets = {
            c: self.link.ask(f"INSET? {c}", integers(5)) for c in self.info.channels if c.isdigit()
        }
        return [
            ListedInput(channel, InputSetup("resistor" if inset[0] else "off", inset[3] != 0))
            for channel, inset in insets.items()
        ]

    def _present_K(self, channel: str) -> float | None:
        live = channel in (CONTROL_INPUT, str(self._scan()[0]))
        reading = self._value("RDGK?", channel, 0)
        return reading.value if live and not reading.flags else None

    def input_setup(self, channel: str) -> InputSetup:
        channel = self.info.check_channel(channel)
        enabled, _, _, curve, _ = self._inset(channel)
        setting = self._excitation(channel)
        if not enabled or setting.off:
            return InputSetup("off", curve != 0)
        if channel == CONTROL_INPUT:
            return InputSetup("resistor", curve != 0, current_A(setting.code + 5))
        top_ohm = HEADROOM * range_ohm(22 if setting.autorange else setting.range)
        if setting.by_current:
            return InputSetup("resistor", curve != 0, current_A(setting.code), top_ohm)
        amps = None if setting.autorange else setting.amps
        return InputSetup("resistor", curve != 0, amps, top_ohm, voltage_V(setting.code))

    def plan(self, resistance_ohm: float, max_current_A: float) -> BridgeSetting | None:
        return best_setting(resistance_ohm, max_current_A)

    plan_as_asked = staticmethod(best_setting)

    def apply(self, channel: str, setting: BridgeSetting) -> None:
        channel = self.info.check_channel(channel)
        if channel == CONTROL_INPUT:
            raise self.refused("input A serves only as a thermometer; use a scanner channel")
        self.within("the excitation code", setting.excitation_code, 1, 22)
        self.within("the range code", setting.range_code, 1, 22)
        self._applied.pop(channel, None)
        present = self._excitation(channel)
        mode = int(not setting.by_voltage)
        wanted = Excitation(mode, setting.excitation_code, setting.range_code, 0, 0, present.units)
        self.switched_on[f"channel {channel}"] = lambda: self.excitation_off(channel)
        if present != wanted:
            self._settled.pop(True, None)
            self._set_excitation(channel, wanted)
        self._applied[channel] = wanted
        enabled, *rest = self._inset(channel)
        if not enabled:
            self._settled.pop(True, None)
            self._set_inset(channel, [1, *rest])
        if not self._settle(channel):
            raise self.lost(f"channel {channel} is not being measured")

    def _set_excitation(self, channel: str, wanted: Excitation) -> None:
        # First without excitation: what it makes of a pair that it lacks is unknown.
        for step in dict.fromkeys((replace(wanted, off=1), wanted)):
            self._write(self._excitation_command(channel, step))
            found = self._excitation(channel)
            found = replace(found, range=step.range) if step.autorange else found
            self.confirm(f"channel {channel}", astuple(found), astuple(step))

    def excitation_off(self, channel: str) -> bool:
        channel = self.info.check_channel(channel)
        self._applied.pop(channel, None)
        if self._settled.get(scanned := channel != CONTROL_INPUT, ("",))[0] == channel:
            del self._settled[scanned]
        # The command has to repeat the channel's other settings.
        off = replace(self._known.get(channel) or self._excitation(channel), off=1)
        return self.switch_off(
            f"channel {channel}",
            (self._excitation_command(channel, off),),
            lambda: bool(self._excitation(channel).off),
        )

    def _pid_steps(self, p: float, i: float, d: float) -> tuple[float, ...]:
        return round(p, 3), round(i), round(d)

    def _heater_setup(self) -> tuple[float, bool]:
        """The sample heater's resistance, and whether its output is shown in watts."""
        raise NotImplementedError

    def _manual_unit(self, output: int) -> str:
        return " W" if self._heater_setup()[1] else " %"

    def _top_range_W(self, output: int) -> float | None:
        return _heater_A(self._spec.highest_range[output]) ** 2 * self._heater_setup()[0] or None

    def heater_percent(self, output: int) -> float | None:
        self._check_output(output)
        if self._emulating:
            return None
        (heater_ohm, in_watts), value = self._heater_setup(), self._ask("HTR?", number)
        if not in_watts:
            return value
        heater_range = self._heater_range(output)
        if not heater_range or heater_ohm <= 0:
            return None if heater_range else 0.0
        return 100 * math.sqrt(max(value, 0) / heater_ohm) / _heater_A(heater_range)

    def input_curves(self) -> dict[str, int]:
        return {channel: self._curve(channel) for channel in self.info.channels}

    def assign_curve(self, channel: str, slot: int) -> None:
        channel = self.info.check_channel(channel)
        values = self._inset(channel)
        values[3] = slot
        if slot:
            check_slot(self, slot, writing=False)
            values[4] = self._coefficient(slot)
        self._set_inset(channel, values)

    def conflicts(self, plan: Plan) -> list[Conflict]:
        found = super().conflicts(plan)
        if "autoscan" in self._channels_as_found(plan) and self._scan()[1]:
            text = "Autoscan is on. Until the run ends it is off, and other channels are not read"
            found.append(Conflict(text, refuses=False))
        return found

    def as_found(self, plan: Plan) -> dict[str, str]:
        return super().as_found(plan) | self._channels_as_found(plan)

    def _channels_as_found(self, plan: Plan) -> dict[str, str]:
        found = {}
        for channel in plan.sensors:
            values = (*astuple(self._excitation(channel)), self._inset(channel)[0])
            found[f"channel {channel}"] = ",".join(map(str, values))
        if any(channel != CONTROL_INPUT for channel in (*plan.sensors, *plan.thermometers)):
            found["autoscan"] = ",".join(map(str, self._scan()))
        return found

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        held = []
        for channel, limits in plan.sensors.items():
            if old := found.get(f"channel {channel}"):
                *setting, enabled = integers(7)(old)
                held += self._give_channel_back(channel, Excitation(*setting), enabled, limits)
        if "autoscan" in found and (scan := integers(2)(found["autoscan"])) != self._scan():
            loop = plan.loop
            if loop and loop.input != CONTROL_INPUT and self._heater_range(loop.output):
                self._set_scan([int(loop.input), 0])
                held.append(f"the scanner, while the heater is controlled on channel {loop.input}")
            else:
                self._set_scan(scan)
        self._settled.clear()
        return held + super().give_back(found, plan)

    def _give_channel_back(
        self, channel: str, old: Excitation, enabled: int, limits: SensorLimits
    ) -> list[str]:
        if (inset := self._inset(channel))[0] != enabled:
            self._set_inset(channel, [enabled, *inset[1:]])
        present = self._excitation(channel)
        if present == old or (old.autorange and replace(present, range=old.range) == old):
            return []
        safe = old.within(limits)
        self._applied.pop(channel, None)
        self._set_excitation(channel, safe or replace(old, off=1))
        if safe:
            return []
        return [
            f"the excitation of channel {channel} ({old}), which could take the sensor past its "
            "limits: it is set, but switched off"
        ]
