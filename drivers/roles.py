"""The parts that instruments play. The sweep engine knows these, and no model.

Every setter reads its setting back and raises `SettingLost` if it did not take.
The methods that switch off raise `LinkError` if the instrument cannot be reached.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

from .specs import ModelInfo

Flag = Literal[
    # From the instrument:
    "overflow",
    "underrange",
    "compliance",
    "bad-status",
    # From whoever reads it:
    "no-reply",
    "stale",
    "glitch",
    "reversed",
    "short",
    "over-limit",
    "outside-reference-curve",
]
"""Why a reading is no measurement. A plug-in's own words pass too, and are stored as they are."""


@dataclass(frozen=True, slots=True)
class Reading:
    """One value. With any flag it is no measurement, and may be NaN."""

    value: float
    flags: tuple[Flag, ...] = ()
    """A driver gives `overflow`, `underrange`, `compliance` or `bad-status`."""
    step: float = field(default=0.0, compare=False)
    """The size of the last digit that the instrument printed; 0 where it is not known."""


@dataclass(frozen=True)
class InputSetup:
    kind: Literal["diode", "resistor", "off", "other", "unknown"]
    has_curve: bool | None
    """None where the instrument cannot tell."""
    excitation_A: float | None = None
    """The current that the input drives, or its upper bound; None where unknown."""
    full_scale: float | None = None
    """The most volts or ohms that the input can read as it is set; None where unknown."""
    excitation_V: float | None = None
    """For an input that chooses its current so as to stay under this voltage."""
    rises_with_T: bool | None = None
    """Whether it is set for a reading that rises with temperature; None where either suits."""
    least_A: float | None = None
    """For an input that chooses its current: the least that it can drive."""
    update_s: float = 0.1
    """How often it has a new reading."""


@dataclass(frozen=True)
class LoopState:
    """A control loop as read back. A field is None where the instrument cannot tell."""

    input: str | None
    in_kelvin: bool | None
    closed: bool | None
    """Under PID or zone control, so that the output follows the setpoint."""
    heater_range: int | None
    setpoint_K: float | None
    zoned: bool = False
    """The controller's own zone table chooses the heater range."""
    ramp_K_per_min: float | None = None
    """The rate, if the controller is set to ramp."""


@dataclass(frozen=True)
class BridgeSetting:
    range_ohm: float
    current_A: float
    range_code: int
    excitation_code: int
    by_voltage: bool = False
    """Whether the bridge is to be in its voltage excitation mode."""


@dataclass(frozen=True)
class StoredCurve:
    name: str
    serial: str
    data_format: int
    """Lake Shore's code: 1 mV, 2 V, 3 Ω, 4 log Ω, 7 Ω as a spline; 5 log Ω against log K."""
    limit_K: float
    points: tuple[tuple[float, float], ...]
    """Sensor value and temperature in the units of the format, sensor values rising."""
    curvatures: tuple[float, ...] = ()
    """Of a spline."""


CurveProgress = Callable[[str, int, int], None]
"""Called with the stage in one word, the points done, and the most that there can be."""


@runtime_checkable
class Instrument(Protocol):
    """Connecting checks identity and switches nothing on or off. Neither does closing."""

    @property
    def identity(self) -> str:
        """The same text for the same unit on every connection."""

    @property
    def simulated(self) -> bool:
        """Whether cryocal's simulator is what answered."""

    def settings(self) -> dict[str, str]:
        """A snapshot for the record. Changes nothing and triggers no reading."""

    def verify(self) -> None:
        """Raise `SettingLost` if it was power-cycled or reset since it was set up. Cheap."""

    def reconnect(self) -> None:
        """Reopen the link, drop stale replies, and check that the identity is unchanged.

        Settings are not restored: the caller applies them again.
        """

    def close(self) -> None: ...


@runtime_checkable
class CurrentSource(Instrument, Protocol):
    def configure_source(self, compliance_V: float) -> float:
        """Output off, zero current, and the highest voltage limit not above `compliance_V`.

        Where the source cannot go that low, its lowest. Returns the limit in force.
        """

    def set_current(self, current_A: float) -> float:
        """Set the nearest step, of either sign or zero; returns the setting as echoed."""

    def output_on(self) -> None: ...

    def output_off(self) -> bool:
        """Zero and standby; needs no set-up first. True if standby was read back."""

    def in_compliance(self) -> bool: ...


@runtime_checkable
class Voltmeter(Instrument, Protocol):
    def configure_voltmeter(self, range_V: float | None, nplc: float) -> None:
        """DC volts on the lowest range that holds `range_V` (None: autorange), filters off."""

    def read_voltage(self) -> Reading:
        """A conversion that began after this call."""


@runtime_checkable
class Scanner(Instrument, Protocol):
    def close_only(self, channels: tuple[str, ...]) -> None:
        """Break before make, then wait for the relays. The caller switches the current off."""

    def open_all(self) -> bool:
        """True if read back."""


@runtime_checkable
class Thermometer(Instrument, Protocol):
    """Inputs of a controller, or channels of a bridge (which is scanned and settled first)."""

    def input_setup(self, channel: str) -> InputSetup: ...

    def read_kelvin(self, channel: str) -> Reading: ...

    def read_sensor_units(self, channel: str) -> Reading:
        """Volts for a diode input, ohms for a resistor."""


@runtime_checkable
class TemperatureController(Instrument, Protocol):
    """`output` is the number in the manual. No other output is ever touched."""

    def loop_state(self, output: int) -> LoopState: ...

    def set_setpoint(self, output: int, setpoint_K: float) -> None: ...

    def set_ramp(self, output: int, rate_K_per_min: float | None) -> None:
        """None switches ramping off. Raises `Unsupported` for a rate where it cannot ramp."""

    def set_pid(self, output: int, p: float, i: float, d: float) -> None: ...

    def set_heater_range(self, output: int, heater_range: int) -> None:
        """Above zero, this is what starts the heating."""

    def heater_percent(self, output: int) -> float | None: ...

    def heater_fault(self, output: int) -> str | None:
        """In plain words; None if there is none or the instrument cannot tell."""

    def heater_off(self, output: int) -> bool:
        """Needs no set-up first. True if read back."""

    def tighten_cutout(self, output: int, channel: str, limit_K: float) -> float | None:
        """Arm the controller's own over-temperature cut-out, never raising it.

        Returns the limit in force, or None where the controller has no cut-out.
        """


@runtime_checkable
class ResistanceBridge(Instrument, Protocol):
    def plan(self, resistance_ohm: float, max_current_A: float) -> BridgeSetting | None:
        """The setting that reads this resistance best with at most this current. No I/O.

        Past the top range, that range. None if every setting drives more current.
        """

    def apply(self, channel: str, setting: BridgeSetting) -> None:
        """Select and excite the channel, then wait out the pause and the filter.

        The sensor never sees more current than `setting` or its own last setting, even briefly.
        """

    def read_resistance(self, channel: str) -> Reading:
        """A fresh reading. If the channel is not the active one, it is scanned and settled."""

    def excitation_off(self, channel: str) -> bool:
        """Needs no set-up first. True if read back."""


@runtime_checkable
class CurveStore(Thermometer, Protocol):
    """It overwrites whatever it is told to: the caller decides what may be replaced."""

    @property
    def info(self) -> ModelInfo: ...

    def read_curve(self, slot: int, progress: CurveProgress | None = None) -> StoredCurve | None:
        """None for an empty slot."""

    def write_curve(
        self, slot: int, curve: StoredCurve, progress: CurveProgress | None = None
    ) -> int:
        """Replace the slot's curve and read every point back. Returns how many were resent."""

    def input_curves(self) -> dict[str, int]:
        """The slot that each input uses, 0 for none."""

    def controlling_inputs(self) -> frozenset[str]:
        """The inputs that an active loop follows, on any output."""

    def assign_curve(self, channel: str, slot: int) -> None: ...
