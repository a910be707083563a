"""A cryostat, its sensors, and instruments that answer in bytes."""

from .bench import Bench
from .clock import FreeRunningClock, VirtualClock
from .faults import random_faults
from .server import serve
from .spec import BenchSpec, Fault, SensorSpec

__all__ = [
    "Bench",
    "BenchSpec",
    "Fault",
    "FreeRunningClock",
    "SensorSpec",
    "VirtualClock",
    "random_faults",
    "serve",
]
