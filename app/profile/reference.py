"""The `[reference]` table: the thermometer that the others are calibrated against."""

from pydantic import Field

from ..units import Tolerance
from .accuracy import ErrorLimit, Size
from .values import (
    Amperes,
    Band,
    Channel,
    Count,
    Section,
)


class ReferenceSection(Section):
    instrument: str | None = Field(None, description="A controller or bridge that reads it")
    channel: Channel | None = None
    sensor: str | None = Field(None, description="Or one of the sensors, with its `calibration`")
    current_A: Amperes | None = Field(
        None, alias="current", description="The current at which that calibration holds"
    )
    calibration: str | None = Field(
        None, description="A curve file. Without one, the instrument's own kelvin is used"
    )
    name: str = Field("", description="For the certificate: its type")
    serial: str = ""
    traceability: str = Field(
        "", description="Who calibrated it and when, and the number of that certificate"
    )
    uncertainty: Size | None = Field(
        None, description='Standard uncertainty of its calibration, such as "5 mK or 0.02 %"'
    )
    accuracy: ErrorLimit | None = Field(
        None, description='Or its limit of error, such as "0.01 % + 5 mK". Both may be given'
    )
    drift: Size | None = Field(
        None, description='The most that it has drifted since its calibration, such as "3 mK"'
    )
    readings: Count = Field(10, description="Readings before each point, and again after it")
    max_disagreement: Band = Field(
        Tolerance(0.0, 0.1), description="With the control thermometer, once settled"
    )
