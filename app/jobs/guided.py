"""Guided set-up: from an instrument's inputs and a few answers to an ordinary profile."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from ...drivers.listing import ListedHeater
from ..errors import BadInput, Problem
from ..profile import Profile
from ..rig.cautions import profile_advice
from ..units import format_quantity, parse_quantity
from .inputs import Overview, input_title, own_name, type_in_words
from .profile_check import judge
from .sensor_types import SELF_HEATING_BELOW_K, SENSOR_TYPES

USUAL_TARGET = "0.1 %"
_RETURN_CHECKS = 2
_ZERO_POWER_BELOW_K = 0.3  # Here even a bridge's excitation warms a sensor measurably.
# The simulated cryostat for a rehearsal, by the lowest temperature that it reaches with ease.
_CRYOSTATS = ((4.0, "pulse-tube"), (1.8, "flow"), (0.0, "dilution-fridge"))
# The answer that each part of the profile is made from.
_ANSWERS = {
    "adaptive.from": "from",
    "adaptive.to": "to",
    "adaptive.target": "target",
    "limits.max_temperature": "max_temperature",
    "limits.max_heater_range": "max_heater_range",
    "heater": "output",
    "reference": "reference",
}


@dataclass(frozen=True)
class NewSensor:
    channel: str
    type: str
    """A key of `SENSOR_TYPES`."""
    serial: str = ""


@dataclass(frozen=True)
class Answers:
    """Temperatures and the target are as they were typed."""

    reference: str | None = None
    sensors: tuple[NewSensor, ...] = ()
    start: str = ""
    end: str = ""
    target: str = USUAL_TARGET
    max_temperature: str = ""
    max_heater_range: int | None = None
    output: int | None = None
    """By default, the instrument's usual heater."""


@dataclass(frozen=True)
class Proposal:
    profile: Profile | None
    """None while there are mistakes."""
    mistakes: list[Problem]
    """Each under its answer: reference, sensors, an input's channel, from, to, target,
    max_temperature, max_heater_range or output."""
    advice: list[str]


def heater_of(found: Overview, output: int | None) -> ListedHeater | None:
    if output is None:
        return found.usual_heater
    return next((heater for heater in found.heaters if heater.output == output), None)


def _kelvin(typed: str) -> float | None:
    with suppress(BadInput):
        return max(parse_quantity(typed, "K"), 0.0) or None
    return None


def with_its_unit(typed: str) -> str:
    """A bare number is in kelvin, which one who thinks in millikelvin must get to see."""
    return f"{typed.strip()} K" if _kelvin(typed) and "K" not in typed else typed


def _span_K(answers: Answers) -> list[float]:
    return sorted(filter(None, map(_kelvin, (answers.start, answers.end))))


def _quoted(text: Any) -> str:
    return str(tomlkit.item(text).as_string())


def _temperature(key: str, typed: str, comment: str = "") -> str:
    """A line of TOML. What is no temperature goes in as typed, for the profile to refuse."""
    T_K = _kelvin(typed)
    value = _quoted(format_quantity(T_K, "K") if T_K else typed.strip())
    return f"{key} = {value}{f'  # {comment}' if comment else ''}" if typed.strip() else ""


def _names(found: Overview, answers: Answers) -> list[str]:
    """The instrument's own names, where they tell the sensors apart."""
    own = [own_name(found.input(sensor.channel)) for sensor in answers.sensors]
    return [
        name if name and own.count(name) == 1 else f"{SENSOR_TYPES[new.type].title}-{new.channel}"
        for name, new in zip(own, answers.sensors, strict=True)
    ]


def _sensor_table(found: Overview, new: NewSensor, name: str, lowest_K: float) -> str:
    kind = SENSOR_TYPES[new.type]
    if found.is_bridge:
        about, (most_A, most_V) = "The excitation is chosen under these.", kind.on_bridge(lowest_K)
    else:
        about = "The input sets its own excitation. cryocal checks that it stays under these."
        most_A, most_V = kind.on_input(found.input(new.channel).setup)
    lines = [
        f"[[sensors]]\nname = {_quoted(name)}\nserial = {_quoted(new.serial.strip())}",
        f'type = "{kind.title}"\nkind = "{kind.kind}"',
        f'instrument = "controller"\nchannel = "{new.channel}"',
        f'# {about}\nmax_current = "{format_quantity(most_A, "A")}"',
    ]
    if most_V:
        lines.append(f'max_voltage = "{format_quantity(most_V, "V")}"')
    if found.is_bridge and lowest_K < _ZERO_POWER_BELOW_K:
        lines.append("zero_power = true  # three excitations, to take out the self-heating")
    return "\n".join([*lines, f'simulate = "{kind.simulate}"  # stands in for it in a rehearsal\n'])


def _reference_table(found: Overview, channel: str | None) -> str:
    listed = found.input(channel) if channel else None
    return f"""[reference]
instrument = "controller"
channel = {_quoted(channel or "")}  # read in kelvin, through the curve that the instrument holds
name = {_quoted(listed.curve_name if listed else "")}
serial = {_quoted(listed.curve_serial if listed else "")}
# uncertainty = "5 mK or 0.02 %"  # standard uncertainty, from its certificate
"""


def profile_text(found: Overview, answers: Answers) -> str:
    span_K, heater = _span_K(answers) or [1.0], heater_of(found, answers.output)
    types = " and ".join(dict.fromkeys(SENSOR_TYPES[new.type].title for new in answers.sensors))
    span = " to ".join(format_quantity(T_K, "K") for T_K in span_K)
    options = "".join(f"{key} = {_quoted(value)}\n" for key, value in found.options.items())
    sensors = [
        _sensor_table(found, new, name, span_K[0])
        for new, name in zip(answers.sensors, _names(found, answers), strict=True)
    ]
    highest_range = answers.max_heater_range
    return f"""format = 1
title = {_quoted(f"{types}, {span}: {found.info.title}")}

[instruments.controller]
model = {_quoted(found.info.name)}
address = {_quoted(found.address)}
{options}
[limits]
{_temperature("max_temperature", answers.max_temperature, "the heater is cut above this")}
{"" if highest_range is None else f"max_heater_range = {highest_range}"}

[heater]
instrument = "controller"
output = {heater.output if heater else 1}  # the only output that cryocal touches
input = {_quoted((heater and heater.state.input) or "A")}  # the thermometer that it controls on
tune = true  # cryocal chooses the heater range and PID as it goes, within the limits

{_reference_table(found, answers.reference)}
{chr(10).join(sensors)}
[adaptive]  # the live fit chooses the temperatures, until the curves meet the target
{_temperature("from", answers.start)}
{_temperature("to", answers.end)}
target = {_quoted(answers.target.strip())}  # the 95 % band of each curve, against the reference
return_checks = {_RETURN_CHECKS}  # retaken from the other direction, to show hysteresis

[simulation]  # only for a rehearsal
cryostat = "{next(name for above_K, name in _CRYOSTATS if span_K[0] >= above_K)}"
"""


def _sensor_mistake(found: Overview, answers: Answers, new: NewSensor) -> str | None:
    listed, kind = found.input(new.channel), SENSOR_TYPES[new.type]
    heater, title = heater_of(found, answers.output), input_title(new.channel)
    if new.channel == answers.reference:
        return f"{title} is the reference, so it cannot be calibrated too."
    if heater and new.channel == heater.state.input:
        return f"{title} controls the heater, so it cannot be calibrated too."
    if found.is_bridge:
        return "A resistance bridge cannot read a diode." if kind.kind == "diode" else None
    if not kind.suits(listed.setup):
        return (
            f"{title} is set up as: {type_in_words(listed)}. For {kind.title}, set its sensor "
            f"type to {kind.input_type} at the controller (Input Setup)."
        )
    most_A, driven_A = kind.on_input(listed.setup)[0], listed.setup.excitation_A or 0.0
    if driven_A > most_A:
        driven, most = (format_quantity(I_A, "A") for I_A in (driven_A, most_A))
        return f"{title} drives {driven}. Set it to {most} at the controller (Input Setup)."
    return None


def _wiring_mistakes(found: Overview, answers: Answers) -> Iterator[Problem]:
    if answers.reference is None:
        yield Problem("reference", "Mark the calibrated thermometer as the reference.")
    elif (setup := found.input(answers.reference).setup).kind == "off" or setup.has_curve is False:
        lack = "is switched off" if setup.kind == "off" else "has no curve"
        text = f"{input_title(answers.reference)} {lack}, so it gives no temperature."
        yield Problem("reference", text)
    if not answers.sensors:
        yield Problem("sensors", "Choose the type of at least one sensor to calibrate.")
    for new in answers.sensors:
        if mistake := _sensor_mistake(found, answers, new):
            yield Problem(new.channel, mistake)
    heater = heater_of(found, answers.output)
    if not found.heaters:
        text = f"The {found.info.title} has no heater, so it can only monitor a cooldown."
        yield Problem("output", text)
    elif heater is None:
        known = ", ".join(str(each.output) for each in found.heaters)
        yield Problem("output", f"The {found.info.title} has the outputs {known}.")
    elif heater.state.closed is False or not heater.state.input:
        text = "At the controller, set it to closed loop PID and choose its control input."
        yield Problem("output", f"Output {heater.output} is not in closed loop. {text}")
    elif not 1 <= (answers.max_heater_range or 0) <= len(heater.ranges_W):
        text = f"Choose the highest that your heater can take, from 1 to {len(heater.ranges_W)}."
        yield Problem("max_heater_range", text)


def _range_mistakes(answers: Answers) -> Iterator[Problem]:
    asked = {
        "from": (answers.start, "the first temperature"),
        "to": (answers.end, "the last temperature"),
        "max_temperature": (answers.max_temperature, "the most that your rig can stand"),
    }
    for key, (typed, meaning) in asked.items():
        if _kelvin(typed) is None:
            wrong = f"{typed.strip()!r} is no temperature. " * bool(typed.strip())
            yield Problem(key, f"{wrong}Give {meaning}, in K or mK.")
    span_K, most_K = _span_K(answers), _kelvin(answers.max_temperature)
    if span_K and most_K and most_K <= span_K[-1]:
        warmest = format_quantity(span_K[-1], "K")
        yield Problem("max_temperature", f"This must be above the sweep's {warmest}.")
    if not answers.target.strip().endswith(("K", "%", "ppm")):
        yield Problem("target", "Give it with its unit, such as 0.1 % or 5 mK.")


def _as_answer(problem: Problem, answers: Answers) -> Problem:
    """A profile's mistake, under the answer that it comes from."""
    parts = problem.key.split(".")
    if parts[0] == "sensors" and parts[1:]:
        return Problem(answers.sensors[int(parts[1]) - 1].channel, problem.text)
    if problem.key == "adaptive":
        return Problem("target" if "target" in problem.text else "to", problem.text)
    return Problem(_ANSWERS.get(problem.key) or _ANSWERS.get(parts[0], parts[0]), problem.text)


def _advice(found: Overview, answers: Answers) -> Iterator[str]:
    span_K = _span_K(answers)
    for name in dict.fromkeys(new.type for new in answers.sensors) if span_K else ():
        kind = SENSOR_TYPES[name]
        if not kind.useful_K[0] <= span_K[0] <= span_K[-1] <= kind.useful_K[1]:
            low, high = (format_quantity(T_K, "K") for T_K in kind.useful_K)
            yield f"{kind.title} is useful from {low} to {high}. Outside, it may miss the target."
        if not found.is_bridge and span_K[0] < SELF_HEATING_BELOW_K:
            yield f"Below {SELF_HEATING_BELOW_K:g} K a controller's excitation warms the sensors."
    listed = found.input(answers.reference) if answers.reference else None
    if listed and listed.curve and found.info.curves and listed.curve < found.info.curves.slots[0]:
        yield (
            f"The reference uses a standard curve ({listed.curve_name or listed.curve}), not a "
            "calibration of its own. The new curves will be no more accurate than it is."
        )


def propose(found: Overview, answers: Answers) -> Proposal:
    """The profile that the answers make, or every mistake in them."""
    mistakes = [*_wiring_mistakes(found, answers), *_range_mistakes(answers)]
    profile, problems = judge(profile_text(found, answers), "set-up", Path.cwd(), simulate=False)
    told = {mistake.key for mistake in mistakes}
    told |= {"max_heater_range"} if "output" in told else set()
    told |= {"from", "to"} if "max_temperature" in told else set()
    mistakes += [p for p in (_as_answer(each, answers) for each in problems) if p.key not in told]
    advice = list(dict.fromkeys(_advice(found, answers)))
    if mistakes or profile is None:
        return Proposal(None, mistakes, advice)
    # What holds for every sensor on a controller's input is in the profile's comments.
    of_sensors = tuple(f"{sensor.name}:" for sensor in profile.sensors)
    advice += [text for text in profile_advice(profile) if not text.startswith(of_sensors)]
    return Proposal(profile, [], advice)
