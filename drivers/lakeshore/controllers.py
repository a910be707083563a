"""Lake Shore 331, 332, 335, 336, 340 and 350 temperature controllers, and the 224 monitor."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from ..base import Driver
from ..borrowing import Plan
from ..options import Check, flag
from ..parsing import integer, integers, matching, number, plain
from ..pid import PidSpec
from ..roles import InputSetup
from ..specs import ControllerSpec, CurveSpec, ModelInfo
from .common import input_list, lakeshore_dialect
from .inputs import NTC, PLATINUM, SILICON, UNKNOWN, AutorangingInputs, Inputs
from .loop import HEATER_FAULTS, numbers
from .loop_survey import SharedLoop, Zone

_GAALAS = replace(SILICON, full_scale=7.5)
_THERMOCOUPLE = InputSetup("other", None)
_SCANNER_CARD = ("D1", "D2", "D3", "D4", "D5")
_loop_setup = matching(r"([A-D][1-4]?), *([0-9]), *([0-9])(?:, *[0-9]){1,2}")
_CURRENTS_340_A = dict(enumerate((3e-8, 1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3), 1))
_VOLTAGES_340_V = {11: 1e-2, 12: 1e-3}
_HEATER_CURRENTS_A = {1: 0.707, 2: 1.0, 3: 1.414, 4: 2.0}
_HEATER_COMPLIANCE_V = 50.0


class _Controller(Inputs, SharedLoop):
    heater_faults: ClassVar[Mapping[int, str]] = HEATER_FAULTS

    def settings(self) -> dict[str, str]:
        return super().settings() | self._loop_settings()

    def _present_K(self, channel: str) -> float | None:
        reading = self.read_kelvin(channel)
        return None if reading.flags else reading.value

    def heater_percent(self, output: int) -> float | None:
        self._check_output(output)
        if self._emulating:
            return None
        return self._ask(self._command("HTR?" if output < 3 else "AOUT?", output), number)

    def heater_fault(self, output: int) -> str | None:
        self._check_output(output)
        code = self._ask(self._command("HTRST?", output), integer) if output < 3 else 0
        return self.heater_faults.get(code, f"internal heater fault {code}") if code else None


class LakeShore331(_Controller):
    """`RANGE 1,0`, which switches newer models off, would select range 1."""

    input_types: ClassVar[tuple[InputSetup, ...]] = (
        *(SILICON, _GAALAS, PLATINUM, PLATINUM, PLATINUM, NTC),
        *(_THERMOCOUPLE, _THERMOCOUPLE),
    )

    def _numbers(self, name: str) -> bool:
        return name.rstrip("?") not in ("RANGE", "HTR", "HTRST")

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        found = self._ask(f"CSET? {output}", _loop_setup)
        mode = self._ask(f"CMODE? {output}", integer)
        name = {1: "pid", 2: "zone"}.get(mode, "other") if self._enabled(found[3]) else "off"
        return found[1], found[2] == "1", name

    def _enabled(self, third_field: str) -> bool:
        return True

    def _loop_outputs(self) -> list[int]:
        return [1, 2]

    def _is_on(self, output: int) -> bool:
        if output == 1:
            return super()._is_on(output)
        # Loop 2 has no range to say that it is off; with no setpoint it can do nothing.
        return self._setpoint(output)[0] != 0

    def _has_range(self, output: int) -> bool:
        return output == 1

    def _top_range_W(self, output: int) -> float | None:
        return 50.0

    def _input(self, channel: str) -> InputSetup:
        code = self._ask(f"INTYPE? {channel}", integers(2))[0]
        return dict(enumerate(self.input_types)).get(code, UNKNOWN)


class LakeShore332(LakeShore331):
    input_types = (*LakeShore331.input_types, *[NTC] * 5)


class LakeShore340(LakeShore331):
    heater_faults: ClassVar[Mapping[int, str]] = {
        5: "the heater is an open circuit",
        6: "the heater is shorted, or under 10 Ω",
    }
    input_types = (UNKNOWN, SILICON, _GAALAS, *[PLATINUM] * 4, *[NTC] * 4)
    cutout_name = "loop's setpoint limit (CLIMIT)"
    range_cap_name = "loop's maximum heater range (CLIMIT)"

    def start(self) -> None:
        super().start()
        self._card: bool | None = self.options.extra.get("input_card")

    def _enabled(self, third_field: str) -> bool:
        return third_field == "1"

    def _fitted_inputs(self) -> tuple[str, ...]:
        if self._card is None:
            self._card = self._if_known("INCRV? C", integer) is not None
        return self.info.channels if self._card else ("A", "B")

    def _is_on(self, output: int) -> bool:
        return output == 2 or self._heater_range(output) > 0

    def _top_range_W(self, output: int) -> float | None:
        return None

    def _input(self, channel: str) -> InputSetup:
        code, units, coefficient, level, _ = self._ask(f"INTYPE? {channel}", integers(5))
        setup = dict(enumerate(self.input_types)).get(code, UNKNOWN)
        if code == 0 and units == 2:  # "special": any type once one of its fields was changed
            setup = replace(NTC, rises_with_T=coefficient == 2)
        if setup is UNKNOWN:
            return setup
        return replace(
            setup, excitation_A=_CURRENTS_340_A.get(level), excitation_V=_VOLTAGES_340_V.get(level)
        )

    def _limits(self, output: int) -> list[float]:
        """Setpoint limit, the output's two slopes, highest current, highest range."""
        return self._ask(f"CLIMIT? {output}", numbers(5))

    def _range_cap(self, output: int) -> int | None:
        return int(self._limits(output)[4])

    def _cutout(self, output: int, channel: str) -> tuple[float, float]:
        return self._limits(output)[0], 0.1

    def _cutout_command(self, output: int, channel: str, limit_K: float) -> str:
        return f"CLIMIT {output},{plain(limit_K)}"

    def tighten_cutout(self, output: int, channel: str, limit_K: float) -> float | None:
        self._check_output(output)
        return super().tighten_cutout(output, channel, limit_K) if self._loop(output)[1] else None

    def _keep_curves(self) -> None:
        self._events()
        self._write("CRVSAV")
        for _ in range(120):
            self.link.clock.sleep(0.5)
            if not self.link.ask("BUSY?", integer, takes_s=10):
                return
        raise self.lost("it is still busy saving its curves after a minute")


class LakeShore336(AutorangingInputs, _Controller):
    def start(self) -> None:
        super().start()
        self._faults_read: set[int] = set()
        self._card: bool | None = None

    def _has_scanner_card(self, suspected: bool = False) -> bool:
        """The 3062. Asking a unit that has none costs a timeout, so that needs a reason."""
        # The identity holds an option card's serial number, or else hashes.
        suspected = suspected or "/#" not in self.identity
        if self._card is None and suspected and self.info.card_channels:
            self._card = self._if_known("INCRV? D2", integer) is not None
        return bool(self._card)

    def input_name(self, channel: str) -> str:
        name = self.info.check_channel(channel)
        if name in _SCANNER_CARD and not self._has_scanner_card(suspected=True):
            raise self.refused(f"it has no input {name}: that needs the 3062 scanner card")
        # Whether plain D still answers with the card is not known.
        return "D1" if name == "D" and self._has_scanner_card() else name

    def _fitted_inputs(self) -> tuple[str, ...]:
        return ("A", "B", "C", *_SCANNER_CARD) if self._has_scanner_card() else self.info.channels

    def _guarded_inputs(self, plan: Plan) -> list[str]:
        return list(self._fitted_inputs())

    def heater_fault(self, output: int) -> str | None:
        fault, first = super().heater_fault(output), output not in self._faults_read
        self._faults_read.add(output)
        if fault and first:
            return f"{fault}, or was earlier: the controller keeps a fault until it is read"
        return fault

    def _numbered_input(self, index: int) -> str | None:
        names = dict(enumerate((*self.info.channels, *self.info.card_channels[1:]), 1))
        return self.input_name(names[index]) if index in names else None

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        mode, index, _ = self._ask(f"OUTMODE? {output}", integers(3))
        name = {0: "off", 1: "pid", 2: "zone", 4: "monitor"}.get(mode, "other")
        channel = self._numbered_input(index)
        return channel, self._intype(channel)[4] == 1 if channel else None, name

    def _zone(self, values: list[float]) -> Zone:
        zone = super()._zone(values)
        if len(values) < 8:
            return zone
        return replace(zone, input=self._numbered_input(int(values[6])), ramp_K_per_min=values[7])

    def _top_range_W(self, output: int) -> float | None:
        if output > 2:
            return None
        *voltage_output, load, preset, own_A, _ = self._ask(f"HTRSET? {output}", numbers(4))
        load_ohm, most_A = 25.0 * load, _HEATER_CURRENTS_A.get(int(preset), own_A)
        if any(voltage_output) or not load_ohm:
            return None
        return min(most_A**2 * load_ohm, _HEATER_COMPLIANCE_V**2 / load_ohm)


class LakeShore335(LakeShore336):
    end_emulation = "EMUL 0,0"


class LakeShore350(LakeShore336):
    intype_fields = 6
    top_ntc_range = 9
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
        card_channels=_SCANNER_CARD if model in ("336", "350") else (),
    )
    baud = 57600 if issubclass(build, LakeShore336) else 9600
    options: dict[str, Check] = {"input_card": flag} if model == "340" else {}
    if issubclass(build, LakeShore336):
        options["unheated_inputs"] = input_list
    return Driver(info, lakeshore_dialect(model, baud), build, options)


_RAMP = (0.1, 100.0)
_PID = PidSpec((0.1, 1000), (0.1, 1000), False)
_LOOP_331 = ControllerSpec({1: 3}, _RAMP, False, _PID)
_CURVES_331 = CurveSpec(range(21, 42), (1, 2, 3, 4), units_decimals=5, kelvin_decimals=(5, 5))
_CURVES = replace(_CURVES_331, slots=range(21, 60))
_CURVES_340 = CurveSpec(range(21, 61), (1, 2, 3, 4), units_decimals=5, kelvin_decimals=(4, 3))

_MONITOR = ModelInfo(
    "lakeshore224",
    "Lake Shore 224",
    frozenset({"thermometer"}),
    ("GPIB", "serial", "TCP"),
    "No manual; the maker's own driver, and an independent one",
    channels=("A", "B", "C1", "C2", "C3", "C4", "C5", *_SCANNER_CARD),
    curves=_CURVES,
)

DRIVERS = (
    Driver(_MONITOR, lakeshore_dialect("224", 57600), AutorangingInputs),
    _driver(
        "331",
        LakeShore331,
        "AB",
        _LOOP_331,
        _CURVES_331,
        "Pages of the manual, and independent drivers",
    ),
    _driver("332", LakeShore332, "AB", _LOOP_331, _CURVES_331, "No manual; taken to match the 331"),
    _driver("335", LakeShore335, "AB", ControllerSpec({1: 3, 2: 3}, _RAMP, True, _PID), _CURVES),
    _driver(
        "336",
        LakeShore336,
        "ABCD",
        ControllerSpec({1: 3, 2: 3, 3: 1, 4: 1}, _RAMP, True, _PID),
        _CURVES,
    ),
    _driver(
        "340",
        LakeShore340,
        "ABCD",
        ControllerSpec({1: 5}, _RAMP, True, _PID),
        _CURVES_340,
        "The whole manual, and independent drivers",
    ),
    _driver(
        "350",
        LakeShore350,
        "ABCD",
        ControllerSpec({1: 5, 2: 5, 3: 1, 4: 1}, (0.001, 100.0), True, _PID),
        _CURVES,
    ),
)
