"""How a job can end badly. Messages are for people: cause, place and remedy."""

from dataclasses import dataclass


class BadInput(ValueError):
    """What was asked for cannot be done as given. Exit status 2."""


class JobFailed(Exception):
    """The run or the job was begun and did not finish. Exit status 1."""


class InUse(JobFailed):
    """Another process holds the run folder or an instrument."""


@dataclass(frozen=True)
class Problem:
    """A mistake in a profile. `key` is dotted, with lists counted from 1: `sensors.1.name`."""

    key: str
    text: str

    def __str__(self) -> str:
        return f"{self.key}: {self.text}" if self.key else self.text


class ProfileError(BadInput):
    """Everything found wrong with a profile."""

    def __init__(self, source: str, problems: list[Problem]) -> None:
        super().__init__("\n  ".join([f"{source} cannot be used:", *map(str, problems)]))
        self.problems = problems
