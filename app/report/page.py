"""Lay out certificates and summaries, and write them."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from importlib import metadata, resources
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from ...fitting import Calibration
from ...fitting.files.text import safe_filename
from ...fitting.replacing import replace_file
from ..analysis.open_data import Choice, load_calibrations
from ..profile.details import Details
from ..profile.titles import own_title_and_notes
from ..record import Record, is_run
from . import front, run_tables
from .blocks import Block, Notes, Section, Table, sentence
from .sensor import sensor_section
from .subjects import Subject, of_calibrations, of_run, with_details

if TYPE_CHECKING:
    from jinja2 import Template

CERTIFICATES = "certificates"
Apart = Callable[[str], AbstractContextManager[object]]
"""Is entered around the writing of each certificate, with its name. It may catch a failure."""


@dataclass(frozen=True)
class _Document:
    heading: str
    title: str
    simulated: bool
    laboratory: str
    blocks: Sequence[Block]
    sections: Sequence[Section] = ()
    number: str = ""
    serial: str = ""
    result: front.Result | None = None
    side_by_side: Sequence[Table] = ()


def write_report(
    source: str | PathLike[str],
    out: str | PathLike[str],
    choice: Choice | None = None,
    details: Details | None = None,
) -> list[Path]:
    """Certify a run, a calibration, a curve file or a log. Returns the files written.

    For one sensor, `out` is its certificate. For several it is their summary, and each has its
    certificate in a folder beside it. A run's record is left unchanged.
    """
    source, out, choice = Path(source), Path(out), choice or Choice()
    if is_run(source):
        return write_run_report(Record(source), out, nullcontext, choice, details)
    calibrations, failures = load_calibrations(source, choice)
    return write_certificates(calibrations, out, source.name, details, failures)


def write_certificates(
    calibrations: Sequence[Calibration],
    out: Path,
    source: str = "",
    details: Details | None = None,
    failures: Sequence[str] = (),
) -> list[Path]:
    """As `write_report`. `source` names their file, and `failures` its sensors without a curve."""
    subjects = _detailed(of_calibrations(calibrations, source), details)
    if len(subjects) == 1 and not failures:
        return [_write(_certificate(subjects[0], 1), out)]
    written = _write_each(subjects, out, nullcontext)
    cautions = [sentence(f"No curve for {failure}") for failure in failures]
    summary = _summary(source, subjects, written, cautions)
    return [_write(summary, out), *(path for path, _ in filter(None, written))]


def write_run_report(
    record: Record,
    out: Path,
    apart: Apart,
    choice: Choice | None = None,
    details: Details | None = None,
) -> list[Path]:
    """As `write_report`. The run's own log follows in `out`, and is in no certificate's file."""
    subjects = _detailed(of_run(record, choice or Choice()), details)
    log = run_tables.log(record)
    if len(subjects) == 1 and out.resolve().parent != record.folder.resolve():
        written, document = [], _certificate(subjects[0], 1)
    else:
        written = _write_each(subjects, out, apart)
        title = own_title_and_notes(record.profile)[0] or record.folder.resolve().name
        alone = written[0] if len(subjects) == 1 else None
        document = alone[1] if alone else _summary(title, subjects, written, [])
    _write(replace(document, sections=[*document.sections, log]), out)
    return [out, *(path for path, _ in filter(None, written))]


def _detailed(subjects: list[Subject], details: Details | None) -> list[Subject]:
    if details is None:
        return subjects
    return [with_details(subject, details, place) for place, subject in enumerate(subjects, 1)]


def _write_each(
    subjects: Sequence[Subject], beside: Path, apart: Apart
) -> list[tuple[Path, _Document] | None]:
    usual = beside.stem in ("report", "certificate")
    folder = beside.with_name(CERTIFICATES if usual else f"{beside.stem}-{CERTIFICATES}")
    names = [subject.name for subject in subjects]
    written: list[tuple[Path, _Document] | None] = []
    for place, subject in enumerate(subjects, 1):
        stem = safe_filename(subject.name, names) + f".{place}" * (names.count(subject.name) > 1)
        written.append(None)
        with apart(f"The certificate of {subject.name}"):
            folder.mkdir(exist_ok=True)
            document = _certificate(subject, len(subjects))
            written[-1] = _write(document, folder / f"{stem}.html"), document
    return written


def _certificate(subject: Subject, sensors: int) -> _Document:
    return _Document(
        "Calibration certificate",
        subject.name,
        subject.simulated,
        str(subject.particulars.get("laboratory", "")),
        [front.calibration(subject), *front.values(subject)],
        [sensor_section(subject, sensors)] if subject.curves or subject.heating else [],
        str(subject.particulars["number"]),
        subject.serial,
        front.result(subject),
        [front.sensor(subject), front.reference(subject)],
    )


def _summary(
    title: str,
    subjects: Sequence[Subject],
    written: Sequence[tuple[Path, _Document] | None],
    cautions: list[str],
) -> _Document:
    links = [quote(f"{each[0].parent.name}/{each[0].name}") if each else "" for each in written]
    cautions = cautions + [
        f"The certificate of {subject.name} could not be written."
        for subject, link in zip(subjects, links, strict=True)
        if not link
    ]
    return _Document(
        "Calibration summary",
        title,
        any(subject.simulated for subject in subjects),
        str(subjects[0].particulars.get("laboratory", "")),
        [
            front.summary(subjects, links),
            Notes("", [*front.summary_cautions(subjects), *cautions], caution=True),
            front.reference(subjects[0]),
        ],
    )


@cache
def _template() -> "Template":
    import jinja2

    text = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(text)


def _write(document: _Document, out: Path) -> Path:
    issued = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by cryocal {metadata.version('cryocal')}"
    html = _template().render(**vars(document), issued=issued)
    replace_file(out, html.encode("utf-8", "replace"))
    return out
