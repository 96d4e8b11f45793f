"""A row for each product, where a row names a group whose members convert its figure differently."""

import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Table
from provender.core.errors import Issue
from provender.core.groups import BLANK, GROUP, LISTINGS, NAME, SITES
from provender.tasks.readers.measures import Measures
from provender.tasks.readers.names import fold_label

FACTORS = "factors of "  # heads a column of factors by product, beside the column that they convert
_SPECIFICITY = " specificity"
_EXACT_KEYS = ("mode", "from_quantity")  # rows compete only where they agree in these
_MEND = "Give a row for each product, or the figure without that unit."


def split_by_member(
    rows: pd.DataFrame, table: Table, measures: Measures, issues: list[Issue]
) -> pd.DataFrame:
    """Every row then names its product, so those that lost to a more specific one must be left out here."""
    pending = [name for name in rows if name.startswith(FACTORS)]
    if not pending:
        return rows
    differs = rows[pending].notna().any(axis=1)
    words = rows["product"].fillna("") if "product" in rows else pd.Series("", rows.index, dtype="str")
    catalogue = measures.catalogue
    with_resources = any(column.unit_cases for column in table.columns)
    members = {word: catalogue.list_members(word, with_resources) for word in words.unique()}
    members = {word: [word or None] if names == [""] else names for word, names in members.items()}  # type: ignore[list-item]
    ranks = {word: NAME if catalogue.is_product(word) else GROUP if word else BLANK for word in members}
    split = rows.assign(product=words.map(members), **{_SPECIFICITY: words.map(ranks)})
    split = split.explode("product", ignore_index=True).astype({"product": "str"})
    for name in pending:
        pairs = zip(split.pop(name), split["product"], strict=True)
        factors = [each.get(product, 1.0) if isinstance(each, dict) else 1.0 for each, product in pairs]
        split[name.removeprefix(FACTORS)] *= factors

    # Splitting would hide that an amount with no product is a sum, or an order line that lacks one.
    is_suspect = "quantity" in table.names and ((words != "").any() or "order" in rows)
    may_be_slip = is_suspect and (differs & (words == "")).any()
    is_fed = any(t.table == table.name for source in measures.settings.sources.values() for t in source.into)
    kept = None if may_be_slip or is_fed else _drop_losers(split, table, measures)
    if kept is None:
        first = rows[differs].iloc[0]
        column = next(name for name in pending if isinstance(first[name], dict)).removeprefix(FACTORS)
        problem = "this row stands for several products, which convert differently from its unit"
        issues.append(Issue(problem, _MEND, first[SOURCE_FILE], int(first[SOURCE_ROW]), column))
        return rows.drop(columns=pending)
    return kept.drop(columns=_SPECIFICITY)


def _drop_losers(split: pd.DataFrame, table: Table, measures: Measures) -> pd.DataFrame | None:
    """None if two rows might change places, since that turns on which sites their groups share."""
    if not table.key:
        return split
    is_line = split["date"].notna() & (table.name == "demand") if "date" in split else False
    key = [name for name in table.key if name in split]
    rivals = split.loc[~pd.Series(is_line, split.index), [*key, _SPECIFICITY]]
    places = [name for name in key if LISTINGS.get(name) == SITES]
    rivals = rivals.assign(**{name: rivals[name].fillna("").map(fold_label) for name in places})
    same = ["product", *(name for name in key if name in _EXACT_KEYS)]
    others = [name for name in key if name not in (*places, *same)]

    def pair(rows: pd.DataFrame, on: list[str]) -> pd.DataFrame:
        pairs = rows[rows[_SPECIFICITY] < NAME].reset_index().merge(rows, on=on, suffixes=("", " rival"))
        return pairs[pairs[_SPECIFICITY] < pairs[f"{_SPECIFICITY} rival"]]

    sites = {"", *map(fold_label, measures.cells.get(SITES.table, {}).get(SITES.name, ()))}
    across = pair(rivals[~rivals[places].isin(sites).all(axis=1)], same)
    for name in others:
        is_elsewhere = (across[places].to_numpy() != across[[f"{p} rival" for p in places]].to_numpy()).any(1)
        if (is_elsewhere & across[name].notna() & across[f"{name} rival"].isna()).any():
            return None
    pairs = pair(rivals, [*same, *places])
    for name in others:
        rival = pairs[f"{name} rival"]
        pairs = pairs[rival.isna() | (rival == pairs[name]).fillna(False)]
    return split.drop(index=pairs["index"].unique())
