"""The uncertainty budget: each part by range, with where it comes from."""

from ....fitting.verdict import range_text
from ...report.uncertainty import all_parts
from ...units import format_quantity
from ..data.fields import with_fields
from ..data.study import Study
from ..setup.titles import in_form_words
from .tables import FigureTable

_PART, _SOURCE = "Standard uncertainty", "Source"


def what_is_missing(study: Study) -> str:
    missing = study.quality.missing if study.quality else ()
    return f"Not known, and not in these figures: {', '.join(missing)}." * bool(missing)


class BudgetTable(FigureTable):
    def __init__(self) -> None:
        super().__init__()
        self.horizontalHeader().setStretchLastSection(True)

    def show_study(self, study: Study) -> None:
        parts = all_parts(study.calibration) if study.calibration and study.budget else ()
        ranges = {range_text(each.T_min_K, each.T_max_K): each for each in study.budget}
        self.lay_out([_PART, *ranges, _SOURCE], ranges, len(parts) + bool(parts))
        if not parts:
            return
        self.put(0, _PART, "U (95 %), of all that is known", "accent")
        self.put(0, _SOURCE, "The largest part in each range is coloured.", "muted")
        for name, each in ranges.items():
            self.put(0, name, format_quantity(each.expanded_K, "K", 2), "accent")
        for down, part in enumerate(sorted(parts, key=lambda part: part.missing), 1):
            self.put(down, _PART, part.name, "muted" if part.missing else "ink")
            self.put(down, _SOURCE, in_form_words(with_fields(part.note)), "muted")
            for name, each in ranges.items():
                if (u_K := each.parts_K.get(part.name)) is None:
                    self.put(down, name, "missing", "muted")
                else:
                    colour = "warning" if part.name == each.largest else "ink"
                    self.put(down, name, format_quantity(u_K, "K", 2), colour)
