"""The `[instruments]` table."""

from pydantic import Field

from .accuracy import ErrorLimit
from .values import (
    WithOptions,
)


class InstrumentEntry(WithOptions):
    model: str
    address: str = Field("", description='A VISA name, or "GPIB0::12::INSTR via COM3" (Prologix)')
    accuracy: ErrorLimit | None = Field(
        None, description='From its data sheet, such as "50 ppm + 4 ppm of range"'
    )
