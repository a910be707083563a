"""Diodes and resistors: voltage against temperature and current."""

import csv
import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from random import Random

from .sensor_curves import Curve, smoothed, solve, through
from .spec import SensorSpec, require

Law = Callable[[float, float], float]  # (kelvin, positive amperes) -> volts

DIODE_CURRENT_A = 1e-5
_SILICON_VOLTS_PER_K = 1.1 * 8.617333e-5  # ideality factor times k/q
_REVERSE_OHM = 1e10


@dataclass(frozen=True)
class Sensor:
    """`cooling` is (g, n) in P = g·(T_sensorⁿ − Tⁿ); None where the curve is as measured."""

    law: Law
    diode: bool
    cooling: tuple[float, float] | None = None
    emf_V: float = 0.0

    def reading(self, T_K: float, current_A: float = DIODE_CURRENT_A) -> float:
        """Volts of a diode or ohms of a resistor, with no self-heating."""
        return self.cold_volts(T_K, current_A) if self.diode else self.law(T_K, 1.0)

    def cold_volts(self, T_K: float, current_A: float) -> float:
        if current_A > 0:
            return self.law(T_K, current_A)
        return current_A * (_REVERSE_OHM if self.diode else self.law(T_K, 1.0))

    def volts(self, T_K: float, current_A: float) -> float:
        """The voltage once the sensor has warmed itself above its block at `T_K`."""
        volts = self.cold_volts(T_K, current_A)
        if self.cooling is None:
            return volts
        g, n = self.cooling

        def warmed(sensor_K: float) -> float:
            power_W = self.cold_volts(sensor_K, current_A) * current_A
            return math.pow(math.pow(T_K, n) + power_W / g, 1 / n)

        first_K = math.pow(math.pow(T_K, n) + volts * current_A / g, 1 / n)
        if first_K < 1.002 * T_K:
            return self.cold_volts(warmed(first_K), current_A)
        return self.cold_volts(solve(lambda T: warmed(T) - T, T_K, 2 * first_K), current_A)


def _junction(known_V: float, volts_per_e_fold: float, current_ratio: float) -> float:
    """Shockley's law through one known point."""
    exponent = known_V / volts_per_e_fold
    if exponent > 60:
        return max(known_V + volts_per_e_fold * math.log(current_ratio), 0.0)
    return volts_per_e_fold * math.log1p(current_ratio * math.expm1(exponent))


def _softly_above(a: float, b: float, width: float) -> float:
    return max(a, b) + width * math.log1p(math.exp(-abs(a - b) / width))


def _paper(name: str) -> list[dict[str, str]]:
    text = (files(__package__) / "data" / name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _joined(cold: dict[str, str], warm: dict[str, str]) -> Curve:
    """One current's two quadratics, joined across 22-50 K with no step in value or slope."""
    a0, a1, a2 = (float(cold[key]) for key in ("a0", "a1", "a2"))
    b0, b1, b2 = (float(warm[key]) for key in ("a0", "a1", "a2"))
    excess_V = a0 - b0 + 22 * (a1 - b1) + 22**2 * (a2 - b2)
    power = -28 * (a1 - b1 + 44 * (a2 - b2)) / excess_V

    def volts(T: float) -> float:
        if T <= 22:
            return a0 + T * (a1 + T * a2)
        upper_V = b0 + T * (b1 + T * b2)
        if T < 50:
            return upper_V + excess_V * math.pow((50 - T) / 28, power)
        return upper_V if upper_V > 0.05 else 0.0025 / (0.1 - upper_V)

    return volts


@cache
def _gaalas() -> Law:
    """S. B. Ota and S. Ota, Calibration of GaAlAs semiconductor diode, tables 1 and 2."""
    rows = _paper("gaalas_quadratics.csv")
    cold, warm = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    currents = [float(row["I_A"]) for row in cold]
    curves = [_joined(*pair) for pair in zip(cold, warm, strict=True)]

    def law(T: float, amps: float) -> float:
        i = bisect_right(currents, amps) - 1
        if i < 0:
            return _junction(curves[0](T), 0.02 + 1e-4 * T, amps / currents[0])
        if amps >= currents[-1]:
            return curves[-1](T) * math.pow(amps / currents[-1], 0.06)
        volts = curves[i](T)
        per_e_fold = (curves[i + 1](T) - volts) / math.log(currents[i + 1] / currents[i])
        return volts + per_e_fold * math.log(amps / currents[i])

    return law


def _silicon(T: float, amps: float) -> float:
    """A band-gap line, and below a knee near 24 K the steeper rise of carrier freeze-out."""
    ratio = amps / DIODE_CURRENT_A
    band_V = _softly_above(1.139 + T * (1.2e-4 - 3.6e-4 * math.log(T)), 0.2 / (1 + T), 0.01)
    frozen_V = 1.66 - 0.30 * T * T / (T * T + 49) - 0.0112 * T + 0.012 * math.log(ratio)
    return _softly_above(_junction(band_V, _SILICON_VOLTS_PER_K * T, ratio), frozen_V, 0.008)


def _ohmic(ohms: Curve) -> Law:
    return lambda T, amps: ohms(T) * amps


def _hopping(R0_ohm: float, T0_K: float, p: float) -> Curve:
    return lambda T: R0_ohm * math.exp(min(math.pow(T0_K / T, p), 60.0))


def _ntd(R0_ohm: float, T0_K: float) -> Curve:
    """Woodcraft and Ventura's rule for the exponent of NTD germanium."""
    return _hopping(R0_ohm, T0_K, 0.625 - math.log10(T0_K) / 12.9)


def _implanted(R0_ohm: float, T0_K: float) -> Curve:
    """The two hopping terms that Woodcraft and Ventura quote for implanted silicon."""
    main = _hopping(R0_ohm, T0_K, 0.5)
    extra = _hopping(R0_ohm * math.exp(2.522 * T0_K**-0.25 - 8.733), 2.7148 * T0_K + 1.2328, 0.5)
    return lambda T: main(T) + extra(T)


@cache
def _ge_film() -> Curve:
    """The 79 points of sensor TTR-1G no. 656, from Malachivskyy and others."""
    rows = _paper("ge_ttr1g_656.csv")
    return smoothed([float(r["T_K"]) for r in rows], [float(r["R_ohm"]) for r in rows], 5e-5)


@cache
def _ge_microsensor() -> Curve:
    """Bogdanova, Terziyska and Madge: their R(ln T) to 20 K, and their points above."""
    series = (1303.775, -1144.246, 634.017, -215.181, 40.623, -3.275)
    points = {
        T: sum(c * math.log(T) ** k for k, c in enumerate(series))
        for T in (1.7, 2.2, 3.0, 4.2, 6.0, 9.0, 13.0, 20.0)
    } | {42.66: 197.80, 124.4: 90.43, 246.29: 41.67, 300.0: 34.0}
    return through(list(points), list(points.values()))


@cache
def _platinum() -> Curve:
    return through(
        (4.0, 10.0, 20.0, 30.0, 50.0, 75.0, 100.0, 150.0, 200.0, 273.15, 400.0, 500.0, 800.0),
        (1.70, 1.76, 2.20, 3.60, 9.30, 19.4, 30.0, 50.8, 71.1, 100.0, 148.6, 185.7, 289.8),
    )


def _cernox(T: float) -> float:
    return 45 * math.pow(300 / T, 0.72) * math.exp(min(math.pow(1.2 / T, 0.7), 60.0))


def _scaled(law: Law, size: float, stretch: float) -> Law:
    return lambda T, amps: size * law(T / stretch, amps)


# Each takes the factors by which one specimen's reading and temperature scale differ.
_KINDS: dict[str, Callable[[float, float], Sensor]] = {
    "gaalas-diode": lambda r, t: Sensor(_scaled(_gaalas(), r**0.1, t), True, (2e-2, 2)),
    "si-diode": lambda r, t: Sensor(_scaled(_silicon, r**0.1, t), True, (1e-3, 2)),
    "ge-film": lambda r, t: Sensor(_scaled(_ohmic(_ge_film()), r, t), False, (2e-4, 2)),
    "ge-microsensor": lambda r, t: Sensor(
        _scaled(_ohmic(_ge_microsensor()), r, t), False, (1e-4, 2)
    ),
    "ntd-germanium": lambda r, t: Sensor(_ohmic(_ntd(10 * r, 1.8 * t)), False, (2e-4, 5)),
    "implanted-silicon": lambda r, t: Sensor(_ohmic(_implanted(300 * r, 3 * t)), False, (2e-4, 5)),
    "cernox": lambda r, t: Sensor(_scaled(_ohmic(_cernox), r, t), False, (2e-5, 3)),
    "ruox": lambda r, t: Sensor(_ohmic(_hopping(950 * r, 0.55 * t, 0.36)), False, (1e-4, 4)),
    "platinum": lambda r, t: Sensor(_scaled(_ohmic(_platinum()), r**0.03, 1), False, (0.05, 1)),
}
SENSOR_KINDS = (*_KINDS, "table")
_AS_PUBLISHED = ("gaalas-diode", "ge-film")


@cache
def thermometer(kind: str) -> Sensor:
    """The nominal sensor of a kind, calibrated in place, so with no self-heating."""
    return replace(_KINDS[kind](1.0, 1.0), cooling=None)


def _from_table(spec: SensorSpec) -> Sensor:
    if spec.table is None:
        raise ValueError("the kind 'table' needs a table")
    T_K, readings, column = spec.table
    require("table column", column, ("R_ohm", "V_volt"))
    curve = smoothed(T_K, readings)
    if column == "R_ohm":
        return Sensor(_ohmic(curve), False)
    return Sensor(
        lambda T, amps: _junction(curve(T), _SILICON_VOLTS_PER_K * T, amps / DIODE_CURRENT_A), True
    )


def make_sensor(spec: SensorSpec, first_of_kind: bool, random: Random) -> Sensor:
    """The first sensor of a kind is the nominal one; its siblings differ a little."""
    require("sensor kind", spec.kind, SENSOR_KINDS)
    if spec.kind == "table":
        return _from_table(spec)
    emf_V = random.choice((-1, 1)) * random.uniform(0.5e-6, 1.5e-6)
    if not first_of_kind:
        sensor = _KINDS[spec.kind](random.uniform(0.97, 1.03), random.uniform(0.99, 1.01))
    elif spec.kind in _AS_PUBLISHED:
        sensor = thermometer(spec.kind)
    else:
        sensor = _KINDS[spec.kind](1.0, 1.0)
    return replace(sensor, emf_V=emf_V)
