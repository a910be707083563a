"""The part of a profile that a certificate needs, for calibrations that were made without it."""

import tomllib
from pathlib import Path

from pydantic import ConfigDict, ValidationError

from ..errors import BadInput, Problem
from .budget import BudgetSection, CertificateSection
from .loading import _problem, read_text
from .places import refusal
from .reference import ReferenceSection
from .schema import Profile
from .values import Section


class SensorDetails(Section):
    model_config = ConfigDict(extra="ignore")

    name: str
    type: str = ""
    serial: str = ""


class Details(Section):
    certificate: CertificateSection = CertificateSection.model_validate({})
    reference: ReferenceSection = ReferenceSection.model_validate({})
    budget: BudgetSection = BudgetSection.model_validate({})
    sensors: tuple[SensorDetails, ...] = ()


def load_details(path: Path) -> Details:
    """From a whole profile, or from a file with only these tables."""
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BadInput(f"{path} is not valid TOML: {error}") from None
    for_the_rig = Profile.model_fields.keys() - Details.model_fields.keys()
    try:
        details = Details.model_validate({k: v for k, v in tables.items() if k not in for_the_rig})
    except ValidationError as error:
        raise refusal(str(path), text, map(_problem, error.errors())) from error
    if (own := details.reference.accuracy) and (own.of_range or own.unit not in ("", "K")):
        remedy = 'give it in kelvin, such as "0.01 % + 5 mK"'
        raise refusal(str(path), text, [Problem("reference.accuracy", remedy)])
    return details
