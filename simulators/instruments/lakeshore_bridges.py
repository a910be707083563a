"""The dialects of the Lake Shore 370 and 372 resistance bridges."""

import math
from collections.abc import Sequence
from typing import Any

from .base import Refused
from .lakeshore import KELVIN, SENSOR_UNITS, Control
from .lakeshore_fields import (
    ANY,
    EXECUTION_ERROR,
    FLAG,
    Setting,
    engineering,
    key,
    label,
    one_of,
    real,
    whole,
)
from .lakeshore_scanning import HEATER_OHM, SCANNED, Bridge

_PID = (real(0, 1000, 10), real(0, 10000, 20, "+.0f"), real(0, 2500, 0, "+.0f"))
_RAMP = (FLAG, real(0, 100, 0.1))
_ZONE = (real(0, 2000), *_PID, real(0, 100), whole(0, 8), ANY, ANY, ANY)
_EXCITATION_FIELD = whole(1, 22, width=2)


class LakeShore370(Bridge):
    modern = False
    identity = "LSCI,MODEL370,{},05302003"
    outputs = ("0",)
    heater_default = "0"
    range_command = "HTRRNG"
    range_setting = "RDGRNG"
    field_order = (0, 1, 2, 3, 4)
    user_curves = range(1, 21)
    curve_formats = (3, 4)
    curve_slot = 20

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return SCANNED

    def build(self) -> None:
        channel = whole(1, 16, int(self.control_input), 2)
        loop_setup = [channel, FLAG, whole(1, 2), whole(1, 255, width=3), whole(1, 2)]
        self.settings |= {
            "CMODE": Setting(None, [whole(1, 4)]),
            "CSET": Setting(None, [*loop_setup, whole(1, 8, 8), real(1, 1e5, HEATER_OHM)]),
            "FREQ": Setting(None, [whole(1, 5, 2)]),
            "HTRRNG": Setting(None, [whole(0, 8)]),
            "MOUT": Setting(None, [real(0, 100)]),
            "PID": Setting(None, _PID),
            "RAMP": Setting(None, _RAMP),
            "RDGRNG": Setting(
                ("0", *SCANNED), [FLAG, _EXCITATION_FIELD, whole(1, 22, width=2), FLAG, FLAG]
            ),
            "ZONE": Setting(SCANNED[:10], _ZONE),
        }
        self.handlers |= {
            "HTR?": lambda t, a: self.heater_reading("0", self.get("CSET")[4] == 2),
            "HTRST?": lambda t, a: str(int(self.heater_open("0"))),
            "RAMPST?": lambda t, a: self.ramping(t, "0"),
            "SETP": lambda t, a: self.set_setpoint(t, "0", a[0]),
            "SETP?": lambda t, a: engineering(self.loops["0"].setpoint(t), 2),
        }
        super().build()

    def checked(self, mnemonic: str, at: str, values: list[Any], given: int) -> list[Any]:
        if mnemonic == "HTRRNG":
            return [min(values[0], self.get("CSET")[5])]
        return super().checked(mnemonic, at, values, given)

    def control(self, output: str) -> Control:
        channel, _, units, *_ = self.get("CSET")
        return Control(
            ("pid", "zone", "manual", "off")[self.get("CMODE")[0] - 1],
            str(channel),
            KELVIN if units == 1 else SENSOR_UNITS,
            self.sample_heater_W(self.get("HTRRNG")[0]),
        )


class LakeShore372(Bridge):
    """Output 0 is the sample heater, 1 the warm-up heater and 2 the still heater."""

    identity = "LSCI,MODEL372,{},1.3"
    outputs = ("0", "1", "2")
    heater_default = "0"
    range_setting = "INTYPE"
    field_order = (0, 1, 3, 2, 4)
    curve_formats = (3, 4, 7)
    curve_slot = 8

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return (*SCANNED, "A")

    def default_input(self) -> str:
        return "A"

    def build(self) -> None:
        inputs, outputs = self.inputs, self.outputs
        ranging = [FLAG, _EXCITATION_FIELD, whole(0, 2), whole(0, 22, width=2), FLAG, whole(1, 2)]
        loop_input = one_of(("0", *inputs), "0")
        self.settings |= {
            "EMUL": Setting(None, [FLAG]),
            "FREQ": Setting(("0", "A"), [whole(1, 5, 2)]),
            "HTRSET": Setting(
                outputs[:2], [real(1, 2000, HEATER_OHM), whole(0, 8), real(0, 1), whole(1, 2)]
            ),
            "INNAME": Setting(inputs, [label(15)]),
            "INTYPE": Setting(("0", *inputs), ranging),
            "MOUT": Setting(outputs, [real(0, 100)]),
            "OUTMODE": Setting(
                outputs, [whole(0, 6), loop_input, FLAG, FLAG, FLAG, whole(1, 255, width=3)]
            ),
            "PID": Setting(outputs, _PID),
            "RAMP": Setting(outputs, _RAMP),
            "RANGE": Setting(outputs, [whole(0, 8)]),
            "TLIMIT": Setting(inputs, [real(0, 9999, 0, "+05.0f")]),
            "ZONE": Setting([f"{o},{zone}" for o in outputs for zone in range(1, 11)], _ZONE),
        }
        super().build()
        self.handlers |= {
            "AOUT?": lambda t, a: f"{100 * self.loops[key(a[0], outputs[1:])].output:+.3f}",
            "HTR?": lambda t, a: self.heater_reading("0", self.get("HTRSET", "0")[3] == 2),
            "HTRST?": lambda t, a: str(int(self.heater_open(key(a[0] or "0", outputs)))),
            "KRDG?": self.handlers["RDGK?"],
            "SRDG?": self.handlers["RDGR?"],
            "QRDG?": lambda t, a: engineering(0.0, 2),
            "RAMPST?": lambda t, a: self.ramping(t, a[0] or "0"),
            "RDGSTL?": lambda t, a: ",".join(
                str(min(math.ceil(self._settling(t, c)), 2)) for c in ("A", self._active(t))
            ),
            "SETP": lambda t, a: self.set_setpoint(t, a[0], a[1]),
            "SETP?": lambda t, a: engineering(self.loops[key(a[0], outputs)].setpoint(t), 2),
        }
        self.get("OUTMODE", self.heater)[:2] = 5, self.control_input

    def arguments(self, mnemonic: str, text: str) -> list[str]:
        if mnemonic in ("SETP", "RANGE") and "," not in text:
            return text.split()
        return super().arguments(mnemonic, text)

    def answer(self, t: float, message: str) -> str | None:
        if self.hurried and "?" in message:
            self.complain(f"lost {message!r}, which followed a command too closely")
            return None
        return super().answer(t, message)

    def kept_point(self, units: float, kelvin: float) -> tuple[float, float] | None:
        if self.hurried and self.lab.random.random() < 0.2:
            return None
        return super().kept_point(units, kelvin)

    def checked(self, mnemonic: str, at: str, values: list[Any], given: int) -> list[Any]:
        if mnemonic == "RANGE" and at != "0" and values[0] > 1:
            raise Refused(EXECUTION_ERROR)
        if mnemonic == "RANGE" and at == "0":
            return [min(values[0], self.get("HTRSET", "0")[1] or 8)]
        if mnemonic == "TLIMIT":
            return [float(int(values[0]))]  # It may hold whole kelvins only.
        return super().checked(mnemonic, at, values, given)

    def control(self, output: str) -> Control:
        mode, channel, *_ = self.get("OUTMODE", output)
        heater_range, in_ohms = self.get("RANGE", output)[0], self.get("INTYPE", channel)[5] == 2
        return Control(
            {2: "manual", 3: "zone", 4: "manual", 5: "pid"}.get(mode, "off"),
            None if channel == "0" else channel,
            SENSOR_UNITS if in_ohms else KELVIN,
            self.sample_heater_W(heater_range) if output == "0" else 10.0 * heater_range,
        )
