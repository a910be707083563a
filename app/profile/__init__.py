"""Profiles: the TOML files that describe a rig, its sensors, a sweep and limits."""

from .loading import (
    build_profile,
    change_text,
    load_profile,
    parse_profile,
    shipped_profiles,
    shipped_text,
)
from .schema import Profile
from .sensors import Sensor

__all__ = [
    "Profile",
    "Sensor",
    "build_profile",
    "change_text",
    "load_profile",
    "parse_profile",
    "shipped_profiles",
    "shipped_text",
]
