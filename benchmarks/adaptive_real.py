"""The planner on real sensors: it picks among measured points, and sees each only once picked."""

import numpy as np

from cryocal.app.engine.adaptive.planner import MOST_TEMPERATURES, Goal, plan_next
from cryocal.app.units import Tolerance
from cryocal.fitting import fit

from .accuracy import MEASURED
from .fit_baselines import load
from .rehearsal import rms

TARGET = Tolerance(relative=5e-4)


def replay(points, most=MOST_TEMPERATURES):
    """How many points it takes, and the RMS of ΔT/T at the others, in ppm."""
    goal, taken = Goal(points.T_K.min(), points.T_K.max(), TARGET), []
    while True:
        seen = points.select(np.array(taken, dtype=int))
        affordable = most - len(taken)
        plan = plan_next(goal, [seen], list(seen.T_K), affordable=affordable, choices_K=points.T_K)
        if plan.next_K is None:
            break
        taken.append(int(np.argmin(np.abs(points.T_K - plan.next_K))))
    others = points.select(np.setdiff1d(np.arange(len(points)), taken))
    predicted_K = fit(seen).temperature(others.reading, extrapolate=True)
    return len(taken), 1e6 * rms(predicted_K / others.T_K - 1)


def main():
    print(
        "| File | Points | Allowed 20: taken | ppm | No limit: taken | ppm |\n" + "|---" * 6 + "|"
    )
    for path, T_column, column, quantity, _ in MEASURED:
        if path.exists():
            points = load(path, T_column, column, quantity)
            cells = [f"{x:.0f}" for most in (20, MOST_TEMPERATURES) for x in replay(points, most)]
            print(f"| `{path.name}` | {len(points)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
