"""One file's rows of a table, in the order in which they were written."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from provender.core.dated import BEST_BEFORE, MADE_ON
from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Column, Table
from provender.core.groups import LISTINGS
from provender.core.study import Study
from provender.tasks.readers.names import column_named
from provender.tasks.readers.table_body import TOTAL
from provender.tasks.refused_cells import refused_rows

TIMES = ("period", "date")
_REMARK = Column("remark", "text", "Stands for the columns that are not read, such as a lot's number.")
# These tell apart rows that add up. A blank in one does not mean every one.
LOTS = ("order", MADE_ON, BEST_BEFORE, _REMARK.name)
_NAMES = ("site", "product", "recipe")  # they count as keys, even in a table that has none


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


def read_listing(study: Study, table: Table, file: str, raw: pd.DataFrame | None) -> Listing | None:
    """None where no key is blank, and for a table of rules, which has no key and needs no figure.

    `raw` has the cells of the table's own file.
    """
    if not table.key and not any(each.kind == "number" and each.need == "always" for each in table.columns):
        return None
    given = study.given.get(table.name, frozenset())
    rows = study[table.name]
    here = (rows[SOURCE_FILE] == file).to_numpy()
    used = [name for name in table.names if name in given and not rows[name].array.isna()[here].all()]
    keys = [name for name in used if name in (*table.key, *_NAMES, *LOTS, *TIMES)]
    totals = {name: _find_total_words(study, table, name) for name in keys if table[name].kind == "text"}
    adds_up = not table.key or "order" in table.names
    bare, called_total = _read_remarks(table, raw) if adds_up and _is_of(raw, file) else ([], [])
    has_blank = any(rows[name].array.isna()[here].any() for name in keys)
    if not keys or not (has_blank or any(totals.values()) or bare):
        return None

    wanted = [*dict.fromkeys([*used, *(name for name in ("quantity", "runs") if name in rows)])]
    rows = rows.loc[here, [*wanted, SOURCE_FILE, SOURCE_ROW]]
    across = bool(rows[SOURCE_ROW].duplicated().any())
    order = [*(name for name in TIMES if across and name in keys), SOURCE_ROW]
    rows = rows.sort_values(order, kind="stable", ignore_index=True)
    words = pd.DataFrame({name: rows[name].isin(totals.get(name, ())) for name in keys})
    blank = rows[keys].isna() | words
    unread = refused_rows(study, rows, *keys)
    if bare and not across:
        rows = rows.assign(**{_REMARK.name: "given"})
        blank[_REMARK.name] = rows[SOURCE_ROW].isin(bare).astype(bool) | blank.any(axis=1)
        table = table.with_columns(_REMARK)
    return Listing(
        table=table,
        rows=rows,
        keys=list(blank.columns),
        figures=[name for name in used if table[name].kind == "number"],
        blank=blank,
        labelled=words.any(axis=1) | rows[SOURCE_ROW].isin(called_total).astype(bool),
        unread=unread,
        across=across,
    )


def _is_of(raw: pd.DataFrame | None, file: str) -> TypeGuard[pd.DataFrame]:
    return raw is not None and len(raw) > 0 and raw[SOURCE_FILE].iloc[0] == file


def _read_remarks(table: Table, raw: pd.DataFrame) -> tuple[list[int], list[int]]:
    """The rows that lack a remark which most have, or whose remark is Total; and the latter alone."""
    bare = pd.Series(False, index=raw.index)
    called_total = pd.Series(False, index=raw.index)
    for header, cells in raw.drop(columns=[SOURCE_FILE, SOURCE_ROW]).items():
        if column_named(header, table) is None:
            called_total |= cells.str.fullmatch(TOTAL, case=False)
            blank = cells == ""
            bare |= blank & (2 * blank.sum() <= len(raw))
    return list(raw.loc[bare | called_total, SOURCE_ROW]), list(raw.loc[called_total, SOURCE_ROW])


def _find_total_words(study: Study, table: Table, column: str) -> list[str]:
    """The column's labels such as `Total` or `Leeds subtotal`, unless the study lists a thing so named."""
    labels = pd.Series(study[table.name][column].dropna().unique(), dtype="str")
    words = set(labels[labels.str.fullmatch(TOTAL, case=False)])
    listing = LISTINGS.get(column)
    if words and listing and listing.table in study.tables:
        words -= set(study[listing.table].filter([listing.name, *listing.groups]).to_numpy().flat)
    return sorted(words)
