"""One module for each family of simulated instruments."""

from importlib import import_module

from .base import Instrument

_CLASSES = {
    "keithley220": "keithley220.Keithley220",
    "keithley224": "keithley220.Keithley220",
    "keithley6220": "keithley6220.Keithley6220",
    "keithley6221": "keithley6220.Keithley6220",
    "keithley2400": "keithley2400.Keithley2400",
    "keithley2401": "keithley2400.Keithley2400",
    "keithley2410": "keithley2400.Keithley2400",
    "keithley2420": "keithley2400.Keithley2400",
    "keithley2450": "keithley2450.Keithley2450",
    "keithley182": "keithley182.Keithley182",
    "keithley2182a": "keithley_meters.Keithley2182A",
    "keithley2000": "keithley_meters.Keithley2000",
    "keithley2010": "keithley_meters.Keithley2000",
    "keithley2001": "keithley_meters.Keithley2001",
    "keithley705": "keithley_scanners.Keithley705",
    "keithley7001": "keithley_scanners.Keithley7001",
    "lakeshore224": "lakeshore_monitor.LakeShore224",
    "lakeshore331": "lakeshore_controllers.LakeShore331",
    "lakeshore332": "lakeshore_controllers.LakeShore331",
    "lakeshore335": "lakeshore_controllers.LakeShore336",
    "lakeshore336": "lakeshore_controllers.LakeShore336",
    "lakeshore340": "lakeshore_controllers.LakeShore340",
    "lakeshore350": "lakeshore_controllers.LakeShore336",
    "lakeshore370": "lakeshore_bridges.LakeShore370",
    "lakeshore372": "lakeshore_bridges.LakeShore372",
    "neocera-ltc21": "neocera.Neocera",
    "leybold-ltc60": "neocera.Neocera",
    "srs-sim921": "sim921.Sim921",
    "picowatt-avs47": "avs47.Avs47",
}
MODELS = tuple(_CLASSES)


def instrument_class(model: str) -> type[Instrument]:
    module, name = _CLASSES[model].split(".")
    found: type[Instrument] = getattr(import_module(f".{module}", __name__), name)
    return found
