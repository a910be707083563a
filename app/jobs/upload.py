"""Load a calibration into a controller's curve slot and verify it; or fetch a slot's curve."""

import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from ...drivers import (
    Bus,
    CurveSpec,
    CurveStore,
    InstrumentError,
    ModelInfo,
    StoredCurve,
    check_options,
    connect,
    model_info,
    model_names,
)
from ...fitting import Calibration
from ...fitting.files import Deviation
from ..errors import BadInput, JobFailed
from ..system.locks import hold_instruments
from .export import check_usable
from .stored_curves import InputMismatch, check_input, curve_for, save_curve, suffix_for

Progress = Callable[[str, int, int], None]
"""Called with the stage in words, the points done, and the most that there can be."""


class SlotOccupied(BadInput):
    """The slot holds a curve. Nothing was changed; `overwrite=True` replaces it."""


class Cancelled(Exception):
    """Raise it from `progress` to break off. The slot gets its old curve back."""


@dataclass(frozen=True)
class Load:
    """One calibration, where it is to go, and how its table is made."""

    calibration: Calibration
    slot: int | None = None
    """None until one is chosen."""
    assign: str | None = None
    """An input that is to use the curve."""
    count: int | None = None
    range_K: tuple[float, float] | None = None
    extrapolate: bool = False
    limit_K: float | None = None
    """The highest setpoint; by default the warm end, or a curve file's own limit if lower."""


@dataclass(frozen=True)
class Checked:
    """A load against which nothing speaks."""

    slot: int
    assign: str | None
    curve: StoredCurve
    error: Deviation
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Uploaded:
    slot: int
    curve: StoredCurve
    error: Deviation
    """Of the instrument's interpolation, from the calibration."""
    resent: int
    backup: Path | None
    """None if the slot was empty."""
    assigned: str | None
    notes: tuple[str, ...]

    def __str__(self) -> str:
        kelvin = [T_K for _, T_K in self.curve.points]
        if self.curve.data_format == 5:
            kelvin = [10**value for value in kelvin]
        lines = [
            f"Curve {self.slot} is now {self.curve.name!r}: {len(kelvin)} points from "
            f"{min(kelvin):.6g} to {max(kelvin):.6g} K, each read back ({self.resent} resent); "
            f"setpoint limit {self.curve.limit_K:g} K.",
            f"The instrument's interpolation is off the calibration by {self.error}.",
        ]
        if self.backup:
            lines.append(f"The curve that it replaced is in {self.backup}.")
        if self.assigned:
            lines.append(f"Input {self.assigned} now uses it.")
        return "\n".join(lines)


def curve_models() -> tuple[str, ...]:
    """The models that store curves."""
    found = []
    for name in model_names():
        try:
            found += [name] if model_info(name).curves else []
        except InstrumentError:
            continue  # another package's broken driver
    return tuple(found)


def _spec(info: ModelInfo) -> CurveSpec:
    if info.curves is None:
        raise BadInput(f"{info.title} takes no curves. These do: {', '.join(curve_models())}.")
    return info.curves


@contextmanager
def open_curve_store(
    model: str,
    address: str | None = None,
    *,
    simulate: bool = False,
    options: Mapping[str, object] | None = None,
    sensor: tuple[str, Calibration] | None = None,
    loads: Sequence[Load] = (),
) -> Iterator[CurveStore]:
    """Connect to an instrument that no sweep is using, or to a fresh simulated one.

    On the simulated one, the input that `sensor` names, and those that `loads` assign, are set
    for their calibration's kind of sensor.
    """
    if model not in model_names():
        raise BadInput(f"There is no model {model!r}. Choose from {', '.join(curve_models())}.")
    info = model_info(model)
    _spec(info)
    check_options(model, options)
    if simulate:
        from ...simulators import Bench, BenchSpec, SensorSpec, VirtualClock

        wired = dict([sensor] if sensor else [(x.assign, x.calibration) for x in loads if x.assign])
        sensors = [
            SensorSpec(channel, _simulated_kind(curve), {"store": info.check_channel(channel)})
            for channel, curve in wired.items()
        ]
        clock = VirtualClock()
        try:
            bench = Bench(BenchSpec({"store": model}, sensors), clock)
        except ValueError as error:
            raise BadInput(f"This cannot be simulated: {error}.") from error
        with connect(model, bench.address("store"), bus=Bus(clock, bench.dial)) as store:
            yield store
    elif not address:
        raise BadInput(f"Give the {info.title}'s ‹address›, or ‹simulate› to rehearse.")
    else:
        with (
            hold_instruments([address], "a curve transfer"),
            connect(model, address, options=options) as store,
        ):
            yield store


def _simulated_kind(calibration: Calibration) -> str:
    cold, warm = calibration.reading([calibration.T_min_K, calibration.T_max_K])
    if calibration.quantity == "V_volt":
        return "gaalas-diode" if cold > 2.5 else "si-diode"
    return "platinum" if warm > cold else "ruox"


def held_in(store: CurveStore, slot: int) -> tuple[str, str] | None:
    """The name and serial number of the slot's curve; None if it is empty."""
    if hasattr(store, "curve_title"):  # much quicker than reading every point
        title: tuple[str, str] | None = store.curve_title(slot)
        return title
    curve = store.read_curve(slot)
    return (curve.name, curve.serial) if curve else None


def check_load(store: CurveStore, load: Load, *, overwrite: bool, force: bool) -> Checked:
    """Raise whatever speaks against it. Changes nothing."""
    info, calibration, slot = store.info, load.calibration, load.slot
    spec = _spec(info)
    if slot is None or slot not in spec.slots:
        raise BadInput(
            f"The {info.title}'s user curves are {spec.slots[0]} to {spec.slots[-1]}, not {slot}."
        )
    if calibration.origin.simulated and not store.simulated:
        raise BadInput(
            f"This calibration is simulated, and the {info.title} is real: it would show "
            "invented temperatures. Rehearse with ‹simulate›."
        )
    doubts = check_usable(calibration, load.range_K, force)
    curve, error, notes = curve_for(
        calibration, info, load.count, load.range_K, load.extrapolate, load.limit_K
    )
    assign = None if load.assign is None else _input_name(store, load.assign)
    users = [c for c, used in _refuse_control(store, slot, assign).items() if used == slot]
    if assign:
        setup = store.input_setup(assign)
        if setup.kind == "off" and "bridge" in info.roles:  # all its channels take a resistor
            notes += [f"input {assign} is switched off: switch it on within its sensor's limits"]
        else:
            notes += check_input(setup, assign, calibration, curve)
    for channel in (c for c in users if c != assign):
        notes += _check_user(store, channel, slot, calibration, curve)
    if not overwrite and (held := held_in(store, slot)):
        raise SlotOccupied(
            f"Curve {slot} holds {held[0]!r}. Choose another slot, "
            "or replace it with ‹overwrite›; it is backed up first."
        )
    return Checked(slot, assign, curve, error, (*doubts, *notes))


def _input_name(store: CurveStore, channel: str) -> str:
    """With a scanner card, input D is also D1: only the instrument's own name can be compared."""
    name: str = getattr(store, "input_name", store.info.check_channel)(channel)
    return name


def write_load(store: CurveStore, load: Checked, backup_folder: Path, report: Progress) -> Uploaded:
    """Back the slot up, write it and assign it. If the writing fails, the backup goes back."""
    slot, assign, notes = load.slot, load.assign, list(load.notes)
    try:
        old = store.read_curve(slot, lambda _, done, most: report("backing up", done, most))
        report("erasing", 0, len(load.curve.points))
    except Cancelled:
        raise JobFailed(f"Cancelled. Curve {slot} is unchanged.") from None
    backup = _back_up(store, old, slot, backup_folder) if old else None
    before = _refuse_control(store, slot, assign)  # the backup took a while
    users = [channel for channel, used in before.items() if used == slot]
    try:
        resent = store.write_curve(slot, load.curve, report)
    except (InstrumentError, Cancelled, KeyboardInterrupt) as failure:
        why = str(failure) or ("Cancelled." if isinstance(failure, Cancelled) else "Interrupted.")
        raise JobFailed(f"{why} {_put_back(store, slot, old, backup, users, report)}") from failure
    if assign:
        _assign(store, assign, slot, before.get(assign, 0))
    after = store.input_curves()
    for channel in (c for c in users if c != assign):
        now = "now reads with the new curve" if after[channel] == slot else "now has no curve"
        notes.append(f"input {channel} was using curve {slot}, and {now}")
    return Uploaded(slot, load.curve, load.error, resent, backup, assign, tuple(notes))


def _put_back(
    store: CurveStore,
    slot: int,
    old: StoredCurve | None,
    backup: Path | None,
    users: list[str],
    report: Progress,
) -> str:
    """Undo a failed upload. Returns what the slot now holds, in words."""

    def restoring(_: str, done: int, most: int) -> None:
        with suppress(Cancelled):  # The first request to cancel still stands.
            report("restoring the old curve", done, most)

    with suppress(InstrumentError, KeyboardInterrupt):
        if old:
            store.write_curve(slot, _writable(old), restoring)
            for channel in (c for c, used in store.input_curves().items() if used != slot):
                if channel in users:
                    store.assign_curve(channel, slot)
            return f"Curve {slot} is {old.name!r} again, as before; it is also in {backup}."
        if hasattr(store, "delete_curve"):
            store.delete_curve(slot)
            return f"Curve {slot} is empty, as before."
    kept = f" Its old curve is in {backup}." if backup else ""
    return f"Curve {slot} is not verified: do not use it until an upload has succeeded.{kept}"


def _writable(old: StoredCurve) -> StoredCurve:
    """An instrument that prints fewer digits than it keeps can show two points as equal."""
    kept = [0]
    for index, (units, kelvin) in enumerate(old.points):
        if units != old.points[kept[-1]][0] and kelvin != old.points[kept[-1]][1]:
            kept.append(index)
    return replace(
        old,
        limit_K=old.limit_K or max(kelvin for _, kelvin in old.points),
        points=tuple(old.points[index] for index in kept),
        curvatures=tuple(old.curvatures[index] for index in kept if old.curvatures),
    )


def _refuse_control(store: CurveStore, slot: int, assign: str | None) -> dict[str, int]:
    """Returns the curve that each input uses."""
    curves = store.input_curves()
    for channel in sorted(store.controlling_inputs()):
        if curves.get(channel) == slot:
            raise BadInput(
                f"Curve {slot} is used by input {channel}, which an active control loop follows. "
                "Switch that loop off, or choose another slot."
            )
        if channel == assign:
            raise BadInput(
                f"An active control loop follows input {channel}, so its curve must not change. "
                "Switch that loop off, or leave out ‹assign›."
            )
    return curves


def _check_user(
    store: CurveStore, channel: str, slot: int, calibration: Calibration, curve: StoredCurve
) -> list[str]:
    """An input that uses the slot gets the new curve too. Only another kind of sensor is refused,
    so that a backup can always go back."""
    setup = store.input_setup(channel)
    try:
        check_input(setup, channel, calibration, curve)
    except InputMismatch as mismatch:
        if setup.kind == ("resistor" if calibration.quantity == "V_volt" else "diode"):
            raise BadInput(
                f"Input {channel} uses curve {slot}, but {mismatch.what}. "
                "Give that input another curve, or choose another slot."
            ) from None
        return [f"input {channel} {mismatch.what}"]
    return []


def _back_up(store: CurveStore, old: StoredCurve, slot: int, folder: Path) -> Path:
    stem = f"{store.info.name}-curve{slot}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (f"{stem}{f'-{n}' if n > 1 else ''}{suffix_for(old)}" for n in itertools.count(1))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path = next(folder / name for name in names if not (folder / name).exists())
        save_curve(old, path, store.simulated)
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    except OSError as error:
        raise JobFailed(
            f"Curve {slot} cannot be backed up in {folder} ({error.strerror}), so it was left "
            "as it is. Name another folder with ‹backup›."
        ) from error
    return path


def _assign(store: CurveStore, channel: str, slot: int, previous: int) -> None:
    try:
        store.assign_curve(channel, slot)
    except InstrumentError as failure:
        try:
            store.assign_curve(channel, previous)  # an unsuitable curve leaves the input with none
            state = f"has curve {previous} as before"
        except InstrumentError:
            state = f"had curve {previous}; check it on the front panel"
        raise JobFailed(
            f"{failure} Curve {slot} is loaded and verified, but input {channel} {state}."
        ) from failure


def download_curve(
    store: CurveStore,
    slot: int,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> StoredCurve:
    """Save a slot's curve, point for point: as a `.340`, or as a `.curve` if it is a spline."""
    path = Path(path)
    if path.suffix.lower() not in (".340", ".curve"):
        raise BadInput(
            f"Name a .340 file, not {path.name}; `cryocal export` turns it into other formats."
        )
    if path.exists() and not overwrite:
        raise BadInput(f"{path} exists. Name another file, or replace it with ‹overwrite›.")
    if not path.parent.is_dir():
        raise BadInput(f"There is no folder {path.parent}.")
    curve = store.read_curve(slot, progress)
    if curve is None:
        raise JobFailed(f"Curve {slot} of the {store.info.title} is empty.")
    if path.suffix.lower() != suffix_for(curve):
        raise BadInput(f"Curve {slot} needs a {suffix_for(curve)} file, not {path.name}.")
    save_curve(curve, path, store.simulated)
    return curve
