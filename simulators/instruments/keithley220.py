"""Keithley 220 and 224 current sources."""

import math
from collections.abc import Container
from random import Random

from ..lab import Lab
from .base import Refused, fitting_range
from .lettered import BAD_OPTION, Lettered

# Ranges R1 to R9.
_MAXIMA_A = (*(1.9995 * 10.0**power for power in range(-9, -1)), 0.101)
_STEPS_A = tuple(5 * 10.0**power for power in range(-13, -4))
_GAINS = (4e-3, 3e-3, 3e-3, 1e-3, 5e-4, 5e-4, 5e-4, 5e-4, 1e-3)
_OFFSETS_A = (2e-12, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 5e-5)

_OPTIONS_224: dict[str, Container[int] | None] = {
    "D": range(3),
    "F": range(2),
    "G": range(2),
    "I": None,
    "K": range(2),
    "M": range(32),
    "O": range(16),
    "R": (0, 5, 6, 7, 8, 9),
    "U": range(2),
    "V": range(1, 106),
    "W": None,
}
_OPTIONS_220 = _OPTIONS_224 | {
    "B": range(1, 101),
    "D": range(4),
    "G": range(6),
    "J": range(1),
    "L": range(1, 101),
    "P": range(3),
    "R": range(10),
    "T": range(8),
}


def _exponential(value: float) -> str:
    mantissa, exponent = f"{value:+.4E}".split("E")
    if int(exponent) < -9:  # the exponent has one digit
        return f"{value * 1e9:+.4f}E-9"
    return f"{mantissa}E{int(exponent):+d}"


class Keithley220(Lettered):
    role = "source"

    def __init__(self, lab: Lab, name: str, model: str) -> None:
        super().__init__(lab, name, model)
        self._is_220 = model == "keithley220"
        self.options = _OPTIONS_220 if self._is_220 else _OPTIONS_224
        self.gpib_address = 12 if self._is_220 else 19
        self._shortest_dwell_s = 0.003 if self._is_220 else 0.05

    def reset(self, t: float) -> None:
        self._modes = dict.fromkeys("DFGJKMOR", 0) | {"B": 1, "L": 1, "P": 2, "T": 6}
        self._memory = [{"I": 0.0, "V": 3.0, "W": self._shortest_dwell_s}] * 100
        self._status: int | None = None
        self._errors = 0
        self._apply(t)

    def leave(self, t: float, random: Random) -> None:
        """It is on only at zero, or it would have harmed the sensors before any run."""
        modes = self._modes
        modes |= {"F": int(random.random() < 0.25), "G": random.randrange(2)}
        modes["R"] = random.choice((0, 0, 5, 7, 9))
        if self._is_220:
            modes |= {"B": random.choice((1, 2, 7)), "L": random.choice((1, 2, 7))}
        for location in (1, 2, 7):
            amps = 0.0 if modes["F"] else random.choice((0.0, 1e-5 if modes["R"] == 5 else 1e-3))
            limit_V, dwell_s = random.choice((1.0, 10.0, 105.0)), random.choice((0.05, 2.0))
            self._memory[location - 1] = {"I": amps, "V": limit_V, "W": dwell_s}
        self._waiting = random.choice(("", "", "*IDN?"))
        self._apply(t)

    def stored_settings(self) -> dict[str, object]:
        kept = "BDJKLMPRT" if self._is_220 else "DKM"  # a 224 does not show its range
        live = self._modes["L"] - 1
        memory = [step | {"I": 0.0} if i == live else step for i, step in enumerate(self._memory)]
        return {**{letter: self._modes[letter] for letter in kept}, "memory": memory}

    def _range(self, amps: float, code: int) -> int:
        return code - 1 if code else max(fitting_range(amps, _MAXIMA_A), 0 if self._is_220 else 4)

    def carry_out(self, t: float, commands: list[tuple[str, float]]) -> None:
        given = dict(commands)
        modes = self._modes | {k: int(v) for k, v in given.items() if k in self._modes}
        stored = self._memory[modes["B"] - 1] | {k: v for k, v in given.items() if k in "IVW"}
        index = self._range(stored["I"], modes["R"])
        if abs(stored["I"]) > _MAXIMA_A[index] * (1 + 1e-9):
            raise Refused(BAD_OPTION)
        if not self._shortest_dwell_s <= stored["W"] <= 999.9:
            raise Refused(BAD_OPTION)
        steps = stored["I"] / _STEPS_A[index]
        truncates = "220-truncates" in self.lab.spec.quirks
        stored["I"] = _STEPS_A[index] * (
            math.trunc(steps * 1.000001) if truncates else round(steps)
        )
        self._modes, self._memory[modes["B"] - 1] = modes, stored
        if "U" in given:
            self._status = int(given["U"])
        self.unread = None
        self._apply(t)

    def refuse(self, code: int) -> None:
        self._errors |= code

    def _apply(self, t: float) -> None:
        live, on = self._memory[self._modes["L"] - 1], self._modes["F"] == 1
        amps = live["I"] if on else 0.0
        if amps:
            i = self._range(amps, self._modes["R"])
            actual = self.lab.biased(f"{self.name} {i}", amps, _GAINS[i], _OFFSETS_A[i])
            amps = actual if actual * amps > 0 else amps * 1e-3
        self.lab.circuit.drive(t, self.name, amps, live["V"])
        self.lab.show(t, self.name, "source", on)

    def _limited(self, t: float) -> bool:
        return self.lab.circuit.lines[self.name].flow(t).limited

    def _data(self, t: float, location: int, pointer: str) -> str:
        stored = self._memory[location - 1]
        fields = {"ODCI" if self._limited(t) else "NDCI": stored["I"]}
        fields |= {"V": stored["V"], "W": stored["W"]}
        if self._is_220:
            fields[pointer] = location
        bare = self._modes["G"] % 2
        return ",".join(("" if bare else k) + _exponential(v) for k, v in fields.items())

    def talk(self, t: float) -> None:
        if self.unread is not None:
            return
        modes, status, self._status = self._modes, self._status, None
        if status == 0:
            letters = "DFGJKPRT" if self._is_220 else "DFGJKR"
            word = "".join(str(modes[letter]) for letter in letters) + f"{modes['M']:02d}:"
            self.say(t, ("" if modes["G"] % 2 else self.model[-3:]) + word)
        elif status == 1:
            self.say(t, ("" if modes["G"] % 2 else "I/O") + f"15,{modes['O']:02d}")
        elif modes["G"] >= 4:
            self.say(t, ",".join(self._data(t, location, "B") for location in range(1, 101)))
        else:
            pointer = "B" if modes["G"] >= 2 else "L"
            self.say(t, self._data(t, modes[pointer], pointer))

    def requesting(self, t: float) -> bool:
        mask = self._modes["M"]
        return bool((mask & 1 and self._errors) or (mask & 2 and self._limited(t)))

    def poll(self, t: float) -> int:
        byte = 64 * self.requesting(t) + (32 + self._errors if self._errors else self._limited(t))
        self._errors = 0
        return byte
