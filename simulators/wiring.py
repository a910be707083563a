"""A sensible bench from no more than a list of models."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest

from .designs import CRYOSTATS, design_of
from .instruments import MODELS, instrument_class
from .spec import BenchSpec, SensorSpec, require

# The first channel for a sensor; those before it keep their calibrated thermometers.
_BRIDGES = {"lakeshore370": "2", "lakeshore372": "2", "srs-sim921": "", "picowatt-avs47": "0"}

Terminals = Mapping[str, str]


def _channels(model: str) -> list[str]:
    return list(instrument_class(model).channels(model))


def _four_wire(instruments: Mapping[str, str], count: int) -> list[Terminals]:
    """Sources and voltmeters pair up in order. The first pair goes through any scanner."""
    roles = {name: instrument_class(model).role for name, model in instruments.items()}
    sources = [name for name, role in roles.items() if role == "source"]
    meters = [
        name
        for name, model in instruments.items()
        if model.startswith("keithley") and roles[name] == "meter"
    ]
    scanners = [name for name, role in roles.items() if role == "scanner"]
    pairs = [{name: "" for name in pair if name} for pair in zip_longest(sources, meters)]
    if not (pairs and scanners):
        return list(pairs)
    relays = range(1, max(count - len(pairs) + 1, 1) + 1)
    return [*(pairs[0] | dict.fromkeys(scanners, str(relay)) for relay in relays), *pairs[1:]]


def _places(instruments: Mapping[str, str], controller: str | None, count: int) -> list[Terminals]:
    """One for each source and each bridge, and more on free channels if `count` needs them."""
    places = _four_wire(instruments, count)
    bridges = {name: model for name, model in instruments.items() if model in _BRIDGES}
    places += [{name: _BRIDGES[model]} for name, model in bridges.items()]
    for name, model in bridges.items():
        later = [c for c in _channels(model) if c.isdigit() and int(c) > int(_BRIDGES[model])]
        places += [{name: channel} for channel in later[: max(count - len(places), 0)]]
    for name, model in sorted(instruments.items(), key=lambda entry: entry[0] == controller):
        if model not in _BRIDGES and not model.startswith("keithley") and count > len(places):
            # The last inputs are taken, so that the first keep their calibrated thermometers.
            free = _channels(model)[1:]
            places += [{name: channel} for channel in free[len(places) - count :]]
    return places


def usual_bench(
    models: Sequence[str], sensor: str | Sequence[str] | None = None, cryostat: str | None = None
) -> BenchSpec:
    """Name each instrument after its model, and wire sensors of these kinds to them.

    The first instrument that can heat controls the cryostat. Each source and each bridge gets a
    sensor, of the last kind named if there are too few.
    """
    instruments: dict[str, str] = {}
    for i, model in enumerate(models):
        require("model", model, MODELS)
        twins = list(models[:i]).count(model)
        instruments[f"{model}-{twins + 1}" if twins else model] = model
    heating = (name for name, model in instruments.items() if instrument_class(model).heats)
    controller = next(heating, None)
    cryostat = cryostat or ("dilution" if controller in _BRIDGES else "closed-cycle")
    require("cryostat", cryostat, CRYOSTATS)
    kinds = [sensor] if isinstance(sensor, str) else list(sensor or ())
    places = _places(instruments, controller, len(kinds))
    if len(kinds) > len(places):
        raise ValueError(f"these instruments can read {len(places)} sensors, not {len(kinds)}")
    for place in places[len(kinds) :]:
        bridged = any(instruments[name] in _BRIDGES for name in place)
        usual = "cernox" if bridged else "gaalas-diode"
        kinds.append(kinds[-1] if sensor else "ruox" if design_of(cryostat).millikelvin else usual)
    sensors = [
        SensorSpec(f"sensor{i}", kind, place)
        for i, (kind, place) in enumerate(zip(kinds, places, strict=True), start=1)
    ]
    return BenchSpec(instruments, sensors, cryostat, controller)
