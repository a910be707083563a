"""What a profile may say. The descriptions are the hints that the window's forms show."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, PrivateAttr

from ..units import Tolerance, format_quantity
from .accuracy import ErrorLimit
from .adaptive import Adaptive
from .cooldown import CooldownSection
from .values import (
    Amperes,
    Band,
    Channel,
    Count,
    Drift,
    Farads,
    Fraction,
    Kelvin,
    Ohms,
    Period,
    Rate,
    Seconds,
    Section,
    Temperatures,
    Volts,
    Watts,
    Whole,
    shorthand,
)

FORMAT_VERSION = 1


class _WithOptions(Section):
    model_config = ConfigDict(extra="allow")

    @property
    def options(self) -> dict[str, Any]:
        """The further keys, which the driver or the model checks."""
        return dict(self.model_extra or {})


class InstrumentEntry(_WithOptions):
    model: str
    address: str = Field("", description='A VISA name, or "GPIB0::12::INSTR via COM3" (Prologix)')
    accuracy: ErrorLimit | None = Field(
        None, description='From its data sheet, such as "50 ppm + 4 ppm of range"'
    )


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


class Zone(Section):
    up_to_K: Kelvin | None = Field(None, alias="up_to", description="Leave out for the last zone")
    heater_range: Count = Field(alias="range")
    pid: tuple[Annotated[float, Field(ge=0)], ...] | None = Field(
        None, min_length=3, max_length=3, description="Leave out to keep the controller's"
    )
    ramp_K_per_min: Rate | None = Field(None, alias="ramp")


class HeaterSection(Section):
    instrument: str
    output: Whole = Field(1, description="The only output that cryocal touches")
    input: Channel = Field("A", description="The input that this loop controls on")
    zones: tuple[Zone, ...] = Field((), description="Leave out to use the controller's zone table")
    hold_K: Kelvin | None = Field(
        None, alias="hold", description="As the safe state, hold this instead of switching off"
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
    name: str = Field("", description="For the certificate: type and serial number")
    uncertainty: Band | None = Field(
        None, description='Standard uncertainty of its calibration, such as "5 mK or 0.02 %"'
    )
    accuracy: ErrorLimit | None = Field(
        None, description='Or its limit of error, such as "0.01 % + 5 mK". Both may be given'
    )
    readings: Count = Field(10, description="Readings before each point, and again after it")
    max_disagreement: Band = Field(
        Tolerance(0.0, 0.1), description="With the control thermometer, once settled"
    )


class ModelEntry(_WithOptions):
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


class SweepSection(Section):
    temperatures: Temperatures = Field(min_length=1)

    @property
    def temperatures_K(self) -> list[float]:
        plan: list[float] = []
        for segment in self.temperatures:
            more = segment.temperatures_K()
            # Segments that meet share their end; a single temperature is repeated on purpose.
            plan += more[1:] if len(more) > 1 and plan[-1:] == more[:1] else more
        return plan


class Stability(Section):
    band: Band = Field(Tolerance(0.0, 0.002), description="Around the setpoint")
    drift: Drift = Field(Tolerance(0.0, 0.0005), description="Of the reference")
    hold_s: Period = Field(120.0, alias="hold", description="For how long both must hold")
    timeout_s: Period = Field(3600.0, alias="timeout", description="Without coming any closer")
    on_timeout: Literal["skip", "measure", "stop"] = "skip"
    interval_s: Period = Field(2.0, alias="interval", description="Between looks", le=60)


class FaultEntry(Section):
    kind: str
    at_s: Seconds = Field(alias="at")
    duration_s: Seconds = Field(0.0, alias="duration")
    target: str | None = None


class Simulation(Section):
    cryostat: Literal["closed-cycle", "helium-flow", "dilution"] = "closed-cycle"
    start_K: Kelvin | None = Field(None, alias="start", description="Default: base temperature")
    instrument_errors: bool = Field(False, description="Draw systematic errors from the seed")
    faults: tuple[FaultEntry, ...] = ()
    random_faults: Whole = Field(0, le=1000, description="Passing faults, drawn from the seed")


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
