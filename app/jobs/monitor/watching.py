"""The monitor's loop: read every input, put it on record, rest. It never sends a command."""

import math
import sqlite3
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from ....drivers import Bus, InstrumentError, Reading
from ....drivers.listing import LiveReading, list_heaters, list_inputs, read_live
from ...errors import BadInput, InUse, JobFailed
from ...record import LIVE_STATES, Event, RawReading, Record, Sample, is_run, requests
from ...record.meta import Meta
from ...record.reader import utc_now
from ...record.rows import Level
from ...record.table import PointsTable
from ...record.writer import Writer, create_record, require_unused
from ...supervisor.own_status import own_status
from ...supervisor.products import CURVES, write_products
from ...system.awake import kept_awake
from ...system.drives import drive_hazard
from ...system.locks import held_runs, hold_folder
from ...system.signals import signals_as_requests
from ..inputs import Overview, completed, input_title, looking_at
from .log import META_KEY, Subject, pair_afresh, store_subject, watched_inputs

_USUAL_INTERVAL_S = 2.0
_SCANNING_INTERVAL_S = 1.0  # A scanner may stay on a channel for only a few seconds.
_USUAL_BASE_K, _BRIDGE_BASE_K = 4.2, 0.02
# Each of these looks costs as many queries as several rounds.
_HEATER_EVERY_S, _SET_UP_EVERY_S = 20.0, 600.0
_RETRY_S = 5.0
_STOPPING_S = 60.0
_WAKE_S = 0.25  # of real time: how soon a stop is noticed


@dataclass(frozen=True)
class Wishes:
    reference: str | None = None
    base_K: float | None = None
    interval_s: float | None = None
    duration_s: float | None = None
    speed: float | None = None
    """Of a served simulator. The bus's clock must run as fast."""

    def command(self, address: str, folder: Path) -> list[str]:
        """The arguments with which `cryocal` monitors so, in a process of its own."""
        flags = {name.partition("_")[0]: value for name, value in asdict(self).items()}
        given = [f"--{name}={value}" for name, value in flags.items() if value is not None]
        return ["monitor", completed(address), f"--out={folder}", *given]


@dataclass(frozen=True)
class Listener:
    round: Callable[[Record], object] = lambda record: None
    event: Callable[[Event], object] = lambda event: None


def monitor(
    address: str, folder: Path, wishes: Wishes, bus: Bus, listener: Listener = Listener()
) -> Record:
    """Log into a new run folder until stopped, or until the duration is up."""
    if folder.is_file():
        raise BadInput(f"{folder} is a file. A monitor needs a folder.")
    if is_run(folder):
        raise BadInput(f"{folder} already holds a run, which is never overwritten.")
    require_unused(folder)
    with ExitStack() as stack:
        held = looking_at(address, f"the monitor in {folder.resolve()}", bus, folder.resolve())
        instrument, found = stack.enter_context(held)
        if wishes.speed and not found.simulated:
            raise BadInput("‹speed› is for simulated instruments only.")
        if found.is_bridge and (wishes.interval_s or 0) > _USUAL_INTERVAL_S:
            raise BadInput(f"To follow a scanner, ‹interval› is at most {_USUAL_INTERVAL_S:g} s.")
        subject = _subject(found, wishes)
        folder.mkdir(parents=True, exist_ok=True)
        stack.enter_context(hold_folder(folder))
        record = create_record(folder, _meta(found, subject, wishes), ())
        writer = Writer(folder, shared_drive=bool(drive_hazard(folder)))
        stack.enter_context(closing(writer))
        loop = _Loop(instrument, found, record, writer, bus, listener)
        stack.enter_context(signals_as_requests(loop.stop))
        if not found.simulated:
            stack.enter_context(kept_awake(loop.warn))
        try:
            loop.run(wishes)
        except sqlite3.Error as error:
            raise JobFailed(f"The log in {folder} cannot be written: {error}") from error
    return record


def stop_monitor(folder: Path) -> None:
    """Returns once its instrument is free."""
    record, end_s = Record(folder), time.monotonic() + _STOPPING_S
    if record.status().state in LIVE_STATES:
        requests.send(folder, requests.Request("stop"))
    while record.status().state in LIVE_STATES or held_runs().get(folder.resolve()):
        if time.monotonic() > end_s:
            raise JobFailed(f"The monitor in {folder} does not answer.")
        time.sleep(_WAKE_S / 5)


def choose_reference(folder: Path, channel: str) -> None:
    """For the whole log, past and future. A live monitor takes it up at its next round."""
    record = Record(folder)
    subject = Subject.of(record).with_reference(channel)
    store_subject(record.folder, subject)
    with suppress(InUse), hold_folder(record.folder):
        pair_afresh(record.folder, subject)
        PointsTable(record).update()
        if (record.folder / CURVES).exists():
            write_products(Record(folder), lambda warning: None)


def _subject(found: Overview, wishes: Wishes) -> Subject:
    if not (inputs := watched_inputs(found)):
        raise BadInput(f"Every input of the {found.info.title} is switched off.")
    base_K = wishes.base_K or (_BRIDGE_BASE_K if found.is_bridge else _USUAL_BASE_K)
    model = found.info.title, found.info.name
    subject = Subject(*model, found.address, time.time(), inputs, found.usual_reference, base_K)
    return subject.with_reference(wishes.reference) if wishes.reference else subject


def _meta(found: Overview, subject: Subject, wishes: Wishes) -> Meta:
    # Safe however it ends, since it owns no output.
    status = replace(own_status(), state="running", activity="", safe=True)
    settings = {input_title(each.channel): each.curve or "no curve" for each in subject.inputs}
    about = {"model": subject.model, "address": found.address, "identity": found.identity}
    return {
        META_KEY: asdict(subject),
        "profile": subject.stored_profile(),
        "cryocal": metadata.version("cryocal"),
        "started_utc": utc_now(),
        "embedded": False,
        "speed": wishes.speed,
        "simulated": found.simulated,
        "instruments": {"instrument": about | {"settings": settings}},
        "finished": True,  # So that `resume` only makes the curves, and drives nothing.
        "status": asdict(status),
    }


class _Loop:
    def __init__(
        self,
        instrument: Any,
        found: Overview,
        record: Record,
        writer: Writer,
        bus: Bus,
        listener: Listener,
    ) -> None:
        self._instrument, self._found, self._record = instrument, found, record
        self._writer, self._clock, self._listener = writer, bus.clock, listener
        self._zero_s = bus.clock.now()
        self._subject, self._status = Subject.of(record), record.status()
        self._inputs = {each.channel: each for each in self._subject.inputs}
        self._listed = watched_inputs(found)
        self._pairing, self._table = self._subject.pairing(), PointsTable(record)
        self._heater_due_s, self._set_up_due_s = 0.0, _SET_UP_EVERY_S
        self._lost = self._stopping = False

    def stop(self, _signal: str) -> None:
        self._stopping = True

    def warn(self, text: str) -> None:
        self._say(text, "warning")

    def _now(self) -> float:
        return self._clock.now() - self._zero_s

    def _say(self, text: str, level: Level = "info") -> None:
        self._writer.events.append(event := Event(self._now(), utc_now(), level, text))
        self._listener.event(event)

    def run(self, wishes: Wishes) -> None:
        usual_s = _SCANNING_INTERVAL_S if self._found.is_bridge else _USUAL_INTERVAL_S
        interval_s, end_s = wishes.interval_s or usual_s, wishes.duration_s or math.inf
        self._say(f"Monitoring the {self._subject.title} at {self._subject.address}.")
        if self._subject.reference is None:
            self.warn("No input has a curve, so there is no temperature to calibrate against.")
        while not self._stopping and self._now() < end_s:
            began_s = self._now()
            self._follow_reference()
            self._try_round()
            self._flush()
            self._listener.round(self._record)
            next_s = min(began_s + (_RETRY_S if self._lost else interval_s), end_s)
            self._rest_until(next_s, _WAKE_S * (wishes.speed or 1.0))
        self._follow_reference()
        for point in self._pairing.finish():
            self._table.update(self._writer.add_point(point, ()))
        self._say(ending := "The monitor was stopped.")
        self._writer.set_meta(ending={"state": "complete", "message": ending})
        self._status = replace(self._status, state="complete", activity=ending)
        self._flush()

    def _rest_until(self, until_s: float, wake_s: float) -> None:
        while True:
            if any(request.action == "stop" for request in requests.collect(self._record.folder)):
                self._stopping = True
            if self._stopping or (left_s := until_s - self._now()) <= 1e-3:
                return
            self._clock.sleep(min(left_s, wake_s))

    def _flush(self) -> None:
        now = {"t_s": self._now(), "updated_unix_s": time.time()}
        self._status = replace(self._status, points_done=self._writer.point_count(), **now)  # type: ignore[arg-type]
        self._writer.flush(self._status)

    def _follow_reference(self) -> None:
        before, self._subject = self._subject, Subject.of(self._record)
        if self._subject.reference != before.reference:
            self._pairing = pair_afresh(self._record.folder, self._subject)
            self._table.update()
            self._say(f"The reference is now {input_title(self._subject.reference or '')}.")

    def _try_round(self) -> None:
        """A lost instrument is tried again for as long as the monitor runs."""
        try:
            if self._lost:
                self._instrument.reconnect()
            self._round()
        except InstrumentError as error:
            if not self._lost:
                self.warn(f"{error} The monitor keeps trying.")
                gap = Reading(math.nan, ("no-reply",))
                self._keep(dict.fromkeys(self._inputs, LiveReading(gap, gap)), self._now())
            self._lost = True
            self._status = replace(self._status, activity=f"No reply. {error}")
        else:
            if self._lost:
                self.warn("The instrument answers again. The log has a gap up to here.")
            self._lost, self._status = False, replace(self._status, activity="")

    def _round(self) -> None:
        # Before the readings: after an outage, the inputs may have been set up anew.
        if self._lost or self._now() >= self._set_up_due_s:
            self._check_set_up()
        channels = list(self._inputs)
        # Each input has its own time, but a bridge must be asked where its scanner is.
        for asked in [channels] if self._found.is_bridge else [[each] for each in channels]:
            began_s = self._now()
            readings = read_live(self._instrument, asked)
            self._keep(readings, (began_s + self._now()) / 2)
        if self._now() >= self._heater_due_s:
            self._look_at_heater()

    def _keep(self, readings: Mapping[str, LiveReading], t_s: float) -> None:
        for channel, reading in readings.items():
            watched = self._inputs[channel]
            both = [(reading.sensor_units, watched.unit), (reading.kelvin, "K")]
            for one, unit in both if watched.curve else both[:1]:
                value = one.value if math.isfinite(one.value) else None
                raw = RawReading(t_s, watched.name, None, value, unit, " ".join(one.flags))
                self._writer.loose_readings.append(raw)
                for point in self._pairing.add(raw):
                    self._table.update(self._writer.add_point(point, ()))
            if channel == self._subject.reference:
                T_K = None if reading.kelvin.flags else reading.kelvin.value
                now = self._status = replace(self._status, T_K=T_K)
                sample = Sample(t_s, T_K, None, now.setpoint_K, now.heater_percent)
                self._writer.samples.append(sample)

    def _look_at_heater(self) -> None:
        self._heater_due_s = self._now() + _HEATER_EVERY_S
        if not self._found.heaters:
            return
        heating = [each for each in list_heaters(self._instrument) if each.state.heater_range]
        state = heating[0].state if heating else None
        self._status = replace(
            self._status,
            setpoint_K=state.setpoint_K if state else None,
            heater_range=state.heater_range if state else 0,
            heater_percent=self._instrument.heater_percent(heating[0].output) if state else None,
        )

    def _check_set_up(self) -> None:
        """Someone may change an input at the front panel, which would mix two scales in one log."""
        self._set_up_due_s = self._now() + _SET_UP_EVERY_S
        listed = watched_inputs(replace(self._found, inputs=tuple(list_inputs(self._instrument))))
        before = {each.channel: each for each in self._listed}
        for now in listed:
            was, title = before.get(now.channel), input_title(now.channel)
            if now.channel not in self._inputs:
                if not was:
                    self.warn(f"{title} was switched on. To log it, start a new monitor.")
            elif now.kind != self._inputs[now.channel].kind:
                del self._inputs[now.channel]
                self.warn(f"{title} now has another sensor type, and is no longer logged.")
            elif was and now.curve != was.curve:
                self.warn(f"The curve of {title} was changed to {now.curve or 'none'}.")
        self._listed = listed
