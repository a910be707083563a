"""Instruments: links to them, the roles they play, and one module per family."""

from .base import Driver, LinkedInstrument
from .catalog import check_options, connect, model_info, model_names, probe
from .clock import Clock, RealClock
from .errors import InstrumentError, LinkError, SettingLost, Unsupported, WrongInstrument
from .links.bus import Bus
from .links.link import Dialect
from .roles import (
    BridgeSetting,
    CurrentSource,
    CurveStore,
    InputSetup,
    LoopState,
    Reading,
    ResistanceBridge,
    Scanner,
    StoredCurve,
    TemperatureController,
    Thermometer,
    Voltmeter,
)
from .specs import ControllerSpec, CurveSpec, ModelInfo, SourceRange, SourceSpec, VoltmeterSpec

__all__ = [
    "BridgeSetting",
    "Bus",
    "Clock",
    "ControllerSpec",
    "CurrentSource",
    "CurveSpec",
    "CurveStore",
    "Dialect",
    "Driver",
    "InputSetup",
    "InstrumentError",
    "LinkError",
    "LinkedInstrument",
    "LoopState",
    "ModelInfo",
    "Reading",
    "RealClock",
    "ResistanceBridge",
    "Scanner",
    "SettingLost",
    "SourceRange",
    "SourceSpec",
    "StoredCurve",
    "TemperatureController",
    "Thermometer",
    "Unsupported",
    "Voltmeter",
    "VoltmeterSpec",
    "WrongInstrument",
    "check_options",
    "connect",
    "model_info",
    "model_names",
    "probe",
]
