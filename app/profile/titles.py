"""A profile made from a shipped one keeps its title, which soon describes another rig."""

from functools import cache

from .loading import load_profile, shipped_profiles
from .schema import Profile


def _what_it_describes(profile: Profile) -> object:
    asked_K = [*profile.plan_K, *profile.setpoints_K.values()]
    return (
        sorted(entry.model for entry in profile.instruments.values()),
        [(sensor.name, sensor.kind, sensor.type) for sensor in profile.sensors],
        (min(asked_K, default=0), max(asked_K, default=0)),
    )


@cache
def _shipped() -> list[Profile]:
    return [load_profile(name) for name in shipped_profiles()]


def own_title_and_notes(profile: Profile) -> tuple[str, str]:
    """Without a shipped profile's words, once its instruments, sensors or range have changed."""
    others = [
        each for each in _shipped() if _what_it_describes(each) != _what_it_describes(profile)
    ]
    return (
        "" if profile.title in {each.title for each in others} else profile.title,
        "" if profile.notes in {each.notes for each in others} else profile.notes,
    )


def title_advice(profile: Profile) -> list[str]:
    if own_title_and_notes(profile)[0] == profile.title:
        return []
    return ["The title still describes the shipped profile, so the certificate leaves it out."]
