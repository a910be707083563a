"""Calibration points, and where they came from."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Quantity = Literal["R_ohm", "V_volt"]
UNITS: dict[str, str] = {"R_ohm": "ohm", "V_volt": "V"}


@dataclass(frozen=True)
class Origin:
    """The sensor, and the excitation for which its curve holds."""

    sensor: str = ""
    serial: str = ""
    excitation_A: float | None = None
    simulated: bool = False


@dataclass(frozen=True, eq=False, init=False)
class Points:
    """Readings of one sensor at known temperatures, in any order, repeats allowed.

    `u_T_K` and `u_reading` are standard uncertainties, independent from point to point: one
    number for all, or one for each point, with NaN where it is unknown.
    """

    T_K: Array
    reading: Array
    quantity: Quantity
    u_T_K: Array | None
    u_reading: Array | None
    origin: Origin

    def __init__(
        self,
        T_K: ArrayLike,
        reading: ArrayLike,
        quantity: Quantity,
        u_T_K: ArrayLike | None = None,
        u_reading: ArrayLike | None = None,
        origin: Origin = Origin(),
    ) -> None:
        if quantity not in UNITS:
            raise InputError(f"the quantity must be R_ohm or V_volt, not {quantity!r}")
        T, y = column("T_K", T_K), column(quantity, reading)
        if len(T) != len(y):
            raise InputError(f"there are {len(T)} temperatures but {len(y)} readings")
        refuse("T_K", T, ~(np.isfinite(T) & (T > 0)), "a temperature above 0 K")
        refuse(quantity, y, ~np.isfinite(y), "a finite number")
        if quantity == "R_ohm":
            refuse(quantity, y, y <= 0, "a resistance above 0")
        vars(self).update(
            T_K=T,
            reading=y,
            quantity=quantity,
            u_T_K=_uncertainty("u_T_K", u_T_K, len(T)),
            u_reading=_uncertainty("u_reading", u_reading, len(T)),
            origin=origin,
        )

    def __len__(self) -> int:
        return len(self.T_K)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Points) and self.to_json() == other.to_json()

    def select(self, which: NDArray[Any] | slice) -> "Points":
        """The points that a mask, an array of indices or a slice picks."""
        u_T, u_y = (None if u is None else u[which] for u in (self.u_T_K, self.u_reading))
        return Points(self.T_K[which], self.reading[which], self.quantity, u_T, u_y, self.origin)

    def within(self, T_min_K: float, T_max_K: float) -> "Points":
        """The points from T_min_K to T_max_K, both included."""
        return self.select((T_min_K <= self.T_K) & (T_max_K >= self.T_K))

    def to_json(self) -> dict[str, Any]:
        return {"origin": asdict(self.origin), "quantity": self.quantity} | {
            name: plain(getattr(self, name)) for name in ("T_K", "reading", "u_T_K", "u_reading")
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Points":
        values: dict[str, Any] = data | {"origin": Origin(**data["origin"])}
        return cls(**values)


def column(name: str, values: ArrayLike) -> Array:
    """A read-only, one-dimensional copy."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers")
    array.flags.writeable = False
    return array


def refuse(name: str, values: Array, bad: Mask, wanted: str) -> None:
    if bad.any():
        i = int(np.argmax(bad))
        raise InputError(f"{name} of point {i + 1} is {values[i]:g}; it must be {wanted}")


def _uncertainty(name: str, values: Any, count: int) -> Array | None:
    if values is None:
        return None
    u = column(name, [values] * count if np.ndim(values) == 0 else values)
    if len(u) != count:
        raise InputError(f"there are {count} points but {len(u)} values of {name}")
    refuse(name, u, (u < 0) | np.isinf(u), "finite and not negative")
    return u


def plain(value: Any) -> Any:
    """The value in strict JSON's types; NaN and infinities become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if abs(value) < np.inf else None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        if set(map(type, value)) == {float} and abs(sum(value)) < np.inf:
            return list(value)
        return [plain(item) for item in value]
    return value
