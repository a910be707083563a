"""Which part each of a profile's instruments plays."""

from typing import Any, Literal

from ...drivers import ModelInfo, model_info
from .schema import Profile
from .sensors import Sensor


def options_of(profile: Profile, instrument: str) -> dict[str, Any]:
    options = profile.instruments[instrument].options
    if isinstance(options.get("description"), str):
        options["description"] = str(profile.folder / options["description"])
    return options


def info_of(profile: Profile, instrument: str) -> ModelInfo:
    return model_info(profile.instruments[instrument].model, options_of(profile, instrument))


def wiring_of(profile: Profile, sensor: Sensor) -> Literal["four-wire", "bridge", "input"]:
    roles = info_of(profile, sensor.instrument).roles
    return "four-wire" if "voltmeter" in roles else "bridge" if "bridge" in roles else "input"


def used_instruments(profile: Profile) -> list[str]:
    """Those that something in the profile refers to. Others are never connected."""
    named = {profile.reference.instrument, profile.heater.instrument if profile.heater else None}
    for sensor in profile.sensors:
        named |= {sensor.instrument, sensor.source, sensor.scanner}
    return [name for name in profile.instruments if name in named]
