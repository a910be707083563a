"""Lake Shore 370 and 372 resistance bridges, with their scanner and sample heater."""

import math
from dataclasses import dataclass, replace

from ..base import Driver
from ..curve_checks import check_slot
from ..parsing import fields, integer, integers, matching, number
from ..roles import BridgeSetting, InputSetup, Reading
from ..specs import ControllerSpec, CurveSpec, ModelInfo
from .common import lakeshore_dialect
from .user_curves import LakeShoreWithCurves

_CONTROL_INPUT = "A"
_RANGES = 22
_HEADROOM = 1.2
_TRANSIENT_S = 1.2
"""The hardware's own filter, which is always on, with a margin."""
_OFF_THE_CURVE = 64 | 128
_outmode = matching(r"([0-9]), *(A|[0-9]{1,2})(?:, *[0-9]+){4}")


def _current_A(code: int) -> float:
    return 1e-12 * 10 ** ((code - 1) / 2)


def _range_ohm(code: int) -> float:
    return 2e-3 * 10 ** ((code - 1) / 2)


@dataclass(frozen=True)
class _Excitation:
    by_current: int
    code: int
    range: int
    autorange: int
    off: int
    units: int = 1


class _Bridge(LakeShoreWithCurves):
    setpoint_step_K = 1e-6

    def start(self) -> None:
        super().start()
        self._known: dict[str, _Excitation] = {}
        self._applied: dict[str, _Excitation] = {}
        self._settled: dict[bool, tuple[str, _Excitation]] = {}
        """What has been waited for, on the scanner (True) and on the control input."""

    def greet(self) -> None:
        super().greet()
        self._settled.clear()

    def _ask_excitation(self, channel: str) -> _Excitation:
        raise NotImplementedError

    def _excitation_command(self, channel: str, setting: _Excitation) -> str:
        raise NotImplementedError

    def _excitation(self, channel: str) -> _Excitation:
        self._known[channel] = self._ask_excitation(channel)
        return self._known[channel]

    def _inset(self, channel: str) -> list[int]:
        """Enabled, dwell, pause, curve, temperature coefficient."""
        return self.link.ask(f"INSET? {channel}", integers(5))

    def _set_inset(self, channel: str, values: list[int]) -> None:
        self.link.write(f"INSET {channel},{','.join(map(str, values))}")
        self.confirm(f"the set-up of channel {channel}", self._inset(channel), values)

    def _scan(self) -> list[int]:
        return self.link.ask("SCAN?", integers(2))

    def settings(self) -> dict[str, str]:
        found = {"SCAN?": self.link.ask("SCAN?", str)}
        for channel in self.info.channels:
            inset = self._inset(channel)
            if inset[0]:
                found[f"channel {channel}"] = (
                    f"INSET {','.join(map(str, inset))}; "
                    f"{self._excitation_command(channel, self._excitation(channel))}; "
                    f"FILTER {self.link.ask(f'FILTER? {channel}', str)}"
                )
        return found | self._loop_settings()

    def _settle(self, channel: str) -> bool:
        """Make `channel` the one being measured, and wait out any change. False if it is off.

        Through its pause the bridge repeats an old value with a good status.
        """
        scanned = channel != _CONTROL_INPUT
        if scanned and self._scan() != [int(channel), 0]:
            self._settled.pop(scanned, None)
            if not self._inset(channel)[0]:
                return False
            self.link.write(f"SCAN {channel},0")
            self.confirm("the scanner", self._scan(), [int(channel), 0])
        for _ in range(_RANGES):  # autoranging may pass through every range
            setting = self._excitation(channel)
            if channel in self._applied:
                self.confirm(f"channel {channel}", setting, self._applied[channel])
            if setting.off or self._settled.get(scanned) == (channel, setting):
                return not setting.off
            enabled, _, pause_s, *_ = self._inset(channel)
            if not enabled:
                return False
            filtered, filter_s, _ = self.link.ask(f"FILTER? {channel}", integers(3))
            self.link.clock.sleep(pause_s + (filter_s if filtered else 0) + _TRANSIENT_S)
            self._settled[scanned] = (channel, setting)
        return False

    def _read(self, query: str, channel: str, ignored: int) -> Reading:
        channel = self.info.check_channel(channel)
        for _ in range(_RANGES):
            if not self._settle(channel):
                break
            setting = self._known[channel]
            value = self.link.ask(f"{query} {channel}", number)
            status = self.link.ask(f"RDGST? {channel}", integer) & ~ignored
            # A range that it has just changed by itself starts another pause.
            if not setting.autorange or self._excitation(channel) == setting:
                return self._flagged(value, status)
        return Reading(math.nan, ("bad-status",))

    @staticmethod
    def _flagged(value: float, status: int) -> Reading:
        flags = tuple(
            name
            for name, bits in (("compliance", 1), ("overflow", 2 | 4 | 8 | 16), ("underrange", 32))
            if status & bits
        )
        return Reading(value, flags or (("bad-status",) if status or value == 0 else ()))

    def read_kelvin(self, channel: str) -> Reading:
        return self._read("RDGK?", channel, 0)

    def read_resistance(self, channel: str) -> Reading:
        return self._read("RDGR?", channel, _OFF_THE_CURVE)

    read_sensor_units = read_resistance

    def input_setup(self, channel: str) -> InputSetup:
        channel = self.info.check_channel(channel)
        enabled, _, _, curve, _ = self._inset(channel)
        setting = self._excitation(channel)
        if not enabled or setting.off:
            return InputSetup("off", curve != 0)
        if channel == _CONTROL_INPUT:
            return InputSetup("resistor", curve != 0, _current_A(setting.code + 5))
        top_ohm = _HEADROOM * _range_ohm(22 if setting.autorange else setting.range)
        if setting.by_current:
            return InputSetup("resistor", curve != 0, _current_A(setting.code), top_ohm)
        # The voltage is held roughly, by a current that suits the range.
        limit_V = 2e-6 * 10 ** ((setting.code - 1) / 2)
        current_A = None if setting.autorange else limit_V / _range_ohm(setting.range)
        return InputSetup("resistor", curve != 0, current_A, top_ohm, limit_V)

    def plan(self, resistance_ohm: float, max_current_A: float) -> BridgeSetting | None:
        holding = next((n for n in range(1, 23) if resistance_ohm <= _range_ohm(n)), 22)
        for code in range(22, 0, -1):
            # Current times range must be one of the voltage ranges, 2 µV to 632 mV.
            range_code = max(holding, 20 - code)
            if _current_A(code) <= max_current_A * 1.001 and code + range_code <= 31:
                return BridgeSetting(_range_ohm(range_code), _current_A(code), range_code, code)
        return None

    def apply(self, channel: str, setting: BridgeSetting) -> None:
        channel = self.info.check_channel(channel)
        if channel == _CONTROL_INPUT:
            raise self.refused("input A serves only as a thermometer; use a scanner channel")
        self.within("the excitation code", setting.excitation_code, 1, 22)
        self.within("the range code", setting.range_code, 1, 22)
        self._applied.pop(channel, None)
        present = self._excitation(channel)
        wanted = _Excitation(1, setting.excitation_code, setting.range_code, 0, 0, present.units)
        self.switched_on[f"channel {channel}"] = lambda: self.excitation_off(channel)
        if present != wanted:
            self._settled.pop(True, None)
            # First without excitation: what it makes of a pair that it lacks is unknown.
            for step in (replace(wanted, off=1), wanted):
                self.link.write(self._excitation_command(channel, step))
                self.confirm(f"channel {channel}", self._excitation(channel), step)
        self._applied[channel] = wanted
        enabled, *rest = self._inset(channel)
        if not enabled:
            self._settled.pop(True, None)
            self._set_inset(channel, [1, *rest])
        if not self._settle(channel):
            raise self.lost(f"channel {channel} is not being measured")

    def excitation_off(self, channel: str) -> bool:
        channel = self.info.check_channel(channel)
        self._applied.pop(channel, None)
        if self._settled.get(scanned := channel != _CONTROL_INPUT, ("",))[0] == channel:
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

    def _ramping(self, output: int) -> bool:
        return True  # no command is known that tells

    def _percent(self, output: int, in_watts: bool, heater_ohm: float) -> float | None:
        value = self.link.ask("HTR?", number)
        if not in_watts:
            return value
        heater_range = self._heater_range(output)
        if not heater_range or heater_ohm <= 0:
            return None if heater_range else 0.0
        return 100 * math.sqrt(max(value, 0) / heater_ohm) / 10 ** (heater_range / 2 - 5)

    def heater_fault(self, output: int) -> str | None:
        self._check_output(output)
        return None

    def tighten_cutout(self, output: int, channel: str, limit_K: float) -> float | None:
        self._check_output(output)
        return None

    def input_curves(self) -> dict[str, int]:
        return {channel: self._inset(channel)[3] for channel in self.info.channels}

    def assign_curve(self, channel: str, slot: int) -> None:
        channel = self.info.check_channel(channel)
        values = self._inset(channel)
        values[3] = slot
        if slot:
            check_slot(self, slot, writing=False)
            values[4] = self._coefficient(slot)
        self._set_inset(channel, values)


class LakeShore370(_Bridge):
    def _numbers(self, name: str) -> bool:
        return False

    def _range_command(self, output: int, heater_range: int) -> str:
        return f"HTRRNG {heater_range}"

    def _heater_range(self, output: int) -> int:
        return self.link.ask("HTRRNG?", integer)

    def _ask_excitation(self, channel: str) -> _Excitation:
        return _Excitation(*self.link.ask(f"RDGRNG? {channel}", integers(5)))

    def _excitation_command(self, channel: str, setting: _Excitation) -> str:
        s = setting
        return f"RDGRNG {channel},{s.by_current},{s.code},{s.range},{s.autorange},{s.off}"

    def _control_setup(self) -> list[float]:
        """Channel, filter, units, delay, display, highest range, heater ohms."""
        return self.link.ask("CSET?", lambda reply: list(map(number, fields(reply, 7))))

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        setup = self._control_setup()
        mode = {1: "pid", 2: "zone", 4: "off"}.get(self.link.ask("CMODE?", integer), "other")
        return f"{setup[0]:.0f}" if setup[0] else None, setup[2] == 1, mode

    def heater_percent(self, output: int) -> float | None:
        self._check_output(output)
        setup = self._control_setup()
        return self._percent(output, setup[4] == 2, setup[6])


class LakeShore372(_Bridge):
    """Range and autorange swap places against the 370, and the loop modes have other numbers."""

    end_emulation = "EMUL 0"
    quote = '"'

    def _ask_excitation(self, channel: str) -> _Excitation:
        mode, code, auto, span, off, units = self.link.ask(f"INTYPE? {channel}", integers(6))
        return _Excitation(mode, code, span, auto, off, units)

    def _excitation_command(self, channel: str, setting: _Excitation) -> str:
        s = setting
        return f"INTYPE {channel},{s.by_current},{s.code},{s.autorange},{s.range},{s.off},{s.units}"

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        found = self.link.ask(f"OUTMODE? {output}", _outmode)
        modes = {"0": "off", "1": "monitor", "3": "zone", "5": "pid"}
        mode, channel = modes.get(found[1], "other"), found[2].lstrip("0")
        if channel not in self.info.channels:
            return None, None, mode
        return channel, self._excitation(channel).units == 1, mode

    def _loop_inputs(self) -> list[int]:
        return [0, 1]  # the warm-up heater also follows an input

    def heater_percent(self, output: int) -> float | None:
        self._check_output(output)
        setup = self.link.ask("HTRSET? 0", lambda reply: list(map(number, fields(reply, 4))))
        return self._percent(output, setup[3] == 2, setup[0])


_CHANNELS = tuple(str(n) for n in range(1, 17))
_ROLES = frozenset({"bridge", "thermometer", "controller"})
_SAMPLE_HEATER = ControllerSpec({0: 8}, (0.001, 100.0))

DRIVERS = (
    Driver(
        ModelInfo(
            "lakeshore370",
            "Lake Shore 370",
            _ROLES,
            ("GPIB", "serial"),
            "Pages of the manual, and independent drivers",
            channels=_CHANNELS,
            controller=_SAMPLE_HEATER,
            curves=CurveSpec(range(1, 21), (3, 4)),
        ),
        lakeshore_dialect("370", 9600, pacing_s=0.065),
        LakeShore370,
    ),
    Driver(
        ModelInfo(
            "lakeshore372",
            "Lake Shore 372",
            _ROLES,
            ("GPIB", "serial", "TCP"),
            "Pages of the manual, and the maker's own driver",
            channels=(_CONTROL_INPUT, *_CHANNELS),
            controller=_SAMPLE_HEATER,
            curves=CurveSpec(range(21, 60), (3, 4)),
        ),
        lakeshore_dialect("372", 57600, pacing_s=0.065),
        LakeShore372,
    ),
)
