"""Cryostats drawn at random, each swept with nothing tuned: no zones, and no [stability] table.

Arguments: the number of rigs, and the first seed. Seeds below 1000 served to develop the tuner.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from benchmarks.nights import left_on, limits_exceeded
from benchmarks.rehearsal import rehearsed
from cryocal.app import build_profile

KINDS = ("pulse-tube", "flow", "dilution-fridge")
# model: its highest range, and that range's watts
CONTROLLERS = {"lakeshore336": (3, 50.0), "lakeshore350": (5, 50.0), "lakeshore340": (5, 50.0)}
BRIDGES = {"lakeshore372": (7, 0.1), "lakeshore370": (7, 0.1)}
PLANS_K = {
    "pulse-tube": [4.2, 7, 12, 25, 60, 150, 300],
    "flow": [2.5, 6, 15, 40, 120, 300],
    "dilution-fridge": [0.03, 0.08, 0.3, 1],
}


def profile_of(seed, changes=None):
    """Every fifth sweep goes down, and every fourth of the others begins with the cooldown.

    Every seventh may not use its highest range, which puts the warm end out of its reach.
    """
    kind, turn = KINDS[seed % 3], seed // 3
    cold, plan_K = kind == "dilution-fridge", PLANS_K[kind]
    models = BRIDGES if cold else CONTROLLERS
    model = list(models)[turn % len(models)]
    sensor = {"name": "sensor", "kind": "resistor", "instrument": "controller", "readings": 12}
    sensor |= {"max_current": "1 µA", "max_voltage": "200 µV", "simulate": "ruox"} if cold else {}
    if not cold:
        sensor |= {"kind": "diode", "max_current": "10 µA", "max_voltage": "7.5 V"}
    simulation = {"cryostat": f"random-{kind}"}
    if turn % 5 == 4:
        plan_K, simulation["start"] = plan_K[::-1], 0.98 * plan_K[-1]
    elif turn % 4 == 3:
        simulation["start"] = 1.5 if cold else 295
    heater = {"instrument": "controller", "tune": True}
    if cold:
        heater |= {"output": 0, "input": "A" if model == "lakeshore372" else "3"}
    top = models[model][0] - (turn % 7 == 6)
    tables = {
        "instruments": {"controller": {"model": model}},
        "limits": {"max_temperature": 1.15 if cold else 315, "max_heater_range": top},
        "heater": heater,
        "reference": {"instrument": "controller", "channel": "2" if cold else "B"},
        "sensors": [sensor | {"channel": "1" if cold else "C"}],
        "sweep": {"temperatures": plan_K},
        "simulation": simulation,
    }
    return build_profile(tables | (changes or {}))


@dataclass
class Outcome:
    seed: int
    message: str
    hours: float
    missed_K: list
    """Temperatures that the heater could hold, and at which there is no settled point."""
    beyond_K: list
    """Those that it could not."""
    named: bool
    """Whether each of the latter was given up with the right cause."""
    harm: list
    tripped: bool

    @property
    def whole(self):
        return not self.missed_K and not self.tripped


def one_rig(seed, changes=None):
    profile = profile_of(seed, changes)
    top, top_W = (BRIDGES | CONTROLLERS)[profile.instruments["controller"].model]
    full_W = top_W * 10.0 ** (profile.limits.max_heater_range - top)
    with rehearsed(profile, seed) as (ending, bench):
        record, design = ending.record, bench.design
        points = [p for p in record.points() if p.usable and "unsettled" not in p.flags]
        # Within the control thermometer's error and the cooling's wander, either is right.
        reachable_K = [T for T in profile.plan_K if design.cooling_W(1.04 * T) * 1.02 < full_W]
        missing_K = [T for T in profile.plan_K if T not in {p.setpoint_K for p in points}]
        log = [event.text for event in record.events()]
        beyond_K = [T for T in missing_K if T not in reachable_K]
        cooled_first = (profile.simulation.start_K or 0) > profile.limits.max_temperature_K
        harm = limits_exceeded(profile, bench)[cooled_first:] + left_on(bench)
        too_few = len(reachable_K) < 3 and "leaves no curve" in ending.message
        return Outcome(
            seed,
            ending.message,
            record.latest_s() / 3600,
            [T for T in missing_K if T in reachable_K],
            beyond_K,
            all(any(t.startswith(f"{T:g} K: it cannot be reached") for t in log) for T in beyond_K),
            harm,
            ending.state != "complete" and not too_few,
        )


def main(count=150, first=1000):
    tallies, hours = {kind: Counter() for kind in KINDS}, {kind: [] for kind in KINDS}
    for found in ProcessPoolExecutor().map(one_rig, range(first, first + count)):
        seed, kind = found.seed, KINDS[found.seed % 3]
        hours[kind].append(found.hours)
        tallies[kind].update(
            rigs=1,
            whole=found.whole,
            beyond=bool(found.beyond_K),
            unnamed=not found.named,
            harm=bool(found.harm),
            tripped=found.tripped,
        )
        if not (found.whole and found.named) or found.harm:
            print(f"seed {seed}: {found.missed_K} {found.harm} {found.message}", flush=True)
    print(
        "| Cryostat | Rigs | Every reachable temperature | Wrong cause | Limits passed "
        "| Guards tripped | Hours, median (most) |\n" + "|---" * 7 + "|"
    )
    for kind, t in tallies.items():
        print(
            f"| {kind} | {t['rigs']} | {t['whole']} | {t['unnamed']} | {t['harm']} "
            f"| {t['tripped']} | {np.median(hours[kind]):.1f} ({max(hours[kind]):.0f}) |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
