"""Self-tuned sweeps on the second rig, which the tuner was not written against.

Arguments: the number of rigs, the first seed, and the speed. Seeds below 1000 served to mend it.
"""

import math
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.second_rig import RANGES_W, SecondRig, Wired, kelvin
from cryocal.app import build_profile
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run

PLANS_K = (
    [4.2, 6, 10, 20, 40],
    [4.2, 7, 12, 25, 60],
    [5, 6, 7, 8, 10, 12, 15],
    [30, 20, 10, 5],
    [40, 50, 60, 70, 80],
)
HEADROOMS = 1.1, 1.25, 1.5


def profile_of(seed):
    plan_K = PLANS_K[seed % len(PLANS_K)]
    sensor = {"name": "sensor", "kind": "resistor", "instrument": "controller", "channel": "C"}
    limit_K = max(plan_K) * HEADROOMS[seed % len(HEADROOMS)] + 0.6
    tables = {
        "instruments": {"controller": {"model": "lakeshore336"}},
        "limits": {"max_temperature": limit_K, "max_heater_range": 3},
        "heater": {"instrument": "controller", "tune": True},
        "reference": {"instrument": "controller", "channel": "B"},
        "sensors": [sensor | {"max_current": "1 mA", "max_voltage": "10 mV"}],
        "sweep": {"temperatures": plan_K},
    }
    return build_profile(tables)


def one_rig(seed, speed=0, **habits):
    """The tally, and the run's last words. `habits` replace what the seed has drawn."""
    profile = profile_of(seed)
    plan_K = profile.plan_K
    rig = SecondRig(seed, 0.9 * plan_K[0] if plan_K[0] > plan_K[-1] else None)
    vars(rig).update(habits)
    with tempfile.TemporaryDirectory() as scratch:
        options = Options(derive=False, bench=Wired(rig, speed))
        ending = start_run(profile, Path(scratch), simulate=True, options=options)
        points = [p for p in ending.record.points() if p.usable and "unsettled" not in p.flags]
    reachable_K = {T_K for T_K in plan_K if rig.cooling_W(1.04 * T_K) < 0.98 * RANGES_W[-1]}
    tally = Counter(
        rigs=1,
        whole=ending.state == "complete" and reachable_K <= {p.setpoint_K for p in points},
        over=rig.peak_K > profile.limits.max_temperature_K,
        points=len(points),
    )
    for p in points:
        u_K = math.hypot(p.u_T_K or 0.0, kelvin(p.reading + p.u_reading) - kelvin(p.reading))
        tally["within"] += abs(kelvin(p.reading) - p.T_K) < 2 * u_K
    return tally, ending.message


def main(count=100, first=1000, speed=100):
    total = Counter()
    for seed in range(first, first + count):
        tally, message = one_rig(seed, speed)
        total.update(tally)
        if tally["over"] or not tally["whole"]:
            print(f"seed {seed}: {dict(tally)} {message}", flush=True)
    print("| Rigs | Every reachable temperature | Limits passed | Points | Within 2 u |")
    print("|---" * 5 + "|")
    print(f"| {' | '.join(str(total[k]) for k in ('rigs', 'whole', 'over', 'points', 'within'))} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
