"""Short simulated runs whose truth is at hand, with things made to happen on the way."""

from ast import literal_eval
from dataclasses import dataclass, replace

from benchmarks.nights import TOLERANCE, judge_points, left_on, limits_exceeded, night
from cryocal.app import Record
from cryocal.app.rig.context import Listeners
from cryocal.app.rig.simulation import bench_spec
from cryocal.app.supervisor.options import Ending, Options
from cryocal.app.supervisor.runner import resume_run, start_run
from cryocal.simulators import Bench, Fault, VirtualClock

BRIEF = {"sweep.temperatures": ["10 K", "12 K"], "simulation.start": "10 K"}


def brief(changes=None, rig="diode"):
    """Two temperatures; on the diode rig, four currents at each."""
    return night(rig, BRIEF | (changes or {}))


@dataclass
class Night:
    ending: Ending
    bench: Bench
    told: list

    @property
    def record(self) -> Record:
        return self.ending.record

    @property
    def log(self):
        return "\n".join(event.text for event in self.record.events())

    def assert_sound(self, tolerance=TOLERANCE["diode"]):
        """Nothing lost, doubled or wrong, no limit passed, and nothing left on."""
        tally = judge_points(self.record, self.bench, self.told, tolerance)
        assert (tally["lost"], tally["duplicated"], tally["wrong"]) == (0, 0, 0)
        assert left_on(self.bench) == []
        if self.record.profile.limits.max_temperature_K:
            assert limits_exceeded(self.record.profile, self.bench) == []

    def assert_complete(self, points, **tolerance):
        assert self.ending.message == f"Complete: {points} points."
        self.assert_sound(**tolerance)


def new_bench(profile, **changes):
    return Bench(replace(bench_spec(profile), **changes), VirtualClock())


def _options(bench, told, after, options):
    def on_point(point):
        told.append((point.sensor, None if point.reading is None else f"{point.reading:.10g}"))
        action = (after or {}).get(point.id)
        if isinstance(action, Fault):
            bench.inject(replace(action, at_s=bench.clock.now() + action.at_s))
        elif action:
            action()

    return Options(**{"derive": False, **options}, bench=bench, listeners=Listeners([on_point]))


def spend(profile, folder, after=None, bench=None, **options):
    """`after` maps a point's number to something to call, or to a fault timed from then."""
    bench, told = bench or new_bench(profile), []
    ending = start_run(
        profile, folder, simulate=True, options=_options(bench, told, after, options)
    )
    return Night(ending, bench, told)


def carry_on(earlier, bench=None, after=None, **options):
    bench, told = bench or earlier.bench, earlier.told
    ending = resume_run(earlier.record.folder, _options(bench, told, after, options))
    return Night(ending, bench, told)


def send(bench, instrument, message):
    """As somebody at the front panel would. Gives the reply, if there is one."""
    port = bench.dial(bench.address(instrument))
    bench.clock.sleep(0.2)
    port.write(f"{message}\n".encode("ascii"))
    reply = port.read(0.2).decode("ascii").strip()
    port.close()
    bench.clock.sleep(0.2)
    return reply


def sent(folder):
    """Every message of a run with a traffic log."""
    lines = (folder / "traffic.log").read_text(encoding="utf-8").splitlines()
    data = (literal_eval(line.split(" > ", 1)[1]) for line in lines if " > b" in line)
    return [message.decode("ascii").strip() for message in data]
