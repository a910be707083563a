"""Starting a run, and resuming one."""

from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ..errors import BadInput
from ..profile import Profile
from ..profile.sensor_curves import META_KEY, sensor_curves
from ..record import Record
from ..record.meta import Meta
from ..record.reader import utc_now
from ..record.writer import require_unused
from ..rig.profile_rules import check_profile, readdressed
from ..rig.simulation import reference_curve
from ..system.locks import hold_folder
from .live_run import LiveRun
from .options import Ending, Options


def start_run(
    profile: Profile, folder: Path, *, simulate: bool, seed: int = 0, options: Options
) -> Ending:
    """Until the record exists nothing has been switched, and mistakes are raised."""
    check_profile(profile, simulate=simulate)
    curve = reference_curve(profile)
    meta: Meta = {
        "profile": {"text": profile.text, "source": profile.source, "folder": str(profile.folder)},
        "cryocal": metadata.version("cryocal"),
        "started_utc": utc_now(),
        "embedded": simulate,
        "seed": seed,
        "speed": options.speed,
        "scripted": options.planner is not None,
        "reference_curve": curve.to_json() if curve else None,
        META_KEY: sensor_curves(profile),
    }
    if folder.is_file():
        raise BadInput(f"{folder} is a file. A run needs a folder.")
    new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with hold_folder(folder):
            require_unused(folder)
            return LiveRun(profile, folder, meta, options, None).carry_out()
    except Exception:
        if new and all(path.name.startswith(".") for path in folder.iterdir()):
            with suppress(OSError):
                (folder / ".run.lock").unlink(missing_ok=True)
                folder.rmdir()
        raise


def resume_run(
    folder: Path, options: Options, addresses: Mapping[str, str] | None = None
) -> Ending:
    """`addresses` has those that have changed, by instrument, as a USB port's may on a reboot."""
    record = Record(folder)
    with hold_folder(record.folder):
        meta = Meta(
            embedded=record.meta("embedded"),
            seed=record.meta("seed"),
            speed=record.meta("speed"),
            scripted=record.meta("scripted"),
            reference_curve=record.meta("reference_curve"),
        )
        if meta["scripted"] and not options.planner and not record.meta("finished"):
            raise BadInput(
                f"A script chose the temperatures of {folder}. Resume it from that script, with "
                "resume(folder, planner=...)."
            )
        meta["speed"] = options.speed or (None if meta["embedded"] else meta["speed"])
        profile = readdressed(record.profile, addresses) if addresses else record.profile
        return LiveRun(profile, record.folder, meta, options, record).carry_out()
