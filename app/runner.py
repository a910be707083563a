"""One sitting of a run, from taking the locks to leaving the rig safe and the folder complete."""

import socket
import sqlite3
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from ..drivers import InstrumentError, RealClock
from ..fitting import Calibration
from ..simulators import Bench, VirtualClock
from . import housekeeping
from .advice import point_advice, profile_advice
from .connections import Connections, addresses_of
from .engine.context import Context, Listeners, RunClock
from .engine.interruptions import RigFault, Skip, Stop
from .engine.recovery import despite_faults
from .engine.rig import Rig
from .engine.safe_state import all_delivered, make_safe
from .engine.sweep import Planner, Sweep
from .errors import BadInput, JobFailed
from .live import LiveFits
from .locks import hold_folder, hold_instruments
from .processes import start_mark
from .products import write_products
from .profile import Profile
from .profile.rules import check_profile, readdressed
from .record import Point, Record, Status, requests
from .record.reader import utc_now
from .record.rows import RESUMED, State
from .record.writer import Writer, create_record, require_unused
from .simulation import bench_spec, reference_curve, reference_is_control
from .survey import require_same, survey
from .watchdog import Watchdog

_WATCHDOG_WAIT_S = 20.0
_SIMULATED_GAP_S = 60.0


@dataclass(frozen=True)
class Options:
    speed: float | None = None
    traffic_log: bool = False
    planner: Planner | None = None
    listeners: Listeners = field(default_factory=Listeners)
    derive: bool = True
    """Fit live, and leave the products. Benchmarks of the engine alone go without."""
    bench: Bench | None = None
    """A simulator to use instead of a new one, for those who judge a run by its truth."""


@dataclass(frozen=True)
class Ending:
    record: Record
    state: State
    message: str
    signal: str | None = None
    error: Exception | None = None


def start_run(
    profile: Profile, folder: Path, *, simulate: bool, seed: int = 0, options: Options
) -> Ending:
    """Until the record exists nothing has been switched, and mistakes are raised."""
    check_profile(profile, simulate=simulate)
    curve = reference_curve(profile)
    meta = {
        "profile": {"text": profile.text, "source": profile.source, "folder": str(profile.folder)},
        "cryocal": metadata.version("cryocal"),
        "started_utc": utc_now(),
        "embedded": simulate,
        "seed": seed,
        "speed": options.speed,
        "scripted": options.planner is not None,
        "reference_curve": curve.to_json() if curve else None,
    }
    if folder.is_file():
        raise BadInput(f"{folder} is a file. A run needs a folder.")
    new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with hold_folder(folder):
            require_unused(folder)
            return _Sitting(profile, folder, meta, options, None).sit()
    except Exception:
        if new and all(path.name.startswith(".") for path in folder.iterdir()):
            with suppress(OSError):
                (folder / ".run.lock").unlink(missing_ok=True)
                folder.rmdir()
        raise


def resume_run(
    folder: Path, options: Options, addresses: Mapping[str, str] | None = None
) -> Ending:
    """`addresses` has those that have changed, by instrument, as a USB port's may on a reboot."""
    record = Record(folder)
    with hold_folder(record.folder):
        keys = "embedded", "seed", "speed", "scripted", "reference_curve"
        meta = {key: record.meta(key) for key in keys}
        if meta["scripted"] and not options.planner and not record.meta("finished"):
            raise BadInput(
                f"A script chose the temperatures of {folder}. Resume it from that script, with "
                "resume(folder, planner=...)."
            )
        meta["speed"] = options.speed or (None if meta["embedded"] else meta["speed"])
        profile = readdressed(record.profile, addresses) if addresses else record.profile
        return _Sitting(profile, record.folder, meta, options, record).sit()


class _Sitting:
    def __init__(
        self,
        profile: Profile,
        folder: Path,
        meta: dict[str, Any],
        options: Options,
        earlier: Record | None,
    ) -> None:
        self.profile, self.folder, self.meta, self.options = profile, folder, meta, options
        self.earlier, self.embedded = earlier, bool(meta["embedded"])
        self.context: Context | None = None
        self.signal: str | None = None
        self.traffic_file: Any = None
        self.warnings = list(profile_advice(profile))
        speed, start_s = meta["speed"], self._start_s()
        self.bench = options.bench or (self._new_bench(start_s) if self.embedded else None)
        if self.bench:
            self.clock = RunClock(self.bench.clock, speed, self.bench.clock.now())
        else:
            self.clock = RunClock(RealClock(speed or 1.0), speed or 1.0, start_s)

    def _start_s(self) -> float:
        if not self.earlier:
            return 0.0
        status = self.earlier.status()
        away_s = max(time.time() - status.updated_unix_s, 1.0) * (self.meta["speed"] or 1.0)
        return self.earlier.latest_s() + (_SIMULATED_GAP_S if self.embedded else away_s)

    def _new_bench(self, start_s: float) -> Bench:
        spec = bench_spec(self.profile, self.meta["seed"])
        if self.earlier:
            # Whatever had gone wrong for good has been mended, or nobody would resume.
            faults = [fault for fault in spec.faults if fault.at_s >= start_s]
            spec = replace(spec, start_K=self.earlier.status().T_K or spec.start_K, faults=faults)
        return Bench(spec, VirtualClock(start_s, self.meta["speed"]))

    def _traffic(self, address: str, direction: str, data: bytes) -> None:
        if self.context:
            self.context.heartbeat()
        if self.traffic_file:
            with suppress(OSError):
                self.traffic_file.write(f"{self.clock.now():.3f} {address} {direction} {data!r}\n")

    def _signalled(self, name: str) -> None:
        self.signal = name
        if self.context:
            self.context.stop_reason = f"Stopped by {'Ctrl-C' if name == 'SIGINT' else name}."

    def sit(self) -> Ending:
        with ExitStack() as whole:
            with ExitStack() as hardware:
                # A run that has all its points needs no rig to finish its folder.
                if self.earlier and self.earlier.meta("finished"):
                    context = self._open(whole, self.earlier)
                    context.show(safe=self.earlier.meta("status")["safe"])
                    ending = self._completed(context)
                else:
                    connections = self._connect(hardware)
                    context = self._open(whole, self._record(connections))
                    ending = self._drive(context, connections)
            return self._conclude(context, ending)

    def _connect(self, stack: ExitStack) -> Connections:
        if not self.embedded:
            folder = self.folder.resolve()
            addresses, who = addresses_of(self.profile), f"the run in {folder}"
            wait_s = _WATCHDOG_WAIT_S if self.earlier else 0.0
            stack.enter_context(hold_instruments(addresses, who, run=folder, wait_s=wait_s))
        if self.options.traffic_log:
            log = (self.folder / "traffic.log").open("a", encoding="utf-8", buffering=1)
            self.traffic_file = stack.enter_context(log)
        traffic = None if self.embedded and not self.traffic_file else self._traffic
        connections = Connections(self.profile, self.clock, self.bench, traffic)
        return stack.enter_context(closing(connections))

    def _record(self, connections: Connections) -> Record:
        """Look at the rig, changing nothing. If all is well, the run goes on record."""
        found = survey(self.profile, connections, self.clock)
        if self.meta["speed"] and not found.all_simulated:
            raise BadInput("--speed shortens every wait, so it is for simulated instruments only.")
        self.warnings += found.warnings
        if self.earlier:
            if not self.embedded:
                require_same(self.earlier.instruments, found.instruments)
            return self.earlier
        meta = {
            "instruments": found.instruments,
            "simulated": self.embedded or found.any_simulated,
            "status": asdict(self._status()),
        }
        return create_record(self.folder, self.meta | meta, self.profile.plan_K)

    def _status(self) -> Status:
        me = psutil.Process()
        return Status(
            activity="Starting",
            updated_unix_s=time.time(),
            host=socket.gethostname(),
            pid=me.pid,
            process_start_s=start_mark(me),
        )

    def _open(self, stack: ExitStack, record: Record) -> Context:
        hazard = housekeeping.drive_hazard(self.folder)
        try:
            writer = stack.enter_context(closing(Writer(self.folder, shared_drive=bool(hazard))))
            writer.set_meta(speed=self.meta["speed"], ending=None)
            if self.profile.text != record.profile.text:  # The watchdog needs the new addresses.
                writer.set_meta(profile=record.meta("profile") | {"text": self.profile.text})
                self.warnings.append(
                    f"The addresses are now {', '.join(addresses_of(self.profile))}."
                )
                record = Record(self.folder)
        except sqlite3.Error as error:
            raise JobFailed(f"The record in {self.folder} cannot be written: {error}") from error
        requests.collect(self.folder)  # Those were meant for an earlier sitting.
        given = self.options.listeners
        log = partial(housekeeping.log_event, self.folder)
        listeners = Listeners([*given.point], [log, *given.event], [*given.status])
        status = replace(self._status(), points_done=writer.point_count())
        self.context = Context(record, writer, self.clock, status, listeners)
        stack.enter_context(housekeeping.signals_as_requests(self._signalled))
        if hazard:
            self.warnings.append(
                f"The run folder is on a {hazard} drive, which can lock or corrupt a record "
                "while it is written. A local disk is safer."
            )
        return self.context

    def _drive(self, context: Context, connections: Connections) -> Ending:
        watchdog, safe = None, False
        try:
            with ExitStack() as stack:
                context.event(RESUMED if self.earlier else "Started.")
                context.flush()
                if not self.embedded:
                    watchdog = Watchdog(self.folder)
                    context.heartbeat = watchdog.beat
                if not context.record.simulated:
                    stack.enter_context(housekeeping.kept_awake(self.warnings.append))
                if self.options.derive:
                    live = stack.enter_context(closing(LiveFits(self.folder)))
                    context.listeners.point.append(live.on_point)
                self._sweep(context, connections)
            ending = self._completed(context)
        except Stop as stop:
            ending = Ending(context.record, "stopped", str(stop))
        except Exception as error:
            ending = Ending(context.record, "failed", _reason(error), error=error)
        except BaseException:
            ending = Ending(context.record, "stopped", "Stopped by its script.")
            raise
        finally:
            with context.undisturbed():
                may_hold = ending.state != "failed"
                outcomes = make_safe(self.profile, connections.get, may_hold=may_hold)
            safe = all_delivered(outcomes)
            context.writer.free_reserve()
            context.heartbeat = lambda: None
            if watchdog:
                connections.close()
                watchdog.leave(rig_is_safe=safe)
            context.show(safe=safe, heater_percent=None, remaining_s=None)
            if outcomes:
                text = f"Safe state: {'; '.join(map(str, outcomes))}."
                context.event(text, "info" if safe else "error")
        return ending

    def _sweep(self, context: Context, connections: Connections) -> None:
        profile = self.profile
        for text in self.warnings:
            context.warn_once(text)

        def advise(point: Point) -> None:
            for text in point_advice(profile, point):
                context.warn_once(text)

        context.listeners.point.append(advise)
        stored = self.meta["reference_curve"]
        # The simulated control thermometer is not the one that the owner's curve describes.
        usable = stored and not (self.embedded and reference_is_control(profile))
        curve = Calibration.from_json(stored) if usable else None
        operator = self.bench.operator_sets if self.bench else None
        rig = Rig(profile, context, connections.all(), curve, operator)
        context.show(state="running")
        while True:
            with suppress(Skip):  # There is no temperature to skip yet.
                despite_faults(rig, rig.check_sensors)
                break
        sweep = Sweep(rig, self.options.planner)
        try:
            if profile.cooldown:
                from .engine.cooldown import log_cooldown

                log_cooldown(rig)
            sweep.run()
        except RigFault as fault:
            if rig.heater:
                with suppress(InstrumentError), context.undisturbed():
                    rig.heater.controller.heater_off(rig.heater.section.output)
            sweep.distrust(fault)
            raise
        context.writer.set_meta(finished=True)

    def _completed(self, context: Context) -> Ending:
        record = context.record
        points, skipped = record.points(), [s for s in record.steps() if s.state == "skipped"]
        unusable = sum(not point.usable for point in points)
        if unusable == len(points):
            return Ending(record, "failed", "The run ended without one usable point.")
        text = f"Complete: {len(points)} points"
        text += f", {unusable} of them flagged as unusable" if unusable else ""
        if skipped:
            text += f"; skipped {', '.join(f'{step.setpoint_K:g}' for step in skipped)} K"
        verdict = record.meta("adaptive", {}).get("summary", "")
        return Ending(record, "complete", f"{text}. {verdict}".strip())

    def _conclude(self, context: Context, ending: Ending) -> Ending:
        safe = context.status.safe is not False
        if not safe:
            ending = replace(
                ending, state="failed", message=f"{ending.message} THE RIG MAY NOT BE SAFE."
            )
        context.event(ending.message, "error" if ending.state == "failed" else "info")
        context.show(state="stopping", activity="Writing the calibrations and the report")
        outcome = {"state": ending.state, "message": ending.message}
        steps: list[Callable[[], None]] = [
            context.flush,
            partial(context.writer.set_meta, ending=outcome),
        ]
        disk_failed = isinstance(ending.error, sqlite3.Error | OSError)
        if self.options.derive and context.status.points_done and not disk_failed:
            steps.append(partial(write_products, context.record, context.warn_once))
        for step in steps:
            try:
                step()
            except Exception as error:
                context.warn_once(f"Not everything could be written: {_reason(error)}")
        context.show(state=ending.state, activity=ending.message)
        with suppress(sqlite3.Error):
            context.finish()
        if trouble := housekeeping.notify(ending.record, ending.state, ending.message, safe):
            context.event(trouble, "warning")
            with suppress(sqlite3.Error):
                context.flush()
        return replace(ending, signal=self.signal)


def _reason(error: Exception) -> str:
    if isinstance(error, JobFailed | BadInput | InstrumentError):
        return str(error)
    if isinstance(error, sqlite3.Error | OSError):
        return f"The run folder cannot be written: {error}. Make room or mend it, then resume."
    return f"Unexpected {type(error).__name__}: {error}"
