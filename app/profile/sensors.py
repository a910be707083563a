"""The `[[sensors]]` tables."""

from typing import Annotated, Literal

from pydantic import Field

from ..units import format_quantity
from .values import (
    Amperes,
    Channel,
    Count,
    Farads,
    Fraction,
    Kelvin,
    Ohms,
    Seconds,
    Section,
    Volts,
    Watts,
    WithOptions,
    shorthand,
)


class ModelEntry(WithOptions):
    model: str
    range_K: tuple[Kelvin, Kelvin] | None = Field(None, alias="range")
    tolerance: Fraction | None = None

    @property
    def label(self) -> str:
        words = [self.model, *(f"{key}={value}" for key, value in self.options.items())]
        if self.tolerance:
            words.append(f"{100 * self.tolerance:g} %")
        if self.range_K:
            words.append(" to ".join(format_quantity(T_K, "K") for T_K in self.range_K))
        return ", ".join(words)


class Sensor(Section):
    name: str = Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$")
    serial: str = ""
    type: str = Field("", description='For the certificate, such as "Cernox CX-1050-SD"')
    kind: Literal["diode", "resistor"]
    instrument: str = Field(description="The voltmeter, bridge or controller that reads it")
    source: str | None = Field(None, description="The current source, if a voltmeter reads it")
    scanner: str | None = None
    channel: Channel | None = Field(None, description="Of the scanner, bridge or controller")
    currents_A: tuple[Amperes, ...] = Field(
        (), alias="currents", description="For a resistor, leave out to have it chosen"
    )
    max_current_A: Amperes = Field(alias="max_current")
    max_voltage_V: Volts | None = Field(None, alias="max_voltage")
    max_power_W: Watts | None = Field(None, alias="max_power")
    compliance_V: Volts | None = Field(
        None, alias="compliance", description="The source's limit; max_voltage unless leads add"
    )
    excitation_V: Volts | None = Field(
        None, alias="excitation", description="On a 370 or 372: voltage excitation, at most this"
    )
    bridge_range_ohm: Ohms | None = Field(
        None, alias="bridge_range", description="On a 370 or 372: keep this resistance range"
    )
    min_resistance_ohm: Ohms = Field(
        0.02, alias="min_resistance", description="Below this a resistor counts as shorted"
    )
    reverse: bool | None = Field(
        None, description="Reverse the current against thermal EMF. The default for resistors"
    )
    zero_power: bool = Field(False, description="Extrapolate several currents to zero power")
    readings: Count = Field(20, description="Readings per point")
    settle_s: Seconds = Field(0.5, alias="settle", description="Wait after each current step")
    capacitance_F: Farads = Field(
        2e-9, alias="capacitance", description="Of the cable; lengthens the wait at low current"
    )
    nplc: float = Field(
        5.0, gt=0, le=50, description="The voltmeter's integration, in mains cycles"
    )
    meter_range_V: Volts | None = Field(None, alias="meter_range", description="Default: autorange")
    models: tuple[Annotated[ModelEntry, shorthand(lambda name: {"model": name})], ...] = ()
    like: str | None = Field(
        None, description="A curve file of a similar sensor. With it, fewer temperatures will do"
    )
    calibration: str | None = Field(
        None, description="Its existing curve file, which makes it a check on the reference"
    )
    simulate: str | None = Field(
        None, description="What stands in for it on the simulator: a kind, or a measured table"
    )

    @property
    def quantity(self) -> Literal["R_ohm", "V_volt"]:
        return "V_volt" if self.kind == "diode" else "R_ohm"

    @property
    def slots(self) -> tuple[tuple[float | None, float], ...]:
        """Each excitation, lowest first: its fixed current, or its share of the automatic one."""
        if self.currents_A:
            return tuple((current_A, 1.0) for current_A in sorted(self.currents_A))
        # Bridges step their current by √10, so closer shares would fall on one setting.
        return ((None, 0.1), (None, 10**-0.5), (None, 1.0)) if self.zero_power else ((None, 1.0),)

    @property
    def fits(self) -> tuple[ModelEntry, ...]:
        """The models to fit. The first covers the whole range, and makes the curve files."""
        whole = next((entry for entry in self.models if entry.range_K is None), None)
        rest = {entry.label: entry for entry in self.models if entry != whole}
        return (whole or ModelEntry.model_validate({"model": "auto"}), *rest.values())
