"""What a profile may say. The descriptions are the hints that the window's forms show."""

from pathlib import Path

from pydantic import Field, PrivateAttr

from .adaptive import Adaptive
from .budget import BudgetSection, CertificateSection
from .cooldown import CooldownSection
from .heater import HeaterSection
from .instruments import InstrumentEntry
from .reference import ReferenceSection
from .sensors import Sensor
from .simulation import Simulation
from .sweep import Stability, SweepSection
from .values import (
    Kelvin,
    Period,
    Rate,
    Section,
    Whole,
)

FORMAT_VERSION = 1


class Limits(Section):
    max_temperature_K: Kelvin | None = Field(
        None, alias="max_temperature", description="The heater is cut above this. No default"
    )
    max_heater_range: Whole | None = Field(
        None, description="The highest range, as the controller numbers them. No default"
    )
    max_ramp_K_per_min: Rate | None = Field(
        None, alias="max_ramp", description="The setpoint never moves faster"
    )
    max_outage_s: Period = Field(
        600.0, alias="max_outage", description="How long to keep trying a lost instrument"
    )
    watchdog_s: Period = Field(
        60.0, alias="watchdog", description="A sweep that is silent for this long counts as hung"
    )


class Notify(Section):
    command: tuple[str, ...] = Field(
        min_length=1, description="Program and arguments, run when the run ends. No shell"
    )


class Profile(Section):
    """A rig, its sensors, a sweep and limits. Made by `load_profile` or `build_profile`."""

    format: int = Field(FORMAT_VERSION, strict=True, ge=1)
    title: str = ""
    notes: str = ""
    instruments: dict[str, InstrumentEntry] = Field(min_length=1)
    limits: Limits = Limits.model_validate({})
    heater: HeaterSection | None = None
    reference: ReferenceSection
    sensors: tuple[Sensor, ...] = Field(min_length=1)
    sweep: SweepSection | None = None
    adaptive: Adaptive | None = None
    cooldown: CooldownSection | None = None
    stability: Stability = Stability.model_validate({})
    budget: BudgetSection = BudgetSection.model_validate({})
    certificate: CertificateSection = CertificateSection.model_validate({})
    simulation: Simulation = Simulation.model_validate({})
    notify: Notify | None = None

    _text: str = PrivateAttr("")
    _source: str = PrivateAttr("")
    _folder: Path = PrivateAttr(Path())

    @property
    def text(self) -> str:
        """The TOML, comments and all."""
        return self._text

    @property
    def source(self) -> str:
        """Where it came from, for messages."""
        return self._source

    @property
    def folder(self) -> Path:
        """What its file names are relative to."""
        return self._folder

    def sensor(self, name: str) -> Sensor:
        return {sensor.name: sensor for sensor in self.sensors}[name]

    @property
    def measured(self) -> tuple[Sensor, ...]:
        """The sensors under test. The reference is one only if it has other currents too."""
        reference = self.reference
        return tuple(
            sensor
            for sensor in self.sensors
            if sensor.name != reference.sensor or set(sensor.currents_A) - {reference.current_A}
        )

    @property
    def plan_K(self) -> list[float]:
        """The temperatures that are fixed in advance."""
        return self.sweep.temperatures_K if self.sweep else []

    @property
    def setpoints_K(self) -> dict[str, float]:
        """The highest setpoint that each key asks for."""
        driven = self.cooldown if self.cooldown and self.cooldown.ramp_K_per_min else None
        asked = {
            "sweep.temperatures": max(self.plan_K, default=None),
            "adaptive.from": self.adaptive.from_K if self.adaptive else None,
            "adaptive.to": self.adaptive.to_K if self.adaptive else None,
            "cooldown.warm_to": driven.warm_to_K if driven else None,
            "heater.hold": self.heater.hold_K if self.heater and self.heats else None,
        }
        return {key: T_K for key, T_K in asked.items() if T_K}

    @property
    def heats(self) -> bool:
        """Whether the run ever writes to the controller."""
        ramps = self.cooldown and self.cooldown.ramp_K_per_min
        return bool(self.sweep or self.adaptive or ramps)
