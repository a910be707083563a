"""What Keithley's SCPI instruments share: settings that are read back, borrowed and given back."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from ..base import Driver, LinkedInstrument
from ..borrowing import Conflict, Found, Plan
from ..errors import LinkError
from ..links.link import Dialect
from ..options import Check, Options
from ..parsing import NUMBER, matching, number, printed
from ..roles import Reading
from ..specs import ModelInfo

DC_VOLTS = "VOLT(AGE)?(:DC)?"
GPIB_SERIAL = ("GPIB", "serial")
PAGES = "Pages of the manual, and independent drivers"
_NO_READING = 9.9e37
_ENDLESS = 9e37
"""A count of INF reads back as 9.9E37."""
_UNDEFINED_HEADER = -113
_LONG_FORMS = {"ASCII": "ASC", "IMMEDIATE": "IMM", "MANUAL": "MAN"}
_error = matching(r'([+-]?[0-9]+), ?".*"')
_word = matching(r'"?([A-Z][A-Z0-9:,"]*?)"?')
_setting = matching(rf'{NUMBER}|[A-Z"][A-Z0-9:, "]*')
measured = matching(r"[+-]?[0-9]+\.[0-9]+E[+-]?[0-9]{2}")


def volts(reply: str) -> Reading:
    value_V, step_V = printed(measured(reply)[0])
    if abs(value_V) >= _NO_READING:
        return Reading(math.nan, ("overflow",))
    return Reading(value_V, step=step_V)


def conversion_s(nplc: float) -> float:
    """With autozero, on 50 Hz mains, and with room for a change of range."""
    return 6 * nplc / 50


def _same(first: str, second: str) -> bool:
    try:
        return math.isclose(number(first), number(second), rel_tol=1e-6)
    except ValueError:
        return first == second or _LONG_FORMS.get(first) == second


def _argument(reply: str) -> str:
    """A query's reply as the argument of its command."""
    if re.fullmatch(NUMBER, reply):
        return "INF" if float(reply) > _ENDLESS else reply
    return ",".join(re.findall('[A-Z0-9:"]+', reply))  # a list may come with empty places


class ScpiInstrument(LinkedInstrument):
    """Remembers each numeric setting that it makes, so that `verify` can check them all."""

    snapshot: tuple[str, ...] = ()
    borrowed: tuple[str, ...] = ()
    """What setting it up changes, in the order of giving back. A range precedes its autorange."""
    neutral: Mapping[str, str] = {}
    """Features that would alter or hold up a reading, each with the value that makes it harmless.

    Not every firmware has each of them, so one that the unit rejects as undefined is passed over.
    """

    def start(self) -> None:
        self._held: dict[str, tuple[float, float]] = {}
        self._undefined: set[str] = set()
        if other := self.options.extra.get("answers_as"):
            self.warnings = (
                f"Model {other} is driven with the commands and ranges of the {self.info.title}. "
                "Compare them with its manual, and state its accuracy in the profile.",
            )

    def greet(self) -> None:
        self.link.write("*CLS")

    def settings(self) -> dict[str, str]:
        return {header: self.link.ask(f"{header}?", str) for header in self.snapshot}

    def verify(self) -> None:
        for header in self._held:
            self._check(header)

    def conflicts(self, plan: Plan) -> list[Conflict]:
        return []

    def as_found(self, plan: Plan) -> dict[str, str]:
        found = {header: self._get(header) for header in (*self.neutral, *self.borrowed)}
        return {
            header: value
            for header, value in found.items()
            # Under autorange the range is no setting.
            if value is not None and not _same(found.get(f"{header}:AUTO") or "0", "1")
        }

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        self._held.clear()
        wanted = {h: found[h] for h in (*self.borrowed, *self.neutral) if h in found}
        # Settings bound one another, so one that is refused may be taken once the rest are back.
        for _ in range(3):
            if not [header for header, value in wanted.items() if self._restore(header, value)]:
                break
        refused = [h for h, value in wanted.items() if not _same(self._get(h) or "", value)]
        self.link.write("*CLS")
        return [f"{header} {wanted[header]}, which it does not take back" for header in refused]

    def _restore(self, header: str, value: str) -> bool:
        """Returns whether the setting had to be sent."""
        differs = not _same(self._get(header) or "", value)
        if differs:
            self._put_back(header, value)
        return differs

    def _put_back(self, header: str, value: str) -> None:
        self.link.write(f"{header} {_argument(value)}")

    def _get(self, header: str) -> str | None:
        """A setting as the unit words it; None for a feature that it lacks."""
        if header in self._undefined:
            return None
        try:
            return self.link.ask(f"{header}?", _setting)[0]
        except LinkError:
            if header not in self.neutral or not self._rejected_header():
                raise
        self._undefined.add(header)
        return None

    def _rejected_header(self) -> bool:
        codes: list[int] = []
        while len(codes) <= 10 and 0 not in codes:  # the queue holds ten
            codes.append(int(self.link.ask(":SYST:ERR?", _error)[1]))
        return _UNDEFINED_HEADER in codes

    def _neutralise(self) -> None:
        for header, harmless in self.neutral.items():
            if header not in self._undefined:
                self.link.write(f"{header} {harmless}")
            if (found := self._get(header)) is None:
                continue
            if not _same(found, harmless):
                raise self.lost(f"{header} reads back as {found}, not {harmless}")
            if harmless.isdigit():
                self._held[header] = (int(harmless), 0.0)

    def _check(self, header: str) -> float:
        wanted, tolerance = self._held[header]
        found = self.link.ask(f"{header}?", number)
        if not math.isclose(found, wanted, rel_tol=1e-6, abs_tol=tolerance):
            error = self.link.ask(":SYST:ERR?", _error)
            cause = f" (it reports {error[0]})" if int(error[1]) else ""
            raise self.lost(f"{header} reads back as {found:g}, not {wanted:g}{cause}")
        return found

    def _set(self, header: str, value: float, tolerance: float = 0.0) -> float:
        self._held[header] = (value, tolerance)
        self.link.write(f"{header} {value:.7g}")
        return self._check(header)

    def _choose(self, header: str, argument: str, reply: str) -> None:
        """`reply` is a regular expression for one of the words that it gives back."""
        self.link.write(f"{header} {argument}")
        found = self.link.ask(f"{header}?", _word)[1]
        if not any(re.fullmatch(reply, part.strip('"')) for part in found.split(",")):
            raise self.lost(f"{header} reads back as {found}, not {argument}")

    def _set_range(self, header: str, range_V: float | None) -> None:
        self._held.pop(header, None)
        self._set(f"{header}:AUTO", range_V is None)
        if range_V is not None:
            self._set(header, range_V, 0.21 * range_V)  # some report the range with its headroom


def _expect(model: str) -> str:
    return rf"(?i)^KEITHLEY[^,]*,MODEL {model},"


def _model_number(value: object) -> str:
    if isinstance(value, bool) or not re.fullmatch("[A-Za-z0-9-]{3,20}", str(value)):
        raise ValueError("it must be the word after MODEL in the unit's identity, such as 2750")
    return str(value)


def _for_other_model(driver: Driver, options: Options) -> Driver:
    if "answers_as" not in options.extra:
        return driver
    source, meter = driver.info.source, driver.info.voltmeter
    # One model's accuracy says nothing of another's.
    if source:
        source = replace(source, ranges=tuple(replace(r, accuracy=None) for r in source.ranges))
    return replace(
        driver,
        info=replace(driver.info, source=source, voltmeter=meter and replace(meter, offsets_V=())),
        dialect=replace(driver.dialect, expect=_expect(options.extra["answers_as"])),
    )


def scpi_driver(
    info: ModelInfo,
    build: Callable[..., LinkedInstrument],
    models: str,
    options: Mapping[str, Check] | None = None,
    baud: int = 9600,
    preamble: tuple[str, ...] = ("",),
) -> Driver:
    """`models` is a regular expression for the word after MODEL in the identity."""
    dialect = Dialect(
        expect=_expect(models),
        preamble=preamble,
        serial_write_termination="\r",
        serial=f"{baud} 8-N-1",
        timeout_s=3.0,
    )
    own = {**(options or {}), "answers_as": _model_number}
    return Driver(info, dialect, build, own, _for_other_model)
