"""The colours of both themes. Curves differ in symbol too, so colour is never the only cue."""

from dataclasses import dataclass

import numpy as np

Colour = str | tuple[int, int]
"""The name of a field of `Palette`, or a curve's number and how many curves there are."""
SYMBOLS = ("o", "s", "t1", "d", "t", "p", "h")


@dataclass(frozen=True)
class Palette:
    window: str
    panel: str
    line: str
    ink: str
    muted: str
    accent: str
    on_accent: str
    selection: str
    warning: str
    error: str
    few: tuple[str, ...]
    """After Okabe and Ito, whose colours stay distinct with any colour blindness."""
    ramp: tuple[str, ...]
    """For more curves than that: ordered in lightness, after viridis."""

    def colour(self, wanted: Colour) -> str:
        if isinstance(wanted, str):
            return str(getattr(self, wanted))
        number, count = wanted
        if count <= len(self.few):
            return self.few[number]
        stops = np.array([list(bytes.fromhex(stop[1:])) for stop in self.ramp])
        at = number / (count - 1) * (len(stops) - 1)
        return "#" + bytes(round(np.interp(at, range(len(stops)), c)) for c in stops.T).hex()


LIGHT = Palette(
    window="#f2f4f7",
    panel="#ffffff",
    line="#d3d8df",
    ink="#1b2129",
    muted="#5d6876",
    accent="#0067a5",
    on_accent="#ffffff",
    selection="#d9eaf7",
    warning="#975a00",
    error="#b8300f",
    few=("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#8c6d1f"),
    ramp=("#440154", "#414487", "#2a788e", "#22a884", "#7ac143", "#d4b000"),
)
DARK = Palette(
    window="#171b21",
    panel="#20252d",
    line="#39414d",
    ink="#e3e8ef",
    muted="#9aa6b5",
    accent="#56b4e9",
    on_accent="#0d1620",
    selection="#294258",
    warning="#f0b040",
    error="#ff8a6b",
    few=("#56b4e9", "#f07f2e", "#1fc497", "#e08fbd", "#f0e442", "#4a86e8", "#dddddd", "#b89a4a"),
    ramp=("#a070d8", "#6f86e0", "#3fa9c4", "#2cc79b", "#8fdc55", "#fde725"),
)
