"""A sweep that chooses its own temperatures: through a diode's knee, in equal steps of voltage."""

from cryocal.app import Point, Record, load_profile, run

STEP_V, LAST_K = 0.04, 40.0

profile = load_profile(
    "si-diode",
    {
        "sweep.temperatures": ["10 K", "11 K"],
        "sensors.1.currents": ["10 µA"],
        "sensors.1.models": ["auto"],
        "limits.max_temperature": "45 K",
    },
)


def next_temperature(record: Record) -> float | None:
    """It looks only at the record, so that `resume(folder, planner=...)` carries on alike."""
    usable = [(p.T_K, p.reading) for p in record.points() if p.T_K and p.reading and p.usable]
    (before_K, before_V), (last_K, last_V) = usable[-2:]
    if record.steps()[-1].setpoint_K >= LAST_K:
        return None
    step_K = STEP_V * abs((last_K - before_K) / (last_V - before_V))
    return min(round(last_K + min(step_K, 4.0), 1), LAST_K)


def show(point: Point) -> None:
    if point.usable:
        print(f"{point.T_K:8.3f} K  {point.reading:.6f} V")


result = run(profile, "knee", simulate=True, planner=next_temperature, on_point=show, quiet=True)
print(f"1.2 V is {result.calibration().temperature(1.2):.3f} K")
