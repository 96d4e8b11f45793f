"""Refuse sums and continuation lines, and warn of other blanks that may be slips, a file at a time."""

from collections.abc import Iterator, Mapping

import pandas as pd

from provender.core.dated import DEMAND
from provender.core.declarations import SOURCE_FILE, SOURCE_ROW, Table
from provender.core.errors import Issue
from provender.core.study import Study
from provender.core.wording import counted, listed
from provender.tasks.blanks.listing import LOTS, TIMES, Listing, read_listing
from provender.tasks.blanks.sums import Sum, find_sums
from provender.tasks.refused_cells import MAX_LISTED, flag_rows

_PLACES = ("site", "origin", "destination")
_MIN_NAMED = 3  # among this many named rows, a lone blank is unlikely to be their default


def review_blanks(study: Study, raw: Mapping[str, pd.DataFrame]) -> Study:
    """Refused rows are taken out, so that they cause no further findings."""
    for name, table in study.declarations.items():
        rows = study[name]
        refused: list[int] = []
        for file in rows[SOURCE_FILE].dropna().unique() if len(rows) > 1 else ():
            if listing := read_listing(study, table, file, raw.get(name)):
                issues, numbers = _review_listing(study, listing)
                study = study.with_issues(dict.fromkeys(issues))
                refused += list(rows.index[(rows[SOURCE_FILE] == file) & rows[SOURCE_ROW].isin(numbers)])
        if refused:
            study = study.with_tables(**{name: rows.drop(index=refused)})
    return study


def _review_listing(study: Study, listing: Listing) -> tuple[list[Issue], list[int]]:
    """The findings, and the numbers of the rows that are refused."""
    rows = listing.rows
    sums = list({each.row: each for each in reversed(find_sums(listing))}.values())
    sums.sort(key=lambda each: each.row)
    issues = [_report_sum(study, listing, each) for each in sums[:MAX_LISTED]]
    if len(sums) > MAX_LISTED:
        problem = f"{counted(len(sums) - MAX_LISTED, 'more row')} also sum others"
        severity = "error" if any(each.plain for each in sums[MAX_LISTED:]) else issues[-1].severity
        issues.append(Issue(problem, "Export it without totals.", issues[-1].file, severity=severity))
    explained = rows[SOURCE_ROW].isin([each.row for each in sums]) | listing.unread

    stale = pd.Series(False, index=rows.index)
    for name in (name for name in listing.keys if name in study.given[listing.table.name]):
        called_total = listing.blank[name] & rows[name].notna() & ~explained & ~stale
        if name == "order" and "date" in rows:  # a real order may have any id
            called_total &= rows["date"].isna()
        problem = "this row is called a total, though its figure is not the sum of the rows around it"
        mend = "Delete it, and check that no row is missing."
        issues += flag_rows(study, listing.table.name, rows[called_total], name, problem, mend)
        stale |= called_total
    explained |= stale

    continued = _find_continuations(listing, explained)
    if continued.any():
        heads = listed(name for name in ("order", "site", "date") if name in listing.keys)
        problem = f"this row has no {heads}, so it looks like the next line of the order above"
        mend = f"Give every line its {heads}. If it is a forecast for every site, move it above the orders."
        issues += flag_rows(study, listing.table.name, rows[continued], "site", problem, mend)
    issues += _warn_of_blanks(study, listing, explained | continued)
    return issues, [*(each.row for each in sums if each.plain), *rows.loc[continued | stale, SOURCE_ROW]]


def _report_sum(study: Study, listing: Listing, found: Sum) -> Issue:
    row = listing.rows.loc[[found.position]]
    first = found.first_part
    last = found.last_part
    parts = (
        f"row {first}" if first == last else f"{counted(found.parts, 'row')} from row {first} to row {last}"
    )
    meanings = [f"every {name}" for name in found.blanks if name not in (*LOTS, *TIMES)]
    if set(TIMES) & set(found.blanks) and "period" in listing.table.wildcards:
        meanings.append("every period")
    meaning = f"for {listed(meanings)}" if meanings else "as well as them"
    if found.plain:
        problem = f"this row is the sum of {parts}, and not a row of its own"
        mend = "Delete it, or export the table without totals."
        may_be_blank = all(listing.table[name].need != "always" for name in found.blanks)
        if meanings and may_be_blank and not found.labelled:
            mend += f" If it is meant {meaning}, name them, or a group of them."
        return study.flag(listing.table.name, row, found.column, problem, mend)[0]
    problem = f"this row may be the sum of {parts}, but it was read as a row of its own, {meaning}"
    return study.flag(
        listing.table.name, row, found.column, problem, "If it is a sum, delete it.", "warning"
    )[0]


def _find_continuations(listing: Listing, explained: pd.Series) -> pd.Series:
    """Some exports give an order's id, site and date on its first line only.

    That is plain once such a row stands between two orders and names another product than the row above.
    """
    rows = listing.rows
    if listing.table.name != DEMAND or listing.across or not {"site", "date", "product"} <= set(listing.keys):
        return pd.Series(False, index=rows.index)
    heads = rows[[name for name in ("order", "site", "date") if name in listing.keys]]
    bare = heads.isna().all(axis=1) & rows["quantity"].notna() & rows["product"].notna() & ~explained
    is_line = (rows["site"].notna() & rows["date"].notna()).astype("float64").mask(bare | explained)
    continued = bare & (is_line.ffill() == 1)
    between = continued & (is_line.bfill() == 1) & (rows["product"] != rows["product"].shift())
    return continued & between.any()


def _warn_of_blanks(study: Study, listing: Listing, explained: pd.Series) -> Iterator[Issue]:
    """One warning for each key, which names the first of its rows."""
    table = listing.table
    rows = listing.rows[~explained].drop_duplicates(SOURCE_ROW)
    warned = pd.Series(False, index=rows.index)
    for name in listing.keys:
        if name in LOTS or table[name].need == "always" or (name in TIMES and listing.across):
            continue
        odd = _find_odd_times(listing, rows, name) if name in TIMES else _find_odd_names(table, rows, name)
        odd &= ~warned
        if not odd.any():
            continue
        warned |= odd
        numbers = rows.loc[odd, SOURCE_ROW].astype("str")
        others = f" (also in rows {listed(numbers.iloc[1:], 5)})" if len(numbers) > 1 else ""
        every = "period" if name in TIMES else name
        problem = f"this is blank among rows that give one, so the row counts for every {every}{others}"
        mend = f"If that is not meant, give its {name}."
        yield from study.flag(table.name, rows[odd].head(1), name, problem, mend, "warning")


def _gives_amount(table: Table, rows: pd.DataFrame) -> pd.Series:
    """Which rows make goods or demand, unlike those that only give terms."""
    return rows[[name for name in ("quantity", "runs") if name in table.names]].notna().any(axis=1)


def _find_odd_names(table: Table, rows: pd.DataFrame, name: str) -> pd.Series:
    blank = rows[name].isna()
    named = int((~blank).sum())
    if name not in (*_PLACES, "product", "scenario") or not named:
        return blank & False
    if "order" in rows and "date" in rows:  # an order line with an id is refused for such a blank
        blank &= rows["order"].isna()
    if _gives_amount(table, rows).any() and name != "scenario":
        blank &= _gives_amount(table, rows)
        # A default comes first. After a named row, a blank may be meant as "the same again".
        return blank & ((blank.sum() < named) | (rows[name].notna().cumsum() > 0))
    if name in _PLACES:
        return blank & (blank.sum() == 1 and named > 1)
    # A blank product is the usual way to give a lane for all goods or, in the first row, a default.
    usual = "origin" in table.names or blank.iloc[0]
    return blank & (blank.sum() == 1 and named >= _MIN_NAMED and not usual)


def _find_odd_times(listing: Listing, rows: pd.DataFrame, name: str) -> pd.Series:
    """A row for every period is usual, but not between two rows of one site that have their own."""
    times = rows[[each for each in TIMES if each in listing.keys]].notna().any(axis=1)
    if (
        times.empty
        or "period" not in listing.table.wildcards
        or (name == "period" and "date" in listing.keys)
    ):
        return times & False
    # The last order may have a second line too, but undated rows elsewhere show that forecasts are meant.
    ends_orders = name == "date" and bool(times.iloc[:-1].all())
    blank = ~times & times.shift(1, fill_value=False) & times.shift(-1, fill_value=ends_orders)
    if "quantity" in rows:
        blank &= rows["quantity"].notna()
    if "order" in rows:
        blank &= rows["order"].isna()
    if not blank.any():
        return blank
    names = [each for each in listing.keys if each not in (*LOTS, *TIMES)]
    series = pd.Series(listing.number_groups(names)[rows.index], index=rows.index)
    within = (series == series.shift(1)) & (series == series.shift(-1))
    if name == "date" and "site" in names and times.iloc[0]:
        # The next line of an order, where the export repeats its site.
        alone = (series != series.shift(1)) & (series != series.shift(-1))
        within |= alone & (rows["site"] == rows["site"].shift(1))
    return blank & within
