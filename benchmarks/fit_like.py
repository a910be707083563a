"""What a sibling's curve gives: accuracy from few points, and cryostat time."""

import tempfile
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

from .accuracy import MEASURED
from .fit_baselines import PUBLIC, load
from .rehearsal import curve_errors_K, rehearsed, rms

#: A sensor and its sibling. The last is of another type.
PAIRS = [
    ("V2T_D6069283_alt.interp", "Lakeshore_DT670.dat"),
    ("X100335.dat", "R2T_CX30330.interp"),
    ("U05566.dat", "RX-202A Mean Curve.tbl"),
]
COUNTS = (3, 5, 8, 12)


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
    time_saved(seeds)


if __name__ == "__main__":
    main()
