"""Put a source's records into a study's table. A cell that has a value keeps it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from provender.core.dated import DEMAND, dated_columns
from provender.core.declarations import DTYPES, SOURCE_FILE, SOURCE_ROW, Table
from provender.core.errors import Issue, StudyError
from provender.core.results import DERIVATIONS
from provender.core.settings import STUDY_FILE
from provender.core.settings.reading import FileFormat
from provender.core.settings.sources import Source, Target
from provender.core.study import Study
from provender.core.vocabulary import DRIVERS, HISTORY
from provender.tasks.readers.catalogue import Catalogue
from provender.tasks.readers.measures import Measures
from provender.tasks.readers.names import fold_label
from provender.tasks.readers.periods import NO_CALENDAR
from provender.tasks.sources.aggregation import combine, group_keyless, net_returns, summed_columns
from provender.tasks.sources.records import ROW, Records, each_distinct, list_some
from provender.tasks.sources.selection import apply_filter, join_key
from provender.tasks.sources.values import (
    Destination,
    check_name,
    check_sums,
    constant,
    is_figure,
    texts,
    values,
)

_ALWAYS_NAMED = ("site", "origin", "destination", "name")


@dataclass(frozen=True)
class Gap:
    """Rows whose cell a source left blank. It is reported unless a later source fills them."""

    table: str
    column: str
    rows: pd.Index
    label: str
    withheld: bool


def adds_rows(target: Target, table: Table) -> bool:
    return not target.match and set(_needed_to_add(table)) <= target.columns.keys() | target.set.keys()


def _needed_to_add(table: Table) -> list[str]:
    """The key, less what may be left out to mean every one."""
    return [
        name
        for name in table.key
        if name not in table.wildcards and (table[name].need == "always" or name in _ALWAYS_NAMED)
    ]


def check_target(target: Target, study: Study) -> None:
    check_name(target.table, list(study.declarations), "table in this model")
    table = study.declarations[target.table]
    named = [*target.columns, *target.set]
    if {column.name for column in dated_columns(table)}.intersection(named):
        raise StudyError(Issue(NO_CALENDAR[0], "Set start, and period_days or period.", STUDY_FILE))
    for name in named:
        check_name(name, table.names, f"column in {table.name}")
    of_site = study.declarations["sites"].names if "site" in table.names else []
    for name in (*target.match, *target.only):
        check_name(name, table.names + of_site, f"column in {table.name}")
    if adds_rows(target, table) and target.only:
        problem = "`only` is for filling rows, and this adds them"
        mend = "Use `where`, or `match` on the key."
        raise StudyError(Issue(problem, mend, STUDY_FILE))
    if not adds_rows(target, table) and set(named) & set(table.key):
        needed = _needed_to_add(table)
        mend = (
            f"To add rows, give {list_some(needed)} and no `match`. To fill rows, move the key into `match`."
        )
        raise StudyError(Issue(f"this would change the key of rows of {table.name}", mend, STUDY_FILE))


class Filler:
    """The study's tables while sources fill them. Rows keep their index, and defaults wait until the end."""

    def __init__(self, study: Study, catalogue: Catalogue) -> None:
        self.study = study
        self._catalogue = catalogue
        self._tables: dict[str, pd.DataFrame] = {}
        self._gaps: list[Gap] = []
        self._own = study.given  # the columns of the user's own tables

    def finish(self) -> Study:
        tables = {}
        for name, rows in self._tables.items():
            absent = set(self.study.declarations[name].names) - self.study.given.get(name, frozenset())
            tables[name] = rows.drop(columns=list(absent), errors="ignore")
        return self.study.with_tables(**tables).with_issues(self._unfilled())

    def feed(self, records: Records, source: Source, target: Target) -> None:
        table = self.study.declarations[target.table]
        adding = adds_rows(target, table)
        if records.rows.empty:  # a query may rightly find nothing under way
            self._rows(table.name)
            self._give(table.name, [*target.columns, *target.set] if adding else [])
            self._note(records, source, target, 0)
            return
        lines = adding and table.name == DEMAND and "date" in (*target.columns, *target.set)
        if not adding:
            wanted, keys = self._match(records, target)
            records = records.keep(keys.isin(wanted.dropna()))
        summed = summed_columns(table, target)
        products = pd.Series("", index=records.rows.index, dtype="str")
        if self._catalogue.products and "product" in table.names:
            products = self._name_products(records, target, None if adding else (wanted, keys))
        measures = Measures(self.study.settings, self._catalogue.for_table(table.name))
        into = Destination(table, products, measures, self._report)
        taken = {
            name: values(records, take, table[name], into, name in summed)
            for name, take in target.columns.items()
        }
        cells = pd.DataFrame({name: series for name, (series, _) in taken.items()}, index=records.rows.index)
        fixed = {name: constant(value, table[name]) for name, value in target.set.items()}
        for name in set(table.key) & set(cells):
            if table[name].kind == "text" and not cells[name].hasnans:
                cells[name] = self._as_listed(table, cells[name], name, records)
            if source.sql and name not in _needed_to_add(table) and not (lines and name == "date"):
                continue  # NULL stands for every one, as a blank does in a file
            problem = f"this is blank, so cannot be the {name} of a row of {table.name}"
            field = next(iter(target.columns[name].fields), None)
            records.require(cells[name].notna(), field, problem, "Filter the row out, or use another field.")
        if lines or (adding and table.name in (HISTORY.name, DRIVERS.name)):
            cells = cells.assign(**fixed)
            if table.name == DRIVERS.name and "value" in cells:
                cells = cells.dropna(subset="value")  # a less specific row holds there
            if lines and summed and (calendar := self.study.settings.calendar):
                cells, sizes = net_returns(cells, summed, calendar)
                cells = _with_checked_sums(cells, sizes, records, table, target)
            self._add_lines(table, cells, records)
            self._note(records, source, target, len(cells))
            return
        if not adding:
            keys = keys[records.rows.index]
        elif summed and not table.key:
            keys = group_keyless(cells, table, summed)
        else:
            keys = _identity(cells.assign(**fixed), table)
        groups = pd.Series(pd.factorize(keys)[0], index=keys.index)
        figures = [table[name] for name in cells if name not in table.key]
        combined = combine(records, source, cells, figures, groups, target).assign(**fixed)
        first = records.rows.loc[combined.index, ROW]
        sizes = groups.map(groups.value_counts())[combined.index]
        combined = _with_checked_sums(combined, sizes, records, table, target)

        if adding:
            feeds = self._add(table, combined, keys[combined.index], first, records.label)
        else:
            feeds = wanted.map(pd.Series(combined.index, index=keys[combined.index]))
            self._refuse_shared_amounts(table, target, feeds.dropna(), records)
        where = "row " + first.astype("str")
        if target.combine:
            where = where.mask(sizes > 1, sizes.astype("str") + " records from " + where + " on")
        for name in combined.columns.difference(table.key, sort=False):
            method = pd.Series(f"set in {STUDY_FILE} for the rows of {records.label}", index=combined.index)
            if name in taken:
                fields = " + ".join(target.columns[name].fields)
                method = f"{fields}{taken[name][1]}, in " + where + f" of {records.provenance}"
            self._fill(table, name, feeds, combined[name], method, records.label)
        self._note(records, source, target, len(feeds.dropna()))

    def _name_products(
        self, records: Records, target: Target, join: tuple[pd.Series, pd.Series] | None
    ) -> pd.Series:
        """The product that each record is about; blank if it is about several."""
        if "product" in target.columns:
            return texts(records, target.columns["product"])
        products = pd.Series(str(target.set.get("product", "")), index=records.rows.index, dtype="str")
        if join is None or "product" in target.set:
            return products
        wanted, keys = join
        filled = self._rows(target.table).loc[wanted.index, "product"].fillna("").groupby(wanted)
        single = filled.first().where(filled.nunique() == 1, "")
        return keys[records.rows.index].map(single).astype("str").fillna("")

    def _add_lines(self, table: Table, lines: pd.DataFrame, records: Records) -> None:
        """Order lines and sales add up, so each is a row. Being many, they get no column that they lack."""
        self._warn_of_overlap(table, lines, records.label)
        own = self._rows(table.name)[[*self.study.given.get(table.name, ()), SOURCE_FILE, SOURCE_ROW]]
        self._give(table.name, list(lines))
        lines = lines.assign(**{SOURCE_FILE: records.label, SOURCE_ROW: records.rows.loc[lines.index, ROW]})
        self._tables[table.name] = (
            pd.concat([own, lines], ignore_index=True) if len(own) else lines.reset_index(drop=True)
        )

    def _as_listed(self, table: Table, cells: pd.Series, name: str, records: Records) -> pd.Series:
        """A source that writes JACKSON feeds the row that the table has for Jackson."""
        listed = pd.Series(self._rows(table.name)[name].dropna().unique())
        folded = listed.map(fold_label)
        own = dict(
            zip(folded[~folded.duplicated(keep=False)], listed[~folded.duplicated(keep=False)], strict=True)
        )
        if not own:
            return cells
        spelled = each_distinct(cells, lambda text: own.get(fold_label(text), text))
        if (differs := spelled != cells).any():
            problem = (
                f"{cells[differs].iloc[0]!r} was read as {spelled[differs].iloc[0]!r} in {table.name},"
                f" from which it differs only in case or spacing ({differs.sum():,} such rows)"
            )
            self._report(records.issue(differs, None, problem, "Check that they are the same.", "warning"))
        return spelled

    def _rows(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            rows = self.study[name].copy()
            given = self.study.given.get(name, frozenset())
            self._tables[name] = rows.drop(columns=list(set(self.study.declarations[name].names) - given))
        for column in self.study.declarations[name].columns:
            if column.name not in self._tables[name]:
                self._tables[name][column.name] = pd.Series(dtype=DTYPES[column.kind])
        return self._tables[name]

    def _match(self, records: Records, target: Target) -> tuple[pd.Series, pd.Series]:
        """The text to join on, for each row to be filled and for each record."""
        rows = self._rows(target.table)
        if "site" in rows and target.table != "sites":
            sites = self._rows("sites").drop_duplicates("site").set_index("site")
            rows = rows.join(sites[sites.columns.difference(rows.columns)], on="site")
        if rows.empty:
            mend = "List them in that table, or give its key in `columns` to add rows."
            raise StudyError(Issue(f"{target.table} has no rows to fill", mend, STUDY_FILE))
        as_text = rows.drop(columns=[SOURCE_FILE, SOURCE_ROW]).astype("str").fillna("")
        as_text[ROW] = rows[SOURCE_ROW].fillna(0)
        listed = Records(
            self.study.file_of(target.table), as_text, as_text, FileFormat.model_validate({"decimal": "."})
        )
        listed = apply_filter(listed, target.only)
        if not target.match:
            return pd.Series("all", index=listed.rows.index), pd.Series("all", index=records.rows.index)
        pairs = [(name, take, "" if take.map else "".join(take.field)) for name, take in target.match.items()]
        wanted = join_key([(listed.rows[name], name, field) for name, _, field in pairs])
        keys = join_key([(texts(records, take), name, field) for name, take, field in pairs])
        if not keys.isin(wanted.dropna()).any():
            name, take, _ = pairs[0]
            in_table = list_some(listed.rows[name].unique(), 3)
            problem = (
                f"no row of {target.table} matches: its {name} has {in_table!r},"
                f" and the source has {list_some(texts(records, take).unique(), 3)!r}"
            )
            raise StudyError(Issue(problem, "Correct `match`, or use `map`.", records.label))
        return wanted, keys

    def _add(
        self, table: Table, new: pd.DataFrame, keys: pd.Series, numbers: pd.Series, label: str
    ) -> pd.Series:
        """Append the rows that the table lacks. The result says which record feeds which row."""
        rows = self._rows(table.name)
        if table.key:
            fresh = ~keys.isin(_identity(rows, table))
        else:
            fresh = pd.Series(True, index=new.index)
            self._warn_of_overlap(table, new, label)
        named = [name for name in table.key if name in new]
        added = new.loc[fresh, named].assign(**{SOURCE_FILE: label, SOURCE_ROW: numbers[fresh]})
        added = added.reindex(columns=rows.columns).astype(rows.dtypes.to_dict())
        grown = self._tables[table.name] = pd.concat([rows, added], ignore_index=True)
        self._give(table.name, named)
        if not table.key:
            return pd.Series(new.index, index=grown.index[len(rows) :])
        return _identity(grown, table).map(pd.Series(new.index, index=keys)).dropna()

    def _fill(
        self, table: Table, name: str, feeds: pd.Series, new: pd.Series, methods: pd.Series, label: str
    ) -> None:
        rows = self._rows(table.name)
        column = table[name]
        fed = feeds.dropna().astype("int64")
        offered = new[fed].set_axis(fed.index)
        blank = rows.loc[fed.index, name].isna()
        if column.need == "never" and column.default is not None and name in self._own.get(table.name, ()):
            hidden = (rows.loc[fed.index, name] == column.default) & (offered != column.default)
            problem = f"this counts as given, even if the cell is blank, so the value in {label} is not used"
            found = rows.loc[fed.index[hidden.fillna(False)]].head(1)
            mend = "Fill in the cell, or remove the column."
            self._report(*self.study.flag(table.name, found, name, problem, mend, "warning"))
        filled = fed.index[blank & offered.notna()]
        rows.loc[filled, name] = offered[filled].astype(rows[name].dtype)
        self._give(table.name, [name])
        self._gaps.append(Gap(table.name, name, feeds.index[feeds.isna()], label, withheld=False))
        self._gaps.append(Gap(table.name, name, fed.index[offered.isna()], label, withheld=True))
        if table.key and column.kind in ("number", "integer"):
            method = methods[fed[filled]].set_axis(filled)
            self.study = self.study.with_derivations(table.name, name, rows.loc[filled], method)

    def _give(self, table: str, names: list[str]) -> None:
        given = self.study.given
        self.study = replace(self.study, given={**given, table: given.get(table, frozenset()) | set(names)})

    def _report(self, *issues: Issue) -> None:
        self.study = self.study.with_issues(issue for issue in issues if issue not in self.study.issues)

    def _refuse_shared_amounts(
        self, table: Table, target: Target, feeds: pd.Series, records: Records
    ) -> None:
        amounts = [name for name in ("population", "quantity") if name in target.columns]
        if table.name == "demand" and amounts:
            sites = self._rows("demand").loc[feeds.index, "site"].groupby(feeds).nunique()
            shared = records.rows.index.to_series().isin(sites.index[sites > 1])
            problem = (
                f"several customers would each get the whole of this {amounts[0]}, so it would count twice"
            )
            records.require(~shared, None, problem, "Match on a column that tells them apart, or use `only`.")

    def _warn_of_overlap(self, table: Table, new: pd.DataFrame, label: str) -> None:
        telling = ("site", "product", "order", "date")
        shared = [
            c.name for c in table.columns if (c.need == "always" or c.name in telling) and c.name in new
        ]
        known = self._rows(table.name)
        if table.name == HISTORY.name:  # a row with no quantity only marks another's stock-out
            known = known[known["quantity"].notna() & ("quantity" in new)]
        known = known[shared].dropna().drop_duplicates().astype("str")
        if shared and len(known) and (count := len(new[shared].astype("str").merge(known))):
            problem = f"{count} rows have the same {list_some(shared)} as rows already in {table.name}"
            self._report(
                Issue(problem, "If they are the same events, keep one source.", label, severity="warning")
            )

    def _note(self, records: Records, source: Source, target: Target, count: int) -> None:
        """Record the feed as a whole, and report withheld figures and damaged text."""
        table = self.study.declarations[target.table]
        for name, take in target.columns.items():
            for field in take.fields:
                if table[name].kind == "date" and not take.map:
                    self._report(*records.date_warnings(field))
                may_be_withheld = is_figure(table[name], take) and table.name != DRIVERS.name
                if may_be_withheld and (missing := records.missing(field)).any():
                    self._report(
                        withheld(records, field, missing, "They stay blank, and so does any sum of them.")
                    )
                elif (damaged := records.text(field).str.contains("\ufffd")).any() and not take.map:
                    problem = (
                        f"{damaged.sum()} values have lost a letter in an earlier conversion of the file"
                    )
                    self._report(records.issue(damaged, field, problem, "Use a code instead.", "warning"))
        chosen = "; ".join(f"{name} {test}" for name, test in source.where.items())
        record = {
            "table_name": target.table,
            "row_key": "*",
            "column_name": ", ".join([*target.columns, *target.set]),
            "method": f"{count} rows fed from {records.provenance}" + (f" where {chosen}" if chosen else ""),
        }
        derivations = pd.concat([self.study.derivations, DERIVATIONS.frame([record])], ignore_index=True)
        self.study = replace(self.study, derivations=derivations)

    def _unfilled(self) -> Iterator[Issue]:
        for gap in self._gaps:
            table = self.study.declarations[gap.table]
            rows = self._tables[gap.table].loc[gap.rows]
            rows = rows[rows[gap.column].isna()]
            column = table[gap.column]
            if rows.empty:
                continue
            names = list_some(rows[(table.key or table.names)[0]].astype("str").fillna(""))
            if not gap.withheld:
                problem = f"{gap.label} has no match for {len(rows)} rows: {names}"
                mend = "Give their values, or leave them out of the join with `only`."
                yield from self.study.flag(gap.table, rows.head(1), gap.column, problem, mend, "warning")
            elif column.need == "never" and column.default is not None:
                problem = f"{gap.label} withholds this for {names}, and a blank would mean {column.default}"
                yield from self.study.flag(gap.table, rows.head(1), gap.column, problem, "Give their values.")


def withheld(records: Records, field: str, missing: pd.Series, outcome: str) -> Issue:
    problem = (
        f"{missing.sum()} of {len(missing)} figures are withheld or missing: {records.describe(missing)}"
    )
    return records.issue(missing, field, problem, f"{outcome} None is taken as zero.", "warning")


def _with_checked_sums(
    rows: pd.DataFrame, sizes: pd.Series, records: Records, table: Table, target: Target
) -> pd.DataFrame:
    sums = {
        name: check_sums(records, target.columns[name], table[name], rows[name], sizes)
        for name in summed_columns(table, target)
    }
    return rows.assign(**sums)


def _identity(rows: pd.DataFrame, table: Table) -> pd.Series:
    """One text for each row's key. Where the table has no key, every row is its own."""
    if not table.key:
        return rows.index.to_series()
    parts = [part.astype("str").fillna("") for _, part in rows.reindex(columns=list(table.key)).items()]
    return parts[0].str.cat(parts[1:], sep="\x1f") if len(parts) > 1 else parts[0]
