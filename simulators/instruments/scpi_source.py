"""The current source within a 6220, 6221 or 2400."""

import math
from collections.abc import Sequence
from random import Random

from .base import Refused, fitting_range
from .scpi import SETTINGS_CONFLICT, Scpi, flag, real

SOURCE = "[:SOURce[1]]"


class ScpiSource(Scpi):
    role = "source"
    ranges_A: Sequence[float]
    accuracies: Sequence[tuple[float, float]]  # for each range: gain, and offset in amperes

    def build(self) -> None:
        self._maxima_A = [1.05 * amps for amps in self.ranges_A]
        most_A, current = self._maxima_A[-1] * (1 + 1e-9), f"{SOURCE}:CURRent"
        level = f"{current}[:LEVel][:IMMediate][:AMPLitude]"
        ranges = real(-most_A, most_A, self.ranges_A[0])
        self.setting(level, real(-most_A, most_A, 0.0), "amps", self._store_level)
        self.setting(f"{current}:RANGe", ranges, "range", self._store_range)
        self.setting(f"{current}:RANGe:AUTO", flag(True), "autorange")
        self.setting(":OUTPut[1][:STATe]", flag(False), "on")

    def leave(self, t: float, random: Random) -> None:
        """It is on only at zero, or it would have harmed the sensors before any run."""
        if random.random() < 0.5:
            self.state |= {"range": random.choice(self.ranges_A[:7]), "autorange": False}
        self.state["on"] = random.random() < 0.25
        if not self.state["on"] and random.random() < 0.6:
            self.state["amps"] = 1e-3 if self.state["autorange"] else self.state["range"]
        super().leave(t, random)

    def stored_settings(self) -> dict[str, object]:
        floating = {"range": None} if self.state["autorange"] else {}
        return super().stored_settings() | {"on": None, "amps": None} | floating

    def _store_level(self, amps: float) -> None:
        if not self.state["autorange"] and abs(amps) > 1.05 * self.state["range"] * (1 + 1e-9):
            raise Refused(SETTINGS_CONFLICT)
        self.state["amps"] = amps

    def _store_range(self, amps: float) -> None:
        index = fitting_range(amps, self._maxima_A)
        if abs(self.state["amps"]) > self._maxima_A[index] * (1 + 1e-9):
            self.state["amps"] = math.copysign(self._maxima_A[index], self.state["amps"])
        self.state |= {"range": self.ranges_A[index], "autorange": False}

    def step_A(self, range_A: float) -> float:
        return range_A * 5e-5

    def delivered_A(self, amps: float) -> float:
        """The current that really flows for a setting."""
        if self.state["autorange"]:
            self.state["range"] = self.ranges_A[fitting_range(amps, self._maxima_A)]
        index = fitting_range(self.state["range"], self._maxima_A)
        step_A = self.step_A(self.ranges_A[index])
        amps = round(amps / step_A) * step_A
        actual = self.lab.biased(f"{self.name} {index}", amps, *self.accuracies[index])
        return actual if actual * amps > 0 else amps * 1e-3

    def limited(self, t: float) -> bool:
        return self.lab.circuit.lines[self.name].flow(t).limited
