"""Runs, for scripts."""

import queue
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Self

from ..drivers import RealClock
from ..fitting import Calibration
from .analysis.fits import refit
from .errors import BadInput, JobFailed
from .profile import Profile, load_profile
from .record import LIVE_STATES, Point, Record, Status, is_run, requests
from .rig.context import Listeners
from .rig.profile_rules import check_profile
from .supervisor.options import Ending, Options
from .supervisor.progress import progress_display
from .supervisor.runner import resume_run, start_run
from .system.processes import spawn
from .units import parse_quantity

_Path = str | PathLike[str]
_POLL_S = 0.1


class Run(Record):
    """A run, live or finished, in this process or another. `Run(folder)` opens one.

    Leaving a `with` block waits for it to end; an exception stops it first.
    """

    def calibrations(self) -> dict[str, Calibration]:
        """Each series' first model by title (`diode at 10 µA`), if it has points enough."""
        found = {fit.title: fit.load(self) for fit in refit(self) if fit.primary}
        return {title: calibration for title, calibration in found.items() if calibration}

    def calibration(
        self, sensor: str | None = None, current: str | float | None = None
    ) -> Calibration:
        """The calibration of one series. Name only what tells it from the others."""
        current_A = None if current is None else parse_quantity(current, "A")
        fits = [fit for fit in refit(self) if fit.primary]
        chosen = [
            fit
            for fit in fits
            if sensor in (None, fit.sensor) and current_A in (None, fit.nominal_A)
        ]
        if len(chosen) != 1:
            raise BadInput(f"Choose one of: {', '.join(fit.title for fit in fits)}.")
        if calibration := chosen[0].load(self):
            return calibration
        raise JobFailed(f"{chosen[0].title} has no calibration: {chosen[0].message}")

    def follow(self) -> Iterator[Point]:
        """Every point so far, then each as it arrives. Raises `JobFailed` if the run fails."""
        clock, seen = RealClock(), 0
        while True:
            status = self.status()
            for point in self.points(after=seen):
                seen = point.id
                yield point
            if status.state in ("failed", "interrupted"):
                raise JobFailed(status.activity)
            if status.state not in LIVE_STATES:
                return
            clock.sleep(_POLL_S)

    def wait(self) -> Status:
        """Until it has ended, in whatever way."""
        while (status := self.status()).state in LIVE_STATES:
            RealClock().sleep(_POLL_S)
        return status

    def _ask(self, action: requests.Action, temperature: str | float | None = None) -> None:
        if (state := self.status().state) not in LIVE_STATES:
            raise BadInput(f"{self.folder} is not running: it is {state}.")
        T_K = None if temperature is None else parse_quantity(temperature, "K")
        requests.send(self.folder, requests.Request(action, T_K))

    def pause(self) -> None:
        """After the point in hand. The temperature is held."""
        self._ask("pause")

    def unpause(self) -> None:
        self._ask("continue")

    def skip(self) -> None:
        """Leave the present temperature."""
        self._ask("skip")

    def retake(self, temperature: str | float | None = None) -> None:
        """Take a finished temperature again, by default the last. Its points are excluded."""
        self._ask("retake", temperature)

    def add_temperature(self, temperature: str | float) -> None:
        self._ask("add", temperature)

    def stop(self) -> None:
        """End it in the safe state. It can be resumed."""
        self._ask("stop")

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if error is not None and self.status().state in LIVE_STATES:
            requests.send(self.folder, requests.Request("stop"))
        self.wait()


@contextmanager
def _listening(on_point: Callable[[Point], object] | None, quiet: bool) -> Iterator[Listeners]:
    """`on_point` has a thread of its own, so that it can neither delay nor break the sweep."""
    waiting: queue.SimpleQueue[Point | None] = queue.SimpleQueue()

    def deliver() -> None:
        while (point := waiting.get()) and on_point:
            try:
                on_point(point)
            except Exception:
                traceback.print_exc()

    courier = threading.Thread(target=deliver, daemon=True)
    courier.start()
    try:
        with progress_display(quiet) as listeners:
            if on_point:
                listeners.point.append(waiting.put)
            yield listeners
    finally:
        waiting.put(None)
        courier.join()


def _result(ending: Ending) -> Run:
    # The rig is safe by now, so the signal may have its usual effect.
    if ending.signal:
        signal.raise_signal(signal.Signals[ending.signal])
    if ending.state != "complete":
        raise JobFailed(f"{ending.record.folder}: {ending.message}") from ending.error
    return Run(ending.record.folder)


def _loaded(profile: Profile | _Path) -> Profile:
    return profile if isinstance(profile, Profile) else load_profile(profile)


def run(
    profile: Profile | _Path,
    out: _Path,
    *,
    simulate: bool = False,
    seed: int = 0,
    speed: float | None = None,
    on_point: Callable[[Point], object] | None = None,
    planner: Callable[[Record], float | None] | None = None,
    traffic_log: bool = False,
    quiet: bool = False,
) -> Run:
    """Run a profile to its end, here. Raises `JobFailed` unless it completes.

    When the profile's temperatures are used up, `planner` is asked for each next one in
    kelvin, until it returns None. The profile's limits hold for it too.
    """
    with _listening(on_point, quiet) as listeners:
        options = Options(speed, traffic_log, planner, listeners)
        ending = start_run(
            _loaded(profile), Path(out), simulate=simulate, seed=seed, options=options
        )
    return _result(ending)


def resume(
    folder: _Path,
    *,
    addresses: Mapping[str, str] | None = None,
    speed: float | None = None,
    on_point: Callable[[Point], object] | None = None,
    planner: Callable[[Record], float | None] | None = None,
    traffic_log: bool = False,
    quiet: bool = False,
) -> Run:
    """Carry on after any interruption. Otherwise as `run`.

    `addresses` gives the new address of each instrument that has moved, by its name.
    """
    with _listening(on_point, quiet) as listeners:
        options = Options(speed, traffic_log, planner, listeners)
        ending = resume_run(Path(folder), options, addresses)
    return _result(ending)


def run_queue(
    jobs: Iterable[tuple[Profile | _Path, _Path]], *, simulate: bool = False, quiet: bool = False
) -> list[Run]:
    """Run (profile, folder) pairs in turn, all checked before the first begins.

    A failure ends the queue. Started again, it resumes the folders that already hold runs.
    """
    queued = [(_loaded(profile), Path(out)) for profile, out in jobs]
    if len({out.resolve() for _, out in queued}) < len(queued):
        raise BadInput("Each job of a queue needs a folder of its own.")
    for profile, out in queued:
        check_profile(profile, simulate=simulate)
        old = Record(out) if is_run(out) else None
        if old and (old.profile.text, old.meta("embedded")) != (profile.text, simulate):
            raise BadInput(f"{out} already holds a different run, which is never overwritten.")
    return [
        resume(out, quiet=quiet) if is_run(out) else run(p, out, simulate=simulate, quiet=quiet)
        for p, out in queued
    ]


def launch(folder: Path, *arguments: str) -> Run:
    """Start `cryocal ARGUMENTS` as a process that outlives this one, and wait until it is on."""

    def owner() -> tuple[int, float] | None:
        """With its start, since Windows soon gives a process's number to another."""
        status = Record(folder).status() if is_run(folder) else None
        return (status.pid, status.process_start_s) if status else None

    before = owner()
    with tempfile.TemporaryFile() as complaints:
        process = spawn("__main__", *arguments, "--quiet", stderr=complaints)
        while owner() == before:
            try:
                status = process.wait(_POLL_S / 2)
            except subprocess.TimeoutExpired:
                continue
            if owner() != before:
                break
            complaints.seek(0)
            said = complaints.read().decode("utf-8", "replace").strip().removeprefix("error: ")
            raise (BadInput if status == 2 else JobFailed)(said or f"{sys.executable} failed")
    threading.Thread(target=process.wait, daemon=True).start()
    return Run(folder)


def start(
    profile: Profile | _Path,
    out: _Path,
    *,
    simulate: bool = False,
    seed: int = 0,
    speed: float | None = None,
    traffic_log: bool = False,
) -> Run:
    """Run a profile in a process of its own, and return as soon as it has begun."""
    loaded = _loaded(profile)
    check_profile(loaded, simulate=simulate)
    flags = ["--simulate"] * simulate + [f"--speed={speed}"] * (speed is not None)
    flags += ["--traffic"] * traffic_log
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch) / "profile.toml"
        copy.write_text(loaded.text, encoding="utf-8")
        origin = [f"--source={loaded.source}", f"--folder={loaded.folder}"]
        return launch(
            Path(out), "run", str(copy), f"--out={out}", f"--seed={seed}", *origin, *flags
        )
