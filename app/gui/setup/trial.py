"""Trying a profile's connections. Nothing is switched."""

from typing import Any

from ....drivers import InstrumentError, model_info, probe
from ....drivers.listing import Listable, list_inputs, read_live
from ...errors import BadInput, JobFailed
from ...jobs.inputs import input_in_words, input_title
from ...profile import Profile
from ...profile.roles import options_of, used_instruments
from ...rig.profile_rules import check_profile
from ...rig.survey import require_no_conflicts, trying
from ...system.locks import hold_instruments


def identify(profile: Profile, name: str, simulate: bool) -> str:
    """Who answers, and for the heater's controller, whether its loop may be used."""
    if simulate and name not in used_instruments(profile):
        raise BadInput("Nothing in the profile uses it, so it is not simulated.")
    if simulate:
        check_profile(profile, simulate=True)
    addresses = [profile.instruments[name].address]
    with trying(profile, addresses, "a connection test", simulate) as (connections, clock):
        found = connections.get(name)
        lines = [f"Answers: {found.identity}{' (simulated)' * found.simulated}", *found.warnings]
        lines += _inputs(found)
        if profile.heater and profile.heater.instrument == name:
            try:
                lines += require_no_conflicts(profile, {name: found}, clock)
            except (BadInput, JobFailed) as error:
                raise JobFailed("\n".join([*lines, str(error)])) from error
    if simulate and profile.instruments[name].address:
        lines.append("Its address was not tried. For that, choose Real rig.")
    return "\n".join(lines)


def _inputs(instrument: Any) -> list[str]:
    """So that the wiring can be checked."""
    if not isinstance(instrument, Listable):
        return []
    listed = [each for each in list_inputs(instrument) if each.setup.kind != "off"]
    live = read_live(instrument, [each.channel for each in listed])
    return [
        f"{input_title(each.channel)}: {'; '.join(filter(None, input_in_words(each, live)))}"
        for each in listed
    ]


def query_unverified(profile: Profile, name: str) -> str:
    """For a controller whose protocol is a guess. Its heater must be disconnected."""
    entry = profile.instruments[name]
    with hold_instruments([entry.address], "a connection test"):
        replies = probe(entry.model, entry.address, options=options_of(profile, name))
    lines = [
        f"{_shown(each.sent)} gave {_shown(each.received)}: {each.meaning}" for each in replies
    ]
    where = entry.options.get("description") or "its description, which Describe… writes out"
    if not all(each.understood for each in replies):
        raise JobFailed("\n".join([*lines, f"Not every reply was understood. Correct {where}."]))
    last = f"If these match its display and its manual, set confirmed = true in {where}."
    return "\n".join([*lines, last])


def _shown(data: object) -> str:
    return repr(data).removeprefix("b")


def can_describe(model: object) -> bool:
    """Whether the model's protocol is a guess that its owner has to correct and confirm."""
    try:
        return model_info(str(model)).unconfirmed
    except InstrumentError:
        return False
