"""How often the 95 % band of `auto` holds the true temperature of a synthetic sensor."""

from dataclasses import replace
from random import Random

import numpy as np

from cryocal.fitting import Points, fit
from cryocal.simulators import SensorSpec
from cryocal.simulators.sensors import make_sensor

from .synthetic import SENSORS, TYPES, Sensor, specimen

COUNTS = (5, 8, 12, 20, 40, 80)
TRIALS = 24
#: The simulator's sensors, some of which follow real points with all their ripples.
SIMULATED = {
    "ge-film": (2.6, 310),
    "ge-microsensor": (2, 200),
    "ntd-germanium": (0.03, 1),
    "si-diode": (1.5, 400),
    "gaalas-diode": (10, 300),
}


def coverage(sensor: Sensor, count: int, trials: int = TRIALS) -> float:
    """Noise runs from 30 to 1,000 ppm of T; every other trial states it to the fit."""
    rng = np.random.default_rng(count)
    shares = []
    for trial in range(trials):
        noise = 10 ** rng.uniform(-4.5, -3)
        calibration = fit(sensor.measure(rng, count, noise, stated=trial % 2 == 0))
        T = np.geomspace(calibration.T_min_K, calibration.T_max_K, 200)
        error = calibration.temperature(sensor.truth(T), extrapolate=True) - T
        shares.append(np.mean(np.abs(error) <= 1.96 * calibration.uncertainty_K(T)))
    return float(np.mean(shares))


def random_sensor(rng: np.random.Generator) -> Sensor:
    """A synthetic one or the simulator's, over its range or a part of that."""
    kind = str(rng.choice([*TYPES, *SIMULATED]))
    if kind in TYPES:
        sensor = specimen(kind, 0.05, rng)
    else:
        reading = make_sensor(SensorSpec("", kind, {}), False, Random(rng.random())).reading
        sensor = Sensor(
            "V_volt" if "diode" in kind else "R_ohm", *SIMULATED[kind], np.vectorize(reading)
        )
    shares = rng.uniform([0, 0.7], [0.3, 1]) if rng.random() < 0.5 else np.array([0, 1])
    low_K, high_K = sensor.T_min_K * (sensor.T_max_K / sensor.T_min_K) ** shares
    return replace(sensor, T_min_K=low_K, T_max_K=high_K)


def confidently_wrong(stated_share: float, trials: int = 300) -> tuple[int, int]:
    """How many fits of 6 to 70 points are sound, and how many of those over 3 U off anywhere."""
    rng, worst = np.random.default_rng(100), []
    for _ in range(trials):
        sensor, count = random_sensor(rng), round(6 * (70 / 6) ** rng.random())
        points = sensor.measure(rng, count, 10 ** rng.uniform(-5.5, -3), stated=True)
        u_T_K = stated_share * points.u_T_K if stated_share else None
        calibration = fit(Points(points.T_K, points.reading, points.quantity, u_T_K))
        if calibration.verdict.level == "sound":
            T = np.geomspace(calibration.T_min_K, calibration.T_max_K, 400)
            error = calibration.temperature(sensor.truth(T), extrapolate=True) - T
            worst.append(np.max(np.abs(error) / (1.96 * calibration.uncertainty_K(T))))
    return len(worst), int(np.sum(np.array(worst) > 3))


def main() -> None:
    print("| Sensor | " + " | ".join(f"{count} points" for count in COUNTS) + " |")
    print("|---" * (len(COUNTS) + 1) + "|")
    table = np.array([[coverage(sensor, n) for n in COUNTS] for sensor in SENSORS.values()])
    for name, row in zip([*SENSORS, "all"], [*table, table.mean(axis=0)], strict=True):
        print(f"| {name} | " + " | ".join(f"{100 * share:.1f} %" for share in row) + " |")
    print(f"\nOver the whole table: {100 * table.mean():.1f} %")
    print("\n| The points' noise is | Sound fits | Over 3 U off |\n|---|---|---|")
    for words, share in (("stated", 1), ("not stated", 0), ("understated tenfold", 0.1)):
        print("| {} | {} | {} |".format(words, *confidently_wrong(share)))


if __name__ == "__main__":
    main()
