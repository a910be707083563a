"""A sensible bench from no more than a list of models."""

from collections.abc import Sequence
from itertools import zip_longest

from .instruments import MODELS, instrument_class
from .spec import BenchSpec, SensorSpec, require

_VOLTMETERS = ("keithley182", "keithley2182a", "keithley2000")
# The channel for a sensor; the others keep their calibrated thermometers.
_BRIDGES = {"lakeshore370": "2", "lakeshore372": "2", "srs-sim921": "", "picowatt-avs47": "0"}


def usual_bench(
    models: Sequence[str], sensor: str | None = None, cryostat: str | None = None
) -> BenchSpec:
    """Name each instrument after its model, and give each source and each bridge a sensor.

    The first instrument that can heat controls the cryostat. Sources and voltmeters pair up in
    order, and the first pair is wired through channel 1 of any scanner.
    """
    instruments: dict[str, str] = {}
    for i, model in enumerate(models):
        require("model", model, MODELS)
        twins = list(models[:i]).count(model)
        instruments[f"{model}-{twins + 1}" if twins else model] = model
    classes = {name: instrument_class(model) for name, model in instruments.items()}
    controller = next((name for name, kind in classes.items() if kind.heats), None)
    if cryostat is None:
        cryostat = "dilution" if controller in _BRIDGES else "closed-cycle"
    cold = cryostat == "dilution"
    sources = [name for name, kind in classes.items() if kind.role == "source"]
    meters = [name for name, model in instruments.items() if model in _VOLTMETERS]
    relays = {name: "1" for name, kind in classes.items() if kind.role == "scanner"}
    wiring = [
        ("ruox" if cold else "gaalas-diode", {n: "" for n in pair if n} | ({} if i else relays))
        for i, pair in enumerate(zip_longest(sources, meters))
    ]
    wiring += [
        ("ruox" if cold else "cernox", {name: _BRIDGES[model]})
        for name, model in instruments.items()
        if model in _BRIDGES
    ]
    if sensor and controller and not wiring:
        wiring = [(sensor, {controller: classes[controller].channels(instruments[controller])[-1]})]
    sensors = [
        SensorSpec(f"sensor{i}", sensor or kind, terminals)
        for i, (kind, terminals) in enumerate(wiring, start=1)
    ]
    return BenchSpec(instruments, sensors, cryostat, controller)
