"""Picowatt AVS-47 resistance bridge, through its AVS47-IB GPIB box."""

import contextlib
import math

from ..base import Driver, LinkedInstrument
from ..borrowing import Conflict, Found, Plan
from ..errors import InstrumentError
from ..links.link import Dialect
from ..parsing import number
from ..roles import BridgeSetting, Flag, Reading
from ..specs import ModelInfo
from .voltage_ranging import plan_by_voltage

_RANGES_OHM = {code: 0.2 * 10**code for code in range(1, 8)}
_EXCITATIONS_V = dict(enumerate((3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3), 1))
_GROUNDED_S = 2.0
_SETTLE_S = 15.0
_CONVERSION_S = 0.4
_COUNTS = 20_000
_BORROWED = ("MUX", "RAN", "EXC", "DIS", "ARN")
_ON_SENSOR = 1
"""As `INP`; 0 is grounded, and 2 the internal reference."""
_OVERLOAD_OHM = 2e6
"""An overload reads 2.0001 MΩ, on every range."""


class Avs47(LinkedInstrument):
    """`*RST` would also reset an attached temperature controller, so it is never sent."""

    def start(self) -> None:
        self._applied: dict[str, BridgeSetting | None] = {}
        self._wanted: dict[str, int] = {}
        self._settled: str | None = None
        self._remote = False

    def greet(self) -> None:
        self._settled = None

    def close(self) -> None:
        if self._remote and self.link.is_clean:
            with contextlib.suppress(InstrumentError):  # only the front panel depends on it
                self.link.write("REM 0")
        super().close()

    def _get(self, name: str) -> float:
        return self.link.ask(f"{name}?", lambda reply: number(reply.removeprefix(f"{name} ")))

    def _set(self, name: str, value: int) -> None:
        self._wanted[name] = value
        self.link.write(f"{name} {value}")
        self.confirm(name, self._get(name), value)

    def settings(self) -> dict[str, str]:
        return {name: f"{self._get(name):g}" for name in ("INP", "MUX", "RAN", "EXC", "ARN")}

    def verify(self) -> None:
        for name, value in self._wanted.items():
            self.confirm(name, self._get(name), value)

    def conflicts(self, plan: Plan) -> list[Conflict]:
        if (channel := self._other_channel(self.as_found(plan), plan)) is None:
            return []
        return [
            Conflict(
                f"It is measuring channel {channel}, which gets no readings during a run",
                "Switch off any temperature controller that follows the bridge.",
                refuses=False,
            )
        ]

    @staticmethod
    def _other_channel(found: Found, plan: Plan) -> str | None:
        """The channel that it was measuring, unless one of the run's sensors is on it."""
        ours = {int(channel) for channel in plan.sensors}
        measuring = int(found["INP"]) == _ON_SENSOR and int(found["MUX"]) not in ours
        return found["MUX"] if measuring else None

    def as_found(self, plan: Plan) -> dict[str, str]:
        return {name: f"{self._get(name):g}" for name in (*_BORROWED, "INP", "REM")}

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        self._settled, self._remote = None, True
        self.link.write("REM 1")
        self._set("INP", 0)
        for name in _BORROWED:
            self._set(name, int(found[name]))
        on_ours = int(found["INP"]) == _ON_SENSOR and self._other_channel(found, plan) is None
        if int(found["INP"]) and not on_ours:
            self.link.clock.sleep(_GROUNDED_S)
            self._set("INP", int(found["INP"]))
        self._set("REM", int(found["REM"]))
        self._wanted, self._remote = {}, False
        return [f"the input on channel {found['MUX']}, since it would drive the sensor"] * on_ours

    def plan(self, resistance_ohm: float, max_current_A: float) -> BridgeSetting | None:
        return plan_by_voltage(_RANGES_OHM, _EXCITATIONS_V, resistance_ohm, max_current_A)

    def apply(self, channel: str, setting: BridgeSetting) -> None:
        channel = self.info.check_channel(channel)
        self.within("the range code", setting.range_code, 1, 7)
        self.within("the excitation code", setting.excitation_code, 1, 7)
        self._settled, self._remote = None, True
        self.link.write("REM 1")
        self._set("INP", 0)  # else the new sensor would get the old one's current
        self._set("ARN", 0)
        self._set("DIS", 0)
        self._set("MUX", int(channel))
        self._set("RAN", setting.range_code)
        self._set("EXC", setting.excitation_code)
        self.link.clock.sleep(_GROUNDED_S)
        self._applied[channel] = setting
        self.switched_on["the excitation"] = lambda: self.excitation_off(channel)
        self._set("INP", 1)
        self.link.clock.sleep(_SETTLE_S)
        self._settled = channel

    def read_resistance(self, channel: str) -> Reading:
        channel = self.info.check_channel(channel)
        if channel not in self._applied:
            raise self.refused(f"choose a range and excitation for channel {channel} first")
        if (setting := self._applied[channel]) is None:
            return Reading(math.nan, ("bad-status",))
        if self._settled != channel:
            self.apply(channel, setting)
        self.link.write("ADC")  # without it, the last result is repeated
        self.link.clock.sleep(_CONVERSION_S)
        value_ohm = self._get("RES")
        overloaded = self._get("OVL")
        for name in ("INP", "MUX", "DIS"):  # it has no status, and converts whatever is selected
            self.confirm(name, self._get(name), self._wanted[name])
        if overloaded or value_ohm >= _OVERLOAD_OHM:
            return Reading(math.nan, ("overflow",))
        flags: tuple[Flag, ...] = () if value_ohm > 0 else ("bad-status",)
        return Reading(value_ohm, flags, setting.range_ohm / _COUNTS)

    def excitation_off(self, channel: str) -> bool:
        """Grounds the input, which all channels share."""
        self._applied[self.info.check_channel(channel)] = None
        self._wanted, self._settled, self._remote = {"INP": 0}, None, True
        return self.switch_off("the excitation", ("REM 1", "INP 0"), lambda: self._get("INP") == 0)


DRIVERS = (
    Driver(
        ModelInfo(
            "picowatt-avs47",
            "Picowatt AVS-47",
            frozenset({"bridge"}),
            ("GPIB",),
            "No manual; four independent drivers",
            channels=tuple("01234567"),
        ),
        Dialect(expect="^PICOWATT,AVS47", timeout_s=3.0),
        Avs47,
    ),
)
