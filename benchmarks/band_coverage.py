"""How often the 95 % band of `auto` holds the true temperature of a synthetic sensor."""

import numpy as np

from cryocal.fitting import fit

from .synthetic import SENSORS, Sensor

COUNTS = (5, 8, 12, 20, 40, 80)
TRIALS = 24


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


def main() -> None:
    print("| Sensor | " + " | ".join(f"{count} points" for count in COUNTS) + " |")
    print("|---" * (len(COUNTS) + 1) + "|")
    table = np.array([[coverage(sensor, n) for n in COUNTS] for sensor in SENSORS.values()])
    for name, row in zip([*SENSORS, "all"], [*table, table.mean(axis=0)], strict=True):
        print(f"| {name} | " + " | ".join(f"{100 * share:.1f} %" for share in row) + " |")
    print(f"\nOver the whole table: {100 * table.mean():.1f} %")


if __name__ == "__main__":
    main()
