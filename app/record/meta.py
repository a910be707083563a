"""The entries of a run record's `meta` table. Each is stored as JSON, and any may be absent."""

from typing import Any, Literal, TypedDict


class Meta(TypedDict, total=False):
    profile: dict[str, str]
    """Its `text`, `source` and `folder`."""
    cryocal: str
    """The version that began the record."""
    started_utc: str
    embedded: bool
    """Whether the simulator runs in the run's own process."""
    simulated: bool
    seed: int
    speed: float | None
    scripted: bool
    """Whether a script chooses the temperatures."""
    reference_curve: dict[str, Any] | None
    sensor_curves: dict[str, dict[str, Any]]
    """The siblings' and check sensors' calibrations, by their file names in the profile."""
    instruments: dict[str, dict[str, Any]]
    borrowed: dict[str, dict[str, str]]
    excitation: dict[str, dict[str, Any]]
    """By sensor, how its instrument was found to excite it."""
    monitor: dict[str, Any]
    """What is watched. Only a monitor's log has it."""
    status: dict[str, Any]
    tuning: list[dict[str, Any]]
    """The heater settings that held each temperature."""
    return_steps: list[int]
    adaptive: dict[str, str]
    """Its `summary`: how the curves stand against the target."""
    cooldown: str
    """The phase that it has reached."""
    finished: bool
    """Whether every point has been taken."""
    ending: dict[str, str] | None
    """Its `state` and `message`."""


MetaKey = Literal[
    "profile",
    "cryocal",
    "started_utc",
    "embedded",
    "simulated",
    "seed",
    "speed",
    "scripted",
    "reference_curve",
    "sensor_curves",
    "instruments",
    "borrowed",
    "excitation",
    "monitor",
    "status",
    "tuning",
    "return_steps",
    "adaptive",
    "cooldown",
    "finished",
    "ending",
]
