"""Looking a rig over before anything is switched: who answers, and what stands in the way."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ...drivers import Clock, LinkError, RealClock
from ...drivers.borrowing import Conflict, Lender
from ...simulators import Bench, VirtualClock
from ..errors import BadInput, JobFailed
from ..interruptions import RigFault
from ..profile import Profile
from ..profile.limits import RigLimits
from ..system.locks import hold_instruments
from .borrowing import as_found, plan_for
from .connections import Connections
from .heater import Heater
from .input_limits import excitations, input_conflicts
from .simulation import bench_spec


@dataclass(frozen=True)
class Survey:
    instruments: dict[str, dict[str, Any]]
    warnings: list[str]
    any_simulated: bool
    all_simulated: bool
    as_found: dict[str, dict[str, str]]
    """By instrument, the settings that the run may change."""
    excitation: dict[str, dict[str, Any]]
    """By sensor, where a controller sets it."""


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
    warnings = [text for instrument in instruments.values() for text in instrument.warnings]
    warnings += require_no_conflicts(profile, instruments, clock)
    borrowed = as_found(profile, instruments)
    found = {
        name: {
            "model": profile.instruments[name].model,
            "address": connections.address(name),
            "identity": instrument.identity,
            "settings": instrument.settings(),
            "as_found": borrowed.get(name, {}),
        }
        for name, instrument in instruments.items()
    }
    simulated = [i.simulated for name, i in instruments.items() if connections.address(name)]
    return Survey(
        found, warnings, any(simulated), all(simulated), borrowed, excitations(profile, instruments)
    )


def require_no_conflicts(
    profile: Profile, instruments: Mapping[str, Any], clock: Clock
) -> list[str]:
    """Raise `RigFault` with every setting that stands in the run's way. Changes nothing.

    Returns what is only worth a warning.
    """
    conflicts = [("", conflict) for conflict in _loop_conflicts(profile, instruments, clock)]
    for name, instrument in instruments.items():
        own = list(input_conflicts(profile, name, instrument))
        if isinstance(instrument, Lender):
            own += instrument.conflicts(plan_for(profile, name))
        conflicts += [(f"{name}: ", conflict) for conflict in own]
    refusals = [f"{place}{conflict}" for place, conflict in conflicts if conflict.refuses]
    if len(refusals) > 1:
        refusals.insert(0, f"{len(refusals)} settings stand in the way. Nothing was switched.")
    if refusals:
        raise RigFault("\n  ".join(refusals))
    return [f"{place}{conflict}" for place, conflict in conflicts]


def _loop_conflicts(
    profile: Profile, instruments: Mapping[str, Any], clock: Clock
) -> Iterator[Conflict]:
    heater = profile.heater
    if not heater or not profile.heats or profile.instruments[heater.instrument].model == "manual":
        return
    controller = instruments[heater.instrument]
    if controller.info.unconfirmed and not controller.simulated:
        raise BadInput(
            f"The description of {controller.info.title} is not confirmed, so it will not heat. "
            "Run cryocal check, which says how to confirm it."
        )
    try:
        Heater(controller, heater, RigLimits.of(profile), clock).inspect()
    except RigFault as fault:
        yield Conflict(str(fault).removesuffix("."))


def require_same(before: Mapping[str, dict[str, Any]], now: Mapping[str, dict[str, Any]]) -> None:
    for name, was in before.items():
        if now[name]["identity"] != was["identity"]:
            raise JobFailed(
                f"{name!r} was {was['identity']!r} and is now {now[name]['identity']!r}. One run "
                "cannot mix instruments: put the first one back, or start a new run."
            )
