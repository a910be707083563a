"""The interpolation error of an exported .340, beside the vendor's and two plain choices."""

import tempfile
import time
from pathlib import Path

import numpy as np

from cryocal.fitting.files import read_calibration, read_points, write_curve

from .fit_baselines import PUBLIC

#: The curve, the range in which it is judged, and the vendor's own breakpoints.
CURVES = [
    ("U05566.curve", 0.05, 40, "U05566.340"),
    ("X100335.dat", 4, 325, None),
    ("Lakeshore_DT670.dat", 1.5, 495, None),
    ("x2_ntd1.lut", 0.26, 1.99, None),
]
COUNT = 140
LOG_ROWS = 100_000


def worst_ppm(curve, units, T_K, low_K, high_K):
    """Of a controller's linear interpolation, worked out here with numpy alone."""
    true_K = np.geomspace(low_K, high_K, 100_000)
    order = np.argsort(units)
    shown_K = np.interp(to_units(curve, curve.reading(true_K)), units[order], T_K[order])
    return 1e6 * np.abs(shown_K / true_K - 1).max()


def to_units(curve, reading):
    return np.log10(reading) if curve.quantity == "R_ohm" else reading


def export_table(folder):
    print("| Curve | Range (K) | Vendor's | Even in ln T | Even in units | cryocal | CPU (s) |")
    print("|---" * 7 + "|")
    for name, low_K, high_K, vendor in CURVES:
        curve = read_calibration(PUBLIC / name)
        start = time.process_time()
        written = write_curve(curve, folder / "curve.340", COUNT)
        seconds = time.process_time() - start
        even_K = np.geomspace(curve.T_min_K, curve.T_max_K, COUNT)
        units = to_units(curve, curve.reading(even_K))
        even = np.linspace(units[0], units[-1], COUNT)
        tables = [
            np.loadtxt(PUBLIC / vendor, skiprows=9).T[1:] if vendor else None,
            (units, even_K),
            (even, curve.temperature(10**even if curve.quantity == "R_ohm" else even)),
            np.loadtxt(written.path, skiprows=9).T[1:],
        ]
        cells = ["" if t is None else f"{worst_ppm(curve, *t, low_K, high_K):.0f}" for t in tables]
        print(f"| `{name}` | {low_K}-{high_K} | {' | '.join(cells)} | {seconds:.2f} |")


def reading_table(folder):
    T_K = np.geomspace(300, 2, LOG_ROWS)
    path = folder / "log.csv"
    rows = np.c_[np.arange(LOG_ROWS), T_K, 40 * np.exp((60 / T_K) ** 0.4)]
    np.savetxt(path, rows, "%.8g", ",", header="time (s),T (K),R (Ohm)", comments="")
    seconds = []
    for read in (lambda: np.genfromtxt(path, delimiter=",", names=True), lambda: read_points(path)):
        start = time.process_time()
        read()
        seconds.append(time.process_time() - start)
    print("| Log | `numpy.genfromtxt` (s) | cryocal (s) | Ratio |\n" + "|---" * 4 + "|")
    print(
        f"| {LOG_ROWS} rows | {seconds[0]:.2f} | {seconds[1]:.2f} | {seconds[1] / seconds[0]:.1f} |"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        if PUBLIC.is_dir():
            print(f"Largest error in ppm of T, with {COUNT} breakpoints:\n")
            export_table(Path(folder))
        else:
            print("The public data files were not found: set CRYOCAL_PUBLIC_DATA.")
        print()
        reading_table(Path(folder))


if __name__ == "__main__":
    main()
