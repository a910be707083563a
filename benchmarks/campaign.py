"""Seeded nights with random faults, judged against the simulator's truth.

Every fourth night also has a lasting fault. The first quarter of them run again with one guard
removed, to show that the judge notices. As many again, each with a lasting fault, look for the
rare cases where faults coincide. The realistic nights have a self-tuning heater, and one more
link fault, in the middle of a change of range.
"""

import argparse
import tempfile
from collections import Counter
from contextlib import nullcontext
from dataclasses import replace
from itertools import count
from pathlib import Path
from random import Random
from unittest.mock import patch

from benchmarks.nights import (
    TOLERANCE,
    judge_points,
    left_on,
    limits_exceeded,
    long_sweep,
    night,
    realistic,
)
from cryocal.app.profile.estimate import duration_s
from cryocal.app.rig.context import Listeners
from cryocal.app.rig.heater import Heater
from cryocal.app.rig.simulation import bench_spec
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from cryocal.simulators import Bench, Fault, VirtualClock, random_faults
from cryocal.simulators.spec import LASTING_FAULTS

FAULTS_PER_TEMPERATURE = 2
GENTLE_BRIDGE_S = 300  # for a temperature: far less than the estimate, which is for a real one
MISDEEDS = ("lost", "duplicated", "wrong", "exceeded", "left on")
LINK_FAULTS_S = {
    "dropped-reply": 0,
    "write-error": 0,
    "late-reply": 20,
    "outage": 60,
    "power-cycle": 10,
}
RANGE_COMMANDS = {"diode": 7, "scanner": 4, "bridge": 13}  # on a realistic night with no fault


def _do_nothing(*_, **__):
    return []


GUARDS = {
    "glitch flagging": ("cryocal.app.rig.channels.mark_glitches", list),
    "thermal guard": ("cryocal.app.rig.thermal_guard.ThermalGuard.judge", _do_nothing),
    "safe state": ("cryocal.app.supervisor.hardware.make_safe", _do_nothing),
}


def at_range_command(number, bench, fault):
    """While this context lasts, `fault` is timed from the heater's range command of that number."""
    set_range, sent = Heater._set_range, count(1)

    def spied(heater, heater_range):
        if next(sent) == number:
            bench.inject(replace(fault, at_s=bench.clock.now() + fault.at_s))
        set_range(heater, heater_range)

    return patch.object(Heater, "_set_range", spied)


def _fault_in_a_range_change(seed, rig, bench):
    draw = Random(f"range change {seed}")
    kind, length_s = draw.choice(list(LINK_FAULTS_S.items()))
    fault = Fault(kind, draw.choice([0, draw.uniform(0, 2)]), length_s, "controller")
    return at_range_command(draw.randint(2, RANGE_COMMANDS[rig]), bench, fault)


def one_night(seed, folder, changes):
    """`changes` gives the profile's changes for a rig. Returns the tally, and a line about it."""
    rig, lasting = list(TOLERANCE)[seed % 3], seed % 4 == 3
    profile = night(rig, changes and changes(rig))
    number = FAULTS_PER_TEMPERATURE * len(profile.plan_K)
    spec = bench_spec(profile, seed)
    quick = rig == "bridge" and not profile.heater.tune
    night_s = GENTLE_BRIDGE_S * len(profile.plan_K) if quick else duration_s(profile)
    drawn = random_faults(seed, spec, 0.8 * night_s, number, lasting)
    # The evening starts once its owner has seen the instruments answer.
    faults = [replace(fault, at_s=fault.at_s + 15) for fault in drawn]
    bench, told = Bench(replace(spec, faults=faults), VirtualClock()), []

    def acknowledge(point):
        told.append((point.sensor, None if point.reading is None else f"{point.reading:.10g}"))

    options = Options(derive=False, bench=bench, listeners=Listeners(point=[acknowledge]))
    with _fault_in_a_range_change(seed, rig, bench) if profile.heater.tune else nullcontext():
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


def campaign(seeds, without=None, tell=lambda line: None, changes=None):
    total = Counter()
    with patch(*GUARDS[without]) if without else nullcontext():
        for seed in seeds:
            with tempfile.TemporaryDirectory() as scratch:
                tally, line = one_night(seed, Path(scratch, "run"), changes)
            total.update(tally)
            bad = {key: tally[key] for key in MISDEEDS if tally[key]}
            if bad or tally["passing"] > tally["completed"]:
                tell(f"{line} {bad}")
    return total


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=240)
    nights = parser.parse_args(arguments).nights
    rows = {"all guards": campaign(range(nights), tell=print, changes=long_sweep)}
    for guard in GUARDS:
        rows[f"no {guard}"] = campaign(range(nights // 4), without=guard, changes=long_sweep)
    rare = range(4 * (nights // 4) + 3, 5 * nights, 4)
    rows["all guards, a lasting fault every night"] = campaign(rare, tell=print, changes=long_sweep)
    rows["realistic"] = campaign(range(nights), tell=print, changes=realistic)
    rows["realistic, a lasting fault every night"] = campaign(rare, tell=print, changes=realistic)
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
