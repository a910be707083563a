"""The `[sweep]` and `[stability]` tables: where to measure, and when."""

from typing import Literal

from pydantic import Field

from ..units import Tolerance
from .values import (
    Band,
    Drift,
    Period,
    Section,
    Temperatures,
    Whole,
)


class SweepSection(Section):
    temperatures: Temperatures = Field(min_length=1)
    return_checks: Whole = Field(
        0, le=20, description="Retake this many temperatures from the other direction"
    )

    @property
    def temperatures_K(self) -> list[float]:
        plan: list[float] = []
        for segment in self.temperatures:
            more = segment.temperatures_K()
            # Segments that meet share their end; a single temperature is repeated on purpose.
            plan += more[1:] if len(more) > 1 and plan[-1:] == more[:1] else more
        return plan


class Stability(Section):
    band: Band = Field(Tolerance(0.0, 0.002), description="Around the setpoint")
    drift: Drift = Field(Tolerance(0.0, 0.0005), description="Of the reference")
    hold_s: Period = Field(120.0, alias="hold", description="For how long both must hold")
    timeout_s: Period = Field(3600.0, alias="timeout", description="Without coming any closer")
    on_timeout: Literal["skip", "measure", "stop"] = "skip"
    interval_s: Period = Field(2.0, alias="interval", description="Between looks", le=60)
