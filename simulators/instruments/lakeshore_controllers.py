"""The dialects of the Lake Shore 331, 332, 335, 336, 340 and 350."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..lab import Lab
from ..loop import Loop
from .base import Refused, fitting_range
from .lakeshore import KELVIN, SENSOR_UNITS, Control
from .lakeshore_fields import (
    ANY,
    EXECUTION_ERROR,
    FLAG,
    ON,
    Setting,
    digits,
    engineering,
    key,
    label,
    one_of,
    real,
    whole,
)
from .lakeshore_inputs import RANGES_OHM, Controller, Front, Reading, wiring
from .stored_curves import StoredCurve

_ANALOG_W = 1.0
_OLD_READING = 2
SCANNER_CARD = ("D1", "D2", "D3", "D4", "D5")
_LEVELS_340_A = (None, 3e-8, 1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, None, None, None)
_LOOP_MODES = {2: "zone", 3: "manual"}


class LakeShore336(Controller):
    """The 335, 336 and 350. Wiring anything to D1 to D5 fits the 3062 card."""

    top_input_type = 4

    def __init__(self, lab: Lab, name: str, model: str) -> None:
        self.outputs = ("1", "2", "3", "4")[: 2 if model == "lakeshore335" else 4 * self.heats]
        self.top_range = 5 if model == "lakeshore350" else 3
        wired = {c for m in lab.circuit.mounted.values() for owner, c in m.taps if owner == name}
        wired |= {str(lab.spec.control_input).upper()} if lab.spec.controller == name else set()
        self._card = self._takes_card(model) and (
            "lakeshore-3062" in lab.spec.quirks or not wired.isdisjoint(SCANNER_CARD)
        )
        card_serial = "3062001" if self._card else "#######"
        self.identity = f"LSCI,MODEL{model[-3:]},{{}}/{card_serial},2.7"
        self._previous: dict[str, str | None] = {}
        self._unread_faults: set[str] = set()
        super().__init__(lab, name, model)

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return ("A", "B") if model == "lakeshore335" else ("A", "B", "C", "D")

    @staticmethod
    def _takes_card(model: str) -> bool:
        return model in ("lakeshore336", "lakeshore350")

    @classmethod
    def channel(cls, model: str, text: str) -> str:
        on_card = cls._takes_card(model) and text.upper() in SCANNER_CARD
        return text.upper() if on_card else super().channel(model, text)

    def fitted_inputs(self) -> Sequence[str]:
        return ("A", "B", "C", *SCANNER_CARD) if self._card else super().fitted_inputs()

    def build(self) -> None:
        super().build()
        inputs, outputs, is_350 = self.inputs, self.outputs, self.model == "lakeshore350"
        heater_setup = [whole(1, 2, 2), whole(0, 4, 2), real(0, 2), whole(1, 2)]
        input_type = [
            whole(0, self.top_input_type),
            FLAG,
            whole(0, 9 if is_350 else 8),
            FLAG,
            whole(1, 3),
        ]
        self.settings |= {
            "ANALOG": Setting(outputs[1:], [whole(0, 4), whole(1, 3), ANY, ANY, FLAG]),
            "BRIGT": Setting(None, [whole(0, 32, 3)]),
            "DIOCUR": Setting(inputs, [FLAG]),
            "HTRSET": Setting(outputs[:2], heater_setup),
            "IEEE": Setting(None, [whole(1, 30, 12)]),
            "INNAME": Setting(inputs, [label(15)]),
            "INTYPE": Setting(inputs, input_type + [ON] * is_350),
            "LEDS": Setting(None, [ON]),
            "OPSTE": Setting(None, [whole(0, 255, width=3)]),
            "OUTMODE": Setting(outputs, [whole(0, 5), whole(0, len(inputs)), FLAG]),
            "RANGE": Setting(outputs, [whole(0, self.top_range)]),
            "TLIMIT": Setting(inputs, [real(0, 9999, 0, "+.6g")]),
            "WARMUP": Setting(outputs[1:], [FLAG, real(0, 100)]),
        }
        if self.model == "lakeshore335":
            self.settings["EMUL"] = Setting(None, [whole(0, 2), FLAG])
            self.settings["HTRSET"] = Setting(outputs, [FLAG, *heater_setup])
        self.handlers |= {
            "ALARMST?": lambda t, a: "0,0",
            "HTR?": lambda t, a: self.percent(key(a[0], outputs[:2])),
            "HTRST?": lambda t, a: self._heater_status(key(a[0], outputs[:2])),
            "OPST?": lambda t, a: "000",
            "OPSTR?": lambda t, a: "000",
            "TEMP?": lambda t, a: "+295.00",
            "TUNEST?": lambda t, a: "0,1,0,00",
        }
        types = {"silicon": [1, 0, 0, 0], "gaalas": [1, 0, 1, 0], "platinum": [2, 1, 0, 1]}
        for channel, probe in self.probes.items():
            self.get("INTYPE", channel)[:4] = types.get(wiring(probe), [3, 1, 0, 1])
        if outputs:
            self.get("OUTMODE", self.heater)[:2] = 1, inputs.index(self.control_input) + 1

    def _show_range(self, t: float, channel: str) -> None:
        """With autorange, the range field tells the range in use."""
        values, probe = self.get("INTYPE", channel), self.probes[channel]
        if values[1] and values[0] in (2, 3):
            ohms = probe.sensor.reading(probe.kelvin(t))
            values[2] = fitting_range(ohms, self.front(channel).ranges)

    def chosen(self, mnemonic: str, at: str) -> list[Any]:
        values = super().chosen(mnemonic, at)
        return [*values[:2], None, *values[3:]] if mnemonic == "INTYPE" and values[1] else values

    def _heat(self, t: float) -> Loop | None:
        loop = super()._heat(t)
        if self.lab.heater_fault and self.heater_open(self.heater):
            self._unread_faults.add(self.heater)
        return loop

    def _heater_status(self, output: str) -> str:
        """A fault is kept until it is read."""
        faulty = output in self._unread_faults or self.heater_open(output)
        self._unread_faults.discard(output)
        return str(int(faulty))

    def run(self, t: float, mnemonic: str, arguments: list[str]) -> str | None:
        """On a 336, a read-back that follows its write too closely gives the previous value."""
        name = mnemonic.rstrip("?")
        if mnemonic == "INTYPE?" and arguments and arguments[0].upper() in self.inputs:
            self._show_range(t, arguments[0].upper())
        if self.model != "lakeshore336" or name not in ("SETP", "RANGE", "PID", "RAMP", "OUTMODE"):
            return super().run(t, mnemonic, arguments)
        asked = f"{name} {arguments[:1]}"
        if mnemonic == name:
            self._previous = {asked: super().run(t, name + "?", arguments[:1])}
            self.hurried = False
        elif self.hurried and asked in self._previous:
            return self._previous.pop(asked)
        return super().run(t, mnemonic, arguments)

    def checked(self, mnemonic: str, at: str, values: list[Any], given: int) -> list[Any]:
        if mnemonic == "RANGE" and at in ("3", "4") and values[0] > 1:
            raise Refused(EXECUTION_ERROR)
        if mnemonic == "INTYPE" and values[2] > {1: 1, 2: 6}.get(values[0], 9):
            raise Refused(EXECUTION_ERROR)
        return super().checked(mnemonic, at, values, given)

    def front(self, channel: str) -> Front:
        kind, auto, index, _, _, *rest = self.get("INTYPE", channel)
        if kind == 1:
            amps = 1e-3 if self.get("DIOCUR", channel)[0] else 1e-5
            return Front("diode", (10.0 if index else 2.5,), diode_A=amps)
        count = 7 if kind == 2 else 10 if rest else 9
        ranges = RANGES_OHM[:count] if auto else (RANGES_OHM[index],)
        name = {2: "platinum", 3: "ntc", 4: "thermocouple"}.get(kind, "off")
        return Front(name, ranges, 0.001 if rest == [0] else 0.01)

    def control(self, output: str) -> Control:
        mode, number, _ = self.get("OUTMODE", output)
        channel = self.inputs[number - 1] if number else None
        heater_range = self.get("RANGE", output)[0]
        return Control(
            {1: "pid", 2: "zone", 3: "manual", 4: "monitor"}.get(mode, "off"),
            channel,
            self.get("INTYPE", channel)[4] if channel else KELVIN,
            self.heater_W(heater_range) if output in "12" else _ANALOG_W * heater_range,
        )


class LakeShore331(Controller):
    """The 331 and 332. RANGE and HTR? name no loop: they belong to loop 1."""

    modern = False
    outputs = ("1", "2")
    user_curves = range(21, 42)

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return ("A", "B")

    def show(self, value: float) -> str:
        return digits(value, 5)

    def build(self) -> None:
        super().build()
        self.identity = f"LSCI,MODEL{'331S' if self.model[-1] == '1' else '332'},{{}},061404"
        loop_input = one_of(self.inputs, self.control_input)
        self.settings |= {
            "CMODE": Setting(self.outputs, [whole(1, 6)]),
            "CSET": Setting(self.outputs, [loop_input, whole(1, 3), FLAG, whole(1, 2)]),
            "INTYPE": Setting(self.inputs, [whole(0, 12 if self.model[-1] == "2" else 9), FLAG]),
            "RANGE": Setting(None, [whole(0, self.top_range)]),
        }
        self.handlers |= {
            "HTR?": lambda t, a: self.percent("1"),
            "HTRST?": lambda t, a: str(int(self.heater_open("1"))),
        }
        for channel, probe in self.probes.items():
            code = {"silicon": 0, "gaalas": 1, "platinum": 2, "ntc": 5}[wiring(probe)]
            self.get("INTYPE", channel)[0] = code

    def front(self, channel: str) -> Front:
        code = self.get("INTYPE", channel)[0]
        if code >= 8 and self.model == "lakeshore332":
            return Front("ntc", RANGES_OHM)
        if code in (0, 1, 8, 9):
            return Front("diode", (7.5 if code % 2 else 2.5,))
        if code in (2, 3, 4):
            return Front("platinum", ((250.0, 500.0, 5000.0)[code - 2],))
        return Front("ntc", RANGES_OHM) if code == 5 else Front("thermocouple")

    def control(self, output: str) -> Control:
        channel, units, *_ = self.get("CSET", output)
        mode = _LOOP_MODES.get(self.get("CMODE", output)[0], "pid")
        if output == "1":
            return Control(mode, channel, units, self.heater_W(self.get("RANGE")[0]))
        # Loop 2 has no range: it is live whenever it has something to aim at.
        live = self.heater == "2" and self.loops["2"].target > 0
        return Control(mode, channel, units, _ANALOG_W * live)

    def set_setpoint(self, t: float, output: str, text: str) -> None:
        super().set_setpoint(t, output, text)
        self.configure(t, "2")


def _copied(curves: dict[int, StoredCurve]) -> dict[int, StoredCurve]:
    return {slot: replace(curve, points=dict(curve.points)) for slot, curve in curves.items()}


class LakeShore340(LakeShore331):
    top_range = 5
    user_curves = range(21, 61)
    curve_formats = (1, 2, 3, 4, 5)
    _saving_until_s = -math.inf

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return ("A", "B", "C", "D")

    def show(self, value: float) -> str:
        return engineering(value, 1, self.lab.reading_digits)

    def build(self) -> None:
        super().build()
        self.identity = "LSCI,MODEL340,{},061407"
        loop_input = one_of(self.inputs, self.control_input)
        slope = real(0, 100, 0, "04.1f")
        self.settings |= {
            "CLIMIT": Setting(
                self.outputs, [real(0, 9999, 500), slope, slope, whole(1, 5, 3), whole(0, 5, 5)]
            ),
            "CSET": Setting(self.outputs, [loop_input, whole(1, 3), FLAG, FLAG]),
            "INTYPE": Setting(
                self.inputs,
                [whole(0, 12), whole(0, 2, 1), whole(0, 2, 1), *[whole(0, 13, width=2)] * 2],
            ),
            "PID": Setting(
                self.outputs,
                [real(0, 1000, 50, "06.1f"), real(0, 1000, 20, "06.1f"), real(0, 1000, 0, "04.0f")],
            ),
        }
        self.handlers |= {
            "BUSY?": lambda t, a: str(int(t < self._saving_until_s)),
            "CRVSAV": self._save_curves,
            "HTR?": lambda t, a: self.percent("1")[1:],
            "HTRST?": lambda t, a: "05" if self.heater_open("1") else "00",
            "RDGST?": lambda t, a: self._status(t, key(a[0], self.inputs)),
        }
        self._sent: dict[str, Reading] = {}
        for channel, probe in self.probes.items():
            code = {"silicon": 1, "gaalas": 2, "platinum": 3, "ntc": 8}[wiring(probe)]
            self.values["INTYPE", channel] = self._preset(code)
        self.get("CSET", self.heater)[2] = 1
        self._saved = _copied(self.curves)

    def _each(self, t: float, channel: str, quantity: str, zero: float = 0.0) -> str:
        channel = key(channel, self.inputs)
        self._sent[channel] = self._reading(t, channel)
        return super()._each(t, channel, quantity, zero)

    def _status(self, t: float, channel: str) -> str:
        reading = self._reading(t, channel)
        return f"{reading.status + _OLD_READING * (reading is self._sent.get(channel)):03d}"

    def _save_curves(self, t: float, arguments: list[str]) -> None:
        self._saved = _copied(self.curves)
        self._saving_until_s = t + 3.0

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self.curves = _copied(self._saved)

    def kept_point(self, units: float, kelvin: float) -> tuple[float, float] | None:
        return super().kept_point(round(units, 5), round(kelvin, 4 if kelvin < 10 else 3))

    @staticmethod
    def _preset(code: int) -> list[int]:
        level = 6 if code < 3 else 10 if code <= 6 else 12 if code == 10 else 11
        coefficient = 2 if 3 <= code <= 6 else 1
        return [code, 1 if code < 3 else 2, coefficient, level, 12 if code == 2 else 11]

    def checked(self, mnemonic: str, at: str, values: list[Any], given: int) -> list[Any]:
        if mnemonic == "INTYPE":
            return self._preset(values[0]) if given == 1 else [0, *values[1:]]
        if mnemonic == "RANGE":
            return [min(values[0], self.get("CLIMIT", "1")[4])]
        return super().checked(mnemonic, at, values, given)

    def front(self, channel: str) -> Front:
        code, units, coefficient, level, index = self.get("INTYPE", channel)
        if code > 10:
            return Front("thermocouple")
        if units == 1:
            return Front(
                "diode", (7.5 if index >= 12 else 2.5,), diode_A=_LEVELS_340_A[level] or 0.0
            )
        kind, volts = "platinum" if coefficient == 2 else "ntc", 1e-3 if level == 12 else 1e-2
        return Front(kind, RANGES_OHM, volts, resistor_A=_LEVELS_340_A[level])

    def control(self, output: str) -> Control:
        control = super().control(output)
        return control if self.get("CSET", output)[2] else replace(control, mode="off")

    def setpoint_ceiling_K(self, output: str) -> float:
        return min(super().setpoint_ceiling_K(output), float(self.get("CLIMIT", output)[0]))

    def overheated(self, t: float) -> bool:
        control = self.controls[self.heater]
        if control.units == SENSOR_UNITS or control.input is None:
            return False
        return bool((self.sensed_K(t, control.input) or 0.0) > self.get("CLIMIT", self.heater)[0])
