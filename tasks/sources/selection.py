"""Choose a source's records: add looked-up fields, filter, and set totals aside."""

import operator
import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings.sources import FieldFilter, Source
from provender.tasks.sources.records import DEPTH, Records, comparable, each_distinct, list_some

LATEST = "latest"
LISTS = ("activities",)  # fields whose cells list several values, parted by semicolons
# A filter on one of these names each place that it wants, so a total among them is wanted too.
NAMING = ("area", "code", "geo", "country", "fips", "name", "level")


def look_up(records: Records, name: str, other: Records, pairs: Mapping[str, str]) -> Records:
    """Add the other source's fields, as `name.field`. Each record must find exactly one partner."""
    ours = join_key([(records.text(mine), mine, theirs) for mine, theirs in pairs.items()])
    keys = join_key([(other.text(theirs), mine, theirs) for mine, theirs in pairs.items()])
    first, its_first = next(iter(pairs.items()))
    problem = f"another row has the same {list_some(pairs.values())}"
    mend = f"Filter the source {name}."
    other.require(~(keys.duplicated() & keys.isin(ours.dropna())), its_first, problem, mend)
    records.require(
        ours.isin(keys.dropna()), first, f"{other.label} has no row for this", "Add one, or filter this out."
    )

    def widened(rows: pd.DataFrame) -> pd.DataFrame:
        partners = other.rows[other.fields].set_axis(keys)[~keys.duplicated().to_numpy()]
        return rows.join(partners.loc[ours].set_axis(ours.index).add_prefix(f"{name}.")).fillna("")

    provenance = f"{records.provenance}, with {other.provenance}"
    return replace(
        records, rows=widened(records.rows), everything=widened(records.everything), provenance=provenance
    )


def join_key(parts: list[tuple[pd.Series, str, str]]) -> pd.Series:
    """One text to compare for each row, from cells and the names of both sides. Blank if a part is."""
    texts = [
        each_distinct(cells.fillna(""), lambda text, names=names: comparable(text, *names))  # type: ignore[misc]
        for cells, *names in parts
    ]
    blank = pd.concat(texts, axis=1).eq("").any(axis=1)
    return (texts[0].str.cat(texts[1:], sep="\x1f") if len(texts) > 1 else texts[0]).mask(blank)


def apply_filter(records: Records, where: Mapping[str, FieldFilter]) -> Records:
    """The records that pass every test. A wanted value that none has is an error, as it is likely a slip."""
    chosen = records
    latest = [name for name, condition in where.items() if condition.one_of == [LATEST]]
    tests = {name: condition for name, condition in where.items() if name not in latest}
    # Ranges come last, so that cells in rows that are not wanted need not be numbers.
    for name, condition in sorted(tests.items(), key=lambda test: bool(test[1].at_least or test[1].at_most)):
        narrowed = chosen.keep(_passes(chosen, name, condition))
        if narrowed.rows.empty:
            found = [text for text in chosen.text(name).unique() if text]
            wanted = [*condition.one_of, *condition.contains, ""][0]
            problem = "no row passes this filter" + (" and those before it" if chosen is not records else "")
            raise StudyError(
                Issue(problem, _nearest(wanted, found), records.label, None, name, wanted or None)
            )
        chosen = narrowed
    for name in latest:
        known = ~chosen.missing("value") if "value" in chosen.fields else chosen.text(name) != ""
        chosen.require(known | known.any(), name, "no row has a figure", "Correct the filter.")
        times = chosen.text(name)
        in_order = times.str.fullmatch(r"\d{4}(?:-Q\d|(?:-\d\d){0,2})")
        chosen.require(in_order, name, "`latest` needs years, months or dates, year first", "Name the value.")
        chosen = chosen.keep(times == times[known].max())
        chosen = replace(chosen, provenance=f"{chosen.provenance}, latest {name} {times[known].max()}")
    for name, condition in tests.items():
        chosen = _check_values(records, chosen, name, condition)
    return chosen


def _nearest(wanted: str, found: list[str]) -> str:
    if wanted and not wanted.isdigit() and found:
        return suggest(wanted, found)
    return f"It holds {min(found)} to {max(found)}." if found else "That field is blank."


def _equal(records: Records, name: str, wanted: list[str]) -> pd.Series:
    values = {comparable(text, name) for text in wanted}
    cells = records.text(name)
    listed = records.field(name) in LISTS
    return cells.isin(
        [
            text
            for text in cells.unique()
            if values & {comparable(part, name) for part in (re.split("[;,]", text) if listed else [text])}
        ]
    )


def _passes(records: Records, name: str, condition: FieldFilter) -> pd.Series:
    cells = records.text(name)
    passed = ~_equal(records, name, condition.none_of)
    if condition.one_of:
        passed &= _equal(records, name, condition.one_of)
    if condition.contains:
        parts = [comparable(part) for part in condition.contains]
        passed &= cells.isin([text for text in cells.unique() if any(p in comparable(text) for p in parts)])
    for limit, compare in ((condition.at_least, operator.ge), (condition.at_most, operator.le)):
        if limit is not None:
            values, bound = _ordered(records.keep(passed), name, limit)
            # A withheld figure may lie on either side, so it is neither dropped nor kept unasked.
            mend = f"Leave such rows out with none_of, as in {name}: {{none_of: ['(D)', '']}}."
            records.keep(passed).require(values.notna(), name, f"this cannot be compared with {limit}", mend)
            passed &= compare(values, bound).reindex(passed.index, fill_value=False)
    return passed


def _ordered(records: Records, name: str, limit: str) -> tuple[pd.Series, str | float | pd.Timestamp]:
    if re.fullmatch(r"\d{4}-(?:\d\d|Q\d)", limit):
        cells = records.text(name)
        return cells.str[:7].where(cells.str.match(r"\d{4}-Q" if "Q" in limit else r"\d{4}-\d\d")), limit
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", limit):
            return records.dates(name), pd.Timestamp(limit)
        return records.numbers(name), float(limit)
    except ValueError:
        problem = "this limit is no number or date"
        mend = "Write it as 2020, 2020-01 or 2020-01-31."
        raise StudyError(Issue(problem, mend, records.label, None, name, limit)) from None


def _check_values(records: Records, chosen: Records, name: str, condition: FieldFilter) -> Records:
    """Every value that is asked for must be among the chosen, except in a record of events."""
    absent = [text for text in condition.one_of if not _equal(chosen, name, [text]).any()]
    issues = []
    for text in absent:
        mend = "Remove it, or change the other filters."
        if not _equal(records, name, [text]).any():
            mend = _nearest(text, [each for each in records.text(name).unique() if each])
        # A state with a clean record is no slip.
        if not (records.events and "state" in name.casefold() and comparable(text, name) != comparable(text)):
            issues.append(Issue("no chosen row has this value", mend, records.label, None, name, text))
    if issues and not records.events:
        raise StudyError(issues)
    for text in condition.none_of:
        if text and not _equal(records, name, [text]).any():
            mend = _nearest(text, [each for each in records.text(name).unique() if each])
            issues.append(Issue("no row has this value to leave out", mend, records.label, None, name, text))
    return replace(chosen, warnings=(*chosen.warnings, *(replace(i, severity="warning") for i in issues)))


def without_totals(records: Records, source: Source) -> Records:
    """Keep the finest level among the chosen records, unless the filter names the others."""
    if source.totals == "keep" or DEPTH not in records.rows:
        return records
    coarse = records.rows[DEPTH] < records.rows[DEPTH].max()
    if not coarse.any():
        return records
    named = [name for name, test in source.where_own.items() if test.one_of and records.field(name) in NAMING]
    if named and records.published:
        problem = f"these chosen rows may include other chosen rows: {records.describe(coarse)}"
        return records.warn(coarse, None, problem, "Choose one level, or set `totals: keep`.")
    if source.totals == "warn":
        problem = f"left out as totals, which would count other rows twice: {records.describe(coarse)}"
        choose = "Choose a `level` in `where`" if records.published else "Leave them out in `where`"
        records = records.warn(coarse, None, problem, f"{choose}, or set `totals` to drop or keep.")
    return records.keep(~coarse)
