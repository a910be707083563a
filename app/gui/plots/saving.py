"""Saving the plots in sight: the question, and the work in a process of its own."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from .. import ask, jobs, pick
from ..data.worker import call_once
from .plot import Plot
from .save import save_figures


def save_plots(
    page: QWidget, plots: list[Plot], source: Path, simulated: bool, say: Callable[[str], object]
) -> None:
    views = [(plot.figure, plot.box.viewRange()) for plot in plots if plot.canvas.isVisible()]
    if not views:
        ask.tell(page, "Nothing to save", "There is no plot in sight.")
        return

    def save(path: Path) -> None:
        work = partial(
            call_once, save_figures, views, source.name + " (SIMULATED)" * simulated, path
        )
        failed = partial(ask.tell, page, "Not saved")
        jobs.start(page, work, lambda _: say(f"Saved {path}"), failed, must_finish=True)

    name, kinds = f"{pick.stem(source.stem)}.png", "Plot (*.png *.pdf *.svg)"
    pick.file_to_save(page, "Save the plot", "export", name, save, kinds)
