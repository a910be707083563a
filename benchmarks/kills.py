"""Real processes killed at random moments and resumed, judged against the simulator's truth.

The rig is served on loopback by this process, so it outlives the sweep as a real one would.
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.nights import (
    TOLERANCE,
    judge_points,
    left_on,
    limits_exceeded,
    long_sweep,
    night,
    realistic,
)
from cryocal.app import Record, load_profile
from cryocal.app.profile import change_text
from cryocal.app.rig.simulation import bench_spec
from cryocal.drivers import RealClock, connect
from cryocal.simulators import Bench, FreeRunningClock, serve

SPEED = 200
LONGEST_LIFE_S = 4.0
# Whatever it prints, it has been told of: those points count as acknowledged.
SWEEP = """
import sys
from pathlib import Path
from cryocal.app import resume, run

def tell(point):
    print(point.sensor, "-" if point.reading is None else f"{point.reading:.10g}", flush=True)

profile, out, speed = Path(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3])
print("ready", flush=True)
if (out / "run.sqlite").exists():
    resume(out, speed=speed, on_point=tell, quiet=True)
else:
    run(profile, out, speed=speed, on_point=tell, quiet=True)
"""


@contextmanager
def served(profile, folder, speed=SPEED, seed=0):
    """Serve the profile's rig. Gives the bench, and the profile's file with its addresses."""
    bench = Bench(bench_spec(profile, seed), FreeRunningClock(speed))
    with serve(bench) as addresses:
        changes = {f"instruments.{name}.address": at for name, at in addresses.items()}
        path = folder / "profile.toml"
        path.write_text(change_text(profile.text, changes), encoding="utf-8")
        yield bench, path


def wait_for(condition, patience_s=60.0):
    """Whether it came true."""
    end_s = time.monotonic() + patience_s
    while not (true := condition()) and time.monotonic() < end_s:
        time.sleep(0.01)
    return bool(true)


def begin(path, speed):
    command = [sys.executable, "-c", SWEEP, str(path), str(path.with_name("run")), str(speed)]
    sweep = subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8")
    sweep.stdout.readline()
    return sweep


def kill(sweep, bench):
    """Returns the real seconds until all was off: None if nothing was on, inf if it stayed on."""
    # On Windows an environment's python.exe is a launcher, with Python as its child.
    launcher = psutil.Process(sweep.pid)
    children = launcher.children() if sys.platform == "win32" else []
    victim = min(children, key=psutil.Process.create_time, default=launcher)
    was_on, killed_s = left_on(bench), bench.clock.now()
    victim.kill()
    sweep.wait()
    if not wait_for(lambda: not left_on(bench), 30):
        return float("inf")
    off_s = max((bench.outputs()[name].changed_s for name in was_on), default=None)
    return None if off_s is None else max(off_s - killed_s, 0.0) / bench.clock.speed


def _leave_unexcited(profile):
    """As its owner would. Left on, it overloads a thermistor that cools while Python starts."""
    entry = profile.instruments["controller"]
    with connect(entry.model, entry.address, clock=RealClock(SPEED)) as bridge:
        bridge.excitation_off(profile.sensors[0].channel)


def one_night(seed, folder, kills, changes=long_sweep):
    """Kill one run up to `kills` times, then let it finish. Returns the tally and times to safe."""
    rig, draw = list(TOLERANCE)[seed % 3], random.Random(seed)
    profile, told, to_safe_s, killed = night(rig, changes(rig)), [], [], 0
    with served(profile, folder, seed=seed) as (bench, path):
        if rig == "bridge":
            _leave_unexcited(load_profile(path))
        while True:
            with begin(path, SPEED) as sweep:
                life_s = draw.uniform(0, LONGEST_LIFE_S)
                try:
                    status = sweep.wait(life_s if killed < kills else 600)
                except subprocess.TimeoutExpired:
                    status, killed = None, killed + 1
                    to_safe_s.append(kill(sweep, bench))
                # The last line may be torn.
                lines = [line.split() for line in sweep.stdout if line.endswith("\n")]
            told += [(sensor, None if text == "-" else text) for sensor, text in lines]
            if status is not None:
                break
        record = Record(path.with_name("run"))
        tally = judge_points(record, bench, told, TOLERANCE[rig])
        planned = len(profile.plan_K) * sum(len(sensor.slots) for sensor in profile.sensors)
        rows = (record.folder / "points.csv").read_text(encoding="utf-8-sig").count("\n") - 1
        if exceeded := limits_exceeded(profile, bench):
            print(f"night {seed}, {rig}: {exceeded}", file=sys.stderr)
        tally.update(
            {
                "nights": 1,
                "kills": killed,
                "completed": status == 0 and tally["points"] == rows == planned,
                "exceeded": len(exceeded),
                "left on": bool(left_on(bench)) + to_safe_s.count(float("inf")),
            }
        )
    return tally, [seconds for seconds in to_safe_s if seconds is not None]


def in_real_time(rig, folder, draw):
    """The time to safe with the instruments' true pace, which a sped-up night shortens."""
    with served(night(rig), folder, speed=1) as (bench, path), begin(path, 1) as sweep:
        wait_for(lambda: any(o.on and o.kind == "heater" for o in bench.outputs().values()), 300)
        time.sleep(draw.uniform(0, 2))
        return kill(sweep, bench)


def _spread(times_s):
    return f"median {statistics.median(times_s):.2f} s, worst {max(times_s):.2f} s"


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--real-time-kills", type=int, default=6)
    parser.add_argument("--realistic", action="store_true", help="cryostats, and a tuned heater")
    given = parser.parse_args(arguments)
    changes = realistic if given.realistic else long_sweep
    total, to_safe_s, real_s, draw = Counter(), [], [], random.Random(0)
    while total["kills"] < given.kills:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            seed = total["nights"]
            kills = min(10, given.kills - total["kills"])
            tally, times_s = one_night(seed, Path(scratch), kills, changes)
        print(f"night {seed}: {dict(tally)}", file=sys.stderr)
        total.update(tally)
        to_safe_s += times_s
    for number in range(given.real_time_kills):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            real_s.append(in_real_time(list(TOLERANCE)[number % 3], Path(scratch), draw))
    print("| Kills | Points | Lost | Duplicated | Wrong, unflagged | Limits exceeded ", end="")
    print("| Left on | Runs completed |\n" + "|---" * 8 + "|")
    keys = "kills", "points", "lost", "duplicated", "wrong", "exceeded", "left on"
    print(f"| {' | '.join(str(total[k]) for k in keys)} | {total['completed']} of {seed + 1} |\n")
    print(f"From kill to safe, {len(to_safe_s)} kills with an output on: {_spread(to_safe_s)}.")
    if real_s:
        print(f"With instruments at their true pace, {len(real_s)} kills: {_spread(real_s)}.")


if __name__ == "__main__":
    main(None)
