"""Stanford Research SIM921 resistance bridge, alone or in a SIM900 mainframe."""

import contextlib
from dataclasses import replace

from ..base import Driver, LinkedInstrument
from ..borrowing import Conflict, Found, Plan
from ..curve_checks import check_curve, check_slot, harmless, same_point
from ..errors import InstrumentError, LinkError
from ..links.link import Dialect
from ..options import Options, whole
from ..parsing import fields, integer, matching, number, printed
from ..roles import BridgeSetting, CurveProgress, InputSetup, Reading, StoredCurve
from ..specs import CurveSpec, ModelInfo
from .voltage_ranging import plan_by_voltage

_RANGES_OHM = {code: 0.02 * 10**code for code in range(10)}
_EXCITATIONS_V = dict(enumerate((3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)))
_TIME_CONSTANTS_S = dict(enumerate((0.3, 1, 3, 10, 30, 100, 300)))
_LEAST_REFERENCE_OHM = 1.0
"""The two lowest ranges share the reference resistor of the 2 Ω range."""
_SLOW_FILTER_S = 10
_CONSTANT_CURRENT = 1
_BORROWED = ("MODE", "RANG", "EXCI")
_TOKENS = {
    word: code
    for words in (
        ("OFF", "ON"),
        ("PASSIVE", "CURRENT", "VOLTAGE", "POWER"),
        ("LINEAR", "SEMILOGT", "SEMILOGR", "LOGLOG"),
    )
    for code, word in enumerate(words)
}
"""After `TOKN ON` it answers in these words."""
_NOT_INITIALISED = 16
_UPDATE_S = 0.5
_ESCAPE = "xyzzy"
_FORMATS = {3: 0, 4: 2, 5: 3}
"""Its curve formats, by Lake Shore's codes."""
_measured = matching(r"[+-]?[0-9]\.[0-9]+E[+-][0-9]{2}")


def _value(reply: str) -> float:
    return float(_measured(reply)[0])


def _code(reply: str) -> int:
    return _TOKENS[reply] if reply in _TOKENS else integer(reply)


def _pair(reply: str) -> tuple[float, float]:
    """Its seventh digit is noise: it gives 0.1 back as 9.999999E-02."""
    sensor, temperature = (float(f"{number(field):.6g}") for field in fields(reply, 2))
    return sensor, temperature


def _curve_header(reply: str) -> tuple[int, str, int]:
    code, name, count = fields(reply, 3)
    return _code(code), name, integer(count)


class Sim921(LinkedInstrument):
    """`*RST` would switch the excitation on, so it is never sent."""

    def start(self) -> None:
        self._wanted: dict[str, int] = {}

    def close(self) -> None:
        if "slot" in self.options.extra and self.link.is_clean:
            with contextlib.suppress(InstrumentError):  # the next connection escapes anyway
                self.link.write(_ESCAPE)
        super().close()

    def _get(self, name: str) -> int:
        return self.link.ask(f"{name}?", _code)

    def _set(self, name: str, value: int) -> None:
        self._wanted[name] = value
        self.link.write(f"{name} {value}")
        self.confirm(name, self._get(name), value)

    def settings(self) -> dict[str, str]:
        return {name: str(self._get(name)) for name in ("RANG", "EXCI", "EXON", "MODE", "TCON")}

    def verify(self) -> None:
        for name, value in self._wanted.items():
            self.confirm(name, self._get(name), value)

    def conflicts(self, plan: Plan) -> list[Conflict]:
        found = []
        if plan.thermometers and not plan.sensors and not self._excited():
            found.append(Conflict("The excitation is off", "Switch it on at the front panel."))
        if (filter_s := _TIME_CONSTANTS_S.get(self._get("TCON"), 0)) >= _SLOW_FILTER_S:
            slow = f"The time constant is {filter_s:g} s, so a reading takes {10 * filter_s:g} s"
            found.append(Conflict(f"{slow} to settle", "Set 3 s or less.", refuses=False))
        return found

    def as_found(self, plan: Plan) -> dict[str, str]:
        return {name: str(self._get(name)) for name in (*_BORROWED, "EXON") if plan.sensors}

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        if not found:
            return []
        self._set("EXON", 0)
        for name in _BORROWED:
            self._set(name, int(found[name]))
        self._wanted = {}
        was_on = int(found["EXON"])
        return ["the excitation, which was on, since it would drive the sensor"] * was_on

    def plan(self, resistance_ohm: float, max_current_A: float) -> BridgeSetting | None:
        return plan_by_voltage(
            _RANGES_OHM, _EXCITATIONS_V, resistance_ohm, max_current_A, _LEAST_REFERENCE_OHM
        )

    def apply(self, channel: str, setting: BridgeSetting) -> None:
        self.info.check_channel(channel)
        self.within("the range code", setting.range_code, 0, 9)
        self.within("the excitation code", setting.excitation_code, 0, 8)
        self._set("EXON", 0)  # range and excitation together set the current
        self._set("MODE", _CONSTANT_CURRENT)
        self._set("RANG", setting.range_code)
        self._set("EXCI", setting.excitation_code)
        self.switched_on["the excitation"] = lambda: self.excitation_off(channel)
        self._set("EXON", 1)
        self.link.clock.sleep(2 * _UPDATE_S)
        current_A = abs(self.link.ask("IEXC?", _value))
        if current_A > 1.15 * setting.current_A:
            self.excitation_off(channel)
            raise self.lost(
                f"it drives {current_A:.3g} A where {setting.current_A:.3g} A was meant"
            )
        self.link.write("FRST")
        # The hardware's own filter stays even with the digital one off.
        self.link.clock.sleep(2 + 10 * _TIME_CONSTANTS_S.get(self._get("TCON"), 0.3))

    def _excited(self) -> bool:
        return bool(self._get("EXON")) and self._get("EXCI") >= 0

    def _read(self, query: str, channel: str, ignored: int) -> Reading:
        self.info.check_channel(channel)
        self.link.clock.sleep(_UPDATE_S)
        value, step = self.link.ask(query, lambda reply: printed(_measured(reply)[0]))
        status = self._get("OVCR") & ~ignored
        if status & (1 | 2):
            return Reading(value, ("overflow",))
        if status & 4:
            return Reading(value, ("compliance",))
        bad = status or value == 0 or not self._excited()
        return Reading(value, ("bad-status",) if bad else (), step)

    def read_resistance(self, channel: str) -> Reading:
        return self._read("RVAL?", channel, 32 | 64)

    read_sensor_units = read_resistance

    def read_kelvin(self, channel: str) -> Reading:
        return self._read("TVAL?", channel, 0)

    def excitation_off(self, channel: str) -> bool:
        self.info.check_channel(channel)
        self._wanted = {"EXON": 0}
        return self.switch_off("the excitation", ("EXON 0",), lambda: self._get("EXON") == 0)

    def _header(self, slot: int) -> tuple[int, str, int]:
        self._get("LEXE")  # clears it
        try:
            return self.link.ask(f"CINI? {slot}", _curve_header)
        except LinkError:
            if self._get("LEXE") != _NOT_INITIALISED:
                raise
            return 0, "", 0

    def input_setup(self, channel: str) -> InputSetup:
        self.info.check_channel(channel)
        has_curve = self._header(self._get("CURV"))[2] >= 2
        if not self._excited():
            return InputSetup("off", has_curve)
        current_A = abs(self.link.ask("IEXC?", _value))
        return InputSetup("resistor", has_curve, current_A, _RANGES_OHM.get(self._get("RANG")))

    def read_curve(self, slot: int, progress: CurveProgress | None = None) -> StoredCurve | None:
        check_slot(self, slot, writing=False)
        code, name, count = self._header(slot)
        points = []
        for index in range(1, count + 1):
            points.append(self.link.ask(f"CAPT? {slot},{index}", _pair))
            if progress:
                progress("reading", index, count)
        if not points:
            return None
        if code == 1:  # ohms against log K has no code of Lake Shore's; these points do
            points, code = [(ohms, 10**log_K) for ohms, log_K in points], 0
        data_format = {own: shared for shared, own in _FORMATS.items()}.get(code, 3)
        warmest = max(temperature for _, temperature in points)
        limit_K = 10**warmest if data_format == 5 else warmest
        return StoredCurve(name, "", data_format, limit_K, tuple(points))

    def write_curve(
        self, slot: int, curve: StoredCurve, progress: CurveProgress | None = None
    ) -> int:
        check_slot(self, slot, writing=True)
        points = check_curve(self, curve)
        name = harmless(curve.name, 15).replace(" ", "_")
        for attempt in range(3):  # points can only be appended, so a bad one means starting over
            self.link.write(f"CINI {slot},{_FORMATS[curve.data_format]},{name}")
            code, found, count = self._header(slot)
            if (code, found.upper(), count) != (_FORMATS[curve.data_format], name.upper(), 0):
                continue
            resent = self._append(slot, points, progress or (lambda *_: None))
            if resent is not None:
                return resent + attempt * len(points)
        raise self.lost(f"curve {slot} does not read back as it was sent")

    def _append(
        self, slot: int, points: list[tuple[float, float]], report: CurveProgress
    ) -> int | None:
        resent = 0
        for index, point in enumerate(points, 1):
            for _ in range(5):
                self.link.write(f"CAPT {slot},{point[0]:.6G},{point[1]:.6G}")
                if self._header(slot)[2] == index:
                    break
                resent += 1
            else:
                return None
            if not same_point(self.link.ask(f"CAPT? {slot},{index}", _pair), point):
                return None
            report("writing", index, len(points))
        return resent

    def input_curves(self) -> dict[str, int]:
        return {"1": self._get("CURV")}

    def controlling_inputs(self) -> frozenset[str]:
        return frozenset()

    def assign_curve(self, channel: str, slot: int) -> None:
        self.info.check_channel(channel)
        check_slot(self, slot, writing=False)
        self.link.write(f"CURV {slot}")
        self.confirm("the selected curve", self._get("CURV"), slot)


def _through_mainframe(driver: Driver, options: Options) -> Driver:
    if "slot" not in options.extra:
        return driver
    way_in = (_ESCAPE, f'CONN {options.extra["slot"]},"{_ESCAPE}"', *driver.dialect.preamble)
    return replace(driver, dialect=replace(driver.dialect, preamble=way_in))


DRIVERS = (
    Driver(
        ModelInfo(
            "srs-sim921",
            "SRS SIM921",
            frozenset({"bridge", "thermometer"}),
            ("serial",),
            "The manual, and one driver; reading curves back is unconfirmed",
            channels=("1",),
            curves=CurveSpec(range(1, 4), tuple(_FORMATS)),
        ),
        # A stream of readings that another program started survives even a reset.
        Dialect(expect=",SIM921,", preamble=("", "SOUT")),
        Sim921,
        {"slot": whole(1, 8)},
        _through_mainframe,
    ),
)
