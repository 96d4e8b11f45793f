"""One file's rows of a table, in the order in which they were written."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Table
from provender.core.study import Study
from provender.core.vocabulary import GROUPED
from provender.tasks.findings import refused_rows
from provender.tasks.readers.layout import TOTAL

TIMES = ("period", "date")
_NAMES = ("order", "site", "product", "recipe")  # they tell rows apart, even in a table with no key


@dataclass(frozen=True)
class Listing:
    """`rows` are numbered from 0. `keys` and `figures` are the columns that the file uses.

    `blank` marks the keys that are blank, or hold a word such as Total; `labelled` marks the rows with such
    a word, and `unread` those with a key that was refused. Where periods run `across`, each period's rows
    stand together.
    """

    table: Table
    rows: pd.DataFrame
    keys: list[str]
    figures: list[str]
    blank: pd.DataFrame
    labelled: pd.Series
    unread: pd.Series
    across: bool

    def number_groups(self, keys: Sequence[str]) -> NDArray[np.intp]:
        """The same number for the rows that agree in these keys."""
        if not keys:
            return np.zeros(len(self.rows), dtype=np.intp)
        return np.asarray(self.rows.groupby(list(keys), dropna=False, sort=False).ngroup())


def read_listing(study: Study, table: Table, file: str) -> Listing | None:
    """None where no key is blank, and for a table of rules, which has no key and needs no figure."""
    if not table.key and not any(each.kind == "number" and each.need == "always" for each in table.columns):
        return None
    given = study.given.get(table.name, frozenset())
    rows = study[table.name]
    here = (rows[SOURCE_FILE] == file).to_numpy()
    used = [name for name in table.names if name in given and not rows[name].array.isna()[here].all()]
    keys = [name for name in used if name in (*table.key, *_NAMES, *TIMES)]
    totals = {name: _find_total_words(study, table, name) for name in keys if table[name].kind == "text"}
    if not any(rows[name].array.isna()[here].any() for name in keys) and not any(totals.values()):
        return None

    wanted = [*dict.fromkeys([*used, *(name for name in ("quantity", "runs") if name in rows)])]
    rows = rows.loc[here, [*wanted, SOURCE_FILE, SOURCE_ROW]]
    across = bool(rows[SOURCE_ROW].duplicated().any())
    order = [*(name for name in TIMES if across and name in keys), SOURCE_ROW]
    rows = rows.sort_values(order, kind="stable", ignore_index=True)
    words = pd.DataFrame({name: rows[name].isin(totals.get(name, ())) for name in keys})
    return Listing(
        table,
        rows,
        keys,
        [name for name in used if table[name].kind == "number"],
        rows[keys].isna() | words,
        words.any(axis=1),
        refused_rows(study, rows, *keys),
        across,
    )


def _find_total_words(study: Study, table: Table, column: str) -> list[str]:
    """The column's labels such as `Total` or `Leeds subtotal`, unless the study lists a thing so named."""
    labels = pd.Series(study[table.name][column].dropna().unique(), dtype="str")
    words = set(labels[labels.str.fullmatch(TOTAL, case=False)])
    listed_in, name, groups = GROUPED.get(column, ("", "", ()))
    if words and listed_in in study.tables:
        for each in (each for each in (name, *groups) if each in study[listed_in]):
            words -= set(study[listed_in][each].dropna())
    return sorted(words)
