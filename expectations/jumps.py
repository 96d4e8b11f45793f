"""Each input against the last good run's: a feed that lost half its rows, or that changed its unit."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from provender.core.dated import STOCK, UNDER_WAY
from provender.core.errors import Issue
from provender.core.results import ORDERS
from provender.core.study import Study
from provender.core.wording import number, words
from provender.expectations.checks import BETWEEN, Check
from provender.expectations.run import run_checks

COUNTS = ("rows", "sites")
# A figure has jumped once it is at most the first, or at least the second, times what it was.
_USUAL = (0.6, 2.0)
# What is on hand or under way swings from week to week, more so where it is a handful of rows.
_SWINGING = (STOCK, UNDER_WAY)
_WIDE = (0.05, 20.0)
_HANDFUL = 10


def jumps(study: Study, now: pd.DataFrame, before: pd.DataFrame, run_id: str) -> list[Issue]:
    """`now` and `before` are the two runs' `input_totals`."""
    both = before.merge(now, "left", ["table_name", "measure"], suffixes=("_before", ""))
    both = both[both["value_before"] > 0].fillna({"value": 0.0})
    found: list[Issue] = []
    checks = [
        check for name, rows in both.groupby("table_name") for check in _checks(study, name, rows, run_id)
    ]
    for issue in run_checks(study, checks):
        (check,) = [each for each in checks if each.problem == issue.problem]
        feeding = [s for s in study.settings.sources.values() if any(t.table == check.table for t in s.into)]
        usual = study.settings.on_jump
        strict = "error" in ([source.on_jump or usual for source in feeding] or [usual])
        mend = "Check the feed. If it is right, run once with on_jump set to warn." if strict else issue.mend
        column = None if issue.column in COUNTS else issue.column
        found.append(replace(issue, column=column, mend=mend, severity="error" if strict else "warning"))
    return found


def _checks(study: Study, name: str, totals: pd.DataFrame, run_id: str) -> Iterator[Check]:
    table = "demand" if name == ORDERS.name else name
    if table not in study.declarations:
        return
    counted = totals.set_index("measure").reindex(["rows"]).iloc[0]
    for measure, old, new in totals[["measure", "value_before", "value"]].itertuples(index=False):
        swings = name in _SWINGING and (measure not in COUNTS or old < _HANDFUL)
        low, high = _WIDE if swings else _USUAL
        if measure != "rows" and counted["value"] == 0:
            continue  # that the rows are gone says it all
        what = measure if measure in COUNTS else f"the total of {words(measure)}"
        problem = f"{what} in {name} went from {number(old)} to {number(new)} since run {run_id}"
        if measure not in COUNTS and new and (500 < new / old < 2000 or 500 < old / new < 2000):
            problem += ", as it would between kilograms and tonnes"
        bounds = {"min_value": low, "max_value": high, "strict_min": True, "strict_max": True}
        mend = "Check that the input is whole, and in the same units."
        yield Check(table, measure, BETWEEN, problem, mend, bounds, pd.Series([new / old]), whole_table=True)
