"""How a job can end badly. Messages are for people: cause, place and remedy.

An error or a note carries the setting that it is about between marks: "give ‹units› mK". So it
does in the libraries. Each front end words it, as a flag or as a field.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

_SETTING = re.compile(r"‹([a-z][a-z0-9-]*)›")


def settings_in(message: object) -> tuple[str, ...]:
    """The settings that an error or a note is about."""
    return tuple(dict.fromkeys(_SETTING.findall(str(message))))


def worded(message: object, name_of: Callable[[str], str] = "“{}”".format) -> str:
    """An error or a note, with each setting under the name that its reader knows."""
    return _SETTING.sub(lambda mark: name_of(mark[1]), str(message))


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


def status_and_text(error: Exception) -> tuple[int, str]:
    """The exit status that an error calls for, and what to tell the user, yet to be `worded`."""
    from ..drivers.errors import InstrumentError, Unsupported
    from ..fitting import FitError, InputError

    if isinstance(error, BadInput | InputError | Unsupported):
        return 2, str(error)
    if isinstance(error, JobFailed | FitError | InstrumentError):
        return 1, str(error)
    if isinstance(error, OSError):
        misnamed = FileNotFoundError | IsADirectoryError | NotADirectoryError | FileExistsError
        text = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return (2 if isinstance(error, misnamed) else 1), text
    return 1, f"unexpected {type(error).__name__}: {error}"
