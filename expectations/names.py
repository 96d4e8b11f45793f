"""Columns that may name a site or a product, or a group of them, and so refer to no one column."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from provender.core.declarations import SOURCE_ROW, Table
from provender.core.errors import nearest_name, suggest
from provender.core.groups import LISTINGS
from provender.core.study import Study

_MAX_SUGGESTED_FROM = 5000
_MAX_SUSPECTS = 200


class Names(NamedTuple):
    """What a column may hold. `tables` list them, and `problem` is what is wrong with any other word."""

    known: pd.Series
    tables: tuple[str, ...]
    problem: str
    addable: bool = False

    def mend(self, word: object) -> str:
        nearest = suggest(str(word), self.known.head(_MAX_SUGGESTED_FROM).astype(str))
        if not self.addable:
            return nearest
        return (
            f"{nearest} Otherwise add it there."
            if nearest.startswith("Did")
            else "Add it there, or correct it."
        )


def find_names(study: Study, table: Table, column: str) -> Names | None:
    """None if the column is free, or if the list is not whole, which is then the finding."""
    names = _list_names(study, table, column)
    if names is None or set(names.tables) & study.unreadable:
        return None
    for listing in (study.declarations[name] for name in names.tables):
        keys = [name for name in listing.key[:1] if listing[name].need == "always"]
        if (listing.required and study[listing.name].empty) or _has_unread_name(study, listing, keys):
            return None
    return names


def _has_unread_name(study: Study, listing: Table, keys: list[str]) -> bool:
    rows = study[listing.name]
    numbers = set(rows.loc[rows[keys].isna().any(axis=1), SOURCE_ROW].dropna())
    file = study.file_of(listing.name)
    return any(
        i.severity == "error" and i.file == file and i.row in numbers and i.value for i in study.issues
    )


def _list_names(study: Study, table: Table, column: str) -> Names | None:
    if reference := table[column].refers_to:
        known = study[reference.table][reference.column].dropna()
        problem = f"no such {reference.column} in {study.file_of(reference.table)}"
        return Names(known, (reference.table,), problem, addable=True)
    if column == "mode" and table.name not in ("lanes", "modes") and "mode" in study["lanes"]:
        if any(edit.table == "lanes" and "mode" in edit.set for edit in study.settings.edits):
            return None
        known = pd.concat([study["lanes"]["mode"], study["modes"]["mode"]]).dropna().drop_duplicates()
        return Names(known, ("lanes", "modes"), "no lane has this mode")
    if column not in LISTINGS:
        return None
    listing, name, groups = LISTINGS[column]
    if listing == table.name or listing not in study.declarations or study[listing].empty:
        return None
    kinds = [name, *(group for group in groups if group in study[listing])]
    known = pd.concat([study[listing][kind] for kind in reversed(kinds)]).dropna().drop_duplicates()
    what = f"{', '.join(kinds[:-1])} or {kinds[-1]}" if len(kinds) > 1 else name
    return Names(known, (listing,), f"no such {what} in {study.file_of(listing)}")


def suspected_names(study: Study, table: Table, column: str) -> Iterator[str]:
    """The known names that the column's unknown ones are probably slips for."""
    names = find_names(study, table, column)
    if names is None:
        return
    cells = study[table.name][column].dropna()
    for word in cells[~cells.isin(names.known)].unique()[:_MAX_SUSPECTS]:
        yield from nearest_name(str(word), names.known.head(_MAX_SUGGESTED_FROM))
