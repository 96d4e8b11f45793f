"""Demand from order lines, and from the undated rows that give their terms and the forecast."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.dated import DEMAND
from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.errors import Issue
from provender.core.groups import Axis, Ties, distinct_words, find_winning_rows
from provender.core.results import ORDERS
from provender.core.study import Study
from provender.core.vocabulary import has_forecast_source
from provender.core.wording import counted
from provender.models.parameters.quantities import derive_demand
from provender.models.registry import get_model
from provender.tasks.dates.lines import check_lines
from provender.tasks.dates.members import expand_members
from provender.tasks.edits import needs_periods, scale_derived
from provender.tasks.refused_cells import MAX_LISTED

TERM_KINDS = ("number", "integer", "boolean")


def demand_from_orders(
    study: Study, rows: pd.DataFrame, issues: list[Issue]
) -> tuple[Study, pd.DataFrame, pd.DataFrame]:
    """The study with a record of how each sum was made, the rows of `demand`, and the order lines.

    A period with lines gets a row of its own. Its quantity is theirs, and what they leave of the forecast.
    Where the model keeps each line's terms, that row has the undated row's. Where it derives a forecast,
    that row has the undated row's quantity too, and derivation adds the lines.
    """
    table = study.declarations[DEMAND]
    model = get_model(study.settings.model)
    if "population" in rows and (rows["quantity"].isna() & rows["population"].notna()).any():
        study, rows = _derive_forecasts(study, rows)
    rows = check_lines(study, rows, issues)
    undated = rows[rows["date"].isna() & rows["order"].isna()]
    cell = [name for name in table.key if name != "date"]
    terms = [c.name for c in table.columns if c.kind in TERM_KINDS and c.name not in (*cell, "quantity")]
    # A million lines use few of the columns, and copying the others would cost most of the memory.
    own = [
        name
        for name in terms
        if name in study.given[DEMAND] and rows.loc[rows["date"].notna(), name].notna().any()
    ]
    lines = rows.loc[
        rows["date"].notna(), [*cell, "date", "order", "quantity", *own, SOURCE_FILE, SOURCE_ROW]
    ]
    lines = expand_members(study, DEMAND, lines)
    planned = lines["period"] <= study.settings.periods
    record = ORDERS.with_columns(*(column for column in model.order_terms if column.name in own))
    orders = record.frame(lines.assign(period=lines["period"].where(planned)).filter(record.names))
    orders["line"] = pd.array(np.arange(1, len(orders) + 1), dtype="Int64")

    lines = lines[planned]
    number = lines.groupby(cell, dropna=False).ngroup()
    sums = lines.groupby(number)[[*cell, SOURCE_FILE, SOURCE_ROW]].first()
    standing = _find_standing_rows(study, undated, sums[cell], issues)
    ordered = lines["quantity"].groupby(number).sum()
    is_overdue = lines["date"] < pd.Timestamp(study.settings.start)
    overdue = lines["quantity"].where(is_overdue, 0.0).groupby(number).sum()
    sums["quantity"] = np.fmax(ordered, overdue + standing["quantity"])  # overdue lines use up no forecast
    orders.loc[planned.to_numpy(dtype=bool, na_value=False), "has_undated_row"] = (
        standing["stands"].notna().to_numpy()[number]
    )
    for name in terms:
        unordered = sums["quantity"] - ordered
        sums[name] = (
            _merge_term(study, name, lines, number, standing, unordered, issues)
            if name in own and name not in record.names
            else standing[name]
        )

    counts = number.value_counts().reindex(sums.index).astype("str") + " order line(s)"
    method = ("the sum of " + counts).mask(
        sums["quantity"] > ordered, "the forecast, which is more than its " + counts
    )
    method = method.mask((overdue > 0) & (sums["quantity"] > ordered), "the forecast, and what is overdue")
    blank_quantity = np.nan if has_forecast_source(study.given) else 0.0
    if model.derives_forecast(study):
        sums["quantity"] = standing["quantity"].fillna(blank_quantity)
    else:
        keyed = replace(study, declarations={**study.declarations, DEMAND: replace(table, key=tuple(cell))})
        recorded = keyed.with_derivations(DEMAND, "quantity", sums, method)
        study = replace(study, derivations=recorded.derivations)
    replaced = undated[cell].merge(sums[cell], how="left", indicator=True)["_merge"].to_numpy() == "both"
    # Rows that repeat each other stay, for validation to find. One with half a forecast's makings does too.
    kept = undated[~replaced | undated.duplicated(cell).to_numpy()]
    bare = kept[list(table["quantity"].derived_from)].isna().all(axis=1)
    kept = kept.assign(quantity=kept["quantity"].mask(kept["quantity"].isna() & bare, blank_quantity))
    return study, pd.concat([kept, sums], ignore_index=True), orders


def _derive_forecasts(study: Study, rows: pd.DataFrame) -> tuple[Study, pd.DataFrame]:
    """Quantities from population, scaled by the edits made so far, to hold the orders against."""
    waiting = needs_periods(study)
    made = [edit for number, edit in enumerate(study.settings.edits) if number not in waiting]
    before = replace(study, settings=study.settings.model_copy(update={"edits": made}))
    before = before.with_tables(demand=rows)
    derived = scale_derived(before, derive_demand(before), DEMAND, "quantity")
    return replace(study, derivations=derived.derivations), derived[DEMAND]


def _find_standing_rows(
    study: Study, undated: pd.DataFrame, cells: pd.DataFrame, issues: list[Issue]
) -> pd.DataFrame:
    """For each site, product and period, the most specific undated row that holds; blank if none does."""
    key = list(cells.columns)
    rows = undated.drop_duplicates(key).reset_index(drop=True)  # validation reports a repeat
    axes = {name: _make_axis(study, cells[name], name) for name in key}
    wanted = {name: axis.numbered(cells[name]) for name, axis in axes.items()}
    winning_row, ties = find_winning_rows(DEMAND, rows, axes, wanted)
    issues += _flag_ties(study, rows, ties)
    return rows.assign(stands=True).reindex(winning_row).set_axis(cells.index)


def _make_axis(study: Study, cells: pd.Series, column: str) -> Axis:
    """A blank stands for whatever the order lines name, even for a name that validation will refuse."""
    axis = Axis([]) if column == "period" else study.read_axis(DEMAND, column)
    return replace(axis.including(distinct_words(cells)[1]).with_blank_as_name(), blank=None)


def _flag_ties(study: Study, rows: pd.DataFrame, ties: Ties) -> Iterator[Issue]:
    """The sum of the order lines names its cell in full, so no later check would see these."""
    mend = "Remove one, or add an undated row that names it in full."
    for row, problem in ties.describe(rows[SOURCE_ROW], MAX_LISTED):
        yield from study.flag(DEMAND, rows.iloc[[row]], "site", problem, mend)


def _merge_term(
    study: Study,
    name: str,
    lines: pd.DataFrame,
    number: pd.Series,
    standing: pd.DataFrame,
    unordered: pd.Series,
    issues: list[Issue],
) -> pd.Series:
    """One value for a period's lines and the rest of its forecast: the least age, or the mean by quantity."""

    def filled(column: str) -> pd.Series:
        usual = pd.Series(standing[column].astype("float64").to_numpy()[number], index=lines.index)
        return lines[column].astype("float64").fillna(usual) if column in lines else usual

    if name == "std_dev":
        return ((lines[name] ** 2).groupby(number).sum(min_count=1) ** 0.5).fillna(standing[name])
    rest = unordered[unordered > 0]
    values = pd.concat([filled(name), standing.loc[rest.index, name].astype("float64")], ignore_index=True)
    weights = pd.concat([lines["quantity"], rest], ignore_index=True)
    cells = np.concatenate([number, rest.index])
    table = study.declarations[DEMAND]
    if table[name].kind == "integer":
        return values.groupby(cells).min().astype("Int64")
    mixed = values.isna() & values.notna().groupby(cells).transform("any")
    if (blank := mixed.to_numpy()[: len(lines)]).any():
        count = counted(int(blank.sum()), "order line")
        problem = f"{count} with no {name}: each took the mean of the others in its period"
        issues += study.flag(
            DEMAND, lines[blank].head(1), name, problem, "Give it, here or in an undated row.", "warning"
        )
    by_cell = values.groupby(cells)
    mean = (values * weights).groupby(cells).sum() / weights.where(values.notna()).groupby(cells).sum()
    return mean.where((by_cell.min() != by_cell.max()) & mean.notna(), by_cell.max())
