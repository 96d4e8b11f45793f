"""Rows that name a role, a region or a product group, or leave a site or product blank."""

import pandas as pd

from provender.core.study import Study

_GROUPS = {"site": ("sites", ("role", "region")), "product": ("products", ("group",))}


def groups_of(study: Study, table: str, column: str) -> list[pd.Series]:
    """For each kind of group that this column may name: the group of each site or product."""
    listing, kinds = _GROUPS[column]
    if study.declarations[table][column].refers_to or listing not in study.tables:
        return []
    members = study[listing].dropna(subset=column).drop_duplicates(column).set_index(column)
    return [members[kind].dropna() for kind in kinds if kind in members]


def by_member(study: Study, table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with one for each member where they name a group or every one."""
    for column in [name for name in _GROUPS if name in rows]:
        named = set(rows[column].dropna().unique())
        members: dict[str, list[str]] = {}
        for groups in groups_of(study, table, column):
            members |= {group: list(groups.index[groups == group]) for group in named & set(groups)}
        if rows[column].hasnans and study.declarations[table][column].need != "always":
            members |= {"": every} if (every := every_member(study, column)) else {}
        if members:
            spread = rows[column].fillna("").map(members).astype(object)
            spread = spread.where(spread.notna(), rows[column])
            rows = rows.assign(**{column: spread}).explode(column, ignore_index=True).astype({column: "str"})
    return rows


def every_member(study: Study, column: str) -> list[str]:
    listed = study.tables.get(_GROUPS[column][0])
    if listed is not None and len(listed):
        return list(listed.loc[~listed["resource"], column] if "resource" in listed else listed[column])
    return sorted(
        {name for rows in study.tables.values() if column in rows for name in rows[column].dropna().unique()}
    )
