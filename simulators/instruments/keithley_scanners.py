"""Keithley 705 and 7001 scanners. Closing a relay leaves the others as they are."""

import re
from collections.abc import Container, Sequence
from random import Random

from .base import Refused
from .lettered import BAD_OPTION, Lettered
from .scpi import OUT_OF_RANGE, Scpi, real

_CHANNELS_BY_POLES = {0: 0, 1: 40, 2: 20, 3: 10, 4: 10}
_OPTIONS: dict[str, Container[int] | None] = {
    "A": _CHANNELS_BY_POLES,
    "B": range(1000),
    "C": range(1000),
    "D": range(4),
    "F": range(1000),
    "G": range(17),
    "H": None,
    "K": range(2),
    "L": range(1000),
    "M": range(64),
    "N": range(1000),
    "P": range(3),
    "R": range(1),
    "T": range(8),
    "U": range(9),
    "W": None,
}


class Keithley705(Lettered):
    role = "scanner"
    gpib_address = 17
    options = _OPTIONS
    _poles = 2

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return [str(n) for n in range(1, 41)]

    def reset(self, t: float) -> None:
        self._modes = dict.fromkeys("DGKMP", 0) | {"B": 1, "F": 1, "L": 20, "T": 6}
        self._status: int | None = None
        self._errors = 0
        self._set(t, set())

    def leave(self, t: float, random: Random) -> None:
        self._modes |= {"G": random.randrange(4), "B": random.randint(1, 20)}
        self._set(t, set(random.sample(range(1, 7), random.randrange(3))))

    def stored_settings(self) -> dict[str, object]:
        return {**self._modes, "G": None, "poles": self._poles}

    def _set(self, t: float, closed: set[int]) -> None:
        self._closed = closed
        self.lab.circuit.switch(t, self.name, {str(n) for n in closed})

    def refuse(self, code: int) -> None:
        self._errors |= code

    def carry_out(self, t: float, commands: list[tuple[str, float]]) -> None:
        # Of a letter that comes twice before the X, only the last counts.
        given = {letter: int(value) for letter, value in commands}
        poles = given.get("A", self._poles)
        if not all(1 <= given[k] <= _CHANNELS_BY_POLES[poles] for k in "BCFLN" if k in given):
            raise Refused(BAD_OPTION)
        closed = set() if "R" in given or poles != self._poles else set(self._closed)
        closed -= {given.get("N", 0)}
        if "C" in given:
            closed.add(given["C"])
        self._poles = poles
        self._modes |= {k: v for k, v in given.items() if k in self._modes}
        self._status, self.unread = given.get("U", self._status), None
        self._set(t, closed)

    def talk(self, t: float) -> None:
        if self.unread is not None:
            return
        modes, status, self._status = self._modes, self._status, None
        status = modes["G"] // 2 if status is None else status
        if status == 4:
            text = f"{self._poles}{modes['D']}0{modes['K']}{modes['P']}0{modes['T']}"
            text = ("" if modes["G"] % 2 else "705") + f"{text}{modes['G']:03d}{modes['M']:03d}:"
        elif status == 8:
            text = f"F{modes['F']:03d},L{modes['L']:03d}"
        else:
            shown = range(1, _CHANNELS_BY_POLES[self._poles] + 1) if status == 1 else [modes["B"]]
            text = ",".join(f"C{n:03d},S{int(n in self._closed)}" for n in shown)
        self.say(t, re.sub("[A-Z]", "", text) if modes["G"] % 2 else text)

    def poll(self, t: float) -> int:
        errors, self._errors = self._errors, 0
        return 32 + errors if errors else 0


_RELAYS = [f"{slot}!{n}" for slot in (1, 2) for n in range(1, 41)]


class Keithley7001(Scpi):
    """With a 40-channel multiplexer card in each slot."""

    role = "scanner"
    gpib_only = True
    gpib_address = 7
    firmware = "A04  /A01"

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return _RELAYS

    @classmethod
    def channel(cls, model: str, text: str) -> str:
        return super().channel(model, text if "!" in text else f"1!{text or 1}")

    def build(self) -> None:
        self.action("[:ROUTe]:CLOSe", lambda t, a: self._set(t, self._closed | {*self._list(a)}))
        self.action("[:ROUTe]:OPEN", lambda t, a: self._set(t, self._closed - {*self._list(a)}))
        self.event("[:ROUTe]:OPEN:ALL", lambda t: self._set(t, set()))
        self.action("[:ROUTe]:CLOSe?", lambda t, a: self._which(a, closed=True))
        self.action("[:ROUTe]:OPEN?", lambda t, a: self._which(a, closed=False))
        self.query("[:ROUTe]:CLOSe:STATe", lambda t: self._spans())
        for slot in ("[1]", "2"):
            self.query(f"[:ROUTe]:CONFigure:SLOT{slot}:CTYPe", lambda t: "C7011")
            self.setting(f"[:ROUTe]:CONFigure:SLOT{slot}:STIMe", real(0, 99999.999, 0.0, ".3f"))

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self._set(t, set())

    def leave(self, t: float, random: Random) -> None:
        self._set(t, set(random.sample(_RELAYS[:6], random.randrange(4))))
        super().leave(t, random)

    def _set(self, t: float, closed: set[str]) -> None:
        self._closed: set[str] = closed
        self.work(t, 0.01)
        self.lab.circuit.switch(t, self.name, closed)

    def _list(self, text: str) -> list[str]:
        text = "".join(text.split())
        if text.upper() in ("ALL", "(@ALL)"):
            return _RELAYS
        if not (text.startswith("(@") and text.endswith(")")):
            raise Refused(-104 if text else -109)
        relays = []
        for span in filter(None, text[2:-1].split(",")):
            ends = [re.sub(r"\b0+", "", end) for end in span.split(":")]
            if len(ends) > 2 or not all(end in _RELAYS for end in ends):
                raise Refused(OUT_OF_RANGE)
            relays += _RELAYS[_RELAYS.index(ends[0]) : _RELAYS.index(ends[-1]) + 1]
        return relays

    def _which(self, text: str, closed: bool) -> str:
        return ",".join("01"[(relay in self._closed) == closed] for relay in self._list(text))

    def _spans(self) -> str:
        runs: list[list[str]] = []
        for i, relay in enumerate(_RELAYS):
            if relay not in self._closed:
                continue
            if runs and runs[-1][-1] == _RELAYS[i - 1] and not relay.endswith("!1"):
                runs[-1].append(relay)
            else:
                runs.append([relay])
        spans = (f"{run[0]}:{run[-1]}" if len(run) > 2 else ",".join(run) for run in runs)
        return f"(@{','.join(spans)})"
