"""Cryostat time of the adaptive sweep, against fixed grids on the same simulated rigs."""

import sys

import numpy as np

from cryocal.app import load_profile
from cryocal.app.analysis.run_series import series_of
from cryocal.app.rig.simulation import bench_spec
from cryocal.fitting import fit
from cryocal.simulators.designs import design_of

from .rehearsal import curve_errors_K, rehearsed

RELATIVE = 5e-4
#: The range, and the target's floor in kelvin.
SENSORS = {
    "ge-film": (2.6, 310, 0),
    "si-diode": (4.2, 400, 0.005),
    "ge-microsensor": (1.7, 300, 0),
}
RAMP_K_PER_MIN = 20
HEATER_W = 50
# The sample's longest time constant. Only the fixed rules are told it.
SLOWEST_MIN = 40 / 60
ZONES = [
    {"up_to": "50 K", "range": 2, "pid": [200, 100, 0]},
    {"range": 3, "pid": [200, 100, 0], "ramp": f"{RAMP_K_PER_MIN} K/min"},
]


def targets(name, times, per=""):
    floor = f"{times * SENSORS[name][2]:g} K{per} or " if SENSORS[name][2] else ""
    return f"{floor}{100 * times * RELATIVE:g} %{per}"


def fixed(name, left):
    """The shipped grid, measuring briefly once the sample is within `left` targets of settled."""
    return {
        "heater.zones": ZONES,
        "reference.readings": 4,
        "sensors.1.readings": 4,
        "stability.band": targets(name, 10),
        "stability.drift": targets(name, left / SLOWEST_MIN, "/min"),
        "stability.hold": "10 s",
    }


def adaptive(name):
    low_K, high_K, _ = SENSORS[name]
    goal = {"from": low_K, "to": high_K, "target": targets(name, 1)}
    return fixed(name, 0.2) | {"adaptive": goal, "sensors.1.readings": 20}


def outcome(name, changes, seed):
    """Minutes, temperatures, and the curves' worst error over the target."""
    profile = load_profile(name, changes)
    low_K, high_K, floor_K = SENSORS[name]
    T_K = np.geomspace(low_K, high_K, 400)
    with rehearsed(profile, seed) as (ending, bench):
        # What the planner adds after a grid is not counted against the grid.
        steps = len(profile.plan_K) or len(ending.record.steps())
        points = [point for point in ending.record.points() if point.step <= steps]
        curves = [fit(series.points) for series in series_of(ending.record, points)]
        errors_K = np.abs([curve_errors_K(curve, bench, T_K) for curve in curves])
    return points[-1].t_s / 60, steps, (errors_K / np.maximum(floor_K, RELATIVE * T_K)).max()


def floor_min(name):
    """The time merely to cross the range, at the ramp or at full power, whichever is slower."""
    design = design_of(bench_spec(load_profile(name)).cryostat)
    T_K = np.linspace(*SENSORS[name][:2], 2000)
    rates = [60 * (HEATER_W - design.cooling_W(T)) / design.capacity_J_per_K(T) for T in T_K]
    return np.trapezoid(1 / np.where(T_K > 50, np.minimum(rates, RAMP_K_PER_MIN), rates), T_K)


def main(seeds=20):
    print(
        f"| Sensor | Sweep, {seeds} seeds | Temperatures | Minutes | Adaptive ÷ this, mean (worst) "
        "| Largest error ÷ target | Seeds within target |\n" + "|---" * 7 + "|"
    )
    for name in SENSORS:
        sweeps = {
            "**adaptive**": adaptive(name) | {"sweep": None},
            "grid, settled to 0.2 targets": fixed(name, 0.2),
            "grid, settled to 1 target": fixed(name, 1),
            "grid, adaptive waiting": adaptive(name),
        }
        ours = None
        for label, changes in sweeps.items():
            minutes, steps, error = np.array([outcome(name, changes, s) for s in range(seeds)]).T
            ours = minutes if ours is None else ours
            ratio = (
                ""
                if ours is minutes
                else f"{np.mean(ours / minutes):.2f} ({max(ours / minutes):.2f})"
            )
            print(
                f"| `{name}` | {label} | {steps.mean():.0f} | {minutes.mean():.0f} | {ratio} "
                f"| {error.max():.2f} | {(error <= 1).sum()} |",
                flush=True,
            )
        print(f"| `{name}` | floor: crossing the range | | {floor_min(name):.0f} | | | |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
