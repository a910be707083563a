"""What can go wrong: bad input, or a fit that cannot be made."""


class InputError(ValueError):
    """The points, options or file given are not valid."""


class OutOfRange(InputError):
    """A temperature or reading lies outside the calibrated range."""


class FitError(Exception):
    """The input is valid, but the model cannot describe it."""


class TooFewPoints(FitError):
    """The model needs `missing` more points, at different temperatures."""

    def __init__(self, message: str, missing: int = 1) -> None:
        super().__init__(message)
        self.missing = missing

    def __reduce__(self) -> tuple[type["TooFewPoints"], tuple[str, int]]:
        return TooFewPoints, (str(self), self.missing)


def require_points(needed: int, found: int, what: str) -> None:
    if found < needed:
        raise TooFewPoints(
            f"{what} needs {needed} different temperatures and has {found}: "
            f"add {needed - found} more",
            needed - found,
        )
