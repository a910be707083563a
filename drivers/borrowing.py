"""Instruments are shared: survey one before a run, borrow its settings, and give them back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

Found = Mapping[str, str]
"""Settings as they were found, by the driver's own names. The run record keeps them."""


@dataclass(frozen=True)
class Conflict:
    """A setting that stands in a run's way, in the words of the instrument's manual."""

    found: str
    """The setting, its value and what it would do: one sentence without its full stop."""
    remedy: str = ""
    refuses: bool = True
    """False if the run may start: the user is only warned."""

    def __str__(self) -> str:
        return f"{self.found}. {self.remedy}".strip()


@dataclass(frozen=True)
class SensorLimits:
    """Infinite where the profile states none."""

    current_A: float
    voltage_V: float
    power_W: float
    seen_ohm: tuple[float, float] | None = None
    """The lowest and highest resistance that the run has measured."""

    def allow(self, current_A: float, voltage_V: float) -> bool:
        slack = 1.001  # a bridge's steps of √10 are named to three digits
        return (
            current_A <= self.current_A * slack
            and voltage_V <= self.voltage_V * slack
            and current_A * voltage_V <= self.power_W * slack
        )


@dataclass(frozen=True)
class LoopPlan:
    """What a run will ask of a control loop. A limit is infinite where none is stated."""

    output: int
    input: str
    highest_setpoint_K: float
    highest_K: float
    """That setpoint with its stability band."""
    highest_range: int | None
    """The highest heater range that the run may select; None if it selects none."""
    max_temperature_K: float
    max_heater_range: float
    max_ramp_K_per_min: float


@dataclass(frozen=True)
class Plan:
    """What a run will do with one instrument."""

    roles: frozenset[str] = frozenset()
    """Those that it plays in this run."""
    loop: LoopPlan | None = None
    thermometers: tuple[str, ...] = ()
    """The inputs of the reference and the control thermometer."""
    sensors: Mapping[str, SensorLimits] = field(default_factory=dict)
    """The sensors on a bridge's or controller's own channels, by channel."""


@runtime_checkable
class Lender(Protocol):
    """An optional extra for a driver of any role.

    It remembers nothing between calls, so another process can give back after a crash.
    """

    def conflicts(self, plan: Plan) -> list[Conflict]:
        """What would change a reading, add heat or cap the sweep. Changes nothing."""

    def as_found(self, plan: Plan) -> dict[str, str]:
        """Every setting that the run may change, by any method. Changes nothing."""

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        """Put `found` back, after the safe state. It may be called more than once.

        Nothing goes back that would heat, source, or take a sensor past its limits. Returns
        each setting that was held back, with its old value and the reason, as a phrase.
        """
