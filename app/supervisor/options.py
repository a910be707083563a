"""How a run is asked for, and how it ends."""

from dataclasses import dataclass, field

from ...simulators import Bench
from ..engine.sweep import Planner
from ..record import Record
from ..record.rows import State
from ..rig.context import Listeners


@dataclass(frozen=True)
class Options:
    speed: float | None = None
    traffic_log: bool = False
    planner: Planner | None = None
    listeners: Listeners = field(default_factory=Listeners)
    derive: bool = True
    """Fit live, and leave the products. Benchmarks of the engine alone go without."""
    bench: Bench | None = None
    """A simulator to use instead of a new one, for those who judge a run by its truth."""


@dataclass(frozen=True)
class Ending:
    record: Record
    state: State
    message: str
    signal: str | None = None
    error: Exception | None = None
