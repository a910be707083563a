"""What a draft's instruments offer, and so which fields apply and what they can be set to."""

from ....drivers import InstrumentError, ModelInfo, model_info, model_names
from .draft import Draft, Key

_ROLES = {
    "sensors.instrument": {"voltmeter", "bridge", "thermometer"},
    "sensors.source": {"source"},
    "sensors.scanner": {"scanner"},
    "reference.instrument": {"thermometer"},
    "heater.instrument": {"controller"},
}
_FOUR_WIRE = {"source", "scanner", "compliance", "reverse", "settle", "capacitance", "nplc"}
_OF_A_BRIDGE = {"excitation", "bridge_range"}
_OF_A_RESISTOR = {"reverse", "zero_power", "min_resistance", *_OF_A_BRIDGE}
_THREE_RANGES = ("Low", "Medium", "High")
DECIDING = ("instrument", "scanner", "sensor", "kind", "output")
"""The keys on which other fields depend."""


def _info(model: object) -> ModelInfo | None:
    try:
        return model_info(str(model))
    except InstrumentError:
        return None


def info_at(draft: Draft, key: Key) -> ModelInfo | None:
    """Of the instrument that a key names."""
    return _info(draft.get(("instruments", str(draft.get(key)), "model")))


def models() -> dict[str, object]:
    named = {info.title: name for name in model_names() if (info := _info(name))}
    return dict(sorted(named.items()))


def _heater_ranges(draft: Draft) -> dict[str, object]:
    info, output = info_at(draft, ("heater", "instrument")), draft.get(("heater", "output"))
    highest = 0
    if info and info.controller and isinstance(output, int | None):
        highest = info.controller.highest_range.get(1 if output is None else output, 0)
    names = [f" ({name})" for name in _THREE_RANGES] if highest == 3 else [""] * highest
    return {f"{number}{name}": number for number, name in enumerate(names, 1)}


def choices_for(draft: Draft, table: Key, key: str) -> dict[str, object]:
    """By what each is called. Empty where the value has to be typed."""
    place = f"{table[0]}.{key}" if table else key
    if roles := _ROLES.get(place):
        infos = {
            n: _info(draft.get(("instruments", n, "model"))) for n in draft.names(("instruments",))
        }
        return {name: name for name, info in infos.items() if not info or info.roles & roles}
    if place == "reference.sensor":
        return {name: name for name in sensor_names(draft)}
    if place in ("limits.max_heater_range", "heater.range"):
        return _heater_ranges(draft)
    info = info_at(draft, (*table, "instrument"))
    if place == "heater.output" and info and info.controller:
        return {str(output): output for output in info.controller.outputs}
    if key in ("channel", "input") and info and not draft.get((*table, "scanner")):
        return {channel: channel for channel in info.channels}
    return {}


def sensor_names(draft: Draft) -> list[str]:
    return [str(draft.get(("sensors", n, "name")) or "?") for n in range(draft.count(("sensors",)))]


def _unused_by_sensor(draft: Draft, table: Key) -> set[str]:
    info = info_at(draft, (*table, "instrument"))
    unused = set(_OF_A_RESISTOR) if draft.get((*table, "kind")) == "diode" else set()
    if info is None:
        return unused
    if "voltmeter" in info.roles:
        return unused | _OF_A_BRIDGE | (set() if draft.get((*table, "scanner")) else {"channel"})
    unused |= _FOUR_WIRE | {"meter_range"}
    return unused if "bridge" in info.roles else unused | _OF_A_BRIDGE | {"currents", "zero_power"}


def applies(draft: Draft, table: Key, key: str) -> bool:
    """A field that has a value is always shown, so that it can be emptied."""
    if draft.get((*table, key)) is not None:
        return True
    if table[:1] == ("sensors",):
        return key not in _unused_by_sensor(draft, table)
    if table == ("reference",):
        if draft.get(("reference", "instrument")):
            return key not in ("sensor", "current")
        return key != "channel" and not (key == "instrument" and draft.get((*table, "sensor")))
    return True
