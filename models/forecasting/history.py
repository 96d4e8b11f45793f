"""The rows of `history`, each with the one site and product that it is about."""

from collections.abc import Iterator

import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue
from provender.core.study import Study
from provender.core.vocabulary import DRIVERS, HISTORY
from provender.core.wording import counted

SERIES = ["site", "product"]
MAX_LISTED = 20  # words or rows, for one problem


def name_series(study: Study) -> pd.DataFrame:
    """The history, in which a blank or a group has become the study's only site or product."""
    rows = study[HISTORY.name]
    for column in SERIES:
        axis = study.read_axis(HISTORY.name, column)
        everything = axis.members(None)[0]
        if len(everything) == 1:
            is_vague = rows[column].isna() | rows[column].isin(axis.groups.keys() - axis.numbers.keys())
            rows = rows.assign(**{column: rows[column].mask(is_vague, axis.names[everything[0]])})
    return rows


def check_history(study: Study) -> Iterator[Issue]:
    """What the declarations cannot state. A sale that counted for every member would be sold many times."""
    for table in (HISTORY.name, DRIVERS.name):
        if len(study[table]) and study.settings.calendar is None:
            mend = "Set start, and period_days or period, in study.yaml."
            yield Issue(f"{table} has dates, but the study has no start", mend, study.file_of(table))
    rows = name_series(study)
    if rows.empty:
        if len(study[DRIVERS.name]):
            problem = "there is no history from which to learn what these do, so nothing reads them"
            mend = "Add the table history, or remove this one."
            yield Issue(problem, mend, study.file_of(DRIVERS.name), severity="warning")
        return
    for column in SERIES:
        axis = study.read_axis(HISTORY.name, column)
        if len(axis.members(None)[0]) > 1:
            problem = f"this sale has no {column}, and the study has several"
            mend = f"Give the {column}."
            if column in study.given.get(HISTORY.name, ()):
                yield from _flag(study, rows[rows[column].isna()], column, problem, mend)
            elif rows[column].hasnans:
                yield Issue(problem, f"Add the column {column}.", study.file_of(HISTORY.name), column=column)
        groups = rows[rows[column].isin(axis.groups.keys() - axis.numbers.keys())]
        problem = f"this is a group, but a sale is of one {column}"
        yield from _flag(study, groups, column, problem, f"Give each {column} its own rows.")
    products = study["products"]
    resources = products.loc[products["resource"], "product"] if "resource" in products else ()
    mend = "Remove the row, or do not mark the product as a resource."
    yield from _flag(study, rows[rows["product"].isin(resources)], "product", "a resource is not sold", mend)
    says_nothing = rows[rows["quantity"].isna() & rows["in_stock"].isna()]
    mend = "Give it, with 0 for none. If sales were cut short or are not known, write false under in_stock."
    if "quantity" in study.given.get(HISTORY.name, ()):
        yield from _flag(study, says_nothing, "quantity", "this sale has no quantity", mend)
    elif rows["quantity"].isna().all():
        mend = "Add it, or let dates run across the columns."
        yield Issue("this column is missing", mend, study.file_of(HISTORY.name), column="quantity")


def _flag(study: Study, rows: pd.DataFrame, column: str, problem: str, mend: str) -> Iterator[Issue]:
    """With dates across, many rows here are one in the file."""
    rows = rows.drop_duplicates(SOURCE_ROW).sort_values(SOURCE_ROW)
    yield from study.flag(HISTORY.name, rows.head(MAX_LISTED), column, problem, mend)
    if len(rows) > MAX_LISTED:
        more = f"{problem}, in {counted(len(rows) - MAX_LISTED, 'more row')}"
        yield Issue(more, mend, study.file_of(HISTORY.name), column=column)
