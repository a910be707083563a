"""Loading all of a run's curves in one go, into the instrument and inputs that it used."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ...drivers import CurveStore, InstrumentError
from ..analysis.open_data import Choice, load_calibration, load_datasets
from ..errors import BadInput, JobFailed
from ..profile.roles import info_of, options_of, used_instruments
from ..record import Record
from ..record.schema import is_run
from .export import Unusable
from .upload import Load, Uploaded, check_load, curve_models, held_in, write_load

BatchProgress = Callable[[int, str, int, int], None]
"""Called with the load's index, then as `Progress`. It may raise `Cancelled`."""
ALL = "all"
"""In place of an input: each sensor's own."""
_CONTROLLER_DIODE_A = 1e-5


@dataclass(frozen=True)
class Destination:
    """An instrument that stores curves."""

    model: str
    address: str | None
    options: Mapping[str, object] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    """By sensor, the input on which the run read it."""
    identity: str | None = None
    """Of the unit that the run used."""

    def require_same(self, store: CurveStore) -> None:
        """A USB port's name can pass to another instrument, whose inputs have other sensors."""
        if self.identity not in (None, store.identity):
            raise BadInput(
                f"The run used {self.identity!r}, but {store.identity!r} now answers at "
                f"{self.address}. Name the instrument that you mean with ‹address›."
            )


@dataclass(frozen=True)
class Slot:
    number: int
    name: str | None
    """None if it is empty."""
    serial: str = ""
    inputs: tuple[str, ...] = ()
    """Those that use it."""

    @property
    def free(self) -> bool:
        return self.name is None and not self.inputs


def destinations(record: Record) -> list[Destination]:
    """The run's instruments that store curves, those that read the most sensors first."""
    profile, embedded, found = record.profile, record.meta("embedded"), []
    for name in used_instruments(profile):
        if info_of(profile, name).curves:
            entry = profile.instruments[name]
            found.append(
                Destination(
                    entry.model,
                    None if embedded else entry.address,
                    options_of(profile, name),
                    {s.name: s.channel or "" for s in profile.sensors if s.instrument == name},
                    None if embedded else record.instruments.get(name, {}).get("identity"),
                )
            )
    return sorted(found, key=lambda place: -len(place.inputs))


def loads_from(
    source: Path,
    choice: Choice,
    *,
    model: str | None = None,
    address: str | None = None,
    assign: str | None = None,
) -> list[tuple[Destination, list[Load]]]:
    """What to load where, with no slots yet. What is not given is taken from a run.

    Each sensor goes to the instrument that read it, or else to the run's controller.
    """
    places = _places(destinations(Record(source)) if is_run(source) else [], model, address)
    own = {sensor: channel for place in places for sensor, channel in place.inputs.items()}
    each = assign is not None and assign.lower() == ALL
    choices = _each_sensor(source, choice) if is_run(source) else [choice]
    if assign and not each and len(choices) > 1:
        choices = [c for c in choices if own.get(c.sensor or "") == assign.upper()]
        if len(choices) != 1:
            raise BadInput(f"Say which sensor input {assign} is to use, with ‹sensor›.")
    if each and not any(c.sensor in own for c in choices):
        raise BadInput(
            f"No sensor of {source} was read on an input of the {places[0].model}. "
            "Name the input with ‹assign›."
        )
    loads: list[list[Load]] = [[] for _ in places]
    for chosen in choices:
        index = next((i for i, place in enumerate(places) if chosen.sensor in place.inputs), 0)
        channel = own.get(chosen.sensor or "") if each else assign
        loads[index].append(Load(load_calibration(source, chosen), assign=channel))
    return [(place, found) for place, found in zip(places, loads, strict=True) if found]


def _places(used: list[Destination], model: str | None, address: str | None) -> list[Destination]:
    if model:
        used = [place for place in used if place.model == model] or [Destination(model, None)]
    if not used:
        raise BadInput(f"Give the instrument's ‹model›: one of {', '.join(curve_models())}.")
    if not address:
        return used
    same = [place for place in used if place.address == address]
    # Another address may be another kind of link, so the run's options are left behind.
    return [
        replace(same[0] if same else replace(used[0], options={}), address=address, identity=None)
    ]


def _each_sensor(run: Path, choice: Choice) -> list[Choice]:
    """One curve for each sensor. Of a diode's several, the one at a controller's current."""
    currents: dict[str, list[float | None]] = {}
    for dataset in load_datasets(run, choice):
        currents.setdefault(dataset.points.origin.sensor, []).append(dataset.nominal_A)
    return [
        replace(
            choice,
            sensor=sensor,
            current_A=_CONTROLLER_DIODE_A
            if len(found) > 1 and _CONTROLLER_DIODE_A in found
            else choice.current_A,
        )
        for sensor, found in currents.items()
    ] or [choice]


def list_slots(store: CurveStore, progress: Callable[[int, int], None] | None = None) -> list[Slot]:
    """Every user slot with what it holds. It takes about 5 s."""
    assert store.info.curves is not None
    numbers, used, slots = store.info.curves.slots, store.input_curves(), []
    for done, number in enumerate(numbers, 1):
        name, serial = held_in(store, number) or (None, "")
        slots.append(Slot(number, name, serial, tuple(c for c in used if used[c] == number)))
        if progress:
            progress(done, len(numbers))
    return slots


def with_free_slots(loads: Sequence[Load], slots: Sequence[Slot]) -> list[Load]:
    """Give each load that has no slot the lowest free one, for as long as there is one."""
    taken = {load.slot for load in loads}
    free = (slot.number for slot in slots if slot.free and slot.number not in taken)
    return [replace(load, slot=load.slot or next(free, None)) for load in loads]


def with_slots(store: CurveStore, loads: Sequence[Load], first: int | None) -> list[Load]:
    """Slots from `first` on, or else free ones."""
    if first is not None:
        return [replace(load, slot=slot) for slot, load in enumerate(loads, first)]
    placed = with_free_slots(loads, list_slots(store))
    if missing := sum(load.slot is None for load in placed):
        raise BadInput(
            f"The {store.info.title} has {len(loads) - missing} free slots for {len(loads)} "
            "curves. Name the first to replace with ‹slot›, and add ‹overwrite›."
        )
    return placed


def upload_all(
    store: CurveStore,
    loads: Sequence[Load],
    backup_folder: str | os.PathLike[str] = "curve-backups",
    *,
    overwrite: bool = False,
    force: bool = False,
    progress: BatchProgress | None = None,
) -> list[Uploaded]:
    """Every refusal comes before anything is changed. A failure says what was loaded before it."""
    checked = []
    for load in loads:
        try:
            checked.append(check_load(store, load, overwrite=overwrite, force=force))
        except (BadInput, Unusable) as refusal:
            if len(loads) > 1:
                refusal.args = (f"{load.calibration.origin.sensor}: {refusal}",)
            raise
    places = [f"slot {load.slot}" for load in checked]
    places += [f"input {load.assign}" for load in checked if load.assign]
    if twice := [place for place in places if places.count(place) > 1]:
        raise BadInput(f"Two curves are meant for {twice[0]}. Give each its own.")
    uploaded: list[Uploaded] = []
    for index, ready in enumerate(checked):
        report = partial(progress or (lambda *_: None), index)
        try:
            uploaded.append(write_load(store, ready, Path(backup_folder), report))
        except (JobFailed, InstrumentError, BadInput) as failure:
            if not uploaded:
                raise
            before = ", ".join(f"{done.curve.name!r} as curve {done.slot}" for done in uploaded)
            raise JobFailed(f"{failure} Loaded and verified before that: {before}.") from failure
    return uploaded
