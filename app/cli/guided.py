"""`cryocal init` from an address: the inputs as a table, and the questions of the set-up."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import typer

from ...drivers.listing import read_live
from ..errors import BadInput, Problem
from ..jobs import inputs
from ..jobs.guided import Answers, NewSensor, heater_of, propose
from ..jobs.inputs import Overview, looking_at
from ..jobs.sensor_types import SENSOR_TYPES
from ..profile.loading import suggest

# By the answer: its flag, and its question.
_ASKED = {
    "reference": ("reference", "Which input is the calibrated reference?"),
    "sensors": ("sensor", f"Sensors, such as C=cernox D=diode ({', '.join(SENSOR_TYPES)})"),
    "from": ("from", "Start at"),
    "to": ("to", "End at"),
    "target": ("target", "Target for the curves"),
    "max_temperature": ("max-temperature", "The highest temperature that the rig can stand"),
    "max_heater_range": ("max-heater-range", "The highest heater range that it can stand"),
    "output": ("output", "Which heater output?"),
}
_FIELDS = {"from": "start", "to": "end"}


def _look(address: str) -> Overview:
    with looking_at(address, "cryocal init") as (instrument, found):
        live = read_live(instrument, [each.channel for each in found.switched_on])
    rows = [["Input", "Name", "Type", "Curve", "Reading"]]
    rows += [[each.channel, *inputs.input_in_words(each, live)] for each in found.switched_on]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"{found.info.title}{' (simulated)' * found.simulated}: {found.identity}"]
    lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    for heater in found.heaters:
        ranges = "; ".join(inputs.ranges_in_words(heater).values())
        lines.append(f"{inputs.heater_in_words(heater)}. Ranges {ranges}")
    print(*lines, sep="\n", file=sys.stderr)
    return found


def _sensors(found: Overview, given: Sequence[str]) -> tuple[NewSensor, ...]:
    sensors = []
    for text in given:
        channel, equals, rest = text.partition("=")
        kind, _, serial = rest.partition(":")
        if not equals:
            raise BadInput(f"‹sensor› {text}: write INPUT=TYPE, such as C=cernox.")
        if kind.lower() not in SENSOR_TYPES:
            raise BadInput(f"‹sensor› {text}: no such type. {suggest(kind.lower(), SENSOR_TYPES)}")
        sensors.append(NewSensor(found.input(channel).channel, kind.lower(), serial))
    return tuple(sensors)


def _answer(mistake: Problem) -> str:
    """A mistake about one input is one about the sensors."""
    return mistake.key if mistake.key in _ASKED else "sensors"


def _asked_again(found: Overview, answers: Answers, mistake: Problem) -> Answers:
    key = _answer(mistake)
    print(mistake.text, file=sys.stderr)
    whole = key in ("max_heater_range", "output")
    reply = typer.prompt(_ASKED[key][1], type=int if whole else str, err=True)
    try:
        if key == "sensors":
            reply = _sensors(found, reply.replace(",", " ").split())
        elif key == "reference":
            reply = found.input(reply).channel
    except BadInput as error:
        print(str(error).replace("‹sensor› ", ""), file=sys.stderr)
        return answers
    return replace(answers, **{_FIELDS.get(key, key): reply})


def profile_from(address: str, answers: Answers, sensors: Sequence[str]) -> str:
    """The profile's text. At a terminal, it asks for what is missing or wrong."""
    found = _look(address)
    reference = found.input(answers.reference).channel if answers.reference else None
    answers = replace(answers, reference=reference, sensors=_sensors(found, sensors))
    while (proposal := propose(found, answers)).profile is None:
        mistakes = sorted(proposal.mistakes, key=lambda each: list(_ASKED).index(_answer(each)))
        if not sys.stdin.isatty() or not heater_of(found, None):
            lines = [f"‹{_ASKED[_answer(each)][0]}›: {each.text}" for each in mistakes]
            raise BadInput("\n  ".join(["No profile was written:", *lines]))
        answers = _asked_again(found, answers, mistakes[0])
    for advice in proposal.advice:
        print(f"warning: {advice}", file=sys.stderr)
    return proposal.profile.text
