"""Decide which column is which, and in what unit: from options, headings, then values."""

import re
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from ..errors import InputError
from .grid import Grid
from .headings import KELVIN, SI, Unit, Values, logarithm, parse_unit
from .plausible import CLEAR_LEAD, CREDIBLE, Guess, correlation, guesses

_ROLES = {
    role.lower(): role
    for role in ("T", "R", "V", "I", "reading", "setpoint", "uT", "uR", "uV", "sensor", "time")
}
_ROLES |= {"t_k": "T", "temperature": "T", "r_ohm": "R", "resistance": "R", "v_volt": "V"}
_ROLES |= {"voltage": "V", "i_a": "I", "current": "I", "u_t": "uT", "u_r": "uR", "u_v": "uV"}
_TEXT_ROLES = ("sensor", "serial", "time", "usable", "excluded", "simulated")
_SKIP = ("", "-", "_", "skip")
_COLUMNS_HELP = "--columns T=1,R=2 (numbers or headings; V= for a diode)"


@dataclass
class Layout:
    """The columns of a table by role. Several readings are several sensors."""

    T: int
    T_unit: Unit
    readings: list[tuple[int, Unit]]
    others: dict[str, int] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)  # those that the caller gave
    divide_by_current: bool = False


def find_column(grid: Grid, name: str) -> int:
    """The column with this heading, or this number counting from 1."""
    texts = [heading.text for heading in grid.headings]
    lowered = [text.lower() for text in texts]
    bare = [re.split(r"\s*[(\[]", text)[0] for text in lowered]
    for spellings, wanted in ((texts, name), (lowered, name.lower()), (bare, name.lower())):
        if spellings.count(wanted) == 1 and not name.isdecimal():
            return spellings.index(wanted)
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(texts):
        return int(name) - 1
    raise InputError(f"no single column {name!r}; there are {_names(grid, range(len(texts)))}")


def _names(grid: Grid, columns: range | list[int]) -> str:
    return ", ".join(grid.name(i) for i in columns[:40]) + ", ..." * (len(columns) > 40)


def _given_columns(grid: Grid, spec: str) -> tuple[dict[str, int], bool]:
    parts = [part.strip() for part in spec.split(",")]
    if all("=" in part for part in parts):
        pairs = [(a.strip().lower(), b.strip()) for a, b in (p.split("=", 1) for p in parts)]
    elif all(part.lower() in _ROLES or part in _SKIP for part in parts):
        pairs = [(part.lower(), str(i)) for i, part in enumerate(parts, 1) if part not in _SKIP]
        if all(part in [h.text for h in grid.headings] for part in parts):
            pairs = [(part.lower(), part) for part in parts]
    elif len(parts) == 2:
        pairs = [("t", parts[0]), ("reading", parts[1])]
    else:
        raise InputError(f"cannot understand --columns {spec!r}: write it like {_COLUMNS_HELP}")
    if unknown := [role for role, _ in pairs if role not in _ROLES]:
        raise InputError(
            f"--columns has no role {unknown[0]!r}: use T, R, V, I, setpoint, uT, uR, uV, "
            "sensor or time"
        )
    ratio = ("r", "V/I") in pairs
    given = {_ROLES[a]: find_column(grid, b) for a, b in pairs if (a, b) != ("r", "V/I")}
    if len(set(given.values())) < len(pairs) - ratio:
        raise InputError(f"--columns {spec!r} names a column or a role twice")
    return given, ratio


def given_units(spec: str | None) -> dict[str, Unit]:
    """Parse `mK,kohm` or `T=mK,R=kohm` into a unit for each quantity."""
    units = {}
    for part in spec.split(",") if spec else ():
        unit = parse_unit(part.split("=")[-1].strip())
        if unit is None:
            raise InputError(
                f"--units does not know {part.strip()!r}: use K, mK, C, F, ohm, kohm, Mohm, "
                "logohm, V, mV, A, uA and the like, as in --units mK,kohm"
            )
        units[str(unit.quantity)] = unit
    return units


def choose_layout(grid: Grid, columns: str | None, units: str | None) -> Layout:
    """Assign the columns, noting each assumption; refuse where there is real doubt."""
    given, ratio = _given_columns(grid, columns) if columns else ({}, False)
    stated = given_units(units)
    roles: dict[str, list[int]] = {}
    for i in range(len(grid.headings)):
        role = _role(grid, i)
        if i not in given.values():
            roles.setdefault(role, []).append(i)
    if given.keys() & {"R", "V", "reading"}:
        for role in ("R", "reading") if ratio else ("R", "V", "reading"):
            roles.pop(role, None)
    roles |= {role: [column] for role, column in given.items()}
    if ratio:
        roles.pop("R", None)
        if "V" not in roles or "I" not in roles:
            raise InputError("R=V/I needs a voltage and a current: add V= and I= to --columns")
    if "V" in stated and "R" not in stated and "V" in roles:
        roles.pop("R", None)
    if "T" not in roles and "setpoint" in roles and "" not in roles:
        roles["T"] = roles.pop("setpoint")
        grid.notes.append("no measured temperature: took the setpoint for it")

    spare = roles.get("", [])
    readings = [(i, q) for q in "RV" for i in roles.get(q, [])]
    if not readings:
        readings = [(i, "") for i in roles.get("reading", [])]
    if "T" in roles and (readings or len(spare) == 1):
        T = _temperature_column(grid, roles)
        T_unit = unit_of(grid, T, "T", stated)
        T_K = T_unit.to_si(grid.values(T))
        if len(readings) > 1 and not _take_turns(grid, readings):
            readings = _thin_readings(grid, readings, "I" in roles)
        found = [(i, _reading_unit(grid, i, q, stated, T_K)) for i, q in readings]
        found = found or [(spare[0], _reading_unit(grid, spare[0], "", stated, T_K))]
        layout = Layout(T, T_unit, found)
    elif "T" not in roles and len(readings) == len(spare) == 1 and readings[0][1]:
        grid.notes.append(f"took column {grid.name(spare[0])} as the temperature")
        column, quantity = readings[0]
        unit = unit_of(grid, column, quantity, stated)
        layout = Layout(spare[0], unit_of(grid, spare[0], "T", stated), [(column, unit)])
    else:
        layout = _from_values(grid, roles, [i for i, _ in readings], stated)
    _add_others(grid, roles, layout)
    layout.units, layout.divide_by_current = stated, ratio
    return layout


def _role(grid: Grid, column: int) -> str:
    role = grid.headings[column].role
    if role in _TEXT_ROLES:
        if role == "sensor" and column in grid.numeric:
            values = grid.values(column)
            if np.any(values[np.isfinite(values)] % 1) or len(np.unique(values)) > 64:
                return "reading"
        return role
    if column not in grid.numeric:
        if not role and re.search(r"\d:\d\d", grid.rows[0][column]):
            return "time"
        return "text"
    if grid.headings[column].text in ("R2", "R²") and not np.any(abs(grid.values(column)) > 1):
        return "other"  # a fit's R², not a second resistor
    if role in ("", "reading") and (unit := grid.parsed(column)[1]):
        return unit.quantity
    return role


def _temperature_column(grid: Grid, roles: dict[str, list[int]]) -> int:
    found = roles["T"]
    if len(found) == 1:
        return found[0]
    preferred = [i for i in found if grid.headings[i].preferred]
    kelvin = {i: (grid.headings[i].unit or KELVIN).to_si(grid.values(i)) for i in found}
    if all(np.allclose(kelvin[i], kelvin[found[0]], 0, 0.16, equal_nan=True) for i in found):
        plain = [i for i in found if grid.headings[i].unit == KELVIN]
        if len(plain) == 1 and len({grid.headings[i].unit for i in found}) == len(found):
            preferred = plain  # one temperature, in several units
    preferred = [i for i in found if grid.headings[i].text == "T_K"] or preferred
    if len(preferred) != 1:
        raise InputError(
            f"several columns may be the temperature: {_names(grid, found)}. "
            f"Choose with {_COLUMNS_HELP}"
        )
    if grid.headings[preferred[0]].text != "T_K":
        grid.notes.append(f"of several temperatures, took column {grid.name(preferred[0])}")
    return preferred[0]


def _take_turns(grid: Grid, readings: list[tuple[int, str]]) -> bool:
    """Whether each row has only one reading, as where diodes and resistors share a table."""
    return bool(np.sum([np.isfinite(grid.values(i)) for i, _ in readings], axis=0).max() <= 1)


def _thin_readings(
    grid: Grid, readings: list[tuple[int, str]], current: bool
) -> list[tuple[int, str]]:
    plain = [(i, q) for i, q in readings if not _logarithmic(grid, i)] or readings
    if {q for _, q in plain} == {"R", "V"} and (current or len(plain) == 2):
        about = " ".join([*grid.remarks, *(h.text for h in grid.headings)]).lower()
        wanted = "V" if "diode" in about else "R"
        plain = [(i, q) for i, q in plain if q == wanted]
        grid.notes.append(
            f"the table has both resistance and voltage: took {wanted}; --columns changes that"
        )
    if len(plain) > 1:
        grid.notes.append(f"took columns {_names(grid, [i for i, _ in plain])} as one sensor each")
    return plain


def _logarithmic(grid: Grid, column: int) -> bool:
    heading = grid.headings[column]
    return bool(heading.log or (heading.unit and heading.unit.log_base))


def unit_of(grid: Grid, column: int, quantity: str, stated: dict[str, Unit]) -> Unit:
    """A column's unit: from its cells, the caller, its heading, a remark, or else SI."""
    heading, name = grid.headings[column], grid.name(column)
    if in_cells := grid.parsed(column)[1]:
        if in_cells.quantity != quantity:
            raise InputError(f"the units in the cells of column {name} do not suit {quantity}")
        return in_cells
    if quantity in stated:
        return stated[quantity]
    if heading.doubt:
        raise InputError(f"column {name}: {heading.doubt}. Give --units, as in --units K,kohm")
    unit = heading.unit if heading.unit and heading.unit.quantity == quantity else None
    if unit is None:
        unit = _unit_in_remarks(grid, quantity)
        source = "as the text above the table says" if unit else "--units changes that"
        unit = unit or SI[quantity]
        grid.notes.append(f"column {name} states no unit: took {unit.name} ({source})")
    elif unit.offset and not re.search("(?i)°|deg|cel|fahr|[(\\[/]", heading.text):
        grid.notes.append(f"took column {name} to be in {unit.name}; --units changes that")
    if heading.log and not unit.log_base:
        if heading.log == "log":
            grid.notes.append(f"took the logarithm in column {name} to have base 10")
        return logarithm(unit, heading.log)
    return unit


def _unit_in_remarks(grid: Grid, quantity: str) -> Unit | None:
    text = "\n".join(grid.remarks[-100:])[:20_000]
    words = re.findall(r"(?:\bin |[(\[]|[Uu]nits?\s?[:=]\s*)((?:log ?)?[^\s\d()\[\],;.]+)", text)
    for listed in re.findall(r"[Uu]nits?\s?[:=](.*)", text):
        words += re.split(r"[\s,;=]+", listed)
    units = {u for w in words if w not in "aAcCfF" and (u := parse_unit(w))}
    units = {unit for unit in units if unit.quantity == quantity}
    if len(units) > 1:
        names = " and ".join(sorted(unit.name for unit in units))
        raise InputError(f"the text above the table mentions {names}: give --units")
    return units.pop() if units else None


def _reading_unit(
    grid: Grid, column: int, quantity: str, stated: dict[str, Unit], T_K: Values
) -> Unit:
    heading, name = grid.headings[column], grid.name(column)
    quantity = quantity or (heading.role if heading.role in ("R", "V") else "")
    quantity = quantity or next((q for q in "RV" if q in stated), "")
    quantity = quantity or next((q for q in "RV" if _unit_in_remarks(grid, q)), "")
    told = heading.unit or heading.log or grid.parsed(column)[1] or quantity in stated
    if quantity and (told or heading.doubt or _unit_in_remarks(grid, quantity)):
        return unit_of(grid, column, quantity, stated)
    ranked = sorted(guesses(T_K, grid.values(column), T_known=True), key=lambda g: -g.score)
    if quantity:
        if ranked and ranked[0].unit.name == "mV" and quantity == "V":
            grid.notes.append(f"column {name} looks like a diode in mV; --units changes that")
            return ranked[0].unit
        plain = next((g.score for g in ranked if g.unit == SI[quantity]), 0.0)
        falling = correlation(T_K, grid.values(column)) < -0.9
        if quantity == "R" and falling and plain <= -3:
            raise InputError(
                f"column {name} states no unit, and is too small for ohms to be sure: "
                "give --units ohm, kohm, Mohm or logohm"
            )
        return unit_of(grid, column, quantity, stated)
    if not _clear([guess.score for guess in ranked]):
        raise InputError(
            f"column {name} states no unit, and its values do not settle it: "
            "give --units ohm, kohm, logohm, V or mV"
        )
    grid.notes.append(
        f"column {name} states no unit: took {ranked[0].unit.name}, since it looks like "
        f"{ranked[0].like}; --units changes that"
    )
    return ranked[0].unit


def _clear(scores: list[float]) -> bool:
    best, second = (*scores, -99.0, -99.0)[:2]
    return best >= CREDIBLE and best - second >= CLEAR_LEAD


def _from_values(
    grid: Grid, roles: dict[str, list[int]], readings: list[int], stated: dict[str, Unit]
) -> Layout:
    """Choose among columns whose headings, if any, say too little."""
    spare = roles.get("", [])
    everything = sorted({*spare, *readings, *roles.get("T", [])})
    if len(everything) < 2:
        raise InputError(
            "found no temperature beside a resistance or voltage. The columns are "
            f"{_names(grid, range(len(grid.headings)))}; name them with {_COLUMNS_HELP}"
        )
    if len(everything) > 8:
        raise InputError(
            f"cannot tell which columns hold the temperature and the reading: choose with "
            f"{_COLUMNS_HELP} among {_names(grid, everything)}"
        )
    usable = _without_companions(grid, everything, roles) if len(everything) > 2 else everything
    ranked: list[tuple[Guess, int, int]] = []
    for T, y in permutations(usable, 2):
        if T not in roles.get("T", spare) or y not in (readings or spare):
            continue
        if len(usable) > 2 and abs(correlation(grid.values(T), grid.values(y))) < 0.8:
            continue
        T_unit = stated.get("T") or grid.headings[T].unit or _unit_in_remarks(grid, "T")
        kelvin = (T_unit or KELVIN).to_si(grid.values(T))
        unit = stated.get("R") or stated.get("V") or grid.headings[y].unit
        unit = unit or _unit_in_remarks(grid, "R") or _unit_in_remarks(grid, "V")
        values = unit.to_si(grid.values(y)) if unit else grid.values(y)
        for guess in guesses(kelvin, values):
            if (T_unit and guess.T_unit != KELVIN) or (unit and guess.unit != SI[unit.quantity]):
                continue
            guess = Guess(guess.score, T_unit or guess.T_unit, unit or guess.unit, guess.like)
            ranked.append((guess, T, y))
    ranked.sort(key=lambda entry: -entry[0].score)
    scores = [guess.score for guess, _, _ in ranked]
    # Two sensors beside one temperature must not be settled by which is the commoner kind.
    rivals = {y for g, T, y in ranked if g.score >= CREDIBLE and ranked[0][1] == T}
    if not _clear(scores) or len(rivals) > 1:
        ways = [
            f"T={T + 1},{g.unit.quantity}={y + 1} in {g.T_unit.name} and {g.unit.name}"
            for g, T, y in ranked[:3]
            if g.score > -6
        ]
        raise InputError(
            "no headings say which column is the temperature and in what units, and the values "
            f"do not settle it{' (perhaps ' + ', or '.join(ways) + ')' if ways else ''}. "
            f"Give {_COLUMNS_HELP} and, unless they are K and Ω or V, --units (as in mK,kohm)"
        )
    guess, T, y = ranked[0]
    grid.notes.append(
        f"took column {grid.name(T)} as T in {guess.T_unit.name} and column {grid.name(y)} as "
        f"{guess.unit.quantity} in {guess.unit.name}, since that looks like {guess.like}; "
        "--columns and --units change that"
    )
    if unused := [i for i in everything if i not in (T, y, *roles.get("setpoint", []))]:
        grid.notes.append(f"did not use column{'s' * (len(unused) > 1)} {_names(grid, unused)}")
    return Layout(T, guess.T_unit, [(y, guess.unit)])


def _without_companions(grid: Grid, columns: list[int], roles: dict[str, list[int]]) -> list[int]:
    """Drop row counters, clocks, slopes, spreads and setpoints."""
    values = {i: grid.values(i) for i in columns}
    kept = [i for i in columns if np.isfinite(values[i]).sum() > 1]
    for i in list(kept):
        v = values[i][np.isfinite(values[i])]
        counter = i == columns[0] and v[0] in (0, 1) and np.mean(np.diff(v) == 1) > 0.9
        if counter and len(kept) == 3 and _is_slope(values[kept[2]], values[kept[1]], values[i]):
            counter = False  # T = 1, 2, 3, ... beside a reading and its slope
        clock = v.min() > 1e8 and np.ptp(v) < 0.05 * v.min()
        slope = any(
            _is_slope(values[i], values[a], values[b])
            for a, b in permutations([k for k in kept if k < i], 2)
        )
        spread = i - 1 in values and np.median(abs(v)) < 1e-3 and v.max() < 0.02
        negative = np.mean(v < 0) > 0.3 and i > columns[1]
        if len(kept) > 2 and (counter or clock or slope or spread or negative or np.ptp(v) == 0):
            kept.remove(i)
    for a, b in permutations(list(kept), 2):
        close = np.isclose(values[a], values[b], rtol=0.05).mean() > 0.8
        if close and len(kept) > 2 and a in kept and b in kept:
            digits = [np.mean([len(cell.strip("0.")) for cell in grid.cells(i)]) for i in (a, b)]
            if digits[0] < digits[1] - 1:
                kept.remove(a)
                roles["setpoint"] = [a]
                grid.notes.append(f"took column {grid.name(a)}, with round values, as the setpoint")
    return kept


def _is_slope(candidate: Values, y: Values, x: Values) -> bool:
    """Whether a column is dy/dx, in plain or milli-units, or d ln y / d ln x."""
    with np.errstate(all="ignore"):
        slope = np.diff(y) / np.diff(x)
        middle = abs(candidate[1:] + candidate[:-1]) / 2
        return any(
            np.isclose(abs(form), middle, rtol=0.1, atol=0).mean() > 0.7
            for form in (slope, 1000 * slope, np.diff(np.log(y)) / np.diff(np.log(x)))
        )


def _add_others(grid: Grid, roles: dict[str, list[int]], layout: Layout) -> None:
    used = {layout.T: "T"} | {i: unit.quantity for i, unit in layout.readings}
    for column in roles.get("u", []) + roles.get("ureading", []):  # "std" follows its quantity
        if column - 1 in used:
            roles.setdefault("u" + used[column - 1], []).append(column)
    for role in ("I", "nominal", "setpoint", "uT", "uR", "uV", *_TEXT_ROLES):
        found = [i for i in roles.get(role, []) if i not in used]
        if role in ("uT", "uR", "uV"):
            if sum(unit.quantity == role[1] for _, unit in layout.readings) > 1:
                continue
            found = [i for i in found if grid.headings[i].text.startswith("u_")] or found
        if role == "time":
            found.sort(key=lambda i: not re.search(r"\d:\d", grid.rows[0][i]))
        elif role == "I" and len(found) > 1:
            found = [i for i in found if grid.headings[i].text == "I_A"] or found
            if len(found) > 1 and len(layout.readings) == 1:
                raise InputError(
                    f"several columns may be the current: {_names(grid, found)}. "
                    "Choose with --columns I=..."
                )
        if len(found) == 1 or (found and role in ("time", "sensor")):
            layout.others[role] = found[0]
