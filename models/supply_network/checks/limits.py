"""Filters on a limit that its measure does not have. The limit still holds, and more widely than it reads."""

from collections.abc import Iterator

import numpy as np

from provender.core.errors import Issue
from provender.core.study import Study
from provender.models.supply_network.checks.row_warnings import warn_rows

DESIGN_MEASURES = ("open", "fixed_cost")
# By column: the measures that it does not filter, and how widely a limit on them holds.
IDLE_FILTERS = {
    "period": (DESIGN_MEASURES, "for the whole horizon"),
    "product": ((*DESIGN_MEASURES, "spend"), "for all products together"),
    "destination": ((*DESIGN_MEASURES, "supplied", "fill", "spend"), "wherever the goods go"),
    "mode": ((*DESIGN_MEASURES, "supplied", "fill", "spend"), "however the goods travel"),
}


def check_idle_filters(study: Study) -> Iterator[Issue]:
    limits = study["limits"]
    has_several_periods = study.settings.periods > 1
    for column, (measures, scope) in IDLE_FILTERS.items():
        if column == "period" and not has_several_periods:
            continue
        for measure in measures:
            rows = np.flatnonzero((limits["measure"] == measure) & limits[column].notna())
            problem = f"a limit on {measure} has no {column}, so this one holds {scope}"
            mend = "Leave the cell blank if that is meant, or else remove the row."
            if measure == "supplied":
                mend = (
                    f"Leave the cell blank if that is meant. To limit one {column}, use the measure shipped."
                )
            yield from warn_rows(study, "limits", rows, column, problem, mend)
    if has_several_periods:
        rows = np.flatnonzero((limits["measure"] == "fixed_cost") & (limits["over"] == "period"))
        problem = "fixed costs are paid once, so this limit holds for the whole horizon"
        mend = "Give the whole budget, and leave this blank."
        yield from warn_rows(study, "limits", rows, "over", problem, mend)
