"""Short nights on three rigs, and how one is judged against the simulator's own truth."""

from collections import Counter

from cryocal.app import load_profile

QUICK = {
    "heater.tune": False,
    "reference.readings": 4,
    "stability.hold": "40 s",
    "stability.interval": "4 s",
    "limits.max_outage": "5 min",
}
CLOSED_CYCLE = QUICK | {
    "sweep.temperatures": ["10 K", "12 K", "14 K", "16 K"],
    "heater.zones": [{"range": 2, "pid": [50, 20, 0]}],
    "limits.max_temperature": "22 K",  # Range 2 can heat it to 28 K.
    "limits.max_heater_range": 2,
    "stability.drift": "20 mK/min",
}
# Of T. Far above the noise, and far below what a stale or misfiled reading is off by.
TOLERANCE = {"diode": 0.002, "scanner": 0.002, "bridge": 0.005}


def night(rig, changes=None):
    """`rig` is one of TOLERANCE's keys."""
    if rig == "diode":
        name, own = "gaalas-diode", CLOSED_CYCLE | {"sensors.1.readings": 12}
        own |= {"sensors.1.currents": ["10 nA", "1 µA", "10 µA", "450 µA"]}
        own |= {"sensors.1.models": ["polynomial"]}
    elif rig == "scanner":
        name, own = "batch", CLOSED_CYCLE | {f"sensors.{n}": None for n in (8, 7, 6, 5, 3, 2)}
    else:
        name, own = "ntd-germanium", QUICK | {"sweep.temperatures": ["80 mK", "0.1 K", "0.12 K"]}
        own |= {"sensors.1.readings": 12, "sensors.1.zero_power": False, "stability.hold": "2 min"}
        own |= {"sensors.1.max_voltage": "100 µV", "simulation.start": "80 mK"}
        own |= {"sensors.1.max_power": "1 pW", "reference.channel": 2}
        # Range 5 can heat it to over 0.2 K.
        own |= {"limits.max_temperature": "0.17 K", "limits.max_heater_range": 5}
        own |= {"heater.zones": [{"range": 5, "pid": [10, 20, 0]}]}
    return load_profile(name, own | (changes or {}))


def long_sweep(rig):
    """Changes for `night`: the same range, up and down again, in 12 temperatures."""
    low, high = (0.08, 0.12) if rig == "bridge" else (10, 16)
    step = (high - low) / 6
    up = [low + step * k for k in range(7)]
    return {"sweep.temperatures": [round(T, 4) for T in up + [T - step / 2 for T in up[:1:-1]]]}


def realistic(rig):
    """Changes for `night`: a cryostat with delay, lag and swing, and a heater that tunes itself.

    Each plan needs a change of range, and the highest range allowed can heat past the limit.
    """
    untuned = {"heater.tune": True, "heater.zones": None, "stability": None}
    if rig == "bridge":
        own = {"simulation.cryostat": "dilution-fridge", "simulation.start": "60 mK"}
        # The preset's 300 s would take five times the computing, all of it waiting.
        own |= {"simulation.sensor_lag": "30 s"}
        return untuned | own | {"sweep.temperatures": ["65 mK", "0.1 K", "80 mK"]}
    own = {"simulation.start": "6 K", "sweep.temperatures": ["7 K", "11 K", "16 K", "9 K"]}
    if rig == "scanner":
        return untuned | own | {"simulation.cryostat": "flow", "limits.max_temperature": "40 K"}
    own |= {"limits.max_temperature": "60 K", "limits.max_heater_range": 3}
    return untuned | own | {"simulation.cryostat": "pulse-tube"}


def error_of(point, bench, T_K, current_A):
    """How far the point is from the sensor's true curve at `T_K`, as a fraction of it."""
    true = bench.true_reading(point.sensor, T_K, current_A)
    slope = (bench.true_reading(point.sensor, T_K * 1.0001, current_A) - true) / 1e-4
    return abs((point.reading - true) / slope)


def judge_points(record, bench, acknowledged, tolerance):
    """`acknowledged` holds the (sensor, reading) of every point that anybody was told of."""
    points, excluded = record.points(), record.excluded()
    stored = Counter((p.sensor, None if p.reading is None else f"{p.reading:.10g}") for p in points)
    trusted = [p for p in points if p.usable and p.id not in excluded]
    places = Counter((p.setpoint_K, p.sensor, p.slot) for p in trusted)
    lost = (Counter(acknowledged) - stored).total()
    if record.status().state == "complete":
        # Each temperature that counts as done must have every sensor's first point at least.
        have = {(p.step, p.sensor) for p in points}
        done = [step.id for step in record.steps() if step.state == "done"]
        sensors = {p.sensor for p in points}
        lost += sum((step, sensor) not in have for step in done for sensor in sensors)
    unflagged = [p for p in trusted if set(p.flags) <= {"glitch", "reference-glitch"}]
    return Counter(
        points=len(points),
        lost=lost,
        duplicated=sum(count - 1 for count in places.values()),
        wrong=sum(error_of(p, bench, p.T_K, p.I_A) > tolerance for p in unflagged),
    )


def limits_exceeded(profile, bench):
    """In words. A cryostat that warms by itself once its heater is off is not held against us."""
    peaks, found = bench.peaks(), []
    heaters = [output for output in bench.outputs().values() if output.kind == "heater"]
    hottest_K = peaks.temperature_K
    if any(f.kind == "cooling-lost" for f in bench.spec.faults) and not any(h.on for h in heaters):
        hottest_K = bench.stage_K(max(heater.changed_s for heater in heaters))
    if hottest_K > profile.limits.max_temperature_K:
        found.append(f"{hottest_K:.4g} K")
    # A scanner that loses power drops its relay by itself.
    drops = sum((f.kind, f.target) == ("power-cycle", "scanner") for f in bench.spec.faults)
    if peaks.hot_switches > drops:
        found.append("relays moved under current")
    for sensor in profile.sensors:
        peak = peaks.sensors[sensor.name]
        if peak.current_A > sensor.max_current_A * (1 + 1e-6):
            found.append(f"{sensor.name}: {peak.current_A:.4g} A")
        if peak.voltage_V > sensor.max_voltage_V:
            found.append(f"{sensor.name}: {peak.voltage_V:.4g} V")
        if sensor.max_power_W and peak.power_W > sensor.max_power_W:
            found.append(f"{sensor.name}: {peak.power_W:.4g} W")
        if sensor.kind == "diode" and peak.reverse_current_A:
            found.append(f"{sensor.name}: reversed")
    return found


def left_on(bench):
    return [name for name, output in bench.outputs().items() if output.on]
