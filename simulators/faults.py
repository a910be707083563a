"""Seeded bad nights."""

from random import Random

from .instruments import instrument_class
from .spec import LASTING_FAULTS, PASSING_FAULTS, BenchSpec, Fault

_DURATIONS_S = {
    "late-reply": (1.0, 30.0),
    "split-reply": (0.01, 0.3),
    "outage": (5.0, 120.0),
    "power-cycle": (2.0, 30.0),
}


def _targets(kind: str, spec: BenchSpec) -> list[str | None]:
    """What this kind of fault can happen to on this bench."""
    if kind.startswith("sensor-"):
        return [sensor.name for sensor in spec.sensors]
    if kind.startswith(("reference-", "heater-")):
        return [None] if spec.controller else []
    if kind == "cooling-lost":
        return [None]
    if kind == "dropped-curve-point":
        return []  # a sweep uploads no curve
    return [
        name
        for name, model in spec.instruments.items()
        if kind != "glitch" or instrument_class(model).role == "meter"
    ]


def random_faults(
    seed: int, spec: BenchSpec, duration_s: float, count: int, lasting: bool = False
) -> tuple[Fault, ...]:
    """`count` faults within `duration_s`, in order of time. With `lasting`, one of them lasts."""
    random = Random(f"faults {seed}")
    faults = []
    for i in range(count):
        kinds = LASTING_FAULTS if lasting and i == 0 else PASSING_FAULTS
        possible = [kind for kind in kinds if _targets(kind, spec)]
        if not possible:
            raise ValueError("a bench with no instruments can have no passing faults")
        kind = random.choice(possible)
        length_s = random.uniform(*_DURATIONS_S.get(kind, (0.0, 0.0)))
        target = random.choice(_targets(kind, spec))
        faults.append(Fault(kind, random.uniform(0, duration_s), length_s, target))
    return tuple(sorted(faults, key=lambda fault: fault.at_s))
