"""Whether a calibration can be trusted, and the checks that decide it."""

from .reasons import Reason, Verdict, range_text

__all__ = ["Reason", "Verdict", "range_text"]
