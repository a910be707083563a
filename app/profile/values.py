"""The kinds of value in a profile: quantities with units, tolerances and temperature lists."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from ..errors import BadInput
from ..units import Tolerance, parse_quantity, parse_tolerance

MAX_TEMPERATURES = 10_000


class Section(BaseModel):
    """A table of a profile. In Python a name carries its unit; in TOML the value does."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _quantity(unit: str, *, zero: bool = False) -> BeforeValidator:
    def parse(value: object) -> float:
        amount = parse_quantity(value, unit)
        if amount < 0 or (amount == 0 and not zero):
            raise BadInput(f"{value!r} must be {'zero or more' if zero else 'above zero'}")
        return amount

    return BeforeValidator(parse)


def shorthand(expand: Callable[[Any], dict[str, Any]]) -> BeforeValidator:
    """Lets a plain value stand for a table."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else expand(value))


def _channel(value: object) -> object:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return str(value) if type(value) is int else value


Kelvin = Annotated[float, _quantity("K")]
Amperes = Annotated[float, _quantity("A")]
Volts = Annotated[float, _quantity("V")]
Watts = Annotated[float, _quantity("W")]
Ohms = Annotated[float, _quantity("Ω")]
Farads = Annotated[float, _quantity("F", zero=True)]
Seconds = Annotated[float, _quantity("s", zero=True)]
Period = Annotated[float, _quantity("s")]
Rate = Annotated[float, _quantity("K/min")]
Fraction = Annotated[float, _quantity("%")]
Band = Annotated[Tolerance, PlainValidator(parse_tolerance)]
Drift = Annotated[Tolerance, PlainValidator(partial(parse_tolerance, per="/min"))]
Channel = Annotated[str, BeforeValidator(_channel)]
Whole = Annotated[int, Field(strict=True, ge=0)]
Count = Annotated[int, Field(strict=True, ge=1, le=100_000)]


class Segment(Section):
    """One temperature, or several from one to another, up or down, both ends included."""

    from_K: Kelvin = Field(alias="from")
    to_K: Kelvin = Field(alias="to")
    step_K: Kelvin | None = Field(None, alias="step")
    points: Count | None = None
    spacing: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _spaced(self) -> Self:
        span_K = abs(self.to_K - self.from_K)
        if span_K and (self.step_K is None) == (self.points is None):
            raise BadInput("give either `step` or `points`")
        if self.spacing == "log" and self.step_K:
            raise BadInput("a logarithmic segment takes `points`, not `step`")
        if span_K and self.points == 1:
            raise BadInput("`points` must be at least 2, to reach both ends")
        if (self.points or span_K / (self.step_K or 1)) > MAX_TEMPERATURES:
            raise BadInput(f"more than {MAX_TEMPERATURES} temperatures: check the step's unit")
        return self

    def temperatures_K(self) -> list[float]:
        first, last = self.from_K, self.to_K
        if first == last:
            return [first]
        intervals = abs(last - first) / self.step_K if self.step_K else (self.points or 2) - 1
        shares = [k / intervals for k in range(int(intervals) + 1) if k < intervals - 1e-6]
        if self.spacing == "log":
            inner = [float(f"{first * (last / first) ** share:.5g}") for share in shares[1:]]
        else:
            inner = [float(f"{first + (last - first) * share:.7g}") for share in shares[1:]]
        return [first, *inner, last]


def _single(value: object) -> dict[str, Any]:
    if parse_quantity(value, "K") <= 0:
        raise BadInput(f"{value!r} must be above zero")
    return {"from": value, "to": value}


Temperatures = tuple[Annotated[Segment, shorthand(_single)], ...]


class WithOptions(Section):
    model_config = ConfigDict(extra="allow")

    @property
    def options(self) -> dict[str, Any]:
        """The further keys, which the driver or the model checks."""
        return dict(self.model_extra or {})
