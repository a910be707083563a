"""A certificate's first page, and the summary of a batch."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...fitting import Calibration
from ...fitting.headlines import uncertainty_text, unseen_text
from ...fitting.verdict.reasons import range_text
from ..analysis.rig_terms import REFERENCE
from .blocks import Table, facts, sentence
from .run_tables import utc
from .subjects import Subject
from .tables import key_values
from .uncertainty import missing_parts

_UNSTATED = "not stated"
_WORST_FIRST = ("unusable", "doubtful", "sound")
_MEANINGS = {
    "sound": "No fault was found in the points or the curve.",
    "doubtful": "Read the reasons before you use this curve.",
    "unusable": "This curve gives wrong temperatures.",
    "no curve": "This sensor was not calibrated.",
}
# A calibration's conditions that the page has no place of their own for are listed by their keys.
_PLACED = {
    *("number", "laboratory", "operator", "scale", "type", "read_by", "excitation", "limits"),
    *("reference", "reference_serial", "reference_curve", "reference_read_by", "traceability"),
    *("run", "file", "source", "started_utc", "method", "like", "setpoint_limit_K"),
    "reading the points",
}


@dataclass(frozen=True)
class Result:
    """The box on the first page."""

    level: str
    meaning: str
    cautions: Sequence[str]
    figures: Sequence[tuple[str, str, bool]] = ()
    """Name, value, and whether it is set in bold."""


def _level(subject: Subject) -> str:
    levels = {c.verdict.level for _, c in subject.curves}
    return next((level for level in _WORST_FIRST if level in levels), "no curve")


def _stated_U(calibration: Calibration) -> str:
    """Without the reference's own uncertainty, U says little of the true temperature."""
    text = uncertainty_text(calibration)
    if calibration.verdict.level == "unusable":
        return "none can be stated"
    partial = text != "unknown" and REFERENCE in missing_parts(calibration)
    return f"{text}, against the reference only" if partial else text


def _cautions(subject: Subject) -> list[str]:
    currents: dict[str, list[str]] = {}
    for label, c in subject.curves:
        for reason in c.verdict.reasons:
            currents.setdefault(str(reason), []).append(label)
    reasons = [
        text + f" (at {', '.join(labels)})" * (len(labels) < len(subject.curves))
        for text, labels in currents.items()
    ]
    # Lost points are a reason of the verdict too, where they cast doubt on the others.
    others = [c for c in subject.cautions if not any(c.split(": ")[-1] in r for r in reasons)]
    return [sentence(text) for text in (*reasons, *others)]


def result(subject: Subject) -> Result:
    level = _level(subject)
    if not subject.curves:
        return Result(level, _MEANINGS[level], _cautions(subject))
    label, c = subject.usual
    verdict, missing, U = c.verdict, missing_parts(c), _stated_U(c)
    figures = [("Range", range_text(c.T_min_K, c.T_max_K), False)]
    if len(subject.curves) > 1:
        figures.insert(0, ("Figures for", f"{label}; the next page has each current's", False))
    if verdict.reasons:
        sound = verdict.sound_range_K
        figures.append(("Sound range", range_text(*sound) if sound else "none", False))
    stated = U[0].isdigit()
    whole = stated and verdict.level == "sound" and REFERENCE not in missing
    figures.append(("Uncertainty U (95 %)", U, whole))
    if stated:
        figures.append(("Not known, and not in U", ", ".join(missing) or "nothing", False))
    if c.unseen_error is not None:
        figures.append(("Error at unseen points", unseen_text(c), False))
    return Result(level, _MEANINGS[level], _cautions(subject), figures)


def values(subject: Subject) -> list[Table]:
    """Only of a sound curve. The reasons against any other need the room."""
    if _level(subject) != "sound":
        return []
    label, usual = subject.usual
    return [key_values(f" at {label}" * (len(subject.curves) > 1), usual)]


def sensor(subject: Subject) -> Table:
    known = subject.particulars
    return facts(
        "Sensor",
        [
            ("Type", known.get("type") or f"{subject.kind}, type {_UNSTATED}"),
            ("Serial number", subject.serial or _UNSTATED),
            ("Excitation", known.get("excitation") or "not recorded"),
            ("Kept within", known.get("limits")),
            ("Read by", known.get("read_by")),
        ],
    )


def reference(subject: Subject) -> Table:
    known = subject.particulars
    return facts(
        "Reference thermometer",
        [
            ("Type", known.get("reference") or _UNSTATED),
            ("Serial number", known.get("reference_serial") or _UNSTATED),
            ("Traceability", known.get("traceability") or _UNSTATED),
            ("Temperature scale", known.get("scale") or _UNSTATED),
            ("Curve", known.get("reference_curve")),
            ("Read by", known.get("reference_read_by")),
        ],
    )


def calibration(subject: Subject) -> Table:
    known = subject.particulars
    run = known.get("run") and f"run {known['run']}"
    share = subject.usual[1].parameters.get("sibling_share") if subject.curves else None
    sibling = known.get("like") or "a sibling's curve"
    others = [(k.replace("_", " ").capitalize(), v) for k, v in known.items() if k not in _PLACED]
    return facts(
        "Calibration",
        [
            ("Laboratory", not known.get("laboratory") and _UNSTATED),  # Or it heads the page.
            ("Operator", known.get("operator") or _UNSTATED),
            ("Begun", utc(str(known.get("started_utc") or ""))),
            ("Method", known.get("method")),
            ("Shape taken from", share and f"{sibling}, by {100 * share:.0f} %"),
            ("Data", run or known.get("file") or known.get("source")),
            ("Setpoint limit (K)", known.get("setpoint_limit_K")),
            *others,
        ],
    )


def summary(subjects: Sequence[Subject], links: Sequence[str]) -> Table:
    """`links` are to the certificates; empty for one that could not be written."""
    rows = []
    for subject in subjects:
        figures = ["–"] * 3
        if subject.curves:
            c = subject.usual[1]
            figures = [range_text(c.T_min_K, c.T_max_K), _stated_U(c), unseen_text(c)]
        names = subject.name, subject.serial or "–", str(subject.particulars["number"])
        rows.append([*names, _level(subject), *figures])
    headings = ["Sensor", "Serial", "Certificate", "Verdict", "Range", "U (95 %)"]
    return Table(
        "Sensors", [*headings, "Error at unseen points"], rows, style="summary", links=links
    )


def summary_cautions(subjects: Sequence[Subject]) -> list[str]:
    """What holds for all sensors is said once, and the rest under their names."""
    whose: dict[str, list[str]] = {}
    for subject in subjects:
        missing = ", ".join(missing_parts(subject.usual[1])) if subject.curves else ""
        for text in [
            *_cautions(subject),
            *[f"Not known, and not in U: {missing}."] * bool(missing),
        ]:
            whose.setdefault(text, []).append(subject.name)
    return [
        f"{', '.join(names)}: " * (len(names) < len(subjects)) + text
        for text, names in whose.items()
    ]
