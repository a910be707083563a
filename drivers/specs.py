"""What a model can do, known without connecting to it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from .errors import Unsupported
from .pid import PidSpec


@dataclass(frozen=True)
class SourceRange:
    max_A: float
    step_A: float
    accuracy: tuple[float, float] | None = None
    """The maker's limit of error: a fraction of the setting, plus amperes."""


@dataclass(frozen=True)
class SourceSpec:
    ranges: tuple[SourceRange, ...]
    min_compliance_V: float
    max_compliance_V: float
    compliance_step_V: float
    shows_standby: bool = True

    @property
    def max_current_A(self) -> float:
        return self.ranges[-1].max_A

    def _range(self, current_A: float) -> SourceRange:
        holding = (r for r in self.ranges if abs(current_A) <= r.max_A * (1 + 1e-9))
        return next(holding, self.ranges[-1])

    def step_A(self, current_A: float) -> float:
        return self._range(current_A).step_A

    def nearest_A(self, current_A: float) -> float:
        """The setting that `set_current` chooses."""
        step_A = self.step_A(current_A)
        return float(f"{round(current_A / step_A) * step_A:.6e}")

    def accuracy_A(self, current_A: float) -> float | None:
        accuracy = self._range(current_A).accuracy
        return None if accuracy is None else accuracy[0] * abs(current_A) + accuracy[1]


@dataclass(frozen=True)
class VoltmeterSpec:
    ranges_V: tuple[float, ...]
    min_nplc: float
    max_nplc: float
    high_impedance_to_V: float
    """Up to this range the input is taken as 10 GΩ, and above it as 10 MΩ."""
    offsets_V: tuple[float, ...] = ()
    """The maker's offset specification for the lowest ranges, where known."""

    def range_for(self, reading_V: float) -> float | None:
        """The lowest range that holds the reading; None past the top one."""
        return next((r for r in self.ranges_V if abs(reading_V) <= r * (1 + 1e-9)), None)

    def input_resistance_ohm(self, range_V: float | None) -> float:
        """Nominal, for warnings and not for corrections. None is autorange on a small voltage."""
        return 1e10 if abs(range_V or 0.0) <= self.high_impedance_to_V else 1e7

    def accuracy_V(self, range_V: float | None) -> float | None:
        """The offset term of the maker's specification; None where unknown."""
        known = dict(zip(self.ranges_V, self.offsets_V, strict=False))
        return known.get(self.range_for(range_V or 0.0) or 0.0)


@dataclass(frozen=True)
class ControllerSpec:
    highest_range: Mapping[int, int]
    """The highest heater range of each output."""
    ramp_K_per_min: tuple[float, float] | None = None
    """The slowest and fastest ramp."""
    has_cutout: bool = False
    pid: PidSpec | None = None
    """None where cryocal cannot choose its PID values."""

    @property
    def outputs(self) -> tuple[int, ...]:
        return tuple(self.highest_range)

    @property
    def can_ramp(self) -> bool:
        return self.ramp_K_per_min is not None


@dataclass(frozen=True)
class CurveSpec:
    slots: range
    formats: tuple[int, ...]
    """Lake Shore's codes: 1 mV, 2 V, 3 Ω, 4 log Ω, each against kelvin; 5 log Ω against log K."""
    max_points: int = 200
    digits: int = 6
    units_decimals: int | None = None
    kelvin_decimals: tuple[int, int] | None = None
    """Below 10 K, and from there up, where the model keeps fewer than `digits`."""

    def stored(self, units: float, kelvin: float) -> tuple[float, float]:
        """A breakpoint rounded as the instrument keeps it."""
        if self.units_decimals is not None:
            units = round(units, self.units_decimals)
        if self.kelvin_decimals is not None:
            kelvin = round(kelvin, self.kelvin_decimals[kelvin >= 10])
        return float(f"{units:.{self.digits}g}"), float(f"{kelvin:.{self.digits}g}")


@dataclass(frozen=True)
class ModelInfo:
    name: str
    title: str
    roles: frozenset[str]
    """Of controller, thermometer, source, voltmeter, scanner and bridge."""
    links: tuple[str, ...]
    """Of GPIB, serial and TCP. Empty for a model that takes no address."""
    evidence: str
    """What the driver's knowledge of the protocol rests on."""
    channels: tuple[str, ...] = ()
    """Inputs of a thermometer or bridge."""
    scanner_channel: tuple[str, str] | None = None
    """A scanner's channels: a regular expression, and the same in words."""
    source: SourceSpec | None = None
    voltmeter: VoltmeterSpec | None = None
    controller: ControllerSpec | None = None
    curves: CurveSpec | None = None
    unconfirmed: bool = False
    """A described controller whose owner has not yet confirmed it: `probe` it, do not heat."""
    card_channels: tuple[str, ...] = ()
    """Further inputs, of an option card."""

    @property
    def gpib_only(self) -> bool:
        return self.links == ("GPIB",)

    def check_channel(self, channel: str) -> str:
        """The channel's canonical name, or `Unsupported`."""
        if str(channel) in self.channels:
            return str(channel)
        name = re.sub(r"\b0+(?=[0-9])", "", str(channel).strip().upper())
        if self.scanner_channel:
            pattern, known = self.scanner_channel
            if re.fullmatch(pattern, name, re.ASCII):
                return name
        elif name in self.channels or name in self.card_channels:
            return name
        else:
            known = ", ".join(self.channels) or "none"
            if self.card_channels:
                known += f"; with an option card, {', '.join(self.card_channels)}"
        raise Unsupported(f"{self.title} has no channel {channel!r}. Its channels: {known}.")
