"""What a column's heading says: its role and its unit."""

import re
import unicodedata
from dataclasses import dataclass

from ..unit_names import AMPERE, OHM, Unit, parse_unit


@dataclass(frozen=True)
class Heading:
    """A column's heading, understood.

    `role` is T, R, V, I, setpoint, reading (R or V), one of these after `u` for its
    uncertainty (`u` alone when it does not say whose), sensor, serial, time, index, nominal
    (current), resistivity (in ohms), usable, excluded, simulated, `other` for what is known not
    to be wanted, or empty when unknown.
    """

    text: str = ""
    role: str = ""
    unit: Unit | None = None
    log: str = ""
    preferred: bool = False
    reference: bool = False  # of the reference thermometer
    doubt: str = ""  # why the unit cannot be taken for granted


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_NAMES = {
    "T": re.compile(
        r"t|te?mps?|temperat\w*|t(ref|meas|sample|avg|mean|cal|bath|mc|mxc|act|stage)|its"
        r"|(soll|ist|referenz|proben)temperatur|teplota|lampotila|температура|т|温度|溫度|온도"
    ),
    "R": re.compile(
        r"r|res|resist(?!ivit|or)\w*|resistor|widerstand|weerstand|rezystancja|r(xx|meas|avg"
        r"|mean|sample|dut)|impedance|opor|odpor|vastus|сопротивление|抵抗値?|电阻值?|電阻|저항"
    ),
    "V": re.compile(
        r"v|u|vf|vd|volt(age|aje)s?|spannung|tensione?|v(meas|avg|mean|diode|out)|напряжение"
        r"|napiecie|napeti|spanning|電圧|电压|전압"
    ),
    "I": re.compile(r"i|curr|current|strom|courant|corriente|excitation|iexc|ibias|ток"),
}
_SETPOINT = _words("setpoint setp set sp target nominal tset tsp soll sollwert consigne settemp")
_SETPOINT |= _words("solltemperatur")
_SPREAD = _words(
    "std stdev stddev sd sigma σ err error errors unc uncert uncertainty sem stderr ± scatter "
    "noise deviation dev δ delta fehler ecart incertitude erreur errore incertezza desviacion "
    "abweichung standardabweichung unsicherheit messunsicherheit погрешность"
)
_OTHER = _words(
    "sensitivity sens slope derivative dimensionless curvature heater htr power field fit "
    "fitted residual residuals resid calc calculated predicted model drift rate phase "
    "frequency freq pressure range gain ratio count samples readings comment comments note "
    "notes remark remarks resistivity conductance diff difference min max quadrature imag "
    "tolerance variance inverse inv sqrt humidity compliance offset smoothed interpolated"
)
_TIME = _words("time date timestamp datetime zeit datum elapsed epoch utc seconds sec minutes")
_TIME_UNITS = _words("s sec secs ms min mins h hr hrs hours")
_INDEX = _words("no nr n index idx point pt bp breakpoint row step number #")
_SENSOR = _words("sensor name channel ch thermometer device id label")
_READING = _words("units unit reading value measurement signal raw srdg")
_PREFERRED = _words("ref reference tref measured meas tmeas actual avg mean average its")
_REFERENCE = _words("ref reference tref rref referenztemperatur")
_ASIDES = _words("stability excitation bias resolution accuracy step steps uncertainties")
_NEUTRAL = _words("readings note notes comment comments remark remarks")
_DERIVED = re.compile(
    r"\bd\s?\(?(ln|log)?\s?\(?[RVTU]\)*\s?[/_]?\s?d\s?\(?(ln|log)?\s?\(?[RVTI]|\bd2|\b10*\s?/\s?[TRK]\b"
    r"|\^|\*\*|(Ω|ohms?|V|volts?)\s?(/|per)\s?(m?K|kelvin)\s*[)\]]|\bK/(s|min|h)|\bR\s?/\s?R"
    r"|(Ω|ohm)[ .*·-]?c?m\b",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(
    r"%|ppm|[pnuµμmkM]?(W|Oe|Hz|Pa|bar|Torr|[Ss]iemens|mho)|[nuµμm]?S|[pnuµμ]F|[nuµμm]H"
)
_BRACKET = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_FACTOR = re.compile(
    r"(?:[x×*]\s?)?(?:(?:10\s?(?:\^|\*\*)|1e)\s?\{?[-+]?\d{1,2}\}?|10⁻?[¹²³⁴⁵⁶⁷⁸⁹])\s*"
    r"|(?:(?<![a-z])x|[×*/])\s?10+\b\s*|(?<=[(\[])1000+\s*",
    re.IGNORECASE,
)


def _split(text: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    plain = unicodedata.normalize("NFC", plain)  # Hangul has come apart too
    plain = re.sub(r"_|(?<=[^\x00-\x7f])±", " ", plain)
    plain = re.sub(
        r"\b([TRV])(?=std|sd|err|sig|unc|dev|min\b|max\b|nom|fit|calc|ref\b|avg|mean)",
        r"\1 ",
        plain,
    )
    plain = re.sub(r"(?i)\b([TRV])(?=(std|err|unc|sigma|stdev)\b)", r"\1 ", plain)
    plain = re.sub(r"\b([TRVI])(?=K\b|[kMmuµn]?(?:Ohm|Ω)|[muµn][KVA]\b)", r"\1 ", plain)
    plain = re.sub(r"(?<=[a-z]{2})(?<!kilo)(?<!mega)(?<!milli)(?=[A-Z])", " ", plain)
    plain = re.sub(r"(?<=[Δσδ±])|(?<=log)(?=[rt]\b)", " ", plain)
    plain = re.sub(r"(?i)\b(milli|kilo|mega?|micro|nano|deg)[ -](?=[a-z])", r"\1", plain)
    plain = re.sub(r"(?i)\b([km])[ -](?=ohm|Ω)", r"\1", plain)
    return re.findall(r"°?[^\W\d_]+|[#±]", plain.replace("+/-", "± "))


def _untypeset(text: str) -> str:
    """Without the markup of Origin and of LaTeX."""
    text = re.sub(r"\\g\(W\)|\\Omega", "Ω", text)
    text = re.sub(r"\\g\(m\)|\\mu ?", "µ", text)
    text = re.sub(r"\\-\(([^()]*)\)", r"_\1", text)
    text = re.sub(r"\\[ib]\(([^()]*)\)|\\(?:mathrm|text|rm)\{([^{}]*)\}", r"\1\2", text)
    text = re.sub(r"\\\+\(o\)|\^\{?\\circ\}? ?", "°", text)
    return re.sub(r"\$|\\,", "", text)


def parse_heading(text: str) -> Heading:
    """Understand a heading such as `T_K`, `Resistance (kΩ)`, `Rstd` or `log10(R)`."""
    text = text.strip()
    short = _untypeset(text[:120])
    factor = _FACTOR.search(short)
    short = _FACTOR.sub("", short)
    if _DERIVED.search(short.replace("_", " ")):
        return Heading(text, "other")
    words = _split(short)
    lower = [word.lower() for word in words]
    present = set(lower)
    if "noise" in present and ("thermometer" in present or lower == ["t", "noise", lower[-1]]):
        present.remove("noise")  # a noise thermometer
    if re.search(r"(?i)resistivity\s*[(\[](ohms?|Ω)[)\]]", short):
        return Heading(text, "resistivity", OHM)
    brackets = [inside.strip() for inside in _BRACKET.findall(short)]
    if text == "nominal_A":
        return Heading(text, "nominal", AMPERE)
    if lower == ["simulated"]:
        return Heading(text, "simulated")
    if present & _TIME or ("t" in lower[:1] + lower[-2:-1] and lower[-1] in _TIME_UNITS):
        return Heading(text, "time")
    variance = "var" in present and len(lower) > 1  # Var1 is MATLAB's name for any column
    if variance or present & _OTHER or (brackets and _OTHER_UNIT.fullmatch(brackets[-1])):
        return Heading(text, "other")
    if brackets[-1:] == ["T"] and lower[0] in ("b", "h"):
        return Heading(text, "other")

    # u_T, dT and sR name an uncertainty; U alone is a voltage.
    marked = re.match(r"(?:u[_( ]|[uds])(?=[TRV](?![a-z]))|u_(?=reading)|U95_", short)
    if marked:
        words = _split(short[marked.end() :])
        lower = [word.lower() for word in words]
    named = next((q for w in lower for q, name in _NAMES.items() if name.fullmatch(w)), "")
    kilo = named == "R" and brackets[-1:] == ["k"]
    units = [u for u in map(parse_unit, ["kohm"] if kilo else brackets) if u]
    bracketed = bool(units)
    # Alone, "A" and "C" are more often inputs of a controller than units.
    units += [u for w in words[::-1] if (u := parse_unit(w)) and (named or w not in "AaCcFf")]
    if bracketed and units[0].quantity != named and units[0].name not in ("A", "°C", "°F"):
        named = units[0].quantity  # "Temp sensor (Ohm)"
    elif units and named == "T" and units[0].quantity in "RV" and len(words[-1]) > 1:
        named = units[0].quantity
    unit = next((u for u in units if u.quantity == named or not named), None)
    if lower == ["v"] and not bracketed:
        unit = None  # the quantity's symbol, not its unit
    role = named or (unit.quantity if unit else "")
    log = next((w for w in lower if w in ("log", "lg", "ln")), "")
    if log and not role and (match := re.search(r"(?:log|ln)\w*\W*([RT])", short)):
        role = match[1]
    if glued := re.match(r"(?i)(log10|log|lg|ln)[_ ]?([RT])(?![a-z])", short):
        log, role = glued[1].lower(), glued[2].upper()

    doubt = ""
    if factor:
        doubt = "its power of ten can be read both ways"
    elif role == "R" and re.search(
        r"(?<![A-Za-z])(MOHM|mohm)|[(\[_/ ][kKM][?\ufffdOW]?\s*[)\]]?$", short
    ):
        doubt = "its unit is unclear"
        if re.search(r"[(\[_/ ]k[?\ufffdOW]?\s*[)\]]?$", short):
            doubt, unit = "", parse_unit("kohm")
    elif role == "R" and not unit and re.search(r"(?i:ohm)|Ω|[(\[]k[^\s\d]{1,4}[)\]]", short):
        doubt = "its unit is unclear"
    if present & _SETPOINT and not (role in ("R", "V") and "nominal" in present):
        role = "setpoint" if role in ("T", "") else "nominal" if role == "I" else "other"
    elif marked or present & _SPREAD:
        role = "u" + role
    elif not role:
        role = _plain_role(present)
    return Heading(
        text, role, unit, log, bool(present & _PREFERRED), bool(present & _REFERENCE), doubt
    )


def is_aside(text: str) -> bool:
    """Whether a remark is about something other than the temperatures and readings."""
    return bool({word.lower() for word in _split(text)} & (_SPREAD | _OTHER | _ASIDES) - _NEUTRAL)


def spelled_unit(cell: str) -> Unit | None:
    """The unit that a cell under a heading holds, if that is all it holds."""
    return parse_unit(_untypeset(cell[:60]).strip("[]"))


def _plain_role(words: set[str]) -> str:
    if words & _READING:
        return "reading"
    if "serial" in words:
        return "serial"
    if words in ({"usable"}, {"excluded"}):
        return min(words)
    if words & {"flag", "flags", "status"}:
        return "other"
    if words and words <= _INDEX:
        return "index"
    return "sensor" if words & _SENSOR and words <= _SENSOR | _INDEX else ""
