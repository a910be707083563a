"""What a sibling's curve gives: accuracy from few points, and cryostat time."""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from random import Random

import numpy as np

from cryocal.app import load_profile
from cryocal.app.analysis.run_series import series_of
from cryocal.fitting import Calibration, Points, fit
from cryocal.fitting.files import read_calibration, write_curve
from cryocal.simulators import SensorSpec
from cryocal.simulators.sensors import make_sensor

from .accuracy import MEASURED, OTHERS
from .fit_baselines import PUBLIC, load
from .rehearsal import curve_errors_K, rehearsed, rms
from .synthetic import TYPES, specimen

#: A sensor and its sibling. The last is of another type.
PAIRS = [
    ("V2T_D6069283_alt.interp", "Lakeshore_DT670.dat"),
    ("X100335.dat", "R2T_CX30330.interp"),
    ("U05566.dat", "RX-202A Mean Curve.tbl"),
]
COUNTS = (3, 5, 8, 12)
_NO_TRUTH = ("old calibratin.dat",)  # Its runs disagree with each other.
_ONLY_SIBLINGS = ("temp_curve_bluefors.dat", "x2_ntd1.lut")
_OTHER_TYPE = {
    "ruthenium oxide": "Cernox",
    "Cernox": "germanium film",
    "germanium film": "Cernox",
    "silicon diode": "GaAlAs diode",
    "GaAlAs diode": "silicon diode",
}
#: The points to fit, the others, and the sibling.
_Trial = tuple[Points, Points, Calibration]


def measured(name: str) -> Points:
    return next(load(*entry[:4]) for entry in MEASURED if entry[0].name == name)


def few_and_rest(points: Points, count: int) -> tuple[Points, Points]:
    """The few are spread evenly in ln T + √(T/Tmax)·ln(Tmax/Tmin)."""
    T = points.T_K
    place = np.log(T) + np.sqrt(T / T.max()) * np.log(T.max() / T.min())
    few = np.zeros(len(T), bool)
    few[np.abs(place[:, None] - np.linspace(place.min(), place.max(), count)).argmin(axis=0)] = True
    return points.select(few), points.select(~few)


def at_unseen(curve: Calibration, rest: Points) -> tuple[float, float]:
    """The RMS of ΔT/T in ppm, and the share of the points inside the 95 % band."""
    error_K = curve.residuals_mK(rest) / 1e3
    inside = np.abs(error_K) <= 1.96 * curve.uncertainty_K(rest.T_K)
    return 1e6 * rms(error_K / rest.T_K), float(inside.mean())


def real_pairs() -> Iterator[_Trial]:
    """Every real table with every other as its sibling, of whatever type, if their ranges meet."""
    tables = [load(*entry[:4]) for entry in MEASURED + OTHERS if entry[0].name not in _NO_TRUTH]
    tables = [points.select(slice(None, None, 1 + len(points) // 150)) for points in tables]
    curves = [*map(fit, tables), *(read_calibration(PUBLIC / name) for name in _ONLY_SIBLINGS)]
    for (i, points), (k, sibling) in product(enumerate(tables), enumerate(curves)):
        ends = sibling.reading([sibling.T_min_K, sibling.T_max_K])
        same_way = (ends[1] > ends[0]) == (points.reading[-1] > points.reading[0])
        shared = min(sibling.T_max_K, points.T_K[-1]) / max(sibling.T_min_K, points.T_K[0])
        alike = sibling.quantity == points.quantity and same_way and shared > 2
        for count in COUNTS if i != k and alike and len(points) >= 20 else ():
            yield *few_and_rest(points, count), sibling


def synthetic_pairs(spread: float, others: dict[str, str], seed: int) -> Iterator[_Trial]:
    """The few points have 30 to 300 ppm of noise, which half of them state."""
    rng = np.random.default_rng(seed)
    for kind, count in product(others or TYPES, (3, 4, 5, 6, 8, 12, 20)):
        exact = specimen(kind, spread, rng).measure(rng, 150, 0)
        sibling = specimen(others.get(kind, kind), spread, rng).measure(rng, 90, 0)
        few, rest = few_and_rest(exact, count)
        u_K = few.T_K * 10 ** rng.uniform(-4.5, -3.5)
        T_K = few.T_K + u_K * rng.standard_normal(len(few))
        noisy = Points(T_K, few.reading, few.quantity, u_K if rng.random() < 0.5 else None)
        yield noisy, rest, fit(sibling, "spline")


def many_pairs(seed: int = 100) -> None:
    print("\n| Siblings | Fits | Error ÷ `auto`'s | Over 1.3 | Worst | In the band |")
    print("|---" * 6 + "|")
    groups = {"Real files, any type": real_pairs() if PUBLIC.exists() else iter(())}
    for spread in (0.005, 0.03, 0.15):
        groups[f"Constants {spread:.1%} apart"] = synthetic_pairs(spread, {}, seed)
    groups["Another type"] = synthetic_pairs(0.03, _OTHER_TYPE, seed)
    for title, trials in groups.items():
        found = [
            (*at_unseen(fit(few, like=sibling), rest), at_unseen(fit(few), rest)[0])
            for few, rest, sibling in trials
        ]
        if found:
            ppm, inside, alone = np.transpose(found)
            ratios = ppm / alone
            cells = f"{np.exp(np.log(ratios).mean()):.2g} | {(ratios > 1.3).sum()}"
            print(f"| {title} | {len(ppm)} | {cells} | {ratios.max():.2f} | {inside.mean():.1%} |")


def adaptive_run(currents: list[str], like: str | None, seed: int) -> tuple[float, ...]:
    """The temperatures, the hours and the worst error over the target."""
    changes = {"sensors.1.currents": currents} | ({"sensors.1.like": like} if like else {})
    profile = load_profile("si-diode-adaptive", changes)
    T_K = np.geomspace(4.2, 400, 400)
    with rehearsed(profile, seed) as (ending, bench):
        record = ending.record
        curves = [fit(series.points, like=series.like) for series in series_of(record)]
        errors_K = np.abs([curve_errors_K(curve, bench, T_K) for curve in curves])
        worst = (errors_K / np.maximum(0.005, 5e-4 * T_K)).max()
        return len(record.steps()), record.points()[-1].t_s / 3600, worst


def other_diode(path: Path) -> str:
    """The 10 µA curve of another specimen, as the simulator makes them, in a controller's file."""
    sensor = make_sensor(SensorSpec("other", "si-diode", {}), False, Random(0))
    T_K = np.geomspace(3, 420, 300)
    write_curve(fit(Points(T_K, [sensor.reading(T) for T in T_K], "V_volt")), path)
    return str(path)


def time_saved(seeds: int) -> None:
    print(
        "\n| Currents | Sibling | Temperatures | Hours | Largest error ÷ target |\n"
        + "|---" * 5
        + "|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        other = other_diode(Path(scratch) / "other.340")
        for currents, like in product((["10 µA"], ["1 µA", "10 µA"]), (None, other)):
            steps, hours, worst = np.transpose(
                [adaptive_run(currents, like, s) for s in range(seeds)]
            )
            cells = f"{steps.mean():.0f} | {hours.mean():.2f} | {worst.max():.2f}"
            print(
                f"| {', '.join(currents)} | {'10 µA' if like else 'none'} | {cells} |", flush=True
            )


def main(seeds: int = 2) -> None:
    print(
        "| Sensor | Sibling | Points | `auto` (ppm) | With `like` | In the band |\n"
        + "|---" * 6
        + "|"
    )
    for name, sibling in PAIRS if PUBLIC.exists() else ():
        for count in COUNTS:
            few, rest = few_and_rest(measured(name), count)
            alone = at_unseen(fit(few), rest)[0]
            ppm, inside = at_unseen(fit(few, like=read_calibration(PUBLIC / sibling)), rest)
            print(f"| `{name}` | `{sibling}` | {count} | {alone:.0f} | {ppm:.0f} | {inside:.0%} |")
    many_pairs()
    time_saved(seeds)


if __name__ == "__main__":
    main()
