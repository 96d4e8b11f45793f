"""Dates that systems write for "none" and "never", such as 1900-01-01 and 9999-12-31."""

from provender.core.dated import BEST_BEFORE, FIRST_NEVER, NO_DATES, STOCK
from provender.core.declarations import SOURCE_ROW, Column
from provender.core.errors import Issue
from provender.core.study import Study
from provender.core.wording import counted
from provender.tasks.refused_cells import flag_rows


def settle_stand_ins(study: Study) -> Study:
    """Stock needs no dates, so there a stand-in is a blank. Elsewhere a blank would mean every period."""
    for name, table in study.declarations.items():
        for column in table.columns:
            if column.kind == "date" and column.name in study.given.get(name, ()):
                study = _settle_column(study, name, column)
    return study


def _settle_column(study: Study, table: str, column: Column) -> Study:
    rows = study[table]
    dates = rows[column.name]
    none = dates.isin(NO_DATES)
    # A `date` that never comes is beyond the horizon, like any other late one.
    never = (dates >= FIRST_NEVER) & (column.name != "date" or "period" not in rows)
    if not (none | never).any():
        return study
    issues: list[Issue] = []
    if table != STOCK:
        mend = "Give the real day, or remove the row."
        issues += flag_rows(study, table, rows[none], column.name, 'this stands for "no date"', mend)
    elif none.any():
        problem = f'this stands for "no date", so it was read as blank ({counted(int(none.sum()), "row")})'
        first = rows[none].sort_values(SOURCE_ROW).head(1)
        mend = "Give the real day, or leave the cell blank."
        issues += study.flag(table, first, column.name, problem, mend, "warning")
    if column.name != BEST_BEFORE:
        problem = 'this stands for "never", but the column tells of the past'
        mend = "Give the real day, or " + ("leave the cell blank." if table == STOCK else "remove the row.")
        issues += flag_rows(study, table, rows[never], column.name, problem, mend)
    settled = rows.assign(**{column.name: dates.mask(none | never)})
    return study.with_tables(**{table: settled}).with_issues(issues)
