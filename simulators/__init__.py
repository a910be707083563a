"""A cryostat, its sensors, and instruments that answer in bytes."""

from .bench import Bench, Peaks
from .circuit import SensorPeaks
from .clock import FreeRunningClock, VirtualClock
from .connection import Port
from .cryostat import CRYOSTATS
from .faults import random_faults
from .instruments import MODELS
from .lab import Output
from .sensors import SENSOR_KINDS
from .server import serve
from .spec import FAULT_KINDS, LASTING_FAULTS, BenchSpec, Fault, SensorSpec

__all__ = [
    "CRYOSTATS",
    "FAULT_KINDS",
    "LASTING_FAULTS",
    "MODELS",
    "SENSOR_KINDS",
    "Bench",
    "BenchSpec",
    "Fault",
    "FreeRunningClock",
    "Output",
    "Peaks",
    "Port",
    "SensorPeaks",
    "SensorSpec",
    "VirtualClock",
    "random_faults",
    "serve",
]
