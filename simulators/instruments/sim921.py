"""Stanford Research SIM921 resistance bridge."""

import math
import re
from collections.abc import Callable
from random import Random

from ..lab import Lab, Probe
from .base import Instrument, Refused, number
from .stored_curves import LOG_LOG, LOG_OHMS, OHMS, POINTS, StoredCurve, fitted_curve

_COMMAND = re.compile(r"(\*?[A-Z]+)\s*(\??)\s*(.*)", re.IGNORECASE)
_EXCITATIONS_V = (3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)
_TIME_CONSTANTS_S = (0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
_BUFFER_BYTES = 64
_STORED_SHARE = 1 - 2e-7  # a real one gives 1e-5 back as 9.999998E-06
# Syntax errors are negative here, to tell them from execution errors.
_UNDEFINED, _MISSING, _BAD_NUMBER = -2, -5, -9
_BAD_VALUE, _UNINITIALISED, _FULL, _OUT_OF_ORDER = 1, 16, 17, 18
_SWITCH = ("OFF", "ON")
_FORMATS = ("LINEAR", "SEMILOGT", "SEMILOGR", "LOGLOG")
_ENDINGS = (b"", b"\r", b"\n", b"\r\n", b"\n\r")
# name: (lowest, highest, value after *RST, the words for its values)
_SETTINGS: dict[str, tuple[int, int, int, tuple[str, ...]]] = {
    "ADIS": (0, 1, 1, _SWITCH),
    "AGAI": (0, 1, 0, _SWITCH),
    "CURV": (1, 3, 1, ()),
    "DISP": (0, 8, 0, ()),
    "DTEM": (0, 1, 0, _SWITCH),
    "EXCI": (-1, 8, 1, ()),
    "EXON": (0, 1, 1, _SWITCH),
    "MODE": (0, 3, 0, ("PASSIVE", "CURRENT", "VOLTAGE", "POWER")),
    "RANG": (0, 9, 6, ()),
    "TCON": (-1, 6, 1, ()),
    "TERM": (0, 4, 3, ("NONE", "CR", "LF", "CRLF", "LFCR")),
    "TOKN": (0, 1, 0, _SWITCH),
    "TPER": (100, 655350, 1000, ()),
}


def _token(text: str, low: int, high: int, words: tuple[str, ...] = ()) -> int:
    if not text:
        raise Refused(_MISSING)
    value = words.index(text.upper()) if text.upper() in words else number(text, _BAD_NUMBER)
    if value % 1 or not low <= value <= high:
        raise Refused(_BAD_VALUE)
    return int(value)


class Sim921(Instrument):
    latency_s = 0.02

    def __init__(self, lab: Lab, name: str, model: str) -> None:
        super().__init__(lab, name, model)
        kind = "ruox" if lab.millikelvin else "cernox"
        self._probe = Probe(lab, name, "", kind, on_stage=False)
        self._curves = {1: fitted_curve(kind)} if self._probe.calibrated else {}
        self._formats = {1: 2}
        self._values = {name: default for name, (_, _, default, _) in _SETTINGS.items()}
        self._errors = {"LCME": 0, "LEXE": 0}
        self._filtered_ohm, self._filtered_s = 0.0, -math.inf
        self._stream: tuple[float, str, float] | None = None  # next due, what, how many more
        self._readings: dict[str, Callable[[float], float]] = {
            "RVAL": lambda t: lab.glitched(name, self._ohms(t)),
            "TVAL": lambda t: lab.glitched(name, self._finite_kelvin(t)),
            "IEXC": self._amps,
            "VEXC": lambda t: self._amps(t) * self._ohms(t),
            "PHAS": lambda t: 0.0,
        }
        self._handlers: dict[str, Callable[[float, list[str]], str | None]] = {
            "*IDN?": lambda t, a: f"Stanford_Research_Systems,SIM921,s/n{self.serial},ver3.6",
            "*OPC?": lambda t, a: "1",
            "*CLS": lambda t, a: self._errors.update(LCME=0, LEXE=0),
            "*RST": self._reset,
            "OVCR?": lambda t, a: str(self._overload(t)),
            "FRST": lambda t, a: setattr(self, "_filtered_s", -math.inf),
            "SOUT": lambda t, a: setattr(self, "_stream", None),
            "CINI": self._start_curve,
            "CINI?": self._describe_curve,
            "CAPT": self._append_point,
            "CAPT?": self._point,
        }

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self._values |= {"TOKN": 0, "TERM": 3}
        self._stream = None
        self._apply(t)

    def leave(self, t: float, random: Random) -> None:
        values = self._values
        values |= {"TOKN": random.randrange(2), "TERM": random.randint(1, 4)}
        values["TCON"] = random.choice((-1, 0, 1, 2))
        if not self._probe.calibrated and random.random() < 0.7:
            # Such excitations are left switched off, or they would have harmed the sensor already.
            values |= {"EXON": 0, "MODE": random.randrange(4), "RANG": random.randrange(10)}
            values["EXCI"] = random.randint(-1, 8)
        if random.random() < 0.3:
            self._stream = t, "RVAL", math.inf
        self._apply(t)

    def stored_settings(self) -> dict[str, object]:
        return {name: value for name, value in self._values.items() if name != "EXON"}

    def _reset(self, t: float, arguments: list[str]) -> None:
        self._values |= {k: v[2] for k, v in _SETTINGS.items() if k != "TERM"}
        self._apply(t)

    def _apply(self, t: float) -> None:
        self.reply_end = _ENDINGS[self._values["TERM"]]
        self._values["AGAI"] = 0
        amps = self._amps(t)
        self._unfiltered_ohm(t, amps)  # the sensor feels the current, read or not
        self.lab.show(t, self.name, "excitation", amps > 0)

    def execute(self, t: float, message: str) -> str | None:
        if len(message) > _BUFFER_BYTES:
            self.complain(f"{message!r} overflowed the input buffer")
            return None
        replies = []
        for command in filter(None, map(str.strip, message.split(";"))):
            try:
                if (reply := self._run(t, command)) is not None:
                    replies.append(reply)
            except Refused as refusal:
                self.complain(f"refused {command!r}")
                self._errors["LCME" if refusal.code < 0 else "LEXE"] = abs(refusal.code)
        text = self.reply_end.decode("ascii").join(replies)
        return text if replies and len(text) + len(self.reply_end) <= _BUFFER_BYTES else None

    def _run(self, t: float, command: str) -> str | None:
        match = _COMMAND.fullmatch(command)
        if match is None:
            raise Refused(_UNDEFINED)
        name, asked = match[1].upper(), match[2]
        arguments = [*map(str.strip, match[3].split(",")), "", ""]
        if name + asked in self._handlers:
            return self._handlers[name + asked](t, arguments)
        if asked and name in self._readings:
            if arguments[0] and (count := _token(arguments[0], 0, 65535)) != 1:
                self._stream = t + self._values["TPER"] / 1000, name, (count or math.inf) - 1
            return f"{self._readings[name](t):+.6E}"
        if asked and name in self._errors:
            code, self._errors[name] = self._errors[name], 0
            return str(code)
        if name not in _SETTINGS:
            raise Refused(_UNDEFINED)
        low, high, _, words = _SETTINGS[name]
        if asked:
            value = self._values[name]
            return words[value] if words and self._values["TOKN"] else str(value)
        value = _token(arguments[0], low, high, words)
        ohms = self._ohms(t)
        if name in ("RANG", "EXCI", "MODE") and value != self._values[name]:
            self._filtered_ohm = ohms * 1.02  # the kick of switching, which the filter forgets
        self._values[name] = value
        self._apply(t)
        return None

    def unasked(self, until_s: float) -> tuple[float, bytes] | None:
        if self._stream is None or self._stream[0] > until_s:
            return None
        due_s, name, left = self._stream
        self._stream = (due_s + self._values["TPER"] / 1000, name, left - 1) if left > 1 else None
        return due_s, f"{self._readings[name](due_s):+.6E}".encode("ascii") + self.reply_end

    def _full_ohm(self) -> float:
        return 0.02 * math.pow(10, self._values["RANG"])

    def _amps(self, t: float) -> float:
        if not self._values["EXON"] or self._values["EXCI"] < 0:
            return 0.0
        volts, reference_ohm = _EXCITATIONS_V[self._values["EXCI"]], max(self._full_ohm() / 2, 1.0)
        ohms = min(self._probe.volts(self._probe.kelvin(t), 1e-13) / 1e-13, 1e13)
        by_mode = (
            20 * volts / (19 * reference_ohm + ohms),
            volts / reference_ohm,
            volts / ohms,
            volts * math.sqrt(2 / (reference_ohm * ohms)),
        )
        # The source drives through a ballast, which bounds what any mode can ask for.
        return min(by_mode[self._values["MODE"]], 20 * volts / (reference_ohm + ohms))

    def _unfiltered_ohm(self, t: float, amps: float) -> float:
        return self._probe.volts(self._probe.kelvin(t, False), amps, True) / amps if amps else 0.0

    def _ohms(self, t: float) -> float:
        amps, full_ohm, index = self._amps(t), self._full_ohm(), self._values["TCON"]
        tau_s = _TIME_CONSTANTS_S[index] if index >= 0 else 0.05
        ohms = min(self._unfiltered_ohm(t, amps), 2 * full_ohm)
        kept = math.exp(min(self._filtered_s - t, 0.0) / tau_s)
        ohms = self._filtered_ohm = ohms + (self._filtered_ohm - ohms) * kept
        self._filtered_s = t
        if not amps:
            return ohms
        ohms += self._probe.noise_ohm(self._probe.kelvin(t), ohms, amps, 2 * tau_s)
        if self._probe.calibrated:
            return ohms
        return self.lab.biased(f"{self.name} {full_ohm}", ohms, 5e-4, 5e-5 * full_ohm)

    def _kelvin(self, t: float) -> float | None:
        slot = self._values["CURV"]
        curve = self._curves.get(slot)
        if curve is None or len(curve.table) < 2:
            return None
        kelvin = curve.kelvin(self._ohms(t))
        return math.pow(10, min(kelvin, 9)) if self._formats[slot] == 1 else kelvin

    def _finite_kelvin(self, t: float) -> float:
        kelvin = self._kelvin(t)
        if kelvin is None:
            self._errors["LEXE"] = _UNINITIALISED
        return kelvin if kelvin is not None and math.isfinite(kelvin) else 0.0

    def _overload(self, t: float) -> int:
        bits = int(self._unfiltered_ohm(t, self._amps(t)) > 2 * self._full_ohm())
        kelvin = self._kelvin(t)
        if kelvin is not None and math.isinf(kelvin):
            falling = self._curves[self._values["CURV"]].coefficient == 1
            bits += 32 if (kelvin > 0) == falling else 64
        return bits

    def _curve(self, text: str) -> StoredCurve:
        if (slot := _token(text, 1, 3)) not in self._curves:
            raise Refused(_UNINITIALISED)
        return self._curves[slot]

    def _start_curve(self, t: float, arguments: list[str]) -> None:
        slot, code = _token(arguments[0], 1, 3), _token(arguments[1], 0, 3, _FORMATS)
        if not 0 < len(arguments[2]) <= 15 or " " in arguments[2]:
            raise Refused(_BAD_VALUE)
        self._curves[slot] = StoredCurve(arguments[2], format=(OHMS, OHMS, LOG_OHMS, LOG_LOG)[code])
        self._formats[slot] = code

    def _describe_curve(self, t: float, arguments: list[str]) -> str:
        curve, code = self._curve(arguments[0]), self._formats[_token(arguments[0], 1, 3)]
        return (
            f"{_FORMATS[code] if self._values['TOKN'] else code},{curve.name},{len(curve.points)}"
        )

    def _append_point(self, t: float, arguments: list[str]) -> None:
        curve = self._curve(arguments[0])
        units, kelvin, length = *(number(a, _BAD_NUMBER) for a in arguments[1:3]), len(curve.points)
        if length >= POINTS:
            raise Refused(_FULL)
        if length and units <= curve.points[length][0]:
            raise Refused(_OUT_OF_ORDER)
        if not self.lab.strikes(self.name, "dropped-curve-point"):
            curve.put(length + 1, units, kelvin)

    def _point(self, t: float, arguments: list[str]) -> str:
        points = self._curve(arguments[0]).points
        point = points[_token(arguments[1], 1, len(points))]
        return ",".join(f"{value * _STORED_SHARE:+.6E}" for value in point)
