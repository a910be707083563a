"""The `[simulation]` table: what stands in for the rig in a rehearsal."""

from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..units import parse_quantity
from .values import Kelvin, Seconds, Section, Whole

Cryostat = Literal[
    "closed-cycle",
    "helium-flow",
    "dilution",
    "pulse-tube",
    "flow",
    "dilution-fridge",
    "random-pulse-tube",
    "random-flow",
    "random-dilution-fridge",
]
# These may be zero or negative; the simulator knows the range of each.
_Kelvins = Annotated[float, BeforeValidator(partial(parse_quantity, unit="K"))]
_Volts = Annotated[float, BeforeValidator(partial(parse_quantity, unit="V"))]
_Share = Annotated[float, BeforeValidator(partial(parse_quantity, unit="%"))]
_ColdWarm = Annotated[
    tuple[Seconds, Seconds], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v, v])
]


class FaultEntry(Section):
    kind: str
    at_s: Seconds = Field(alias="at")
    duration_s: Seconds = Field(0.0, alias="duration")
    target: str | None = None


class _Effects(Section):
    """What is left out is as the chosen cryostat has it."""

    mass_kg: float | None = Field(None, description="Of the copper stage")
    cooling: float | None = Field(None, description="A factor on the cooling power")
    cooling_wander: _Share | None = None
    dead_time_s: Seconds | None = Field(None, alias="dead_time", description="Of the heater")
    control_lag_s: _ColdWarm | None = Field(None, alias="control_lag")
    gain: float | None = Field(None, description="A factor on the output per unit of P")
    linear_in_current: bool | None = Field(None, description="Or the output is linear in power")
    swing_K: _Kelvins | None = Field(None, alias="swing", description="Peak to peak, when cold")
    swing_Hz: float | None = Field(None, alias="swing_hz")
    swing_on_block: float | None = Field(None, description="The share that reaches the block")
    block_lag_s: _ColdWarm | None = Field(None, alias="block_lag")
    reference_lag_s: _ColdWarm | None = Field(None, alias="reference_lag")
    sensor_lag_s: _ColdWarm | None = Field(None, alias="sensor_lag")
    tail: _Share | None = Field(None, description="The share of a step that arrives late")
    tail_s: _ColdWarm | None = Field(None, alias="tail_time")
    gradient_K_per_W: _Kelvins | None = Field(
        None, alias="gradient", description="Sensors above the reference, for each heater watt"
    )
    control_error: _Share | None = None
    control_offset_K: _Kelvins | None = Field(None, alias="control_offset")
    digits: Whole | None = Field(None, description="Of a controller's readings")
    emf_drift_V: _Volts | None = Field(None, alias="emf_drift")
    reference_drift: _Share | None = None


class _Bench(Section):
    cryostat: Cryostat = "closed-cycle"
    start_K: Kelvin | None = Field(None, alias="start", description="Default: base temperature")
    instrument_errors: bool = Field(False, description="Draw systematic errors from the seed")
    as_left: bool = Field(False, description="Instruments start as others may have left them")
    faults: tuple[FaultEntry, ...] = ()
    random_faults: Whole = Field(0, le=1000, description="Passing faults, drawn from the seed")


class Simulation(_Effects, _Bench):
    @property
    def effects(self) -> dict[str, Any]:
        stated = {name: getattr(self, name) for name in _Effects.model_fields}
        return {name: value for name, value in stated.items() if value is not None}
