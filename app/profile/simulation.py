"""The `[simulation]` table: what stands in for the rig in a rehearsal."""

from typing import Literal

from pydantic import Field

from .values import (
    Kelvin,
    Seconds,
    Section,
    Whole,
)


class FaultEntry(Section):
    kind: str
    at_s: Seconds = Field(alias="at")
    duration_s: Seconds = Field(0.0, alias="duration")
    target: str | None = None


class Simulation(Section):
    cryostat: Literal["closed-cycle", "helium-flow", "dilution"] = "closed-cycle"
    start_K: Kelvin | None = Field(None, alias="start", description="Default: base temperature")
    instrument_errors: bool = Field(False, description="Draw systematic errors from the seed")
    as_left: bool = Field(False, description="Instruments start as others may have left them")
    faults: tuple[FaultEntry, ...] = ()
    random_faults: Whole = Field(0, le=1000, description="Passing faults, drawn from the seed")
