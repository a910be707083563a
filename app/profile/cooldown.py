"""The `[cooldown]` table: logging on the move."""

from typing import Self

from pydantic import Field, model_validator

from ..errors import BadInput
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

    @model_validator(mode="after")
    def _branches(self) -> Self:
        if self.ramp_K_per_min and not self.warm_to_K:
            raise BadInput("`ramp` needs `warm_to`, the temperature at which it ends")
        if self.warm_to_K and not self.base_K:
            raise BadInput("`warm_to` needs `base`, the temperature at which warming begins")
        if self.warm_to_K and self.base_K and self.warm_to_K <= self.base_K:
            raise BadInput("`warm_to` must be above `base`")
        return self
