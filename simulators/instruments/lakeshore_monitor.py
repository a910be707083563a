"""The Lake Shore 224 monitor: the 336's inputs and curves, twelve times over, and no output."""

from collections.abc import Sequence

from .lakeshore_controllers import SCANNER_CARD, LakeShore336

_OF_OUTPUTS = (
    "ANALOG AOUT HTR HTRSET HTRST MOUT OUTMODE PID RAMP RAMPST RANGE SETP TLIMIT TUNEST WARMUP ZONE"
)


class LakeShore224(LakeShore336):
    heats = False
    top_input_type = 3

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return ("A", "B", "C1", "C2", "C3", "C4", "C5", *SCANNER_CARD)

    def build(self) -> None:
        super().build()
        for name in _OF_OUTPUTS.split():
            self.settings.pop(name, None)
            self.handlers.pop(name, None)
            self.handlers.pop(f"{name}?", None)
