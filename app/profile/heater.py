"""The `[heater]` table: the one control loop that a run owns."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from .values import (
    Channel,
    Count,
    Kelvin,
    Rate,
    Section,
    Whole,
)


class Zone(Section):
    up_to_K: Kelvin | None = Field(None, alias="up_to", description="Leave out for the last zone")
    heater_range: Count = Field(alias="range")
    pid: tuple[Annotated[float, Field(ge=0)], ...] | None = Field(
        None, min_length=3, max_length=3, description="Leave out to keep the controller's"
    )
    ramp_K_per_min: Rate | None = Field(None, alias="ramp")


class HeaterSection(Section):
    instrument: str
    output: Whole = Field(1, description="The only output that cryocal touches")
    input: Channel = Field("A", description="The input that this loop controls on")
    zones: tuple[Zone, ...] = Field(
        (), description="With `tune`, starting values. With neither, the controller's table"
    )
    tune: bool = Field(False, description="Choose the heater range and PID as the run goes")
    hold_K: Kelvin | None = Field(
        None, alias="hold", description="As the safe state, hold this instead of switching off"
    )


def zone_at(zones: Sequence[Zone], T_K: float) -> Zone | None:
    """The last zone also serves above its end, as when cooling down from there."""
    fitting = (zone for zone in zones if zone.up_to_K is None or zone.up_to_K >= T_K)
    return next(fitting, zones[-1] if zones else None)
