"""A run in this process, from taking the instruments to the complete folder."""

import sqlite3
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from ..errors import JobFailed
from ..interruptions import Stop
from ..profile import Profile
from ..record import Record, requests
from ..record.meta import Meta
from ..record.rows import RESUMED
from ..record.writer import Writer, create_record
from ..rig.cautions import profile_advice
from ..rig.connections import addresses_of
from ..rig.context import Context, Listeners
from ..system.awake import kept_awake
from ..system.drives import drive_hazard
from ..system.shutdown import shutdown_held_off
from ..system.signals import signals_as_requests
from .conclusion import conclude, reason_of
from .hardware import Hardware
from .live import LiveFits
from .measuring import completed, measure
from .notify import log_event
from .options import Ending, Options
from .own_status import own_status
from .timebase import bench_and_clock
from .watchdog import Watchdog

_NO_SHUTDOWN = "The calibration run {} is controlling a cryostat. Stop it first."
_TIED_TO_TERMINAL = (
    "If the program or remote session that started this run is closed, Windows may end the run "
    "and its watchdog together, and the outputs would stay on. Keep it open, or start the run from "
    "the desktop."
)


class LiveRun:
    def __init__(
        self,
        profile: Profile,
        folder: Path,
        meta: Meta,
        options: Options,
        earlier: Record | None,
    ) -> None:
        self.profile, self.folder, self.meta, self.options = profile, folder, meta, options
        self.earlier, self.embedded = earlier, bool(meta["embedded"])
        self.context: Context | None = None
        self.signal: str | None = None
        self.warnings = list(profile_advice(profile))
        bench, self.clock = bench_and_clock(profile, meta, earlier, options.bench)
        self.hardware = Hardware(profile, folder, self.clock, bench, self.embedded)

    def _stop(self, cause: str, signal: str) -> None:
        """`signal` is what a script that began the run gets afterwards."""
        self.signal = signal
        if self.context:
            self.context.stop_reason = f"Stopped by {cause}."

    def _signalled(self, name: str) -> None:
        self._stop("Ctrl-C" if name == "SIGINT" else name, name)

    def _must_end(self, cause: str) -> None:
        """Windows leaves only seconds, and telling the owner comes before a report."""
        self.options = replace(self.options, derive=False)
        self._stop(cause, "SIGTERM")

    def carry_out(self) -> Ending:
        with ExitStack() as whole:
            with ExitStack() as held:
                # A run that has all its points needs no rig to finish its folder.
                if self.earlier and self.earlier.meta("finished"):
                    context = self._open(whole, self.earlier)
                    context.show(safe=self.earlier.meta("status")["safe"])
                    ending = completed(context)
                else:
                    self.hardware.connect(
                        held, resuming=bool(self.earlier), traffic_log=self.options.traffic_log
                    )
                    context = self._open(whole, self._record())
                    ending = self._drive(context)
            ending = conclude(context, ending, derive=self.options.derive)
            return replace(ending, signal=self.signal)

    def _record(self) -> Record:
        """If the rig is in order, the run goes on record."""
        found = self.hardware.look_over(self.earlier, self.meta["speed"])
        self.warnings += self.hardware.warnings
        meta = self.meta | found | {"status": asdict(own_status())}
        return self.earlier or create_record(self.folder, meta, self.profile.plan_K)

    def _open(self, stack: ExitStack, record: Record) -> Context:
        hazard = drive_hazard(self.folder)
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
        requests.collect(self.folder)  # Those were meant for the process that ran it before.
        given = self.options.listeners
        log = partial(log_event, self.folder)
        listeners = Listeners([*given.point], [log, *given.event], [*given.status])
        status = replace(own_status(), points_done=writer.point_count())
        self.context = Context(record, writer, self.clock, status, listeners)
        stack.enter_context(signals_as_requests(self._signalled))
        reason = None if self.embedded else _NO_SHUTDOWN.format(self.folder.resolve().name)
        stack.enter_context(shutdown_held_off(reason, self._must_end, self.warnings.append))
        if hazard:
            self.warnings.append(
                f"The run folder is on a {hazard} drive, which can lock or corrupt a record "
                "while it is written. A local disk is safer."
            )
        return self.context

    def _drive(self, context: Context) -> Ending:
        watchdog, hardware = None, self.hardware
        try:
            with ExitStack() as stack:
                context.event(RESUMED if self.earlier else "Started.")
                context.flush()
                if self.options.derive:
                    live = LiveFits(self.folder, at_once=not self.embedded)
                    context.listeners.point.append(stack.enter_context(closing(live)).on_point)
                if not self.embedded:
                    watchdog = Watchdog(self.folder)
                    context.heartbeat = hardware.heartbeat = watchdog.beat
                    if not watchdog.outlives_terminal:
                        self.warnings.append(_TIED_TO_TERMINAL)
                if not context.record.simulated:
                    stack.enter_context(kept_awake(self.warnings.append))
                for text in self.warnings:
                    context.warn_once(text)
                measure(self.profile, context, hardware, self.options.planner)
            ending = completed(context)
        except Stop as stop:
            ending = Ending(context.record, "stopped", str(stop))
        except Exception as error:
            ending = Ending(context.record, "failed", reason_of(error), error=error)
        except BaseException:
            ending = Ending(context.record, "stopped", "Stopped by its script.")
            raise
        finally:
            safe = hardware.leave(context, may_hold=ending.state != "failed")
            context.heartbeat = hardware.heartbeat = lambda: None
            if watchdog:
                hardware.connections.close()
                watchdog.leave(rig_is_safe=safe)
            context.show(safe=safe, heater_percent=None, remaining_s=None)
        return ending
