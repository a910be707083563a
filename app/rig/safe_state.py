"""The safe state. The engine, the watchdog and `cryocal safe` all reach it through here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from ...drivers.errors import InstrumentError
from ..profile import Profile
from ..profile.heater import HeaterSection, Zone, zone_at
from ..profile.limits import RigLimits
from ..profile.roles import wiring_of

Verdict = Literal["confirmed", "unconfirmed", "FAILED"]


@dataclass(frozen=True)
class Outcome:
    what: str
    verdict: Verdict
    why: str = ""
    instrument: str = ""
    holds: bool = False
    """The heater was left running, at the hold temperature."""

    def __str__(self) -> str:
        return f"{self.what}: {self.verdict}" + (f" ({self.why})" if self.why else "")


def all_delivered(outcomes: Sequence[Outcome]) -> bool:
    return all(outcome.verdict != "FAILED" for outcome in outcomes)


def _attempt(
    what: str, name: str, instrument: Callable[[str], Any], act: Callable[[Any], bool]
) -> Outcome:
    why = ""
    for _ in range(2):
        try:
            if act(instrument(name)):
                return Outcome(f"{name} {what}", "confirmed", "", name)
            why = "sent, but the instrument cannot show it"
            return Outcome(f"{name} {what}", "unconfirmed", why, name)
        except Exception as error:  # Whatever it is, the other outputs still need their turn.
            why = str(error)
    return Outcome(f"{name} {what}", "FAILED", why, name)


def _hold(
    controller: Any, heater: HeaterSection, limits: RigLimits, hold_K: float, zones: Sequence[Zone]
) -> bool:
    """Keep a healthy loop running at the hold temperature. A heater that is off stays off."""
    state, present = controller.loop_state(heater.output), controller.read_kelvin(heater.input)
    healthy = not present.flags and not limits.setpoint(present.value)
    if not healthy or not state.heater_range or controller.heater_fault(heater.output):
        return False
    if state.in_kelvin is False or state.input not in (None, heater.input.upper()):
        return False
    zone = zone_at(zones, hold_K)
    controller.set_ramp(heater.output, limits.ramp(zone.ramp_K_per_min if zone else None))
    controller.set_setpoint(heater.output, hold_K)
    if zone:
        if zone.pid:
            controller.set_pid(heater.output, *zone.pid)
        # With `tune`, a profile's zones may be above the limit.
        heater_range = int(min(zone.heater_range, limits.max_heater_range))
        controller.set_heater_range(heater.output, heater_range)
    return True


def _heater(
    profile: Profile,
    heater: HeaterSection,
    instrument: Callable[[str], Any],
    hold: bool,
    learned: Callable[[], Sequence[Zone]],
) -> Outcome:
    name, output = heater.instrument, f"output {heater.output}"
    if hold and heater.hold_K:
        try:
            zones = learned() or heater.zones
            if _hold(instrument(name), heater, RigLimits.of(profile), heater.hold_K, zones):
                what = f"{name} {output} holds {heater.hold_K:g} K"
                return Outcome(what, "confirmed", instrument=name, holds=True)
        except InstrumentError:
            pass  # A hold that cannot be confirmed gives way to switching off.
    if profile.instruments[name].model == "manual":
        return Outcome("heater", "unconfirmed", "the operator must switch it off")
    return _attempt(f"{output} off", name, instrument, lambda it: it.heater_off(heater.output))


def make_safe(
    profile: Profile,
    instrument: Callable[[str], Any],
    *,
    may_hold: bool = True,
    given_back: Callable[[str], bool] = lambda name: False,
    learned: Callable[[], Sequence[Zone]] = tuple,
) -> list[Outcome]:
    """Each output that the profile owns gets its turn, whatever became of the others.

    The channels of a bridge that has been `given_back` are the laboratory's thermometry again.
    `learned` gives the zones of a self-tuned run, for a hold.
    """
    outcomes = []
    if profile.heater and profile.heats:
        outcomes.append(_heater(profile, profile.heater, instrument, may_hold, learned))
    sources = [
        _attempt("off", name, instrument, lambda source: source.output_off())
        for name in dict.fromkeys(s.source for s in profile.sensors if s.source)
    ]
    outcomes += sources
    for sensor in profile.sensors:
        if wiring_of(profile, sensor) == "bridge" and not given_back(sensor.instrument):
            switch_off = partial(_excitation_off, sensor.channel or "")
            what = f"excitation of {sensor.name} off"
            outcomes.append(_attempt(what, sensor.instrument, instrument, switch_off))
    # Relays must not move while a current may still flow.
    if all_delivered(sources):
        outcomes += [
            _attempt("open", name, instrument, lambda relays: relays.open_all())
            for name in dict.fromkeys(s.scanner for s in profile.sensors if s.scanner)
        ]
    return outcomes


def _excitation_off(channel: str, bridge: Any) -> bool:
    return bool(bridge.excitation_off(channel))
