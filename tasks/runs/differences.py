"""The table `changes`: how a run's inputs and plan differ from the previous run's."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from provender.core.dated import STOCK, UNDER_WAY
from provender.core.declarations import Table
from provender.core.plan import Plan
from provender.core.results import CHANGES, ORDERS
from provender.core.study import Study
from provender.core.vocabulary import DRIVERS, FORECAST, HISTORY
from provender.core.wording import counted
from provender.models.common.previous import CHOICES, Earlier
from provender.models.registry import get_model
from provender.tasks.runs.cell_rows import sum_lots, with_inherited_rows

ORDER_KEY = ("order", "site", "product")
MAX_ROWS = 1000  # of one input table
WHEN = "date"


def differences(
    study: Study,
    plan: Plan,
    previous: Earlier,
    inputs: tuple[Study, Study],
    settings: Mapping[str, tuple[str | None, str | None]],
) -> pd.DataFrame:
    """`inputs` are both studies as they were read, and `settings` those that changed; the earlier first."""
    changed = [
        {"name": name, "status": "changed", "before_text": old, "after_text": new}
        for name, (old, new) in settings.items()
    ]
    parts = [pd.DataFrame(changed).assign(kind="setting")]
    comparable = previous.shares_units(study.settings)
    if comparable and previous.study.settings.model == study.settings.model:
        parts += [
            *_listed(compare_orders(previous.study, study), [*ORDER_KEY, WHEN], "order", ORDERS.name),
            get_model(study.settings.model).compare_outcomes(study, previous),
            *_inputs(*inputs, previous),
            *_actions(study, plan, previous),
        ]
    if comparable:
        parts.append(_kpis(previous.plan, plan))
    parts.append(_sites(previous.plan, plan))
    table = pd.concat([CHANGES.frame(part) for part in parts], ignore_index=True)
    one_sided = table["after"].fillna(0) - table["before"].fillna(0)
    return table.assign(change=one_sided.where(table[["before", "after"]].notna().any(axis=1)))


def _text(cells: pd.Series) -> pd.Series:
    return cells.dt.strftime("%Y-%m-%d") if cells.dtype.kind == "M" else cells.astype("str")


def _compared(
    old: pd.DataFrame,
    new: pd.DataFrame,
    key: Sequence[str],
    values: Sequence[str],
    defaults: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """A row for each value that differs. Rows on both sides come first, and then the largest changes.

    Of a row that was added or removed, the values that are only `defaults` are left out.
    """
    if old.empty and new.empty:  # pandas cannot join two empty tables on text
        old, new = (rows.astype(dict.fromkeys(key, object)) for rows in (old, new))
    both = old[[*key, *values]].merge(
        new[[*key, *values]], "outer", list(key), suffixes=(" old", " new"), indicator=True
    )
    parts = []
    said = pd.Series(False, index=both.index)
    for column in values:
        before = both[f"{column} old"]
        after = both[f"{column} new"]
        if pd.api.types.is_any_real_numeric_dtype(before):
            before = before.astype(float)
            after = after.astype(float)
            differs = pd.Series(~np.isclose(before, after, rtol=1e-9, atol=1e-6, equal_nan=True), both.index)
            sides = {"before": before, "after": after, "size": (after.fillna(0) - before.fillna(0)).abs()}
        else:
            differs = (before != after).fillna(True) & (before.notna() | after.notna())
            sides = {"before_text": _text(before[differs]), "after_text": _text(after[differs])}
        if defaults and column in defaults:
            is_default = (before.fillna(after) == defaults[column]).fillna(False).astype(bool)
            differs &= ~is_default | (both["_merge"] == "both")
        parts.append(both[[*key, "_merge"]].assign(column_name=column, **sides)[differs])
        said |= differs
    parts.append(both.loc[~said & (both["_merge"] != "both"), [*key, "_merge"]])
    rows = pd.concat(parts, ignore_index=True).reindex(columns=[*key, "_merge", "size", *_SIDES])
    rows["status"] = (
        rows["_merge"].map({"both": "changed", "left_only": "removed", "right_only": "added"}).astype("str")
    )
    return rows.assign(new=rows["status"] != "changed").sort_values(["new", "size"], ascending=[True, False])


_SIDES = ("column_name", "before", "after", "before_text", "after_text")


def _worded(rows: pd.DataFrame, key: Sequence[str], kind: str, name: str | pd.Series) -> pd.DataFrame:
    named = [column for column in key if column != WHEN]
    items = [
        " / ".join(str(cell) for cell in row if pd.notna(cell)) or None
        for row in rows[named].to_numpy(object)
    ]
    dated = {WHEN: rows[WHEN]} if WHEN in key else {}
    return rows[["status", *_SIDES]].assign(kind=kind, name=name, item=pd.array(items, dtype="str"), **dated)


def _listed(rows: pd.DataFrame, key: Sequence[str], kind: str, name: str) -> Iterator[pd.DataFrame]:
    yield _worded(rows.head(MAX_ROWS), key, kind, name)
    if len(rows) > MAX_ROWS:
        yield pd.DataFrame(
            [
                {
                    "kind": kind,
                    "name": name,
                    "item": f"{counted(len(rows) - MAX_ROWS, 'smaller change')} not listed",
                }
            ]
        )


def compare_orders(before: Study, after: Study) -> pd.DataFrame:
    """Orders are matched by their id. One that has gone after falling due was delivered, and is no news."""
    old, new = (
        each.records.get(ORDERS.name, ORDERS.frame()).dropna(subset="order") for each in (before, after)
    )
    if after.settings.start:
        old = old[old["order"].isin(new["order"]) | (old["date"] >= pd.Timestamp(after.settings.start))]
    key = list(ORDER_KEY)
    old, new = (
        each.groupby(key, dropna=False, as_index=False).agg(quantity=("quantity", "sum"), due=("date", "min"))
        for each in (old, new)
    )
    rows = _compared(old, new, key, ["quantity", "due"])
    rows = rows[(rows["column_name"] == "quantity") | (rows["status"] == "changed")]
    dates = pd.concat([new, old]).drop_duplicates(key).rename(columns={"due": WHEN})[[*key, WHEN]]
    return pd.concat([*_compare_terms(before, after), rows.merge(dates, how="left")], ignore_index=True)


def _compare_terms(before: Study, after: Study) -> Iterator[pd.DataFrame]:
    """The price and other terms that lines give for themselves, in the lines that both runs have.

    Lines that an id does not tell apart are matched by their date, and then in turn.
    """
    sides = [each.records.get(ORDERS.name, ORDERS.frame()) for each in (before, after)]
    declared = get_model(after.settings.model).order_terms
    terms = [column for column in declared if any(column.name in lines for lines in sides)]
    # An earlier release numbered no lines, and kept none of their terms.
    if not terms or any(lines["line"].isna().all() for lines in sides):
        return
    table = ORDERS.with_columns(*terms)
    lines = pd.concat([table.frame(each) for each in sides], keys=["old", "new"], names=["run", "row"])
    key = list(ORDER_KEY)
    order = lines.groupby(key, dropna=False).ngroup()
    has_siblings = (lines.groupby([order, "run"]).cumcount() > 0).groupby(order).transform("any")
    lines["day"] = lines[WHEN].where(has_siblings | lines["order"].isna())
    lines["turn"] = lines.groupby([order, "run", "day"], dropna=False).cumcount()
    key += ["day", "turn"]
    rows = _compared(lines.loc["old"], lines.loc["new"], key, [column.name for column in terms])
    changed = rows[rows["status"] == "changed"]
    if len(changed):
        yield changed.merge(lines.loc["new", [*key, WHEN]], how="left").drop(columns=["day", "turn"])


def _inputs(before: Study, after: Study, previous: Earlier) -> Iterator[pd.DataFrame]:
    matching = previous.periods_for(after.settings)
    for name, table in after.declarations.items():
        old = before[name][table.names]
        new = after[name][table.names]
        if old.equals(new) and ("period" not in new or new["period"].isna().all() or matching[0] == 1):
            continue
        key, values = _key_and_values(table)
        if name in (HISTORY.name, DRIVERS.name):
            old, new = _keep_shared_days(old, new)
        if "period" in key and before.settings.calendar and (calendar := after.settings.calendar):
            # What has passed, or has only now come within the horizon, has not changed.
            if table.key or name == FORECAST.name:
                old = old[old["period"].isna() | old["period"].isin(matching)]
                new = new[new["period"].isna() | new["period"].isin(np.flatnonzero(matching) + 1)]
            days = {int(own): calendar.first_day(now + 1) for now, own in enumerate(matching) if own}
            first_day = before.settings.calendar.first_day
            old = _dated(
                old, {each: days.get(each) or first_day(each) for each in old["period"].dropna().unique()}
            )
            new = _dated(new, {each: calendar.first_day(each) for each in new["period"].dropna().unique()})
            key = [WHEN if column == "period" else column for column in key]
        if (
            name in (STOCK, UNDER_WAY) and WHEN in key
        ):  # what was due by the new first period counts as due in it
            old = old.assign(**{WHEN: old[WHEN].clip(lower=pd.Timestamp(after.settings.start))})
        if name == STOCK and "age" in key:
            key.remove("age")
            rows = _compare_stock(old, new, key, before, after)
        elif table.key:
            old, new = (
                with_inherited_rows(before, table, old, new, key),
                with_inherited_rows(after, table, new, old, key),
            )
            rows = _compared(old, new, key, values, _list_defaults(table))
        else:
            old, new = (
                rows.groupby(key, dropna=False, as_index=False)[values].sum(min_count=1)
                for rows in (old, new)
            )
            rows = _compared(old, new, key, values, _list_defaults(table))
        for column in {"period", "age"} & set(key):
            rows[column] = f"{column} " + rows[column].astype("str")
        yield from _listed(rows, key, "input", name)


def _keep_shared_days(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An export gains days at one end and loses them at the other. Only a restated day is a change."""
    first = pd.Series([old[WHEN].min(), new[WHEN].min()]).max()
    last = pd.Series([old[WHEN].max(), new[WHEN].max()]).min()
    old, new = (rows[rows[WHEN].isna() | rows[WHEN].between(first, last)] for rows in (old, new))
    return old, new


def _compare_stock(
    old: pd.DataFrame, new: pd.DataFrame, key: list[str], before: Study, after: Study
) -> pd.DataFrame:
    """By site, product and arrival."""
    old, new = (sum_lots(lots, key) for lots in (old, new))
    # Age is news only if no time has passed, and the quantity is the same.
    values = ["quantity", "age"] if before.settings.start == after.settings.start else ["quantity"]
    rows = _compared(old, new, key, values)
    return rows[(rows["column_name"] != "age") | ~rows.duplicated(key, keep=False)]


def _list_defaults(table: Table) -> dict[str, object]:
    return {column.name: column.default for column in table.columns if column.default is not None}


def _dated(rows: pd.DataFrame, days: Mapping[int, object]) -> pd.DataFrame:
    return rows.assign(**{WHEN: pd.to_datetime(rows["period"].map(days)).astype("datetime64[us]")})


def _key_and_values(table: Table) -> tuple[list[str], list[str]]:
    """Rows with no key add up, so all but their figures tells them apart."""
    key = list(table.key) or [column.name for column in table.columns if column.kind != "number"]
    return key, [name for name in table.names if name not in key]


def _actions(study: Study, plan: Plan, previous: Earlier) -> Iterator[pd.DataFrame]:
    """Against what the previous plan meant to do in the same period, whatever the ages of the goods."""
    period = int(previous.periods_for(study.settings)[0])
    new = plan.tables.get("actions")
    old = get_model(study.settings.model).actions(previous.study, previous.plan, period) if period else None
    if new is not None and old is not None:
        key = ["site", "destination", "product", "recipe", "mode"]
        old, new = (
            (rows[rows["firm"]] if "firm" in rows else rows)
            .groupby(["action", *key], dropna=False, as_index=False)["quantity"]
            .sum()
            for rows in (old, new)
        )
        rows = _compared(old, new, ["action", *key], ["quantity"])
        yield _worded(rows, key, "action", rows["action"]).assign(date=study.settings.start)


def _kpis(before: Plan, after: Plan) -> pd.DataFrame:
    old, new = (
        pd.DataFrame(
            list(({"objective": plan.objective} | plan.kpis).items()), columns=["name", "value"]
        ).astype({"value": float})
        for plan in (before, after)
    )
    rows = _compared(old, new, ["name"], ["value"]).sort_index()
    if before.measure != after.measure:  # money cannot be held against carbon
        rows = rows[rows["name"] != "objective"]
    return rows[["name", "status", "before", "after"]].assign(kind="kpi")


def _sites(before: Plan, after: Plan) -> pd.DataFrame:
    def sizes(plan: Plan) -> pd.DataFrame:
        design = plan["design"]
        words = [
            " ".join(cell for cell in row if pd.notna(cell)) or "open"
            for row in design[CHOICES["design"][1:]].to_numpy(object)
        ]
        size = pd.Series(words, design.index, "str").sort_values().groupby(design["site"]).agg(", ".join)
        return size.reset_index(name="option")

    rows = _compared(sizes(before), sizes(after), ["site"], ["option"])
    verbs = rows["status"].map({"added": "opened", "removed": "closed", "changed": "resized"})
    return _worded(rows, ["site"], "site", verbs)
