"""A diode's ideality factor, from its current sweep."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import TooFewPoints
from ..models.common import solve
from .self_heating import clusters, sweep_columns

VOLT_PER_KELVIN = 1.380649e-23 / 1.602176634e-19
# One junction gives 1 to 2; layered junctions and series resistance add a little.
PHYSICAL = (0.9, 3.0)


@dataclass(frozen=True)
class Ideality:
    T_K: float
    eta: float
    #: NaN with only two currents.
    u_eta: float
    #: False where η is no junction's: tunnelling or freeze-out carries the current there.
    physical: bool


def ideality_factors(
    T_K: ArrayLike, I_A: ArrayLike, V_volt: ArrayLike, *, same_T: float = 0.002
) -> list[Ideality]:
    """η of I ∝ exp(qV/ηkT), from the slope of V against ln I at each temperature.

    Temperatures within the fraction `same_T` count as one; those with one current are skipped.
    """
    T, current, V = sweep_columns(T_K, I_A, V_volt)
    results = []
    for rows in clusters(T, same_T):
        ln_I, bath_K = np.log(np.abs(current[rows])), float(np.median(T[rows]))
        if np.ptp(ln_I) > 0.01:
            line = solve(np.vander(ln_I, 2), np.abs(V[rows]) / (VOLT_PER_KELVIN * bath_K), None)
            eta = float(line.coefficients[0])
            physical = PHYSICAL[0] <= eta <= PHYSICAL[1]
            results.append(Ideality(bath_K, eta, float(line.errors[0]), physical))
    if not results:
        raise TooFewPoints("the ideality factor needs two currents at one temperature")
    return results
