"""Instruments: links to them, the roles they play, and one module per family."""

from .address import check_address, port_address
from .base import Driver, LinkedInstrument
from .bus import Bus
from .catalog import check_options, connect, model_info, model_names, probe
from .clock import Clock, RealClock
from .described import ProbeLine
from .description import description_text
from .errors import InstrumentError, LinkError, SettingLost, Unsupported, WrongInstrument
from .link import Dialect, Link
from .ports import Port
from .roles import (
    BridgeSetting,
    CurrentSource,
    CurveStore,
    InputSetup,
    Instrument,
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
    "Instrument",
    "InstrumentError",
    "Link",
    "LinkError",
    "LinkedInstrument",
    "LoopState",
    "ModelInfo",
    "Port",
    "ProbeLine",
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
    "check_address",
    "check_options",
    "connect",
    "description_text",
    "model_info",
    "model_names",
    "port_address",
    "probe",
]
