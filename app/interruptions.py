"""What breaks off the work in hand."""

from .errors import JobFailed


class Stop(Exception):
    """Somebody asked for the run to end."""


class Skip(Exception):
    """Somebody asked for this temperature to be left."""


class RigFault(JobFailed):
    """Going on could harm the rig or record wrong points. The heater is cut, never held."""

    def __init__(self, text: str, *, doubt_since_s: float | None = None) -> None:
        super().__init__(text)
        self.doubt_since_s = doubt_since_s
        """Points from this time on may have been taken against a wrong temperature."""
