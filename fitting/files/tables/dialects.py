"""Tables that programs write in their own way, restated as plain lines."""

import json
import re
from collections import Counter
from typing import Any

from ..unit_names import parse_unit
from .headings import parse_heading

_DIGITS = r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_POINTED = r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_ASIDE = "did not use the uncertainties written inside the cells"
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_PAIR = re.compile(r"""([^\W\d][\w()\[\]/°]{0,30})"?\s*[=:]\s*"?([-+]?[\d.][^\s,;"}]{0,40}"""
                   r"""(?: [^\s\d,;=:]{1,7}(?=\s*(?:[,;]|$)|\s+\w+\s*[=:]))?)""")  # fmt: skip
_LVM_KEYS = re.compile(
    r"(\*\*\*|(Channels|Samples|Date|Time|[XY]_Unit_Label|[XY]_Dimension|X0|Delta_X|Notes)[\t,])"
)


def plain_lines(lines: list[str], notes: list[str]) -> tuple[list[str], int]:
    """The lines, and the number in the file of the first: 0 where a heading was put before."""
    if lines[0].startswith("LabVIEW Measurement"):
        return _labview(lines), 1
    if table := _json_table(lines):
        notes.append("read the JSON as a table; a line number below counts its rows")
        return table, 0
    lines = _respelled(_joined_headings(_unmarked(lines)), notes)
    if table := _labelled_values(lines):
        return table, 0
    return lines, 1


def _sample(lines: list[str]) -> list[str]:
    return [line[:500] for line in lines[:: len(lines) // 200 + 1] if line.strip()]


def _unmarked(lines: list[str]) -> list[str]:
    """A table in LaTeX, or a program's list of pairs on one line."""
    ends = (line.rstrip().removesuffix("\\hline").rstrip() for line in lines[:60] if "&" in line)
    if sum(end.endswith("\\\\") for end in ends) > 1:
        rules = re.compile(r"\\(hline|(top|mid|bottom)rule|(begin|end)\{tab.*)|\\\\")
        return [rules.sub("", line).replace("\t", " ").replace("&", "\t") for line in lines]
    if len(lines) < 10 and len(_sample(lines)) == 1:
        return re.split(r"(?<=[)}\]]),\s*(?=[({\[])|\n", "\n".join(lines))
    return lines


def _joined_headings(lines: list[str]) -> list[str]:
    """A spreadsheet saves a cell of two lines in quotes, across two lines of the file."""
    head, k = lines[:60], 0
    while k < len(head):
        if head[k].count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', head[k]):
            ends = (
                j for j in range(k + 1, len(head)) if "".join(head[k : j + 1]).count('"') % 2 == 0
            )
            if (end := next(ends, None)) is not None:
                head[k : end + 1] = [*[""] * (end - k), " ".join(head[k : end + 1])]
                k = end
        k += 1
    return head + lines[60:]


def _respelled(lines: list[str], notes: list[str]) -> list[str]:
    """Numbers as typeset, as in a program's source, or as a meter sends them."""
    sample = "\n".join(_sample(lines))
    spread = _POINTED if re.search(r"\d\.\d", sample) else _DIGITS
    rules: list[tuple[str, Any, str]] = [
        (rf"(?<=\d) ?(?:±|\+/-|\\pm) ?{spread}", "", _ASIDE),
        (r"(?<=\d)\(\d{1,3}\)", "", _ASIDE),
        (
            r"(?<=\d) ?[x×*·] ?10 ?(?:\^|\*\*)\{?([-+]?\d{1,2})\}?|(?<=\d)\*\^([-+]?\d{1,2})",
            r"e\1\2",
            "",
        ),
        (
            r"(?<=\d) ?[x×*·] ?10([⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)",
            lambda m: "e" + m[1].translate(_SUPERSCRIPTS),
            "",
        ),
        (r"(?<=\d)OHM4W\b", "ohm", ""),
    ]
    if re.search(r"\df\s*}", sample):
        rules.append((r"(?<=\d)f\b", "", ""))
    for pattern, replacement, note in rules:
        if re.search(pattern, sample):
            change = re.compile(pattern).sub
            lines = [change(replacement, line) for line in lines]
            notes += [note] * bool(note)
    return lines


def _labelled_values(lines: list[str]) -> list[str] | None:
    """Rows such as `T = 4.2 K, R = 1000 Ohm`."""
    sample = _sample(lines)
    found = Counter(tuple(key for key, _ in _PAIR.findall(line)) for line in sample)
    keys, count = found.most_common(1)[0] if found else ((), 0)
    if count < max(2, len(sample) / 2) or "T" not in (parse_heading(key).role for key in keys):
        return None
    if len(keys) < 2 or len(set(keys)) < len(keys):
        return None
    rows = [dict(_PAIR.findall(line[:500])) for line in lines]
    return ["\t".join(keys)] + [
        "\t".join(row.get(key, "") for key in keys) if row.keys() & keys else line
        for row, line in zip(rows, lines, strict=True)
    ]


def _labview(lines: list[str]) -> list[str]:
    """A `.lvm`: each segment has a block of keys, whose units belong to the headings."""
    separator = "," if lines[0][19:20] == "," else "\t"
    start = next((n for n, line in enumerate(lines) if line.startswith("***End_of_Header")), 0)
    plain, units = [""] * start, []
    for line in lines[start:]:
        if line.startswith("Y_Unit_Label"):
            units = line.split(separator)
        if line.startswith("X_Value"):
            names = zip(line.split(separator), [*units, *[""] * len(line)], strict=False)
            line = separator.join(_labview_heading(name, unit) for name, unit in names)
        plain.append("" if _LVM_KEYS.match(line) else line)
    return plain


def _labview_heading(name: str, label: str) -> str:
    if name == "X_Value":
        return "time"
    heading, unit = parse_heading(name), parse_unit(label)
    # A channel is labelled Volts until someone changes that, whatever it is named.
    if unit is None or heading.unit or heading.role not in ("", "reading", unit.quantity):
        return name
    return f"{name} ({label})"


def _json_table(lines: list[str]) -> list[str] | None:
    """Columns under their names, or records."""
    if next((line.lstrip()[0] for line in lines if line.strip()), "") not in ("{", "["):
        return None
    try:
        waiting = [json.loads("\n".join(lines))]
    except (ValueError, RecursionError):
        return None
    for data in waiting:
        if isinstance(data, dict):
            columns = {k: v for k, v in data.items() if isinstance(v, list) and len(v) > 1}
            flat = {k: v for k, v in columns.items() if not isinstance(v[0], list | dict)}
            if len(flat) > 1 and len(set(map(len, flat.values()))) == 1:
                return _tabbed([list(flat), *zip(*flat.values(), strict=True)])
            waiting += [value for value in data.values() if isinstance(value, list | dict)]
        elif isinstance(data, list) and len(data) > 1:
            if all(isinstance(row, dict) for row in data):
                return _tabbed([list(data[0]), *([row.get(k) for k in data[0]] for row in data)])
            if all(isinstance(row, list) for row in data):
                return _tabbed([[], *data])
    return None


def _tabbed(rows: list[Any]) -> list[str]:
    return ["\t".join(" ".join(str(cell).split()) for cell in row) for row in rows]
