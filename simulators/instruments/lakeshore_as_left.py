"""A Lake Shore as its last user may have left it. Settings go in as that user's commands."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .lakeshore import LakeShore

_OBSTACLE_SHARE = 1 / 3
_JUST_ABOVE = 1.15
"""A limit at this multiple of the starting temperature is in the way of most sweeps."""


def leave_as_used(it: "LakeShore", t: float, random: Random) -> None:
    bridge = "INSET" in it.settings
    commands = [*(_bridge if bridge else _inputs)(it, random)]
    if it.lab.spec.controller == it.name:
        commands += _loop(it, random, it.lab.cryostat.stage_K(t))
        if random.random() < _OBSTACLE_SHARE:
            choices = _obstacles(it, random, it.lab.cryostat.stage_K(t))
            word = random.choice(sorted(choices))
            it.obstacles.append(word.rstrip("+"))
            commands += [_of_loop(it, it.range_command, 0), *choices[word]()]
    if "EMUL" in it.settings and random.random() < 0.3:
        commands.append("EMUL 1" if bridge else f"EMUL {random.choice((1, 2))},1")
    for command in commands:
        it.answer(t, command)


def _of_loop(it: "LakeShore", name: str, *values: object) -> str:
    numbered = it.settings[name].keys is not None if name in it.settings else len(it.outputs) > 1
    return f"{name} {','.join(map(str, (it.heater, *values) if numbered else values))}"


def _inputs(it: "LakeShore", random: Random) -> Iterator[str]:
    for channel in it.inputs:
        if random.random() < 0.2:
            yield f"FILTER {channel},1,{random.randint(2, 12)},5"
        if "INNAME" in it.settings and random.random() < 0.5:
            yield f'INNAME {channel},"{random.choice(("Stage", "Shield 40K", "Probe, top"))}"'


def _bridge(it: "LakeShore", random: Random) -> Iterator[str]:
    for channel in (c for c in it.inputs if c != "A"):
        spare = not it.probes[channel].calibrated
        on = not (spare or int(channel) > 8) or random.random() < 0.7
        yield f"INSET {channel},{int(on)},{random.randint(3, 20)},{random.randint(3, 6)}"
        if random.random() < 0.3:
            yield f"FILTER {channel},1,{random.randint(1, 6)},10"
        if spare:
            # 6 µV to 2 mV with autorange, or 1 nA on the 20 kΩ range; now and then switched off.
            mode, level, auto = random.choice([*((0, n, 1) for n in (2, 3, 5, 7)), (1, 7, 0)])
            span = min(level + 18, 22) if auto else 15
            off = int(random.random() < 0.15)
            if "RDGRNG" in it.settings:
                yield f"RDGRNG {channel},{mode},{level},{span},{auto},{off}"
            else:
                yield f"INTYPE {channel},{mode},{level},{auto},{span},{off},{random.randint(1, 2)}"
    if random.random() < 0.7:
        yield f"SCAN {random.randint(1, 8)},{int(random.random() < 0.7)}"


def _loop(it: "LakeShore", random: Random, now_K: float) -> Iterator[str]:
    yield _of_loop(it, "PID", random.randint(5, 200), random.randint(5, 100), random.randint(0, 9))
    heating = random.random() < 0.3
    yield _of_loop(it, "SETP", f"{now_K * random.uniform(0.5, 1.0 if heating else 8.0):.4g}")
    yield _of_loop(it, "RAMP", random.randint(0, 1), random.choice((1, 2, 5, 10)))
    if heating:
        yield _of_loop(it, it.range_command, 1)
    if random.random() < 0.5:
        yield from _cutout(it, it.control_input, random.choice((325, 350, 420)))


def _cutout(it: "LakeShore", channel: str, limit_K: float) -> list[str]:
    if "CLIMIT" in it.settings:
        return [_of_loop(it, "CLIMIT", limit_K)]
    return [f"TLIMIT {channel},{limit_K}"] if "TLIMIT" in it.settings else []


def _obstacles(it: "LakeShore", random: Random, now_K: float) -> dict[str, Callable[[], list[str]]]:
    """By the words with which a refusal would name each. A `+` tells two of a name apart."""
    low_K, model = now_K * _JUST_ABOVE, it.model[-3:]

    def mode(zone: bool) -> str:
        if "CMODE" in it.settings:
            return _of_loop(it, "CMODE", 2 if zone else 3)
        return _of_loop(it, "OUTMODE", (3 if zone else 2) if model == "372" else (2 if zone else 3))

    def curve_limit() -> list[str]:
        slot = it.curve_number(it.control_input)
        it.curves[slot] = replace(it.curves[slot], limit_K=round(low_K, 3))
        return []

    def other_units() -> list[str]:
        if "CSET" in it.settings:
            return [
                _of_loop(it, "CSET", "", "", 2) if model == "370" else _of_loop(it, "CSET", "", 2)
            ]
        return [f"INTYPE {it.control_input}{',' * (6 if model == '372' else 5)}2"]

    choices: dict[str, Callable[[], list[str]]] = {
        "manual output": lambda: [_of_loop(it, "MOUT", random.choice((5, 25, 60)))],
        "closed-loop": lambda: [mode(zone=False)],
        "zone table": lambda: [mode(zone=True)],
        "setpoint limit of curve": curve_limit,
        "kelvin": other_units,
    }
    if "TLIMIT" in it.settings and now_K > 1:
        choices["TLIMIT"] = lambda: _cutout(it, it.control_input, math.ceil(low_K))
        if model != "372":
            choices["TLIMIT+"] = lambda: _cutout(it, it.inputs[-1], math.ceil(low_K))
    if "DIOCUR" in it.settings and it.kind == "si-diode":
        choices["diode current"] = lambda: [f"DIOCUR {it.control_input},1"]
    if model == "340":
        choices["CLIMIT"] = lambda: _cutout(it, it.control_input, round(low_K, 1))
    caps = {"340": "CLIMIT 1,,,,,1", "370": "CSET ,,,,,1", "372": "HTRSET 0,,1"}
    if model in caps:
        choices["may need heater range"] = lambda: [caps[model]]
    return choices
