"""What every driver shares: identity, reconnecting, and switching off on the way out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import TracebackType
from typing import Self, TypeVar

from .errors import InstrumentError, LinkError, SettingLost, Unsupported
from .links.link import Dialect, Link
from .options import Check, Options
from .specs import ModelInfo

T = TypeVar("T")


class LinkedInstrument:
    """The base of a driver. Leaving its `with` block switches off what it switched on."""

    warnings: tuple[str, ...] = ()

    def __init__(self, link: Link, info: ModelInfo, options: Options) -> None:
        self.link = link
        self.info = info
        self.options = options
        self.switched_on: dict[str, Callable[[], bool]] = {}
        """By name, how to switch off each thing that this object switched on."""
        self.start()

    def start(self) -> None:
        """Set the driver's own attributes. No I/O."""

    def greet(self) -> None:
        """Runs after each connection, once the identity is known. Switches nothing."""

    @property
    def identity(self) -> str:
        return self.link.identity

    @property
    def simulated(self) -> bool:
        return self.link.simulated

    def open(self, reopen: bool = False) -> None:
        self.link.synchronise(reopen)
        self.greet()

    def reconnect(self) -> None:
        self.open(reopen=True)

    def close(self) -> None:
        self.link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        problems = []
        try:
            for name, switch_off in list(self.switched_on.items()):
                try:
                    if not switch_off() and name in self.switched_on:
                        problems.append(self.lost(f"{name} may still be on"))
                except InstrumentError as problem:
                    problem.add_note(f"{self.link.name}: {name} may still be on.")
                    problems.append(problem)
        finally:
            self.close()
        if problems and error is None:
            raise problems[0]
        for unsafe in problems if error else ():
            assert error is not None
            error.add_note(f"Could not switch off: {unsafe}")

    def switch_off(self, name: str, commands: tuple[str, ...], is_off: Callable[[], bool]) -> bool:
        """Send the off commands first and confirm after; once more if that fails.

        Raises `LinkError` if the instrument cannot be reached.
        """
        for last_try in (False, True):
            try:
                self.link.write_urgently(*commands)
                if is_off():
                    self.switched_on.pop(name, None)
                    return True
            except LinkError:
                if last_try:
                    raise
        return False

    def lost(self, what: str) -> InstrumentError:
        return SettingLost(f"{self.link.name}: {what}.")

    def refused(self, why: str) -> InstrumentError:
        return Unsupported(f"{self.link.name}: {why}.")

    def confirm(self, what: str, found: T, wanted: T) -> None:
        if found != wanted:
            raise self.lost(f"{what} reads back as {found}, not {wanted}")

    def within(self, what: str, value: float, lowest: float, highest: float) -> None:
        if not lowest <= value <= highest:
            raise self.refused(f"{what} must be from {lowest:g} to {highest:g}, not {value:g}")


@dataclass(frozen=True)
class Driver:
    """One entry of the catalog, and what a `cryocal.drivers` entry point names."""

    info: ModelInfo
    dialect: Dialect
    build: Callable[[Link, ModelInfo, Options], LinkedInstrument]
    options: Mapping[str, Check] = field(default_factory=dict)
    """This model's own options, each with its check."""
    adapt: "Callable[[Driver, Options], Driver] | None" = None
    """For a model whose description or dialect depends on its options."""
