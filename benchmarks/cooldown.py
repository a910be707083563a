"""How much of a plain cooldown curve's error the lag correction removes."""

import numpy as np

from cryocal.app import load_profile
from cryocal.app.analysis.run_series import series_of
from cryocal.fitting import fit

from .rehearsal import curve_errors_K, rehearsed, rms

RESISTOR = {
    "sensors.1.kind": "resistor",
    "sensors.1.currents": None,
    "sensors.1.max_current": "100 µA",
    "sensors.1.max_voltage": "10 mV",
    "sensors.1.compliance": "1 V",
}
CASES = {
    "Silicon diode, as shipped": {},
    "Cernox-like": RESISTOR | {"sensors.1.simulate": "cernox"},
    "Germanium film, helium flow": RESISTOR
    | {"sensors.1.simulate": "ge-film", "simulation.cryostat": "helium-flow"},
}


def relative_errors(record, bench):
    """The RMS of ΔT/T of the cooling branch alone, and of both branches once corrected."""
    points = record.points()
    coldest = min(points, key=lambda point: point.T_K or np.inf)
    (plain,), (corrected,) = series_of(record, points[: coldest.id]), series_of(record)
    curves = [fit(series.points) for series in (plain, corrected)]
    # Over the temperatures that the sensor truly had on the cooling branch.
    T_K = np.geomspace(
        1.02 * bench.sample_K(coldest.t_s), bench.sample_K(points[0].t_s) / 1.02, 300
    )
    return [rms(curve_errors_K(curve, bench, T_K) / T_K) for curve in curves]


def main():
    print("| Sensor | Plain cooldown | Corrected | Removed |\n|---|---|---|---|")
    for name, changes in CASES.items():
        with rehearsed(load_profile("cooldown", changes)) as (ending, bench):
            plain, corrected = relative_errors(ending.record, bench)
        print(f"| {name} | {plain:.2%} | {corrected:.3%} | {1 - corrected / plain:.1%} |")


if __name__ == "__main__":
    main()
