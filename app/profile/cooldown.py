"""The `[cooldown]` table: logging on the move."""

from pydantic import Field

from ..units import Tolerance
from .values import Band, Kelvin, Period, Rate, Seconds, Section


class CooldownSection(Section):
    """Log while the cryostat drifts. A `[sweep]`, if there is one, follows at base temperature."""

    base_K: Kelvin | None = Field(None, alias="base", description="Cooling is done below this")
    warm_to_K: Kelvin | None = Field(
        None, alias="warm_to", description="After base, log a warming branch up to here"
    )
    ramp_K_per_min: Rate | None = Field(
        None, alias="ramp", description="Drive the warming branch. Without it nothing is heated"
    )
    duration_s: Period | None = Field(None, alias="duration", description="Stop logging after this")
    interval_s: Seconds = Field(5.0, alias="interval", description="Rest between rounds")
    bin: Band = Field(Tolerance(0.0, 0.02), description="Width of the temperature bins")
