"""`cryocal init` from an address: the inputs as a table, and the questions of the set-up."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import typer

from ...drivers.listing import read_live
from ..errors import BadInput, Problem
from ..jobs import inputs
from ..jobs.guided import USUAL_TARGET, Answers, NewSensor, heater_of, propose
from ..jobs.inputs import Overview, looking_at
from ..jobs.sensor_types import SENSOR_TYPES
from ..profile.loading import suggest

# By the answer: its flag, and its question.
_ASKED = {
    "reference": ("reference", "The input of the calibrated reference"),
    "sensors": ("sensor", f"New sensors ({', '.join(SENSOR_TYPES)}), such as C=cernox D=diode"),
    "from": ("from", "The first temperature, such as 4 K or 50 mK"),
    "to": ("to", "The last temperature"),
    "target": ("target", "The target for the curves, in % or mK"),
    "max_temperature": ("max-temperature", "The highest temperature that the rig can stand"),
    "max_heater_range": (
        "max-heater-range",
        "The highest heater range that it can stand, by its number",
    ),
    "output": ("output", "The heater's output"),
}
_FIELDS = {"from": "start", "to": "end"}
_AT_THE_PANEL = ("reference", "sensors", "output")  # These may be put right at the instrument.


def _look(address: str) -> Overview:
    with looking_at(address, "cryocal init") as (instrument, found):
        live = read_live(instrument, [each.channel for each in found.switched_on])
    rows = [["Input", "Name", "Type", "Curve", "Reading"]]
    rows += [[each.channel, *inputs.input_in_words(each, live)] for each in found.switched_on]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"{found.info.title}{' (simulated)' * found.simulated}: {found.identity}"]
    lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    for heater in found.heaters:
        ranges = list(inputs.ranges_in_words(heater).values())
        lines.append(inputs.heater_in_words(heater))
        lines += [f"  Range {each}" for each in ranges if heater.state.closed is not False]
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


def _reply(found: Overview, key: str, default: str | None) -> Any:
    """Asks until the reply can be understood."""
    while True:
        reply = typer.prompt(_ASKED[key][1], default, err=True).strip()
        try:
            if key == "sensors":
                return _sensors(found, reply.replace(",", " ").split())
            if key in ("max_heater_range", "output"):
                if not reply.isdecimal():
                    raise BadInput("Give its number.")
                return int(reply)
            return found.input(reply).channel if key == "reference" else reply
        except BadInput as error:
            print(str(error).replace("‹sensor› ", ""), file=sys.stderr)


def _interview(found: Overview, answers: Answers) -> tuple[Overview, Answers]:
    """Asks for what is missing, and then again, with the reason, for what is wrong."""
    if not propose(found, answers).mistakes:
        return found, answers
    for key in _ASKED:
        name = _FIELDS.get(key, key)
        if key == "target" and answers.target == USUAL_TARGET:
            answers = replace(answers, target=_reply(found, key, USUAL_TARGET))
        elif key != "output" and not getattr(answers, name):
            answers = replace(answers, **{name: _reply(found, key, None)})
    while mistakes := _in_order(propose(found, answers).mistakes):
        print(mistakes[0].text, file=sys.stderr)
        key = _answer(mistakes[0])
        answers = replace(answers, **{_FIELDS.get(key, key): _reply(found, key, None)})
        if key in _AT_THE_PANEL:
            with looking_at(found.address, "cryocal init") as (_, found):
                pass
    return found, answers


def _in_order(mistakes: Sequence[Problem]) -> list[Problem]:
    return sorted(mistakes, key=lambda each: list(_ASKED).index(_answer(each)))


def profile_from(address: str, answers: Answers, sensors: Sequence[str]) -> str:
    """The profile's text. At a terminal, it asks for what is missing or wrong."""
    found = _look(address)
    reference = found.input(answers.reference).channel if answers.reference else None
    answers = replace(answers, reference=reference, sensors=_sensors(found, sensors))
    if sys.stdin.isatty() and heater_of(found, None):
        found, answers = _interview(found, answers)
    proposal = propose(found, answers)
    if proposal.profile is None:
        lines = [f"‹{_ASKED[_answer(m)][0]}›: {m.text}" for m in _in_order(proposal.mistakes)]
        raise BadInput("\n  ".join(["No profile was written:", *lines]))
    for advice in proposal.advice:
        print(f"warning: {advice}", file=sys.stderr)
    return proposal.profile.text
