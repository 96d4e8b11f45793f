"""Order lines and lots that name a group, or leave a site or product blank, count for each member."""

import pandas as pd

from provender.core.groups import distinct_words, expand_groups
from provender.core.study import Study


def expand_members(study: Study, table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each member. Unknown names, and blanks that may not be, stay for validation to find."""
    for column in (name for name in ("site", "product") if name in rows):
        words = distinct_words(rows[column])[1]
        axis = study.read_axis(table, column)
        keeps_blanks = study.declarations[table][column].need == "always" or not axis.mask(None).any()
        if keeps_blanks:
            axis = axis.with_blank_as_name()
        if any(word in axis.groups or (pd.isna(word) and not keeps_blanks) for word in words):
            axis = axis.including(words)
            cells = expand_groups(table, rows, {column: axis})
            rows = rows.take(cells.row).reset_index(drop=True).assign(**{column: axis.labels(cells[column])})
    return rows
