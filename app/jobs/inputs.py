"""From an address to an instrument's inputs and heaters. Only queries are sent."""

import re
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...drivers import Bus, ModelInfo, connect, model_info
from ...drivers.discovery import identify, known_ports
from ...drivers.links.address import parse_address
from ...drivers.listing import (
    Listable,
    ListedHeater,
    ListedInput,
    LiveReading,
    list_heaters,
    list_inputs,
)
from ..errors import BadInput
from ..system.locks import hold_instruments
from ..units import format_quantity

ONLY_WHEN_SCANNED = "The bridge reads one channel at a time. To see all, switch its Autoscan on."
_LAKE_SHORE_PORT = 7777
_RELEASE_S = 3.0  # A page that was just left needs a moment to give the instrument back.
_BARE_IP = re.compile(r"[0-9]{1,3}(\.[0-9]{1,3}){3}")
_KINDS = {"diode": "Diode", "resistor": "Resistor", "off": "Switched off", "other": "Other"}
_FAULTS = {
    "overflow": "open, or over range",
    "underrange": "shorted, or under range",
    "compliance": "open",
    "no-reply": "no reply",
}


@dataclass(frozen=True)
class Overview:
    """An instrument as it was found."""

    address: str
    options: Mapping[str, object]
    """What is needed to connect to it, as in a profile."""
    info: ModelInfo
    identity: str
    simulated: bool
    inputs: tuple[ListedInput, ...]
    heaters: tuple[ListedHeater, ...]

    @property
    def is_bridge(self) -> bool:
        return "bridge" in self.info.roles

    @property
    def switched_on(self) -> list[ListedInput]:
        return [each for each in self.inputs if each.setup.kind != "off"]

    @property
    def usual_heater(self) -> ListedHeater | None:
        """The first whose loop is closed, or else the first."""
        return min(self.heaters, key=lambda each: not each.state.closed, default=None)

    @property
    def usual_reference(self) -> str | None:
        """Of the inputs that give kelvin, the likeliest to be calibrated and near the sensors.

        A calibrated sensor has a user curve of its own, and seldom serves the control loop.
        """
        control = self.usual_heater.state.input if self.usual_heater else None
        own_curves = self.info.curves.slots if self.info.curves else ()
        found = sorted(
            (each for each in self.switched_on if each.setup.has_curve is not False),
            key=lambda each: (each.curve not in own_curves, each.channel == control),
        )
        return found[0].channel if found else None

    def input(self, channel: str) -> ListedInput:
        """By its channel, in any case."""
        for each in self.inputs:
            if each.channel == channel.strip().upper():
                return each
        known = ", ".join(each.channel for each in self.inputs)
        raise BadInput(f"The {self.info.title} has no input {channel!r}. Its inputs: {known}.")


def completed(address: str) -> str:
    """An IP address alone is taken to be a Lake Shore's."""
    address = address.strip()
    return f"{address}:{_LAKE_SHORE_PORT}" if _BARE_IP.fullmatch(address) else address


def _link_options(address: str) -> Mapping[str, str]:
    """An instrument on a maker's GPIB card is reached only through that maker's library."""
    place = parse_address(address)
    ports = known_ports() if place.kind == "message" else []
    return next((port.options for port in ports if port.address == place.port), {})


@contextmanager
def looking_at(
    address: str, who: str, bus: Bus | None = None, run: Path | None = None
) -> Iterator[tuple[Any, Overview]]:
    """The thermometer at an address, held for `who` or for a `run`, and what it has."""
    address = completed(address)
    if not address:
        raise BadInput("Give the instrument's address, such as COM3 or 192.168.0.12.")
    with hold_instruments([address], who, run=run, wait_s=_RELEASE_S):
        found = identify(address, options=_link_options(address), bus=bus)
        if found.model is None:
            raise BadInput(f"cryocal has no driver for what answers at {address}: {found.identity}")
        info = model_info(found.model, found.options)
        unsuited = BadInput(
            f"At {address} is a {info.title}, whose inputs cryocal cannot list. Give the address "
            "of a temperature controller, or start from a shipped profile."
        )
        if "thermometer" not in info.roles or info.unconfirmed:
            raise unsuited
        with closing(connect(found.model, address, options=found.options, bus=bus)) as instrument:
            # Any other bridge must be told to change channel before it can be read.
            if "bridge" in info.roles and not isinstance(instrument, Listable):
                raise unsuited
            inputs, heaters = tuple(list_inputs(instrument)), tuple(list_heaters(instrument))
            who_is = instrument.identity, instrument.simulated
            yield instrument, Overview(address, found.options, info, *who_is, inputs, heaters)


def input_title(channel: str) -> str:
    return f"Channel {channel}" if channel.isdigit() else f"Input {channel}"


def own_name(listed: ListedInput) -> str:
    """The name that its owner gave it, or nothing where it has the factory's."""
    name = "".join(letter for letter in listed.name if letter.isprintable()).strip()
    factory = re.fullmatch(rf"(input|channel|ch) *0*{listed.channel}", name, re.IGNORECASE)
    return "" if factory else name


def type_in_words(listed: ListedInput) -> str:
    setup = listed.setup
    if setup.kind == "resistor" and setup.rises_with_T is not None:
        return "PTC resistor" if setup.rises_with_T else "NTC resistor"
    return _KINDS.get(setup.kind, "Not known")


def curve_in_words(listed: ListedInput) -> str:
    if listed.setup.has_curve is False:
        return "No curve"
    named = f"{listed.curve_name} {listed.curve_serial}".strip()
    return f"{listed.curve}: {named}".strip(": ") if listed.curve else "Not known"


def fault_in_words(flags: tuple[str, ...]) -> str:
    return next((_FAULTS[flag] for flag in flags if flag in _FAULTS), "no valid reading")


def reading_in_words(listed: ListedInput, reading: LiveReading) -> str:
    if reading.sensor_units.flags:
        return fault_in_words(reading.sensor_units.flags)
    unit = "Ω" if listed.setup.kind == "resistor" else "V"
    own = format_quantity(reading.sensor_units.value, unit, 5)
    if listed.setup.has_curve is False:
        return own
    kelvin = "off its curve" if reading.kelvin.flags else None
    return f"{kelvin or format_quantity(reading.kelvin.value, 'K', 5)}, {own}"


def input_in_words(listed: ListedInput, live: Mapping[str, LiveReading]) -> list[str]:
    """Its name, type, curve and reading."""
    reading = reading_in_words(listed, live[listed.channel]) if listed.channel in live else ""
    return [own_name(listed), type_in_words(listed), curve_in_words(listed), reading]


def heater_in_words(heater: ListedHeater) -> str:
    state = heater.state
    loop = f"controls on {state.input}" if state.closed and state.input else "not in closed loop"
    return f"Output {heater.output}, {loop}"


def ranges_in_words(heater: ListedHeater) -> dict[int, str]:
    """Each heater range by its number, with the front panel's name and its full power."""
    names = ("Low", "Medium", "High") if len(heater.ranges_W) == 3 else ()
    return {
        number: f"{number}{f' ({names[number - 1]})' if names else ''}"
        + (f": up to {format_quantity(power_W, 'W', 2)}" if power_W else "")
        for number, power_W in enumerate(heater.ranges_W, 1)
    }
