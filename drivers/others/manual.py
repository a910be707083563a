"""A controller that is a person: the operator sets each temperature by hand."""

from types import TracebackType
from typing import Self

from ..errors import Unsupported
from ..roles import LoopState
from ..specs import ControllerSpec, ModelInfo

INFO = ModelInfo(
    "manual",
    "Manual control",
    frozenset({"controller"}),
    (),
    "No protocol",
    controller=ControllerSpec({1: 0}),
)


class ManualController:
    """Only remembers the setpoint. Whoever runs the sweep tells the operator."""

    identity = "Manual control"
    simulated = False
    warnings = ("The temperature is set by hand: cryocal cannot switch the heater off.",)
    info = INFO

    def __init__(self) -> None:
        self._setpoint_K: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        """It switched nothing on."""

    def settings(self) -> dict[str, str]:
        return {}

    def verify(self) -> None:
        """There is nothing to lose."""

    def reconnect(self) -> None:
        """There is no link."""

    def close(self) -> None:
        """There is no link."""

    def loop_state(self, output: int) -> LoopState:
        return LoopState(None, None, None, None, self._setpoint_K)

    def set_setpoint(self, output: int, setpoint_K: float) -> None:
        self._setpoint_K = setpoint_K

    def set_ramp(self, output: int, rate_K_per_min: float | None) -> None:
        if rate_K_per_min is not None:
            raise Unsupported("Under manual control the operator sets the ramp.")

    def set_pid(self, output: int, p: float, i: float, d: float) -> None:
        raise Unsupported("Under manual control the operator sets the PID values.")

    def set_heater_range(self, output: int, heater_range: int) -> None:
        if heater_range:
            raise Unsupported("Under manual control the operator sets the heater range.")

    def heater_percent(self, output: int) -> float | None:
        return None

    def heater_fault(self, output: int) -> str | None:
        return None

    def heater_off(self, output: int) -> bool:
        return False

    def tighten_cutout(self, output: int, channel: str, limit_K: float) -> float | None:
        return None
