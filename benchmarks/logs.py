"""Curves from logs that random realistic cryostats wrote, against the truth.

The cryostat is driven directly, as by a laboratory's own software. No log can show a gradient
between reference and sensor, and the certificate names it as missing, so here there is none.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from cryocal.fitting import FitError, InputError, expanded_K
from cryocal.fitting.files.read import read_content
from cryocal.simulators import Bench, BenchSpec, SensorSpec, VirtualClock

SEEDS = 50
#: The cryostat, its sensors, its range, and the seconds that it takes for each step.
RIGS = [
    ("random-pulse-tube", ("cernox", "si-diode"), (4.0, 20.0), (60.0, 280.0), (1200, 3600)),
    ("random-flow", ("cernox", "ge-film"), (2.0, 10.0), (40.0, 200.0), (1200, 3600)),
    ("random-dilution-fridge", ("ruox",), (0.03, 0.06), (0.2, 0.6), (3600, 7200)),
]


def steps(low_K, high_K, hold_s, random):
    return [(T_K, hold_s) for T_K in np.geomspace(low_K, high_K, random.integers(8, 16))]


def ramp(from_K, to_K, duration_s):
    """Setpoints that are close enough for the block to see a ramp."""
    return [(T_K, duration_s / 600) for T_K in np.geomspace(from_K, to_K, 600)]


def plan(kind, low_K, high_K, hold_s, random):
    """Setpoints, each with the time for which it stands."""
    up = steps(low_K, high_K, hold_s, random)
    down = ramp(high_K, low_K, hold_s * random.uniform(3, 8))
    middle_K = low_K ** (1 / 3) * high_K ** (2 / 3)
    return {
        "steps": up,
        "steps, with setpoints": up,
        "steps, up and back": up + up[-3::-3],
        "drift, both branches": [
            *down,
            (low_K, hold_s),
            *ramp(low_K, high_K, hold_s * random.uniform(3, 8)),
        ],
        "drift, one branch": down,
        "cooldown, then steps": down + steps(low_K, middle_K, hold_s, random),
    }[kind]


KINDS = {
    "steps": "steps",
    "steps, with setpoints": "steps",
    "steps, up and back": "steps",
    "drift, both branches": "drift",
    "drift, one branch": "drift",
    "cooldown, then steps": "mixed",
}


def write_log(path, kind, seed):
    """Returns the sensor's true reading as a function of T."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    cryostat, sensors, lows, highs, holds = RIGS[seed % len(RIGS)]
    low_K, high_K, hold_s = (random.uniform(*span) for span in (lows, highs, holds))
    setpoints, sensor = plan(kind, low_K, high_K, hold_s, random), str(random.choice(sensors))
    spec = BenchSpec(
        {},
        [SensorSpec("sensor", sensor, {})],
        cryostat,
        start_K=setpoints[0][0],
        seed=seed,
        effects={"gradient_K_per_W": 0.0},
    )
    bench = Bench(spec, clock := VirtualClock())
    interval_s, noise = random.choice([2, 5, 10, 30]), 10 ** random.uniform(-5, -3.5)
    stage = bench._lab.cryostat
    with_setpoint, start_s = "setpoints" in kind, clock.now()
    unit = "Voltage (V)" if "diode" in sensor else "Resistance (Ohm)"
    lines, end_s = [f"Time (s),Temperature (K),{unit}" + ",Setpoint (K)" * with_setpoint], start_s
    for setpoint_K, duration_s in setpoints:
        bench.operator_sets(setpoint_K)
        end_s += duration_s
        while clock.now() < end_s:
            clock.sleep(interval_s + random.uniform(0, 0.5))
            bench.sample_K()  # brings the cryostat up to the clock
            t_s, shake = clock.now(), 1 + noise * random.normal(size=2)
            T_K = stage.reference_K(t_s) * shake[0]
            reading = bench.true_reading("sensor", stage.sensor_K(t_s) * shake[1])
            row = f"{t_s - start_s:.1f},{T_K:.5g},{reading:.6g}"
            lines.append(row + f",{setpoint_K:.5g}" * with_setpoint)
    path.write_text("\n".join(lines), encoding="utf-8")
    return lambda T_K: np.array([bench.true_reading("sensor", T) for T in T_K])


def judge(path, truth):
    """The kind found, the verdict, and the error and U at temperatures across the curve."""
    content = read_content(path)
    log = content.reduced(content.table.series[0])
    curve = content.calibration(log)
    T_K = np.geomspace(curve.T_min_K, curve.T_max_K, 100)
    error_K = np.abs(curve.temperature(truth(T_K), extrapolate=True) - T_K)
    return log.kind, curve.verdict.level, error_K / T_K, expanded_K(curve, T_K) / T_K


def main(seeds=range(SEEDS)):
    headings = ["Log", "Kind found", "No curve", "Within U", "Sound", "Worst of those (U)"]
    headings += ["Median error (ppm of T)", "Median U (ppm of T)"]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for kind, expected in KINDS.items():
            found = []
            for seed in seeds:
                truth = write_log(path, kind, seed)
                try:
                    found.append(judge(path, truth))
                except (InputError, FitError) as error:
                    print(f"{kind}, seed {seed}: {error}", file=sys.stderr)
            kinds, levels, errors, U = map(np.array, zip(*found, strict=True))
            sound = levels == "sound"
            print(
                f"| {kind} | {(kinds == expected).sum()} of {len(seeds)} "
                f"| {len(seeds) - len(found)} | {np.mean(errors <= U):.1%} | {sound.sum()} "
                f"| {(errors / U)[sound].max(initial=0):.1f} | {1e6 * np.median(errors):.0f} "
                f"| {1e6 * np.median(U):.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(range(*map(int, sys.argv[1:])) if sys.argv[1:] else range(SEEDS))
