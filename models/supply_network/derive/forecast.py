"""The forecast of each site, product and period, and the demand that it makes with the order lines."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.errors import Issue, raise_on_errors
from provender.core.groups import Cells
from provender.core.results import DERIVATIONS, FORECAST_ACCURACY, FORECASTS
from provender.core.study import Study
from provender.core.vocabulary import FORECAST, HISTORY, has_forecast_source
from provender.core.wording import counted, listed, number
from provender.models.base import EditFactors
from provender.models.forecasting.accuracy import tabulate_accuracy, warn_of_outliers
from provender.models.forecasting.consumption import consume_forecast
from provender.models.forecasting.engine import forecast_history
from provender.models.forecasting.history import SERIES, check_history
from provender.models.forecasting.repeats import warn_of_repeats
from provender.models.forecasting.results import tabulate_forecasts
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.derive.expand_groups import cells_to_rows
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.demand_reading import list_order_lines
from provender.models.supply_network.network.table_reader import TableReader

CELL = [*SERIES, "period"]
MAX_NAMED = 3
SLIP_TIMES = 10
HOW_DERIVED = "the order lines, and what they leave of the forecast: see the table forecasts"
SOURCE = [SOURCE_FILE, SOURCE_ROW]
CORRELATIONS = ["period_correlation", "site_correlation"]


def derives_forecast(study: Study) -> bool:
    """Other studies leave `forecast` empty, and pay nothing for it. It is also asked before validation."""
    asks_for_it = "safety_stock" in study.given or bool(study.settings.options.get("consume_days"))
    return asks_for_it or has_forecast_source(study.given)


def derive_forecast(
    study: Study, find_factors: EditFactors | None = None, made: pd.DataFrame | None = None
) -> Study:
    """Fill `forecast`, and give `demand` a row for each cell. `made` replaces the forecast from history.

    Until now, a row of `demand` holds only the undated quantity, even in a period with order lines.
    """
    study = study.with_issues(check_history(study))
    if not derives_forecast(study) and made is None:
        return study
    raise_on_errors(study.issues, more_may_follow=True)
    study = replace(study, before_forecast={name: study[name] for name in ("demand", FORECAST.name)})
    reader = TableReader(study)
    demand = cells_to_rows(study["demand"], _resolve(reader, "demand")).assign(is_listed=True)
    own = _read_own_forecast(study, reader)
    raise_on_errors(reader.issues, more_may_follow=True)
    if made is None:
        study, made = _forecast_from_history(study)
    made = FORECASTS.with_columns(*FORECAST.columns).frame(made)

    demand, own, made = _align(demand, own, made)
    study = study.with_issues(_warn_of_slips(study, FORECAST.name, own, made))
    study = study.with_issues(_warn_of_slips(study, "demand", demand[own["quantity"].isna()], made))
    forecast = _choose_forecast(demand, own, made)
    if find_factors:  # the undated quantities have been edited already
        is_edited = (forecast["method"] == "demand").to_numpy()
        factors = np.where(is_edited, 1.0, find_factors(demand.assign(quantity=forecast["quantity"])))
        has_own_spread = demand["std_dev"].notna() & own["std_dev"].isna()
        forecast["quantity"] *= factors
        forecast["std_dev"] *= np.where(has_own_spread, 1.0, factors)
    forecast["ordered"], forecast["demand"] = _add_order_lines(study, forecast)
    is_listed = demand.pop("is_listed").notna()
    is_idle = _find_idle_rows(demand, is_listed, forecast["demand"])
    study = study.with_issues(_warn_of_gaps(study, demand[is_idle], forecast[~is_listed]))

    # A group or a blank gives terms only to those of its members that sell, or that a scenario may name.
    is_kept = forecast["demand"].notna() | (is_listed if len(study["scenario_demand"]) else is_idle)
    demand = demand.assign(quantity=forecast["demand"].fillna(0.0), std_dev=forecast["std_dev"])[is_kept]
    forecast = forecast.dropna(subset="quantity")
    study = study.with_tables(demand=demand, forecast=forecast[[*FORECAST.names, *SOURCE]])
    note = {"table_name": "demand", "row_key": "*", "column_name": "quantity", "method": HOW_DERIVED}
    return replace(
        study,
        records={**study.records, FORECASTS.name: tabulate_forecasts(forecast)},
        derivations=pd.concat([study.derivations, DERIVATIONS.frame([note])], ignore_index=True),
    )


def _forecast_from_history(study: Study) -> tuple[Study, pd.DataFrame]:
    outcome = forecast_history(study)
    issues = list(outcome.issues)
    if outcome.record:
        issues += [
            *warn_of_outliers(study, outcome.record.sales),
            *warn_of_repeats(study, study.settings.start),
        ]
    elif len(study[HISTORY.name]):
        problem = f"no sale is from before the start on {study.settings.start}, so nothing is forecast"
        mend = "Add earlier sales, or set a later start."
        issues.append(Issue(problem, mend, study.file_of(HISTORY.name), column="date", severity="warning"))
    records = {**study.records, FORECAST_ACCURACY.name: tabulate_accuracy(outcome)}
    return replace(study, records=records).with_issues(issues), outcome.table


def _align(*tables: pd.DataFrame) -> list[pd.DataFrame]:
    """The tables with the same rows: one for each cell that any of them has."""
    keys = pd.concat([table[CELL].astype({"period": "Int64"}) for table in tables], ignore_index=True)
    cell = keys.groupby(CELL, dropna=False).ngroup().to_numpy()
    cells = keys.iloc[np.unique(cell, return_index=True)[1]].reset_index(drop=True)
    numbers = np.split(cell, np.cumsum([len(table) for table in tables])[:-1])
    return [
        table.set_axis(own).reindex(cells.index).assign(**dict(cells.items()))
        for table, own in zip(tables, numbers, strict=True)
    ]


def _choose_forecast(demand: pd.DataFrame, own: pd.DataFrame, made: pd.DataFrame) -> pd.DataFrame:
    """Each figure comes from `forecast`, or else from `demand`, or else from the history."""
    quantity = own["quantity"].fillna(demand["quantity"]).fillna(made["quantity"])
    spread = demand["std_dev"].mask(demand["variation"].notna() & own["quantity"].notna())
    spread = spread.fillna(demand["variation"] * quantity)
    method = (
        made["method"].mask(demand["quantity"].notna(), "demand").mask(own["quantity"].notna(), FORECAST.name)
    )
    return own[[*CELL, *SOURCE]].assign(
        quantity=quantity,
        std_dev=own["std_dev"].fillna(spread).fillna(made["std_dev"]),
        method=method,
        **{name: own[name].fillna(made[name]) for name in CORRELATIONS},
    )


def _warn_of_slips(study: Study, table: str, given: pd.DataFrame, made: pd.DataFrame) -> Iterator[Issue]:
    """The planner's own figures that are far from the history's. A 0 is meant, and a slow mover is lumpy."""
    rows = given.assign(usual=made["quantity"], spread=made["std_dev"].fillna(0.0))
    rows = rows[(rows["quantity"] > 0) & (rows["usual"] > 0)]
    is_high = rows["quantity"] > SLIP_TIMES * np.maximum(rows["usual"], rows["spread"])
    rows = rows[is_high | (SLIP_TIMES * rows["quantity"] < rows["usual"])]
    rows = rows.drop_duplicates(SOURCE).sort_values(SOURCE_ROW)
    for place, row in enumerate(rows.head(MAX_NAMED).to_dict("records")):
        size = f"over {SLIP_TIMES} times" if row["quantity"] > row["usual"] else f"under 1/{SLIP_TIMES} of"
        series = " at ".join(filter(pd.notna, (row["product"], row["site"])))
        problem = f"this is {size} the {number(row['usual'])} that the history gives for {series}"
        problem += f" in period {row['period']}"
        if len(rows) > MAX_NAMED:
            problem += f" ({counted(len(rows), 'row')} in all are that far off)"
        mend = "The plan follows your figure, so check it and its unit."
        yield from study.flag(table, rows.iloc[[place]], "quantity", problem, mend, "warning")


def _find_idle_rows(demand: pd.DataFrame, is_listed: pd.Series, wanted: pd.Series) -> pd.Series:
    """The cells of each row that gives terms, though none of its sites and products is ever wanted."""
    series = demand.groupby(SERIES, dropna=False).ngroup()
    row = demand.groupby(SOURCE, dropna=False).ngroup()
    return is_listed & ~wanted.notna().groupby(series).transform("any").groupby(row).transform("any")


def _warn_of_gaps(study: Study, idle: pd.DataFrame, without_terms: pd.DataFrame) -> Iterator[Issue]:
    rows = idle.drop_duplicates(SOURCE).sort_values(SOURCE_ROW)
    more = f" ({counted(len(rows) - 1, 'more row')} too)" if len(rows) > 1 else ""
    problem = f"this has no quantity, no forecast and no history, so nothing is wanted{more}"
    mend = "For a new product, give a quantity here, or rows in the table forecast."
    yield from study.flag("demand", rows.head(1), "site", problem, mend, "warning")

    bare = without_terms.loc[without_terms["quantity"] > 0, SERIES].drop_duplicates()
    others = (study["demand"], list_order_lines(study))
    if len(bare) and any(
        rows.filter(["price", "lost_sale_cost", "min_fill"]).count().any() for rows in others
    ):
        names = listed((" / ".join(filter(pd.notna, row)) for row in bare.to_numpy(object)), MAX_NAMED)
        problem = f"no row gives terms for the forecast of {names}, so it must be met in full, for no revenue"
        mend = "Add a row with its price or lost_sale_cost, and no quantity. A quantity of 0 leaves it out."
        yield Issue(problem, mend, study.file_of("demand"), severity="warning")


def _resolve(reader: TableReader, table: str) -> Cells:
    cells = reader.resolve(table, site=reader.sites, product=reader.goods, period=reader.periods)
    return reader.refuse_resources(table, cells, "sold")


def _read_own_forecast(study: Study, reader: TableReader) -> pd.DataFrame:
    """Rows with the same words and period add up. Of those sums, the most specific holds."""
    rows = study[FORECAST.name].sort_values(SOURCE_ROW)
    alike = rows.assign(std_dev=rows["std_dev"] ** 2).groupby(CELL, dropna=False)
    sums = alike[[*SOURCE, *CORRELATIONS]].first()
    sums["quantity"] = alike["quantity"].sum()
    sums["std_dev"] = np.sqrt(alike["std_dev"].sum(min_count=1))
    summed = TableReader(study.with_tables(forecast=sums.reset_index()))
    cells = _resolve(summed, FORECAST.name)
    reader.issues += summed.issues
    return cells_to_rows(summed.study[FORECAST.name], cells)


def _add_order_lines(study: Study, forecast: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """By cell: the order lines; and those with what they leave of the forecast, or blank for neither."""
    lines = list_order_lines(study).dropna(subset="period")
    calendar = study.settings.calendar
    if lines.empty or calendar is None:
        return pd.Series(0.0, forecast.index), forecast["quantity"]
    is_overdue = lines["date"] < pd.Timestamp(calendar.start)
    lines = lines[[*CELL, "quantity"]].assign(due=lines["quantity"].mask(is_overdue, 0.0))
    sums = forecast[CELL].merge(lines.groupby(CELL, dropna=False, as_index=False).sum(), how="left")
    series = forecast.groupby(SERIES, dropna=False).ngroup().to_numpy()
    column = forecast["period"].to_numpy(int) - 1

    def as_grid(values: pd.Series) -> Array:
        grid = np.zeros((series.max() + 1, calendar.periods))
        grid[series, column] = values.fillna(0.0)
        return grid

    days = NetworkOptions.of(study).consume_days
    left = consume_forecast(as_grid(forecast["quantity"]), as_grid(sums["due"]), calendar, days)
    ordered = sums["quantity"].fillna(0.0)
    has_either = forecast["quantity"].notna() | sums["quantity"].notna()
    return ordered, (ordered + left[series, column]).where(has_either)
