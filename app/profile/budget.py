"""The `[budget]` and `[certificate]` tables: what only the laboratory can say of a calibration."""

from typing import Self

from pydantic import Field, model_validator

from ..errors import BadInput
from .accuracy import Size
from .values import Section


class BudgetTerm(Section):
    name: str = Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f]*$")
    uncertainty: Size | None = Field(None, description="A standard uncertainty (k = 1)")
    limit: Size | None = Field(None, description="Or a limit of error")
    note: str = Field("", description="For the certificate: where the figure comes from")
    sensors: tuple[str, ...] = Field((), description="Those that it applies to. Default: all")

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if (self.uncertainty is None) == (self.limit is None):
            raise BadInput("give either `uncertainty` or `limit`")
        return self


class BudgetSection(Section):
    gradient: Size | None = Field(
        None,
        description="The most that a sensor's temperature differs from the reference's, such as "
        '"2 mK at 4 K, 50 mK at 300 K"',
    )
    terms: tuple[BudgetTerm, ...] = ()


class CertificateSection(Section):
    laboratory: str = Field("", description="Name and address")
    operator: str = Field("", description="Who carried out the calibration")
    scale: str = Field("", description='The reference\'s temperature scale, such as "ITS-90"')
    number: str = Field(
        "", max_length=40, description="Each sensor adds -1, -2 and so on. Default: the start time"
    )
