"""What stands on a simulated bench, and what goes wrong with it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

LINK_FAULTS = ("dropped-reply", "late-reply", "garbage", "split-reply")
# These strike once, at the first occasion from their time on.
ONE_SHOT_FAULTS = (*LINK_FAULTS, "write-error", "glitch", "dropped-curve-point")
PASSING_FAULTS = (*ONE_SHOT_FAULTS, "dropped-connection", "outage", "power-cycle")
LASTING_FAULTS = (
    "dead-instrument",
    "sensor-open",
    "sensor-short",
    "reference-open",
    "reference-stuck",
    "reference-detached",
    "heater-open",
    "heater-stuck-on",
    "cooling-lost",
)
FAULT_KINDS = PASSING_FAULTS + LASTING_FAULTS

# The other reading of protocol details on which the evidence is thin or divided.
QUIRKS = (
    "220-truncates",
    "182-hangs-until-power-cycle",
    "182-delay-in-seconds",
    "182-bad-option-first",
    "lakeshore-upper-case",
    "neocera-six-decimals",
    "ar488",
    "6221-strips-terminator",
    "lakeshore-3062",
    "lakeshore-five-digit-curves",
    "lakeshore-curves-in-order",
)


def require(what: str, value: str, known: Sequence[str] | Mapping[str, object]) -> None:
    if value not in known:
        raise ValueError(f"unknown {what} {value!r}; choose from: {', '.join(known) or 'none'}")


@dataclass(frozen=True)
class Fault:
    """Something that goes wrong when the bench's clock reads `at_s`.

    A lasting fault with no duration stays for good. `target` names an instrument, a sensor, or
    for a reference fault "instrument:input".
    """

    kind: str
    at_s: float
    duration_s: float = 0.0
    target: str | None = None

    def __post_init__(self) -> None:
        require("fault", self.kind, FAULT_KINDS)
        if not math.isfinite(self.at_s) or not 0 <= self.duration_s < math.inf:
            raise ValueError(f"fault {self.kind} needs a finite time and a duration of 0 or more")


@dataclass(frozen=True)
class SensorSpec:
    """A sensor on the sample block. `terminals` maps each instrument wired to it to a channel.

    `table`, for the kind "table", is (temperatures in K, readings, "R_ohm" or "V_volt").
    """

    name: str
    kind: str
    terminals: Mapping[str, str]
    table: tuple[Sequence[float], Sequence[float], str] | None = None
    is_reference: bool = False
    """It sits where the reference does, with its lag."""


@dataclass(frozen=True)
class BenchSpec:
    """Instruments (name to model) and sensors around one cryostat.

    `controller` names the instrument whose `heater_output` heats the stage and whose
    `control_input` reads it. `gpib` puts every instrument behind the Prologix adapter.
    """

    instruments: Mapping[str, str]
    sensors: Sequence[SensorSpec] = ()
    cryostat: str = "closed-cycle"
    controller: str | None = None
    heater_output: int | str | None = None
    control_input: int | str | None = None
    start_K: float | None = None
    seed: int = 0
    instrument_errors: bool = False
    faults: Sequence[Fault] = ()
    gpib: bool = False
    quirks: Sequence[str] = ()
    as_left: bool = False
    """Instruments start as another user may have left them, drawn from the seed."""
    effects: Mapping[str, Any] = field(default_factory=dict)
    """In place of the cryostat's own, such as {"swing_K": 0.3, "sensor_lag_s": (5, 60)}."""
