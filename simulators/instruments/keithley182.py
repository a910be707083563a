"""Keithley 182 sensitive voltmeter."""

import math
from collections import deque
from collections.abc import Container
from random import Random

from .base import Refused, fitting_range
from .lettered import BAD_COMMAND, BAD_OPTION, Lettered

_RANGES_V = (3e-3, 3e-2, 0.3, 3.0, 30.0)
_MAXIMA_V = tuple(1.01 * volts for volts in _RANGES_V)
_INTEGRATION_S = (0.02, 0.003, 0.1)
_CONVERSION_S = (0.07, 0.025, 0.32)
_FILTER_READINGS = (1, 4, 8, 16)
_ENDINGS = (b"\r\n", b"\n\r", b"\r", b"\n")
_TALK, _GET, _X = 0, 1, 2  # trigger sources: half the number after T

_OPTIONS: dict[str, Container[int] | None] = {
    "B": range(4),
    "C": None,
    "F": range(5),
    "G": range(8),
    "H": range(2),
    "I": range(3),
    "J": range(4),
    "K": range(4),
    "L": range(3),
    "M": range(256),
    "N": range(2),
    "O": range(2),
    "P": range(4),
    "Q": None,
    "R": (0, 1, 2, 3, 4, 5, 8),
    "S": range(3),
    "T": range(11),
    "U": range(15),
    "V": None,
    "W": None,
    "Y": range(4),
    "Z": range(4),
}
_FACTORY = dict.fromkeys("FIJKMOSVYZ", 0) | {"B": 1, "G": 1, "N": 1, "P": 2, "R": 5, "T": 6}


class Keithley182(Lettered):
    gpib_address = 7
    options = _OPTIONS
    _power_on_modes = _FACTORY
    _holding_bus = False

    def power_on(self, t: float) -> None:
        self._holding_bus = False
        super().power_on(t)

    def release(self) -> None:
        if "182-hangs-until-power-cycle" not in self.lab.spec.quirks:
            self._holding_bus = False

    def clear(self, t: float) -> None:
        self.release()
        if not self._holding_bus:
            super().clear(t)

    def reset(self, t: float) -> None:
        self._modes = dict(self._power_on_modes)
        self._delay_s = self._interval_s = 0.0
        self._errors: set[int] = set()
        self._status: int | None = None
        self._range = 4
        self._baseline_V: float | None = None
        self._recent: deque[float] = deque(maxlen=_FILTER_READINGS[-1])
        self._restart()

    def leave(self, t: float, random: Random) -> None:
        for letter, options in (("B", 4), ("G", 8), ("N", 2), ("O", 2), ("P", 4), ("R", 6)):
            self._modes[letter] = random.randrange(options)
        for letter, options in (("S", 3), ("T", 11), ("Y", 4), ("Z", 2)):
            self._modes[letter] = random.randrange(options)
        self._baseline_V, self._delay_s = 0.004, random.choice((0.0, 20.0))
        self._restart()

    def stored_settings(self) -> dict[str, object]:
        return {letter: value for letter, value in self._modes.items() if letter != "Z"}

    def _restart(self) -> None:
        self._reading: tuple[float, str] | None = None  # one shot: when it is ready, and its text
        self._running_since_s: float | None = None
        self._delivered = 0
        self.reply_end = _ENDINGS[self._modes["Y"]]

    def listen(self, t: float, data: bytes, eoi: bool) -> None:
        if not self._holding_bus:
            super().listen(t, data, eoi)

    def refuse(self, code: int) -> None:
        option = 1 if "182-bad-option-first" in self.lab.spec.quirks else 2
        self._errors.add(0 if code == BAD_COMMAND else option)

    def carry_out(self, t: float, commands: list[tuple[str, float]]) -> None:
        given = dict(commands)
        if not all(0 <= given.get(letter, 0) <= 999_999 for letter in "QW"):
            raise Refused(BAD_OPTION)
        if "C" in given or "V" in given or given.get("L") == 0:
            self.complain("its calibration, analog output or power-on setup was overwritten")
        if given.get("L"):
            self._modes = dict(_FACTORY if given["L"] == 1 else self._power_on_modes)
        if given.get("R") == 8:
            given["R"] = self._range + 1
        self._modes |= {k: int(v) for k, v in given.items() if k in self._modes}
        if given.get("L") == 0:
            self._power_on_modes = dict(self._modes)
        unit_s = 1.0 if "182-delay-in-seconds" in self.lab.spec.quirks else 1e-3
        self._delay_s = given["W"] * unit_s if "W" in given else self._delay_s
        self._interval_s = given["Q"] * unit_s if "Q" in given else self._interval_s
        if given.get("Z") == 1:
            self._baseline_V = None
        if given.keys() & set("LNOPRS"):
            self._recent.clear()
        if given.keys() - {"H", "M", "U"}:
            self._restart()
        self.unread = None
        if "U" in given:
            self._status = int(given["U"])
        if given.get("H") == 0 or self._modes["T"] // 2 == _X:
            self._start(t)

    def trigger(self, t: float) -> None:
        if self._modes["T"] // 2 == _GET:
            self._start(t)

    def _period_s(self) -> float:
        analog_s = 0.16 if self._modes["N"] and self._modes["O"] else 0.0
        return _CONVERSION_S[self._modes["S"]] + analog_s

    def _start(self, t: float) -> None:
        if self._modes["T"] % 2 == 0 and self._modes["T"] != 10:
            if self._running_since_s is None:
                self._running_since_s = t + self._delay_s
            return
        if self._reading is not None and self._reading[0] > t:
            self._errors.add(4)  # trigger overrun
            return
        done_s = t + self._delay_s + self._period_s()
        self._convert(done_s)
        self._reading = done_s, self._text(done_s)

    def _convert(self, done_s: float) -> None:
        lab, modes = self.lab, self._modes
        mounted = lab.circuit.tapped(self.name, "")
        volts = lab.circuit.volts(done_s - self._period_s() / 2, mounted, 1e10)
        self._range = modes["R"] - 1 if modes["R"] else fitting_range(volts, _MAXIMA_V)
        full_V = _RANGES_V[self._range]
        noise_V = math.hypot(15e-9, 4e-7 * full_V) * math.sqrt(0.1 / _INTEGRATION_S[modes["S"]])
        volts = lab.biased(f"{self.name} {self._range}", volts, 5e-5, 1e-5 * full_V)
        self._recent.append(volts + lab.random.gauss(0, noise_V))

    def _text(self, t: float) -> str:
        modes = self._modes
        volts, prefix = self._recent[-1], "NDCV"
        overflow = abs(volts) > _MAXIMA_V[self._range]
        if modes["N"] and modes["P"]:
            window = list(self._recent)[-_FILTER_READINGS[modes["P"]] :]
            volts = sum(window) / len(window)
        volts = self.lab.glitched(self.name, volts)
        if modes["Z"]:
            self._baseline_V = volts if self._baseline_V is None else self._baseline_V
            volts, prefix = volts - self._baseline_V, "RDCV"
        text = f"{round(volts, 9 - self._range):+.6E}"
        if overflow:
            self._errors.add(5)
            prefix, text = "ODCV", "+9.999999E+95"
        location = ",0000" if modes["G"] & 2 else ""
        stamp = f",{t - self.lab.start_s:010.3f}" if modes["G"] & 4 else ""
        return (prefix if modes["G"] & 1 else "") + text + location + stamp

    def _conversions(self, t: float, since_s: float) -> int:
        return math.floor((t - since_s) / max(self._period_s(), self._interval_s) + 1e-9)

    def _latest(self, t: float, since_s: float) -> tuple[float, str]:
        """The newest reading of a repeating mode, which may be older than the question."""
        period_s = max(self._period_s(), self._interval_s)
        newest = max(self._conversions(t, since_s), self._delivered + 1)
        needed = _FILTER_READINGS[self._modes["P"] * self._modes["N"]]
        for count in range(max(self._delivered, newest - needed) + 1, newest + 1):
            self._convert(since_s + count * period_s)
        self._delivered = newest
        return since_s + newest * period_s, self._text(since_s + newest * period_s)

    def _status_word(self, which: int) -> str:
        if which == 0:
            widths = {"M": 3, "T": 2}
            return "182" + "".join(
                f"{k}{v:0{widths.get(k, 1)}d}" for k, v in sorted(self._modes.items())
            )
        if which == 1:
            errors, self._errors = self._errors, set()
            return "ERR" + "".join("01"[position in errors] for position in range(21))
        return f"A01 {self.serial}" if which == 2 else "0"

    def talk(self, t: float) -> None:
        if self.unread is not None or self._holding_bus:
            return
        if self._status is not None:
            self.say(t, self._status_word(self._status))
            self._status = None
            return
        if self._modes["T"] // 2 == _TALK and self._reading is None:
            self._start(t)
        if self._running_since_s is not None:
            self._reading = self._latest(t, self._running_since_s)
        if self._reading is None:
            self.complain("read with no reading on the way: it now holds the bus")
            self._holding_bus = True
            return
        (ready_s, text), self._reading = self._reading, None
        self.unread = ready_s, text.encode("ascii") + self.reply_end

    def _conditions(self, t: float) -> int:
        done = self._reading is not None and self._reading[0] <= t
        if self._running_since_s is not None:
            done = self._conversions(t, self._running_since_s) > self._delivered
        idle = done or self._reading is None
        return done + 8 * (5 in self._errors) + 16 + 32 * bool(self._errors - {5}) + 128 * idle

    def requesting(self, t: float) -> bool:
        return bool(self._conditions(t) & self._modes["M"])

    def poll(self, t: float) -> int:
        return self._conditions(t) + 64 * self.requesting(t)
