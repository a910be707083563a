"""Writing calibrations as curve files and certificates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...fitting import Calibration, FitError, InputError
from ...fitting.curves import Span
from ...fitting.files import write_curve
from ...fitting.files.text import safe_filename, without_unit
from ..errors import BadInput, JobFailed
from ..units import format_quantity
from .files import protect

#: What a folder gets of each sensor, beside its certificate.
_IN_FOLDER = (".json", ".340", ".csv")


class Unusable(JobFailed):
    """The verdict on a curve forbids writing or loading it."""


@dataclass(frozen=True)
class Exported:
    lines: tuple[str, ...]
    """One for each file written."""
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()
    """Of a folder: the files that could not be written, and why."""


def named(
    calibration: Calibration, source: Path, name: str | None = None, serial: str | None = None
) -> Calibration:
    """With the name and serial number for a curve's header. The file's name is the last resort."""
    own = calibration.origin
    origin = replace(own, sensor=name or own.sensor or source.stem, serial=serial or own.serial)
    return replace(calibration, origin=origin)


def check_usable(calibration: Calibration, range_K: Span | None, force: bool) -> tuple[str, ...]:
    """Refuse a curve that is unusable over the range, unless forced. Returns the warnings."""
    verdict = calibration.verdict.within(range_K)
    if verdict.level == "unusable" and not force:
        remedy = "‹force› takes it as it is."
        if verdict.sound_range_K:
            low_K, high_K = verdict.sound_range_K
            remedy = f"‹range› {low_K:.6g}:{high_K:.6g} takes the sound part; {remedy}"
        raise Unusable(f"this curve would give wrong temperatures. {verdict} {remedy}")
    return () if verdict.level == "sound" else (str(verdict),)


def export_curve(
    calibration: Calibration,
    out: Path,
    sources: Sequence[Path] = (),
    count: int | None = None,
    range_K: Span | None = None,
    extrapolate: bool = False,
    force: bool = False,
) -> Exported:
    """Write the format that the extension names, never over one of the `sources`."""
    protect(out, *sources)
    if out.suffix.lower() == ".json":  # it holds its verdict, so it is never refused
        if range_K or count:
            raise BadInput("a .json holds the whole calibration: leave out ‹range› and ‹points›")
        calibration.save(out)
        return Exported((f"{out}: the whole calibration, with its points and uncertainty",))
    warnings = check_usable(calibration, range_K, force)
    written = write_curve(calibration, out, count, range_K=range_K, extrapolate=extrapolate)
    stamped = ("this curve is simulated, and marked so",) * calibration.origin.simulated
    return Exported((str(written),), (*warnings, *written.notes, *stamped))


def export_folder(
    calibrations: Sequence[Calibration],
    folder: Path,
    sources: Sequence[Path],
    count: int | None = None,
    range_K: Span | None = None,
    extrapolate: bool = False,
    force: bool = False,
) -> Exported:
    """Each sensor's calibration, curve files and certificate. One failure costs no other file."""
    from ..report import write_certificates

    calibrations = [named(calibration, sources[0]) for calibration in calibrations]
    stems = _stems(calibrations)
    for name in [stem + suffix for stem in stems for suffix in _IN_FOLDER]:
        protect(folder / name, *sources)
    folder.mkdir(parents=True, exist_ok=True)
    lines: list[str] = []
    notes: list[str] = []
    failures: list[str] = []
    for calibration, stem in zip(calibrations, stems, strict=True):
        for suffix in _IN_FOLDER:
            shape = (None, None) if suffix == ".json" else (count, range_K)
            out = folder / (stem + suffix)
            try:
                done = export_curve(calibration, out, (), *shape, extrapolate, force)
            except (Unusable, InputError, FitError, OSError) as error:
                failures.append(f"{stem}: {error}")
            else:
                lines += done.lines
                notes += [f"{stem}: {note}" for note in done.notes]
    pages = write_certificates(calibrations, folder / "certificate.html", sources[0].name)
    return Exported((*lines, *map(str, pages)), tuple(notes), tuple(dict.fromkeys(failures)))


def _stems(calibrations: Sequence[Calibration]) -> list[str]:
    names = [without_unit(c.origin.sensor).replace(" ", "_") for c in calibrations]
    stems: list[str] = []
    for name, calibration in zip(names, calibrations, strict=True):
        stem = safe_filename(name, names)
        if names.count(name) > 1 and (I_A := calibration.origin.excitation_A):
            stem += "." + format_quantity(I_A, "A").replace(" ", "").replace("µ", "u")
        stems.append(f"{stem}.{len(stems) + 1}" if stem in stems else stem)
    return stems
