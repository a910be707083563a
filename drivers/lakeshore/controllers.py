"""Lake Shore 331, 332, 335, 336, 340 and 350 temperature controllers."""

import math
from dataclasses import replace
from typing import ClassVar

from ..base import Driver
from ..curve_checks import check_slot
from ..options import flag
from ..parsing import integer, integers, matching, number, plain, printed
from ..roles import InputSetup, Reading
from ..specs import ControllerSpec, CurveSpec, ModelInfo
from .common import lakeshore_dialect
from .user_curves import LakeShoreWithCurves

_SILICON = InputSetup("diode", None, excitation_A=1e-5, full_scale=2.5)
_GAALAS = replace(_SILICON, full_scale=7.5)
_PLATINUM = InputSetup("resistor", None, excitation_A=1e-3, rises_with_T=True)
_NTC = InputSetup("resistor", None, rises_with_T=False)
_UNKNOWN = InputSetup("unknown", None)
_DIODE_CURRENTS_A = {"0": 1e-5, "1": 1e-3}
_loop_setup = matching(r"([A-D][1-4]?), *([0-9]), *([0-9])(?:, *[0-9]){1,2}")


class _Controller(LakeShoreWithCurves):
    heater_faults: ClassVar[dict[int, str]] = {
        1: "the heater is an open circuit",
        2: "the heater is shorted",
    }

    def _input(self, channel: str) -> InputSetup:
        raise NotImplementedError

    def _fitted_inputs(self) -> tuple[str, ...]:
        return self.info.channels

    def settings(self) -> dict[str, str]:
        queries = [f"{name}? {c}" for c in self._fitted_inputs() for name in ("INTYPE", "INCRV")]
        return {query: self.link.ask(query, str) for query in queries} | self._loop_settings()

    def _curve(self, channel: str) -> int:
        return self.link.ask(f"INCRV? {channel}", integer)

    def input_setup(self, channel: str) -> InputSetup:
        channel = self.info.check_channel(channel)
        return replace(self._input(channel), has_curve=self._curve(channel) != 0)

    def _read(self, query: str, channel: str, ignored: int) -> Reading:
        channel = self.info.check_channel(channel)
        value = self.link.ask(f"{query} {channel}", number)
        # A faulty input still gives a number. Bit 2 only says that the 340 has sent it before.
        status = self.link.ask(f"RDGST? {channel}", integer) & ~(2 | ignored)
        if status & 128:
            return Reading(value, ("overflow",))
        if status & 64:
            return Reading(value, ("underrange",))
        return Reading(value, ("bad-status",) if status or value == 0 else ())

    def read_kelvin(self, channel: str) -> Reading:
        return self._read("KRDG?", channel, 0)

    def read_sensor_units(self, channel: str) -> Reading:
        return self._read("SRDG?", channel, 16 | 32)  # being off the curve is no matter here

    def heater_percent(self, output: int) -> float | None:
        self._check_output(output)
        return self.link.ask(self._command("HTR?" if output < 3 else "AOUT?", output), number)

    def heater_fault(self, output: int) -> str | None:
        self._check_output(output)
        code = self.link.ask(self._command("HTRST?", output), integer) if output < 3 else 0
        return self.heater_faults.get(code, f"internal heater fault {code}") if code else None

    def input_curves(self) -> dict[str, int]:
        return {channel: self._curve(channel) for channel in self._fitted_inputs()}

    def assign_curve(self, channel: str, slot: int) -> None:
        channel = self.info.check_channel(channel)
        if slot:
            check_slot(self, slot, writing=False)
        self.link.write(f"INCRV {channel},{slot}")
        if (found := self._curve(channel)) != slot:
            raise self.lost(
                f"input {channel} has curve {found}, not {slot}: the curve does not suit its type"
            )


class LakeShore331(_Controller):
    """Also the 332. `RANGE 1,0`, which switches newer models off, would select range 1."""

    def _numbers(self, name: str) -> bool:
        return name.rstrip("?") not in ("RANGE", "HTR", "HTRST")

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        found = self.link.ask(f"CSET? {output}", _loop_setup)
        mode = self.link.ask(f"CMODE? {output}", integer)
        name = {1: "pid", 2: "zone"}.get(mode, "other") if self._enabled(found[3]) else "off"
        return found[1], found[2] == "1", name

    def _enabled(self, third_field: str) -> bool:
        return True

    def _loop_inputs(self) -> list[int]:
        return [1, 2]

    def _is_on(self, output: int) -> bool:
        if output == 1:
            return super()._is_on(output)
        # Loop 2 has no range to say that it is off; with no setpoint it can do nothing.
        return self._setpoint(output)[0] != 0

    def _input(self, channel: str) -> InputSetup:
        code = self.link.ask(f"INTYPE? {channel}", integers(2))[0]
        return dict(enumerate((_SILICON, _GAALAS, *[_PLATINUM] * 3, _NTC))).get(code, _UNKNOWN)

    def tighten_cutout(self, output: int, channel: str, limit_K: float) -> float | None:
        self._check_output(output)
        return None


class LakeShore340(LakeShore331):
    heater_faults: ClassVar[dict[int, str]] = {
        5: "the heater is an open circuit",
        6: "the heater is shorted, or under 10 Ω",
    }

    def _enabled(self, third_field: str) -> bool:
        return third_field == "1"

    def _fitted_inputs(self) -> tuple[str, ...]:
        return self.info.channels if self.options.extra.get("input_card") else ("A", "B")

    def _is_on(self, output: int) -> bool:
        return output == 2 or self._heater_range(output) > 0

    def _input(self, channel: str) -> InputSetup:
        code = self.link.ask(f"INTYPE? {channel}", integers(5))[0]
        types = (_UNKNOWN, _SILICON, _GAALAS, *[_PLATINUM] * 4, *[_NTC] * 4)
        return dict(enumerate(types)).get(code, _UNKNOWN)

    def tighten_cutout(self, output: int, channel: str, limit_K: float) -> float | None:
        self._check_output(output)
        self.within("the cut-out in K", limit_K, 0.001, 9999)
        if not self._loop(output)[1]:
            return None

        def limit() -> float:
            return self.link.ask(f"CLIMIT? {output}", lambda reply: number(reply.split(",")[0]))

        wanted_K = math.ceil(limit_K * 10 - 1e-9) / 10
        if (found_K := limit()) <= wanted_K:
            return found_K
        self.link.write(f"CLIMIT {output},{plain(wanted_K)}")
        self.confirm("the setpoint limit in K", limit(), wanted_K)
        return wanted_K

    def _keep_curves(self) -> None:
        self._events()
        self.link.write("CRVSAV")
        for _ in range(120):
            self.link.clock.sleep(0.5)
            if not self.link.ask("BUSY?", integer, takes_s=10):
                return
        raise self.lost("it is still busy saving its curves after a minute")


class LakeShore336(_Controller):
    intype_fields = 5
    top_range_ohm = 1e5
    chooses_diode_current = True

    def start(self) -> None:
        super().start()
        self._faults_read: set[int] = set()

    def heater_fault(self, output: int) -> str | None:
        fault, first = super().heater_fault(output), output not in self._faults_read
        self._faults_read.add(output)
        if fault and first:
            return f"{fault}, or was earlier: the controller keeps a fault until it is read"
        return fault

    def _intype(self, channel: str) -> list[int]:
        return self.link.ask(f"INTYPE? {channel}", integers(self.intype_fields))

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        mode, index, _ = self.link.ask(f"OUTMODE? {output}", integers(3))
        name = {0: "off", 1: "pid", 2: "zone", 4: "monitor"}.get(mode, "other")
        if not 1 <= index <= len(self.info.channels):
            return None, None, name
        channel = self.info.channels[index - 1]
        return channel, self._intype(channel)[4] == 1, name

    def _type_and_diode_A(self, channel: str) -> tuple[list[int], float | None]:
        if not self.chooses_diode_current:
            return self._intype(channel), _SILICON.excitation_A

        def parse(reply: str) -> tuple[list[int], float | None]:
            intype, _, current = reply.partition(";")
            return integers(self.intype_fields)(intype), _DIODE_CURRENTS_A.get(current.strip())

        return self.link.ask(f"INTYPE? {channel};DIOCUR? {channel}", parse)

    def _input(self, channel: str) -> InputSetup:
        (code, autorange, index, _, _, *excitation), diode_A = self._type_and_diode_A(channel)
        fixed_ohm = (10.0, 30.0)[index % 2] * 10 ** (index // 2)
        if code == 1:
            return replace(_SILICON, excitation_A=diode_A, full_scale=10.0 if index else 2.5)
        if code == 2:
            return replace(_PLATINUM, full_scale=1e4 if autorange else fixed_ohm)
        if code == 3:
            return replace(
                _NTC,
                full_scale=self.top_range_ohm if autorange else fixed_ohm,
                excitation_V=1e-3 if excitation == [0] else 1e-2,
            )
        return InputSetup("other" if code else "off", None)

    def tighten_cutout(self, output: int, channel: str, limit_K: float) -> float | None:
        self._check_output(output)
        channel = self.info.check_channel(channel)
        self.within("the cut-out in K", limit_K, 0.001, 9999)
        found_K, last_digit_K = self.link.ask(f"TLIMIT? {channel}", printed)
        # Rounded up to what it can show: rounded down to zero, it would be switched off.
        step_K = min(max(last_digit_K, 0.1), 1.0)
        wanted_K = round(math.ceil(limit_K / step_K - 1e-9) * step_K, 1)
        if 0 < found_K <= wanted_K:
            return found_K
        self.link.write(f"TLIMIT {channel},{plain(wanted_K)}")
        self.confirm("the cut-out in K", self.link.ask(f"TLIMIT? {channel}", number), wanted_K)
        return wanted_K


class LakeShore335(LakeShore336):
    end_emulation = "EMUL 0,0"


class LakeShore350(LakeShore336):
    intype_fields = 6
    top_range_ohm = 3e5
    chooses_diode_current = False


def _driver(
    model: str,
    build: type[_Controller],
    inputs: str,
    controller: ControllerSpec,
    curves: CurveSpec,
    evidence: str = "Pages of the manual, and the maker's own driver",
) -> Driver:
    links = ("GPIB", "serial", "TCP") if model in ("336", "350") else ("GPIB", "serial")
    info = ModelInfo(
        f"lakeshore{model}",
        f"Lake Shore {model}",
        frozenset({"controller", "thermometer"}),
        links,
        evidence,
        channels=tuple(inputs),
        controller=controller,
        curves=curves,
    )
    baud = 57600 if issubclass(build, LakeShore336) else 9600
    options = {"input_card": flag} if model == "340" else {}
    return Driver(info, lakeshore_dialect(model, baud), build, options)


_RAMP = (0.1, 100.0)
_LOOP_331 = ControllerSpec({1: 3}, _RAMP)
_CURVES_331 = CurveSpec(range(21, 42), (1, 2, 3, 4), units_decimals=5, kelvin_decimals=(5, 5))
_CURVES = replace(_CURVES_331, slots=range(21, 60))
_CURVES_340 = CurveSpec(range(21, 61), (1, 2, 3, 4), units_decimals=5, kelvin_decimals=(4, 3))

DRIVERS = (
    _driver(
        "331",
        LakeShore331,
        "AB",
        _LOOP_331,
        _CURVES_331,
        "Pages of the manual, and independent drivers",
    ),
    _driver("332", LakeShore331, "AB", _LOOP_331, _CURVES_331, "No manual; taken to match the 331"),
    _driver("335", LakeShore335, "AB", ControllerSpec({1: 3, 2: 3}, _RAMP, True), _CURVES),
    _driver(
        "336", LakeShore336, "ABCD", ControllerSpec({1: 3, 2: 3, 3: 1, 4: 1}, _RAMP, True), _CURVES
    ),
    _driver(
        "340",
        LakeShore340,
        "ABCD",
        ControllerSpec({1: 5}, _RAMP, True),
        _CURVES_340,
        "The whole manual, and independent drivers",
    ),
    _driver(
        "350",
        LakeShore350,
        "ABCD",
        ControllerSpec({1: 5, 2: 5, 3: 1, 4: 1}, (0.001, 100.0), True),
        _CURVES,
    ),
)
