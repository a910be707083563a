"""The `[adaptive]` table: a range and a target in place of a grid."""

from pydantic import Field

from .values import Band, Kelvin, Period, Section


class Adaptive(Section):
    from_K: Kelvin = Field(alias="from", description="The end of the range to start at")
    to_K: Kelvin = Field(alias="to")
    target: Band = Field(description='For the curve, such as "5 mK or 0.05 %"')
    deadline_s: Period | None = Field(
        None, alias="deadline", description="Stop after this long, with the best curve so far"
    )
