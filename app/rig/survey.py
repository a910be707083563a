"""Looking a rig over before anything is switched: who answers, and how the loop is set up."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ...drivers import Clock, LinkError, RealClock
from ...simulators import Bench, VirtualClock
from ..errors import BadInput, JobFailed
from ..profile import Profile
from ..profile.limits import RigLimits
from ..system.locks import hold_instruments
from .connections import Connections
from .heater import Heater
from .simulation import bench_spec


@dataclass(frozen=True)
class Survey:
    instruments: dict[str, dict[str, Any]]
    warnings: list[str]
    any_simulated: bool
    all_simulated: bool


@contextmanager
def trying(
    profile: Profile, addresses: list[str], who: str, simulate: bool
) -> Iterator[tuple[Connections, Clock]]:
    """The rig outside any run: a fresh simulated one, or the real one with `addresses` held."""
    clock: Clock = VirtualClock() if simulate else RealClock()
    with ExitStack() as stack:
        if not simulate:
            stack.enter_context(hold_instruments(addresses, who))
        bench = Bench(bench_spec(profile), clock) if simulate else None
        yield stack.enter_context(closing(Connections(profile, clock, bench))), clock


def survey(profile: Profile, connections: Connections, clock: Clock) -> Survey:
    for _ in range(2):
        with suppress(LinkError):
            return _survey(profile, connections, clock)
        clock.sleep(1.0)
    return _survey(profile, connections, clock)


def _survey(profile: Profile, connections: Connections, clock: Clock) -> Survey:
    instruments = connections.all()
    inspect_loop(profile, instruments, clock)
    found = {
        name: {
            "model": profile.instruments[name].model,
            "address": connections.address(name),
            "identity": instrument.identity,
            "settings": instrument.settings(),
        }
        for name, instrument in instruments.items()
    }
    warnings = [text for instrument in instruments.values() for text in instrument.warnings]
    simulated = [i.simulated for name, i in instruments.items() if connections.address(name)]
    return Survey(found, warnings, any(simulated), all(simulated))


def inspect_loop(profile: Profile, instruments: Mapping[str, Any], clock: Clock) -> None:
    """Raise unless the controller may be heated with as the profile says. Changes nothing."""
    heater = profile.heater
    if not heater or not profile.heats or profile.instruments[heater.instrument].model == "manual":
        return
    controller = instruments[heater.instrument]
    if controller.info.unconfirmed and not controller.simulated:
        raise BadInput(
            f"The description of {controller.info.title} is not confirmed, so it will not heat. "
            "Run cryocal check, which says how to confirm it."
        )
    Heater(controller, heater, RigLimits.of(profile), clock).inspect()


def require_same(before: Mapping[str, dict[str, Any]], now: Mapping[str, dict[str, Any]]) -> None:
    for name, was in before.items():
        if now[name]["identity"] != was["identity"]:
            raise JobFailed(
                f"{name!r} was {was['identity']!r} and is now {now[name]['identity']!r}. One run "
                "cannot mix instruments: put the first one back, or start a new run."
            )
