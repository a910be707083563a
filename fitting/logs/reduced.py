"""What is made of one sensor's log: points to fit, and all that their curve should know."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from ..calibration import Calibration
from ..calibration_fields import Component
from ..points import Array, Points
from ..verdict import Reason

if TYPE_CHECKING:
    from .thermal_lag import Lag

Kind = Literal["table", "steps", "drift", "mixed"]


@dataclass(frozen=True)
class Stretch:
    """A part of a log, on the log's own clock."""

    start_s: float
    end_s: float
    use: Literal["plateau", "drift", "left out"]
    why: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Reduced:
    kind: Kind
    points: Points
    #: Seconds from the file's first row; where it has no times, rows from there.
    t_s: Array
    timed: bool
    #: The rows as they were logged, at `t_s`.
    rows: Points
    stretches: tuple[Stretch, ...] = ()
    notes: tuple[str, ...] = ()
    reasons: tuple[Reason, ...] = ()
    budget: tuple[Component, ...] = ()
    lag: "Lag | None" = None

    def finish(self, fitted: Calibration) -> Calibration:
        """A fit to the points, with what only the log knows of its uncertainty and its faults."""
        if not (self.budget or self.reasons):
            return fitted
        return replace(fitted, budget=(*fitted.budget, *self.budget)).with_reasons(*self.reasons)
