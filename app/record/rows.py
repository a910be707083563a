"""What a run record holds, row by row. Times `t_s` are seconds on the run's own clock."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from ...drivers.roles import Flag

Quantity = Literal["R_ohm", "V_volt"]
State = Literal[
    "starting", "running", "paused", "stopping", "complete", "stopped", "failed", "interrupted"
]
Level = Literal["info", "warning", "error"]
PointFlag = Literal[Flag, "frozen-reference", "unsettled", "return"]
"""A point may also carry any `Flag` of the reference's readings, with `reference-` before it."""
# Look for a flag by its constant: mypy lets a misspelt `"word" in flags` pass.
FROZEN_REFERENCE: PointFlag = "frozen-reference"
UNSETTLED: PointFlag = "unsettled"
WIRING_FAULTS: frozenset[Flag] = frozenset({"compliance", "reversed", "short"})
LIVE_STATES = ("starting", "running", "paused", "stopping")
RESUMED = "Resumed."
"""The text of the event with which a resumed run begins."""


@dataclass(frozen=True, kw_only=True, slots=True)
class Point:
    """One sensor at one temperature and excitation. A value that was not obtained is None."""

    id: int = 0
    step: int | None
    """None for a point logged on the move, in cooldown mode."""
    sensor: str
    slot: int
    """Which of the sensor's excitations this is, from 0."""
    t_s: float
    utc: str
    setpoint_K: float | None
    T_K: float | None
    """The reference, interpolated to the time of the readings."""
    u_T_K: float | None
    """From the reference's scatter and drift. Its calibration is not included."""
    T_before_K: float | None
    T_before_sd_K: float | None
    T_after_K: float | None
    T_after_sd_K: float | None
    nominal_A: float | None
    """The current that the profile asked for; None where it was chosen automatically."""
    I_A: float | None
    """The current that the instrument echoed."""
    quantity: Quantity
    reading: float | None
    reading_sd: float | None
    u_reading: float | None
    """Standard error of `reading`, allowing for correlation between readings."""
    n_readings: int
    flags: tuple[PointFlag, ...] = ()
    usable: bool = True
    """False where the flags mean that this is no measurement of the sensor."""


class RawReading(NamedTuple):
    t_s: float
    channel: str
    """A sensor's name, or empty for the reference."""
    I_A: float | None
    value: float | None
    unit: str
    flags: str


class Sample(NamedTuple):
    """The cryostat between points."""

    t_s: float
    T_K: float | None
    control_K: float | None
    setpoint_K: float | None
    heater_percent: float | None


class Event(NamedTuple):
    t_s: float
    utc: str
    level: Level
    text: str


class Step(NamedTuple):
    id: int
    setpoint_K: float
    state: Literal["pending", "done", "skipped"]


@dataclass(frozen=True)
class Status:
    """What the run is doing. `interrupted` means that its process died."""

    state: State = "starting"
    activity: str = ""
    """What it is doing and why it waits; once it has ended, why it ended."""
    t_s: float = 0.0
    updated_unix_s: float = 0.0
    T_K: float | None = None
    setpoint_K: float | None = None
    band_K: float | None = None
    heater_percent: float | None = None
    points_done: int = 0
    points_total: int | None = None
    remaining_s: float | None = None
    safe: bool | None = None
    """Once it has ended: whether every output took its safe-state command."""
    host: str = ""
    pid: int = 0
    process_start_s: float = 0.0
    control_K: float | None = None
    heater_range: int | None = None
    readings: dict[str, list[Any]] = field(default_factory=dict)
    """By sensor, its latest reading between points: time, value and current."""
    faults: dict[str, str] = field(default_factory=dict)
    """By sensor, what is wrong with it."""
