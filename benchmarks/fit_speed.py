"""CPU time of the fits, each beside a baseline. Needs the extra `benchmarks`, for lmfit."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from cryocal.fitting import FitError, Points, fit

from .fit_baselines import GERMANIUM, METHODS, linprog_mixed_knots, load
from .synthetic import SENSORS, random_thermistor


def seconds(job: Callable[[], object], calls: int = 1, repeats: int = 5) -> float:
    """The best of several, since other work on the machine only ever adds."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        for _ in range(calls):
            job()
        times.append((time.process_time() - start) / calls)
    return min(times)


def row(job: str, ours: float, baseline: str, theirs: float) -> None:
    times = f"{1e3 * ours:.3g} ms | {baseline} | {1e3 * theirs:.4g} ms"
    print(f"| {job} | {times} | {theirs / ours:.3g} |")


def hopping() -> None:
    import lmfit

    T = np.geomspace(0.05, 1, 80)
    R = 10 * np.exp((4 / T) ** 0.55 + 1e-3 * np.random.default_rng(0).standard_normal(80))
    model = lmfit.Model(lambda T, R0, T0, p: np.log(R0) + (T0 / T) ** p)
    for name, free in (("vrh-free", True), ("vrh", False)):
        guess = model.make_params(R0=12, T0=3.5, p={"value": 0.5, "vary": free})
        row(
            f"`{name}`, 80 points, no guess",
            seconds(lambda name=name: fit(Points(T, R, "R_ohm"), name), 50),
            "lmfit, from a good guess",
            seconds(lambda guess=guess: model.fit(np.log(R), guess, T=T), 50),
        )


def mixed_spline() -> None:
    points = load(GERMANIUM)
    knots = fit(points, "minimax-mixed").parameters["knots_K"]
    if knots != linprog_mixed_knots(points, 5e-4):
        raise SystemExit("the baseline finds other knots, so the times cannot be compared")
    row(
        "`minimax-mixed`, 79 points",
        seconds(lambda: fit(points, "minimax-mixed")),
        "`linprog`, same knots",
        seconds(lambda: linprog_mixed_knots(points, 5e-4), repeats=1),
    )


def live_refit(name: str) -> None:
    points = SENSORS[name].measure(np.random.default_rng(0), 100, 1e-4)
    previous = fit(points.select(slice(99)))
    cold = seconds(lambda: fit(points))
    warm = seconds(lambda: fit(points, previous=previous))
    row(f"`auto` refit, 100 points of {name}", warm, "the same from cold", cold)


def converged(count: int = 1000) -> int:
    """How many random thermistors give back their p, within five standard uncertainties."""
    rng, good = np.random.default_rng(1), 0
    for _ in range(count):
        points, p = random_thermistor(rng)
        try:
            found = fit(points, "vrh-free").parameters
        except FitError:
            continue
        good += abs(found["p"] - p) < 5 * found["u_p"]
    return good


def long_logs() -> None:
    print(
        "| Model | 10,000 points | 100,000 points | Ratio | Peak allocation |\n" + "|---" * 5 + "|"
    )
    for model in (
        "auto",
        "spline",
        "vrh-free",
        "chebyshev",
        "orthonormal",
        "minimax-mixed",
        "diode-exp",
    ):
        sensor = SENSORS["silicon diode" if model == "diode-exp" else "ruthenium oxide"]
        logs = [sensor.measure(np.random.default_rng(0), n, 2e-5) for n in (10_000, 100_000)]
        short, long = (seconds(lambda p=p, m=model: fit(p, m), repeats=1) for p in logs)
        tracemalloc.start()
        fit(logs[1], model)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| `{model}` | {short:.2f} s | {long:.2f} s | {long / short:.1f} | {peak:.0f} MB |")
    short = seconds(lambda: METHODS["Chebyshev"](logs[0]), repeats=1)
    long = seconds(lambda: METHODS["Chebyshev"](logs[1]), repeats=1)
    print(f"| numpy's Chebyshev | {short:.2f} s | {long:.2f} s | {long / short:.1f} | |")


def main() -> None:
    fit(load(GERMANIUM))  # loads scipy's linear algebra, so that the limit below reaches it
    with threadpool_limits(1):
        print("| Job | cryocal | Baseline | Its time | Times faster |\n" + "|---" * 5 + "|")
        hopping()
        mixed_spline()
        live_refit("germanium film")
        live_refit("silicon diode")
        print(f"\n{converged()} of 1000 random thermistors converge.\n")
        long_logs()


if __name__ == "__main__":
    main()
