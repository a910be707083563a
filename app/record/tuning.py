"""What a self-tuned run has learned, and the zones that it amounts to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..profile.heater import Zone, zone_at
from .reader import Record

_ALIKE = 1.5  # Values within this factor of each other share a zone.


@dataclass(frozen=True)
class Setting:
    heater_range: int
    pid: tuple[float, ...]

    def __str__(self) -> str:
        return f"range {self.heater_range}, PID {', '.join(f'{value:g}' for value in self.pid)}"


@dataclass(frozen=True)
class Tuned:
    """A setting that held this control temperature."""

    T_K: float
    setting: Setting


def stored(learned: Sequence[Tuned]) -> list[dict[str, Any]]:
    return [
        {"T_K": one.T_K, "range": one.setting.heater_range, "pid": list(one.setting.pid)}
        for one in learned
    ]


def learned_in(record: Record) -> list[Tuned]:
    rows = record.meta("tuning", [])
    return [Tuned(row["T_K"], Setting(row["range"], tuple(row["pid"]))) for row in rows]


def _alike(a: Setting, b: Setting) -> bool:
    pairs = zip(a.pid, b.pid, strict=True)
    return a.heater_range == b.heater_range and all(max(p) <= _ALIKE * min(p) for p in pairs)


def zones_for(record: Record) -> tuple[Zone, ...]:
    """The learned zones, with the profile's ramps; or the profile's own, if none were learned."""
    heater = record.profile.heater
    given, learned = heater.zones if heater else (), learned_in(record)
    # A zone takes the values of its coldest temperature, which are the gentlest.
    groups: list[list[Tuned]] = []
    for one in learned:
        same_zone = groups and zone_at(given, one.T_K) == zone_at(given, groups[-1][0].T_K)
        if same_zone and _alike(groups[-1][0].setting, one.setting):
            groups[-1].append(one)
        else:
            groups.append([one])
    zones = []
    for group, following in zip(groups, [*groups[1:], None], strict=False):
        end_K = following and float(f"{math.sqrt(group[-1].T_K * following[0].T_K):.4g}")
        own, setting = zone_at(given, group[0].T_K), group[0].setting
        zones.append(
            Zone.model_construct(
                up_to_K=end_K or None,
                heater_range=setting.heater_range,
                pid=setting.pid,
                ramp_K_per_min=own.ramp_K_per_min if own else None,
            )
        )
    return tuple(zones) or given


def as_toml(zones: Sequence[Zone]) -> str:
    lines = []
    for zone in zones:
        parts = [f'up_to = "{zone.up_to_K:g} K"'] if zone.up_to_K else []
        parts += [f"range = {zone.heater_range}"]
        parts += [f"pid = [{', '.join(f'{value:g}' for value in zone.pid)}]"] if zone.pid else []
        parts += [f'ramp = "{zone.ramp_K_per_min:g} K/min"'] if zone.ramp_K_per_min else []
        lines.append(f"    {{ {', '.join(parts)} }},\n")
    return f"zones = [\n{''.join(lines)}]\n"
