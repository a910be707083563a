"""The self-tuned sweep against the best fixed zones that a search finds, on the three presets.

The search knows the simulator's physics. It gives each temperature a zone of its own, tries 15
pairs of gain and reset time in each, and puts the quickest of each together.
"""

import itertools
import sys

import numpy as np

from benchmarks.cryostats import KINDS, profile_of
from benchmarks.rehearsal import rehearsed
from cryocal.simulators.designs import design_of, solid

PLANS_K = {
    "pulse-tube": [4.2, 6, 9, 14, 20, 30, 45, 65, 90, 120],
    "flow": [2.5, 4.2, 7, 12, 20, 30, 45, 65, 90, 120],
    "dilution-fridge": [0.03, 0.05, 0.1, 0.2, 0.45],
}
GAINS, RESETS = (0.15, 0.3, 0.6, 1.2, 2.0), (1.5, 4, 10)


def zone(kind, T_K, gain, reset):
    """`gain` is the loop's at its delay, and `reset` is in delays."""
    design = design_of(kind)
    cold, effects = design.millikelvin, design.effects
    cold_s, warm_s = effects.control_lag_s
    delay_s = effects.dead_time_s + cold_s + (warm_s - cold_s) * solid(T_K)
    top, top_W = (7, 0.1) if cold else (3, 50.0)
    # The lowest range with power to spare, and the highest once there is heat capacity to fill.
    wanted_W = 2 * design.cooling_W(T_K) + design.capacity_J_per_K(T_K) * T_K / 200
    heater_range = int(np.clip(top + np.ceil(np.log10(wanted_W / top_W)), 1, top))
    leak = (design.cooling_W(1.01 * T_K) - design.cooling_W(T_K)) / (0.01 * T_K)
    W_per_K = gain * (design.capacity_J_per_K(T_K) / delay_s + leak)
    p = W_per_K / (top_W * 10.0 ** (heater_range - top)) * (T_K if cold else 100)
    reset_s = reset * delay_s
    pid = [round(p, 3), round(reset_s), 0] if cold else [round(p, 1), round(1000 / reset_s, 1), 0]
    return {"up_to": T_K, "range": heater_range, "pid": np.clip(pid, [0.1, 0.1, 0], 1000).tolist()}


def seconds_at_each(kind, zones=None):
    """Infinite for a temperature without a settled point. With no zones it tunes itself."""
    seed, plan_K = KINDS.index(kind), PLANS_K[kind]
    heater = profile_of(seed).heater
    table = {"instrument": heater.instrument, "output": heater.output, "input": heater.input}
    changes = {"heater": table | ({"zones": zones} if zones else {"tune": True})}
    changes |= {"sweep": {"temperatures": plan_K}, "simulation": {"cryostat": kind}}
    with rehearsed(profile_of(seed, changes), seed) as (ending, _):
        points = ending.record.points()
        ends_s = {p.setpoint_K: p.t_s for p in points if p.usable and "unsettled" not in p.flags}
    took_s = np.diff([0, *(ends_s.get(T_K, np.nan) for T_K in plan_K)])
    return np.nan_to_num(took_s, nan=np.inf)


def main(*kinds):
    print("| Preset | Self-tuned, minutes | Best fixed zones | Ratio |\n" + "|---" * 4 + "|")
    for kind in kinds or PLANS_K:
        plan_K = PLANS_K[kind]
        pairs = list(itertools.product(GAINS, RESETS))
        tried_s = np.array(
            [seconds_at_each(kind, [zone(kind, T, *pair) for T in plan_K]) for pair in pairs]
        )
        picked = zip(plan_K, tried_s.argmin(axis=0), strict=True)
        together_s = seconds_at_each(kind, [zone(kind, T_K, *pairs[k]) for T_K, k in picked])
        best_s, tuned_s = min(together_s.sum(), *tried_s.sum(axis=1)), seconds_at_each(kind).sum()
        print(
            f"| `{kind}` | {tuned_s / 60:.0f} | {best_s / 60:.0f} | {tuned_s / best_s:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
