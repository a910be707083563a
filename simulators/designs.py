"""The cryostats that can be simulated, and the effects that make one unkind."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from random import Random
from typing import Any

ColdWarm = tuple[float, float]
"""A time in seconds well below 70 K, and well above."""


def solid(T: float) -> float:
    """The rise of a metal's heat capacity, from 0 to 1."""
    return T**3 / (T**3 + 70.0**3)


def copper_J_per_K(mass_kg: float, T: float) -> float:
    lattice = 7.5e-7 * T**3
    return float(1e3 * mass_kg * (1.09e-5 * T + lattice / (1 + (lattice / 0.39) ** 0.8) ** 1.25))


@dataclass(frozen=True)
class Effects:
    """Each is absent by default. docs/simulator.md says what they do."""

    mass_kg: float | None = None
    cooling: float = 1.0
    cooling_wander: float = 0.0
    dead_time_s: float = 0.0
    control_lag_s: ColdWarm = (0.0, 0.0)
    gain: float = 1.0
    linear_in_current: bool = False
    swing_K: float = 0.0
    swing_Hz: float = 1.4
    swing_on_block: float = 0.3
    block_lag_s: ColdWarm | None = None
    reference_lag_s: ColdWarm = (0.0, 0.0)
    sensor_lag_s: ColdWarm = (0.0, 0.0)
    tail: float = 0.0
    tail_s: ColdWarm = (10.0, 1200.0)
    gradient_K_per_W: float = 0.0
    control_error: float = 0.0
    control_offset_K: float = 0.0
    digits: int = 6
    emf_drift_V: float = 0.0
    reference_drift: float = 0.0


@dataclass(frozen=True)
class Design:
    """With no `effects`, the loop is stable at any gain and all thermometers agree."""

    base_K: float
    cooling_W: Callable[[float], float]
    capacity_J_per_K: Callable[[float], float]
    lag_s: Callable[[float], float]
    leak_W: Callable[[float], float]  # what warms it once the cooling has failed
    ripple_J: float  # heat swing of the cold head's cycle
    operator_W: float
    effects: Effects | None = None

    @property
    def millikelvin(self) -> bool:
        return self.base_K < 0.3


_GENTLE = {
    "closed-cycle": Design(
        base_K=6.5,
        cooling_W=lambda T: (T - 6.5) * (10 / (T + 25) + 0.035),
        capacity_J_per_K=lambda T: 4 + 0.1 * T + 160 * solid(T),
        lag_s=lambda T: 12 + 33 * solid(T),
        leak_W=lambda T: 0.003 * (295 - T),
        ripple_J=0.008,
        operator_W=50.0,
    ),
    "helium-flow": Design(
        base_K=1.1,
        cooling_W=lambda T: 0.06 * (T - 1.1),
        capacity_J_per_K=lambda T: 1.2 + 0.08 * T + 85 * solid(T),
        lag_s=lambda T: 10 + 30 * solid(T),
        leak_W=lambda T: 0.002 * (295 - T),
        ripple_J=0.0,
        operator_W=50.0,
    ),
    "dilution": Design(
        base_K=0.008,
        cooling_W=lambda T: 0.02 * (T * T - 0.008**2),
        capacity_J_per_K=lambda T: 3 * T,
        lag_s=lambda T: 15 + 0.6 / (T + 0.01),
        leak_W=lambda T: 1e-4 * (4 - T),
        ripple_J=0.0,
        operator_W=0.5,
    ),
}

_ON_COPPER = Effects(
    mass_kg=1.0,
    cooling_wander=0.01,
    dead_time_s=0.5,
    control_lag_s=(1.0, 8.0),
    block_lag_s=(2.0, 62.0),
    reference_lag_s=(1.0, 5.0),
    sensor_lag_s=(5.0, 60.0),
    digits=5,
    emf_drift_V=1e-5,
    reference_drift=2e-5,
)
_REALISTIC = {
    "pulse-tube": replace(
        _GENTLE["closed-cycle"],
        base_K=2.8,
        cooling_W=lambda T: (T - 2.8) * (15 / (T + 20) + 0.03),
        ripple_J=0.0,
        effects=replace(_ON_COPPER, swing_K=0.2),
    ),
    "flow": replace(
        _GENTLE["helium-flow"],
        base_K=1.5,
        cooling_W=lambda T: 0.06 * (T - 1.5),
        effects=replace(_ON_COPPER, mass_kg=0.3),
    ),
    "dilution-fridge": replace(
        _GENTLE["dilution"],
        effects=Effects(
            mass_kg=1.0,
            cooling_wander=0.01,
            dead_time_s=3.0,
            control_lag_s=(20.0, 20.0),
            reference_lag_s=(5.0, 5.0),
            sensor_lag_s=(300.0, 300.0),
            tail_s=(1200.0, 1200.0),
            reference_drift=2e-5,
        ),
    ),
}
_RANDOM = {f"random-{name}": name for name in _REALISTIC}
CRYOSTATS = (*_GENTLE, *_REALISTIC, *_RANDOM)


def _drawn(design: Design, random: Random) -> Effects:
    """Anywhere in the ranges that laboratories' cryostats span."""
    usual = design.effects or Effects()

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    def times(pair: ColdWarm, factor: float) -> ColdWarm:
        return pair[0] * factor, pair[1] * factor

    slowness = between(0.3, 3)
    return replace(
        usual,
        mass_kg=between(0.1, 30),
        cooling=between(0.5, 2),
        dead_time_s=usual.dead_time_s * slowness,
        control_lag_s=times(usual.control_lag_s, slowness),
        gain=between(0.3, 3),
        linear_in_current=random.random() < 0.5,
        swing_K=random.uniform(0, 0.3) * bool(usual.swing_K),
        swing_Hz=random.uniform(1.0, 1.4),
        swing_on_block=random.uniform(0.01, 0.5),
        reference_lag_s=times(usual.reference_lag_s, random.uniform(0, 3)),
        sensor_lag_s=times(usual.sensor_lag_s, random.uniform(0, 3)),
        tail=random.uniform(0, 0.02),
        gradient_K_per_W=random.uniform(0, 0.02),
        control_error=random.uniform(-0.03, 0.03),
        control_offset_K=random.uniform(-0.5, 0.5) * (not design.millikelvin),
    )


def _checked(name: str, value: Any) -> Any:
    """Raises ValueError for what the physics cannot take."""
    names = [field.name for field in fields(Effects)]
    if name not in names:
        raise ValueError(f"unknown effect {name!r}; choose from: {', '.join(names)}")
    is_pair = name.endswith("lag_s") or name == "tail_s"
    values = tuple(value) if is_pair and isinstance(value, tuple | list) else (value,)
    least, most = {
        "mass_kg": (1e-3, 1e4),
        "cooling": (1e-3, 1e3),
        "gain": (1e-3, 1e3),
        "cooling_wander": (0, 0.3),
        "swing_on_block": (0, 1),
        "tail": (0, 1),
        "control_error": (-0.5, 0.5),
        "control_offset_K": (-100, 100),
        "digits": (3, 7),
    }.get(name, (0, 1e6))
    numbers = all(isinstance(v, int | float) and least <= v <= most for v in values)
    if not numbers or not 1 <= len(values) <= 2:
        pair = ", or a cold and a warm one" if is_pair else ""
        raise ValueError(f"{name} takes a number from {least:g} to {most:g}{pair}, not {value!r}")
    return (values[0], values[-1]) if is_pair else value


def design_of(name: str, seed: int = 0, changes: Mapping[str, Any] | None = None) -> Design:
    """One of `CRYOSTATS`, with the effects in `changes` in place of its own."""
    design = (_GENTLE | _REALISTIC)[_RANDOM.get(name, name)]
    effects = _drawn(design, Random(f"rig {seed}")) if name in _RANDOM else design.effects
    if changes:
        checked = {key: _checked(key, value) for key, value in changes.items()}
        effects = replace(effects or Effects(), **checked)
    return _with(design, effects) if effects else design


def _with(plain: Design, effects: Effects) -> Design:
    mass_kg, block_s = effects.mass_kg, effects.block_lag_s

    def capacity_J_per_K(T: float) -> float:
        if mass_kg is None:
            return plain.capacity_J_per_K(T)
        if plain.millikelvin:  # There the mixture counts, and copper next to nothing.
            return mass_kg * plain.capacity_J_per_K(T)
        return 0.3 + copper_J_per_K(mass_kg, T)

    def lag_s(T: float) -> float:
        return block_s[0] + (block_s[1] - block_s[0]) * solid(T) if block_s else plain.lag_s(T)

    return replace(
        plain,
        cooling_W=lambda T: effects.cooling * plain.cooling_W(T),
        capacity_J_per_K=capacity_J_per_K,
        lag_s=lag_s,
        effects=effects,
    )
