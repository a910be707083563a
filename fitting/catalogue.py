"""The models, and the options that each takes."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

from .errors import InputError
from .points import Quantity, plain


@dataclass(frozen=True)
class Option:
    """One option of a model. Numbers lie between `low` and `high`, both allowed."""

    type: Literal["int", "float", "bool", "choice", "range", "ranges", "ints"]
    description: str
    default: Any = None
    choices: tuple[str, ...] = ()
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Model:
    description: str
    quantities: tuple[Quantity, ...]
    options: Mapping[str, Option]
    #: The fewest different temperatures that it can ever fit.
    min_points: int
    #: "module:function" in `models`, imported when first used.
    fitter: str


_R: tuple[Quantity, ...] = ("R_ohm",)
_V: tuple[Quantity, ...] = ("V_volt",)
_COMMON = {
    "range_K": Option("range", "fit only the points in [low, high]"),
    "outliers": Option(
        "choice",
        "leave outliers out, or keep them; both report them",
        "exclude",
        ("exclude", "keep"),
    ),
}
_RANGES = Option("ranges", "temperature ranges, [[low, high], ...], each fitted by itself")
_MINIMAX = {
    "tolerance": Option(
        "float", "largest relative error of the reading, as a fraction", 5e-4, low=1e-9, high=0.5
    ),
    "continuous": Option("bool", "make neighbouring links meet, as a controller needs", False),
}


def _model(
    fitter: str, quantities: tuple[Quantity, ...], least: int, description: str, **options: Option
) -> Model:
    return Model(description, quantities, options | _COMMON, least, fitter)


MODELS: Mapping[str, Model] = {
    "auto": _model(
        "smooth:fit_auto",
        _R + _V,
        3,
        "the smooth, monotonic curve that best predicts unseen points",
    ),
    "spline": _model("smooth:fit_spline", _R + _V, 4, "monotonic smoothing spline"),
    "polynomial": _model(
        "polynomial:fit_polynomial",
        _R + _V,
        2,
        "least-squares polynomial of T, range by range",
        degree=Option("int", "degree of the polynomial", 2, low=1, high=15),
        ranges_K=_RANGES,
    ),
    "chebyshev": _model(
        "chebyshev:fit_chebyshev",
        _R + _V,
        6,
        "Chebyshev series of T in Lake Shore's convention",
        ranges_K=_RANGES,
        orders=Option("ints", "order of each range, from the cold end", low=1, high=30),
    ),
    "orthonormal": _model(
        "orthonormal:fit_orthonormal",
        _R + _V,
        6,
        "weighted orthonormal polynomials, R(ln T) or T(ln R)",
        direction=Option(
            "choice", "what the polynomial gives", "reading", ("reading", "temperature")
        ),
        sigma=Option(
            "float",
            "relative uncertainty of a reading; by default the points' own, else 0.001",
            low=1e-12,
            high=1,
        ),
        degree=Option("int", "degree; by default chosen by `rule`", low=1, high=30),
        rule=Option(
            "choice",
            "first degree with all points within sigma, or least reduced chi-squared",
            "corridor",
            ("corridor", "chi2"),
        ),
        ranges_K=_RANGES,
        split=Option("bool", "find sub-ranges from the specific sensitivity", False),
    ),
    "vrh": _model(
        "hopping:fit_fixed",
        _R,
        2,
        "variable-range hopping, with p = 1/2 or given",
        p=Option("float", "hopping exponent", 0.5, low=0.02, high=4),
    ),
    "vrh-free": _model("hopping:fit_free", _R, 3, "variable-range hopping, with p fitted"),
    "vrh-ntd": _model("hopping:fit_ntd", _R, 2, "hopping in NTD germanium: p follows from T0"),
    "vrh-silicon": _model("hopping:fit_silicon", _R, 2, "two-term hopping in implanted silicon"),
    "callendar-van-dusen": _model(
        "platinum:fit_callendar_van_dusen", _R, 2, "the standard law of platinum, above about 73 K"
    ),
    "minimax-exp": _model(
        "minimax:fit_exp", _R + _V, 5, "minimax spline of exponential-power links", **_MINIMAX
    ),
    "minimax-cubic": _model(
        "minimax:fit_cubic", _R + _V, 5, "minimax spline of cubic links", **_MINIMAX
    ),
    "minimax-mixed": _model(
        "minimax:fit_mixed", _R + _V, 5, "minimax spline of whichever link is longer", **_MINIMAX
    ),
    "diode-exp": _model(
        "diode:fit_diode",
        _V,
        6,
        "Smertenko's exponential diode law, range by range",
        ranges_K=_RANGES,
        tolerance=Option(
            "float", "split ranges until this relative error is met", low=1e-9, high=0.5
        ),
        form=Option("choice", "equation of the paper", "eq9", ("eq9", "eq1", "eq3", "eq4")),
    ),
}


def fewest_points(model: str, settings: Mapping[str, Any]) -> int:
    """The different temperatures needed with these options, for the first range to be fitted."""
    degree = settings.get("degree") or min(settings.get("orders") or [0])
    return max(MODELS[model].min_points, degree + (1 if model == "polynomial" else 2))


def _hint(word: object, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(word), list(known), n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"


def check_options(model: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as plain values, without those that are None; InputError if one is wrong."""
    if model not in MODELS:
        raise InputError(f"there is no model {model!r}: {_hint(model, MODELS)}")
    known = MODELS[model].options
    checked = {}
    for name, value in options.items():
        if value is None:
            continue
        if name not in known:
            takers = [other for other, entry in MODELS.items() if name in entry.options]
            hint = f"it is for {', '.join(takers)}" if takers else _hint(name, known)
            raise InputError(f"{model} has no option {name!r}: {hint}")
        checked[name] = plain(value)
        if wanted := _fault(known[name], checked[name]):
            raise InputError(f"{name} of {model} must be {wanted}, not {value!r}")
    if "orders" in checked and len(checked["orders"]) != len(checked.get("ranges_K", [None])):
        raise InputError(f"orders of {model} needs one order for each range of ranges_K")
    if checked.get("split") and "ranges_K" in checked:
        raise InputError(f"give {model} either split or ranges_K, not both")
    return checked


def _is_range(value: Any) -> bool:
    if not isinstance(value, list) or len(value) != 2:
        return False
    low, high = value[0], math.inf if value[1] is None else value[1]
    return {type(low), type(high)} <= {int, float} and 0 <= low < high


def _fault(option: Option, value: Any) -> str:
    """What the value should have been, or nothing if it is right."""

    def number(item: Any, *types: type) -> bool:
        return type(item) in types and option.low <= item <= option.high

    items: list[Any] = value if isinstance(value, list) and value else [None]
    bounds = f"from {option.low:g} to {option.high:g}"
    good, wanted = {
        "int": (number(value, int), f"a whole number {bounds}"),
        "float": (number(value, int, float), f"a number {bounds}"),
        "bool": (isinstance(value, bool), "true or false"),
        "choice": (value in option.choices, f"one of {', '.join(option.choices)}"),
        "ints": (all(number(item, int) for item in items), f"a list of whole numbers {bounds}"),
        "range": (_is_range(value), "[low, high] in kelvin, with 0 <= low < high"),
        "ranges": (
            all(_is_range(item) and item[1] is not None for item in items)
            and all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(items)),
            "a list of [low, high] in kelvin, from cold to warm",
        ),
    }[option.type]
    return "" if good else wanted
