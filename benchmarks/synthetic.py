"""Thermometers of known truth, in closed forms that no model of cryocal shares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cryocal.fitting import Points, Quantity

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Sensor:
    quantity: Quantity
    T_min_K: float
    T_max_K: float
    truth: Callable[[Array], Array]

    def measure(
        self, rng: np.random.Generator, count: int, noise: float, stated: bool = False
    ) -> Points:
        """Unevenly spaced points. `noise` is relative, in T, and five times larger when cold."""
        place = np.linspace(0, 1, count)
        place[1:-1] += rng.uniform(-0.4, 0.4, count - 2) / (count - 1)
        T = self.T_min_K * (self.T_max_K / self.T_min_K) ** place
        u_T = noise * T * 5 ** (0.5 - place)
        measured = T + u_T * rng.standard_normal(count)
        return Points(measured, self.truth(T), self.quantity, u_T if stated else None)


def _corner(x: Array, width: float) -> Array:
    return width * np.logaddexp(0, x / width)


def _silicon(T: Array) -> Array:
    junction = 1.17 - 1.6e-3 * T - 1.6e-6 * T**2
    return junction + _corner(0.5 * np.exp(-((T / 22) ** 1.5)) * (1 - (T / 24) ** 4), 0.004)


def _gaalas(T: Array) -> Array:
    return 1.514 - 8.977e-4 * T - 3.975e-6 * T**2 + _corner(3.9 * np.exp(-T / 26) - 1.15, 0.06)


def _platinum(T: Array) -> Array:
    return 0.4 + 0.4 * T / (1 + (48 / T) ** 2.5) ** 1.5 * (1 - 1.5e-4 * T)


SENSORS = {
    "germanium film": Sensor(
        "R_ohm", 2.6, 310, lambda T: 40 + 3600 * T**-0.24 * np.exp(2.7 / T) / (1 + (T / 150) ** 5)
    ),
    "ruthenium oxide": Sensor("R_ohm", 0.05, 40, lambda T: 60 + 800 * np.exp((1.1 / T) ** 0.43)),
    "platinum": Sensor("R_ohm", 14, 400, _platinum),
    "silicon diode": Sensor("V_volt", 1.4, 400, _silicon),
    "GaAlAs diode": Sensor("V_volt", 10, 300, _gaalas),
}


TYPES: dict[str, tuple[Quantity, float, float]] = {
    "platinum": ("R_ohm", 14, 400),
    "ruthenium oxide": ("R_ohm", 0.05, 40),
    "Cernox": ("R_ohm", 1.4, 325),
    "germanium film": ("R_ohm", 2.6, 310),
    "silicon diode": ("V_volt", 1.4, 400),
    "GaAlAs diode": ("V_volt", 10, 300),
}


def specimen(kind: str, spread: float, rng: np.random.Generator) -> Sensor:
    """One of a type whose seven constants each vary by `spread`, as a share."""
    a, b, c, d, e, f, g = np.exp(spread * rng.standard_normal(7))

    def platinum(T: Array) -> Array:
        frozen = (1 + (48 * c**0.3 / T) ** (2.5 * d**0.3)) ** 1.5
        return 0.4 * a**4 + 0.4 * b * T / frozen * (1 - 1.5e-4 * e * T)

    def ruthenium_oxide(T: Array) -> Array:
        return 60 * a**3 + 800 * b * np.exp((1.1 * c / T) ** (0.43 * d**0.5))

    def cernox(T: Array) -> Array:
        hopping = 3000 * a * T ** (-0.6 * b) * np.exp((2 * c / T) ** 0.7)
        return hopping / (1 + (T / (120 * d)) ** 1.5) ** (0.25 * e) + 8 * f

    def germanium(T: Array) -> Array:
        hopping = 3600 * b * T ** (-0.24 * c) * np.exp(2.7 * d / T)
        return 40 * a + hopping / (1 + (T / (150 * e)) ** 5)

    def silicon(T: Array) -> Array:
        frozen = 0.5 * d * np.exp(-((T / (22 * e)) ** 1.5)) * (1 - (T / (24 * f**0.7)) ** 4)
        return 1.17 * a**0.1 - 1.6e-3 * b**0.5 * T - 1.6e-6 * c * T**2 + _corner(frozen, 0.004 * g)

    def gaalas(T: Array) -> Array:
        frozen = _corner(3.9 * d * np.exp(-T / (26 * e)) - 1.15, 0.06 * f)
        return 1.514 * a**0.1 - 8.977e-4 * b * T - 3.975e-6 * c * T**2 + frozen

    laws = platinum, ruthenium_oxide, cernox, germanium, silicon, gaalas
    return Sensor(*TYPES[kind], dict(zip(TYPES, laws, strict=True))[kind])


def random_thermistor(rng: np.random.Generator) -> tuple[Points, float]:
    """80 points of a hopping law, with 0.001 to 1 % of noise, and its exponent."""
    R0, T0, p = 10 ** rng.uniform(-1, 4), 10 ** rng.uniform(-0.5, 2.5), rng.uniform(0.25, 1)
    coldest = T0 / rng.uniform(3, 16) ** (1 / p)
    T = coldest * np.geomspace(1, rng.uniform(3, 30), 80)
    noise = 10 ** rng.uniform(-5, -2) * rng.standard_normal(80)
    return Points(T, R0 * np.exp((T0 / T) ** p + noise), "R_ohm"), p
