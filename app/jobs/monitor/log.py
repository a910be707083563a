"""A monitor's record. Its truth is the readings; points and profile follow from the reference."""

import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path
from typing import Final, Literal, Self

import tomlkit

from ...errors import BadInput
from ...record import RawReading, Record
from ...record.schema import POINT_COLUMNS, open_database
from ..inputs import Overview, curve_in_words, input_title, own_name
from .pairing import Pairing

META_KEY: Final = "monitor"
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Watched:
    """One input. Its readings are on record under `name`, in kelvin too if it has a curve."""

    channel: str
    name: str
    kind: Literal["diode", "resistor", "other"]
    curve: str
    """In words; empty if it has none."""

    @property
    def title(self) -> str:
        return input_title(self.channel) if self.name == self.channel else self.name

    @property
    def unit(self) -> str:
        return "Ω" if self.kind == "resistor" else "V"


@dataclass(frozen=True)
class Subject:
    """What a monitor watches."""

    title: str
    model: str
    address: str
    start_unix_s: float
    inputs: tuple[Watched, ...]
    reference: str | None
    """The channel last asked for. The points follow it within a round."""
    base_K: float

    @classmethod
    def of(cls, record: Record) -> Self:
        stored = record.meta(META_KEY)
        if not stored:
            raise BadInput(f"{record.folder} is a run, but not a monitor's log.")
        return cls(**stored | {"inputs": tuple(Watched(**each) for each in stored["inputs"])})

    def with_reference(self, channel: str) -> Self:
        able = [each.channel for each in self.inputs if each.curve]
        if channel.strip().upper() not in able:
            raise BadInput(
                f"The reference must be an input with a curve, which {channel!r} is not. "
                f"Those that have one: {', '.join(able) or 'none'}."
            )
        return replace(self, reference=channel.strip().upper())

    @property
    def reference_input(self) -> Watched | None:
        return next((each for each in self.inputs if each.channel == self.reference), None)

    @property
    def sensors(self) -> list[Watched]:
        """The inputs that can be calibrated against the reference."""
        return [i for i in self.inputs if i.channel != self.reference and i.kind != "other"]

    def pairing(self) -> Pairing:
        reference = self.reference_input
        sensors = {each.name: each.unit for each in self.sensors}
        return Pairing(reference.name if reference else None, sensors, self.start_unix_s)

    def stored_profile(self) -> dict[str, str]:
        """A cooldown with no heater, through which the record is read like any run's."""
        reference = self.reference_input or self.inputs[0]
        sensors = [
            {
                "name": each.name,
                "kind": "diode" if each.kind == "diode" else "resistor",
                "instrument": "instrument",
                "channel": each.channel,
                "max_current": "1 mA",  # A profile must state one. Nothing was driven.
            }
            for each in self.sensors or [reference]
        ]
        tables = {
            "format": 1,
            "title": f"Monitor's log: {self.title}",
            "notes": "Logged with queries only. The excitations were the instrument's own.",
            "instruments": {"instrument": {"model": self.model, "address": self.address}},
            "reference": {
                "instrument": "instrument",
                "channel": reference.channel,
                "name": f"{reference.title}, curve {reference.curve}" if reference.curve else "",
            },
            "sensors": sensors,
            "cooldown": {},
        }
        return {"text": tomlkit.dumps(tables), "source": "monitor", "folder": "."}


def watched_inputs(found: Overview) -> tuple[Watched, ...]:
    """Those that are switched on, each under its owner's name for it, or else its channel."""
    names = [own_name(each) for each in found.switched_on]
    taken = [*names, *(each.channel for each in found.inputs)]
    return tuple(
        Watched(
            each.channel,
            name if name and taken.count(name) == 1 else each.channel,
            each.setup.kind if each.setup.kind in ("diode", "resistor") else "other",
            "" if each.setup.has_curve is False else curve_in_words(each),
        )
        for each, name in zip(found.switched_on, names, strict=True)
    )


def is_monitor(record: Record) -> bool:
    return bool(record.meta(META_KEY))


def readings_after(folder: Path, count: int, most: int) -> list[tuple[float, str, float, str, str]]:
    """Time, name, value, unit and flags, after the first `count`. No value is None."""
    query = "SELECT t_s, channel, value, unit, flags FROM readings WHERE id > ? ORDER BY id LIMIT ?"
    with closing(open_database(folder)) as database:
        return database.execute(query, (count, most)).fetchall()


def _all_readings(folder: Path) -> Iterator[RawReading]:
    count = 0
    while rows := readings_after(folder, count, _ROWS_AT_ONCE):
        count += len(rows)
        yield from (RawReading(t_s, name, None, *rest) for t_s, name, *rest in rows)  # type: ignore[arg-type]


def store_subject(folder: Path, subject: Subject) -> None:
    with closing(open_database(folder)) as database, database:
        database.execute("REPLACE INTO meta VALUES (?, ?)", (META_KEY, json.dumps(asdict(subject))))


def pair_afresh(folder: Path, subject: Subject) -> Pairing:
    """Make the points and the profile again, for another reference. No reading is touched.

    The caller holds the folder. The result goes on from the last reading.
    """
    pairing = subject.pairing()
    points = [point for reading in _all_readings(folder) for point in pairing.add(reading)]
    rows = [astuple(replace(point, flags=""))[1:] for point in points]  # type: ignore[arg-type]
    with closing(open_database(folder)) as database, database:
        database.execute("DELETE FROM points")
        database.execute("DELETE FROM exclusions")  # They named points that are gone.
        marks = ", ?" * (len(POINT_COLUMNS) - 1)
        database.executemany(f"INSERT INTO points VALUES (NULL{marks})", rows)
        profile = json.dumps(subject.stored_profile())
        database.execute("REPLACE INTO meta VALUES ('profile', ?)", (profile,))
    return pairing
