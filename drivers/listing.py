"""Looking at a thermometer with queries only: its inputs, its heaters and its readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from .roles import InputSetup, LoopState, Reading, TemperatureController, Thermometer


@dataclass(frozen=True)
class ListedInput:
    channel: str
    setup: InputSetup
    name: str = ""
    """As its owner named it at the instrument."""
    curve: int | None = None
    """The curve's number: 0 for none, None where the instrument cannot tell."""
    curve_name: str = ""
    curve_serial: str = ""


@dataclass(frozen=True)
class ListedHeater:
    output: int
    state: LoopState
    ranges_W: tuple[float | None, ...]
    """The full power of range 1 and up, into the load that it is set for; None where unknown."""


@dataclass(frozen=True)
class LiveReading:
    kelvin: Reading
    """Flagged if the input has no curve, or is off it."""
    sensor_units: Reading


@runtime_checkable
class Listable(Protocol):
    """An optional extra for a thermometer. Use it through the functions below."""

    def list_inputs(self) -> list[ListedInput]: ...

    def read_live(self, channels: Sequence[str]) -> dict[str, LiveReading]: ...


def list_inputs(instrument: Any) -> list[ListedInput]:
    """Every fitted input, those that are switched off too."""
    if isinstance(instrument, Listable):
        return instrument.list_inputs()
    if not isinstance(instrument, Thermometer):
        return []
    channels = instrument.info.channels  # type: ignore[attr-defined]
    return [ListedInput(channel, instrument.input_setup(channel)) for channel in channels]


def list_heaters(instrument: Any) -> list[ListedHeater]:
    """Every output that cryocal can drive."""
    if hasattr(instrument, "list_heaters"):
        return list(instrument.list_heaters())
    spec = instrument.info.controller
    if spec is None or not isinstance(instrument, TemperatureController):
        return []
    return [
        ListedHeater(output, instrument.loop_state(output), (None,) * highest)
        for output, highest in spec.highest_range.items()
    ]


def read_live(instrument: Any, channels: Sequence[str]) -> dict[str, LiveReading]:
    """The present readings of these inputs.

    A scanning bridge is left to its own scan, so it gives only its control input and the
    channel that it is reading, once that has settled. Call this about once a second.
    """
    if hasattr(instrument, "read_live"):  # far quicker than isinstance with a protocol
        return dict(instrument.read_live(channels))
    return {
        channel: LiveReading(instrument.read_kelvin(channel), instrument.read_sensor_units(channel))
        for channel in channels
    }
