"""The small records that a calibration is made of."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .points import Array, column


@dataclass(frozen=True)
class Link:
    """One range of a model. `max_relative_error` is of the reading, as a fraction."""

    kind: str
    T_min_K: float
    T_max_K: float
    parameters: dict[str, Any] = field(default_factory=dict)
    max_relative_error: float | None = None
    n_points: int | None = None


@dataclass(frozen=True)
class Outlier:
    """A point far from the curve of the others. `index` counts from 0 in the points given."""

    index: int
    T_K: float
    reading: float
    residual_mK: float | None
    excluded: bool


@dataclass(frozen=True, eq=False)
class Component:
    """A standard uncertainty in kelvin, tabulated against T. Without a table it is missing.

    A systematic component is common to all points, so it does not average away.
    """

    name: str
    T_K: Array | None = None
    u_K: Array | None = None
    systematic: bool = False
    note: str = ""
    #: From a limit of error, so evenly distributed and not normally.
    rectangular: bool = False

    def __post_init__(self) -> None:
        if self.T_K is None or self.u_K is None:
            vars(self).update(T_K=None, u_K=None)
            return
        T, u = column("T_K", self.T_K), column("u_K", self.u_K)
        if len(T) != len(u) or not len(T) or not (T > 0).all() or (u < 0).any():
            raise InputError(f"the uncertainty {self.name!r} needs one u_K ≥ 0 for each T_K > 0")
        order = np.argsort(T, kind="stable")
        vars(self).update(T_K=T[order], u_K=u[order])

    @property
    def missing(self) -> bool:
        return self.u_K is None

    def at(self, T_K: ArrayLike) -> Array:
        """Interpolated, and held beyond the ends of the table; NaN where it is unknown."""
        T = np.asarray(T_K, dtype=float)
        if self.T_K is None or self.u_K is None:
            return np.full(T.shape, np.nan)
        return np.asarray(np.interp(T, self.T_K, self.u_K))
