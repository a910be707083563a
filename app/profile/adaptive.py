"""The `[adaptive]` table: a range and a target in place of a grid."""

from typing import Self

from pydantic import Field, model_validator

from ..errors import BadInput
from .values import Band, Count, Kelvin, Period, Section, Whole


class Adaptive(Section):
    from_K: Kelvin = Field(alias="from", description="The end of the range to start at")
    to_K: Kelvin = Field(alias="to")
    target: Band = Field(description='For the curve, such as "5 mK or 0.05 %"')
    deadline_s: Period | None = Field(
        None, alias="deadline", description="Stop after this long, with the best curve so far"
    )
    max_temperatures: Count | None = Field(None, ge=4, description="Or stop after this many")
    return_checks: Whole = Field(
        0, le=20, description="Retake this many temperatures from the other direction"
    )

    @model_validator(mode="after")
    def _spans(self) -> Self:
        low_K, high_K = sorted((self.from_K, self.to_K))
        if high_K < 1.05 * low_K:
            raise BadInput("`from` and `to` must be at least 5 % apart. For less, use a [sweep].")
        if self.target.at(low_K) > 0.05 * low_K:
            raise BadInput(f"`target` is over 5 % of {low_K:g} K: check its unit")
        return self
