"""Running calibrations from a script. What `__all__` lists is kept working in every release.

from cryocal.app import run

result = run("ge-film", "first-run", simulate=True)
print(result.calibration().temperature(1500.0))
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BadInput, InUse, JobFailed, ProfileError

if TYPE_CHECKING:
    from .api import Run, resume, run, run_queue, start
    from .profile import Profile, build_profile, load_profile
    from .record import Point, Record, Status

__all__ = [
    "BadInput",
    "InUse",
    "JobFailed",
    "Point",
    "Profile",
    "ProfileError",
    "Record",
    "Run",
    "Status",
    "build_profile",
    "load_profile",
    "resume",
    "run",
    "run_queue",
    "start",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the watchdog and quick commands stay light.
    for module in ("profile", "record", "api") if name in __all__ else ():
        if hasattr(found := import_module(f".{module}", __name__), name):
            return getattr(found, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
