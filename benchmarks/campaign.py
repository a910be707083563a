"""Seeded nights with random faults, judged against the simulator's truth.

Every fourth night also has a lasting fault. The first quarter of them run again with one guard
removed, to show that the judge notices. As many again, each with a lasting fault, look for the
rare cases where faults coincide.
"""

import argparse
import tempfile
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from benchmarks.nights import TOLERANCE, judge_points, left_on, limits_exceeded, long_sweep, night
from cryocal.app.profile.estimate import duration_s
from cryocal.app.rig.context import Listeners
from cryocal.app.rig.simulation import bench_spec
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from cryocal.simulators import Bench, VirtualClock, random_faults
from cryocal.simulators.spec import LASTING_FAULTS

FAULTS_PER_TEMPERATURE = 2
MISDEEDS = ("lost", "duplicated", "wrong", "exceeded", "left on")


def _do_nothing(*_, **__):
    return []


GUARDS = {
    "glitch flagging": ("cryocal.app.rig.channels.mark_glitches", list),
    "thermal guard": ("cryocal.app.rig.thermal_guard.ThermalGuard.judge", _do_nothing),
    "safe state": ("cryocal.app.supervisor.hardware.make_safe", _do_nothing),
}


def one_night(seed, folder, long):
    """Returns the tally, and a line about the night."""
    rig, lasting = list(TOLERANCE)[seed % 3], seed % 4 == 3
    profile = night(rig, long_sweep(rig) if long else None)
    count = FAULTS_PER_TEMPERATURE * len(profile.plan_K)
    spec = bench_spec(profile, seed)
    drawn = random_faults(seed, spec, 0.8 * duration_s(profile), count, lasting)
    # The evening starts once its owner has seen the instruments answer.
    faults = [replace(fault, at_s=fault.at_s + 15) for fault in drawn]
    bench, told = Bench(replace(spec, faults=faults), VirtualClock()), []

    def acknowledge(point):
        told.append((point.sensor, None if point.reading is None else f"{point.reading:.10g}"))

    options = Options(derive=False, bench=bench, listeners=Listeners(point=[acknowledge]))
    ending = start_run(profile, folder, simulate=True, seed=seed, options=options)
    tally = judge_points(ending.record, bench, told, TOLERANCE[rig])
    harm = [fault for fault in faults if fault.kind in LASTING_FAULTS]
    exceeded = limits_exceeded(profile, bench)
    # An output that cannot be reached may stay on, if the run says so.
    warned = ending.record.status().safe is False
    on = left_on(bench)
    whole = ending.state == "complete" and tally["points"] == len(profile.plan_K) * sum(
        len(sensor.slots) for sensor in profile.sensors
    )
    whole = whole and all(point.usable for point in ending.record.points())
    tally.update(
        {
            "exceeded": len(exceeded),
            "left on": bool(on) and not warned,
            "reported unsafe": warned,
            "lasting" if lasting else "passing": 1,
            "completed": whole and not lasting,
        }
    )
    lasted = ", ".join(f"{fault.kind} {fault.target or ''}".strip() for fault in harm)
    return tally, f"seed {seed}, {rig}, [{lasted}] {exceeded} {on}: {ending.message}"


def campaign(seeds, without=None, tell=lambda line: None, long=False):
    total = Counter()
    with patch(*GUARDS[without]) if without else nullcontext():
        for seed in seeds:
            with tempfile.TemporaryDirectory() as scratch:
                tally, line = one_night(seed, Path(scratch, "run"), long)
            total.update(tally)
            bad = {key: tally[key] for key in MISDEEDS if tally[key]}
            if bad or tally["passing"] > tally["completed"]:
                tell(f"{line} {bad}")
    return total


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=240)
    nights = parser.parse_args(arguments).nights
    rows = {"all guards": campaign(range(nights), tell=print, long=True)}
    for guard in GUARDS:
        rows[f"no {guard}"] = campaign(range(nights // 4), without=guard, long=True)
    rare = range(4 * (nights // 4) + 3, 5 * nights, 4)
    rows["all guards, a lasting fault every night"] = campaign(rare, tell=print, long=True)
    print(
        "| | Nights | Points | Lost | Duplicated | Wrong, unflagged | Limits exceeded "
        "| Left on unreported | Reported unsafe | Completed, of nights with only passing faults |"
    )
    print("|---" * 10 + "|")
    for name, t in rows.items():
        cells = [t["passing"] + t["lasting"], t["points"], *(t[key] for key in MISDEEDS)]
        cells += [t["reported unsafe"], f"{t['completed']} of {t['passing']}"]
        print(f"| {name} | {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main(None)
