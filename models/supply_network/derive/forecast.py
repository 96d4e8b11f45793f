"""The forecast of each site, product and period, and the demand that it makes with the order lines."""

from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.errors import raise_on_errors
from provender.core.groups import Cells
from provender.core.study import Study
from provender.core.vocabulary import FORECAST, has_forecast_source
from provender.models.forecasting.consumption import consume_forecast
from provender.models.forecasting.engine import forecast_history
from provender.models.forecasting.history import check_history
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.derive.expand_groups import cells_to_rows
from provender.models.supply_network.network.demand_reading import list_order_lines
from provender.models.supply_network.network.table_reader import TableReader

CELL = ["site", "product", "period"]
SOURCE = [SOURCE_FILE, SOURCE_ROW]
CORRELATIONS = ["period_correlation", "site_correlation"]


def derives_forecast(study: Study) -> bool:
    """Other studies leave `forecast` empty, and pay nothing for it. It is also asked before validation."""
    asks_for_it = "safety_stock" in study.given or bool(study.settings.options.get("consume_days"))
    return asks_for_it or has_forecast_source(study.given)


def derive_forecast(study: Study, made: pd.DataFrame | None = None) -> Study:
    """Fill `forecast`, and give `demand` a row for each cell. `made` replaces the forecast from history.

    Until now, a row of `demand` holds only the undated quantity, even in a period with order lines.
    """
    study = study.with_issues(check_history(study))
    if not derives_forecast(study) and made is None:
        return study
    raise_on_errors(study.issues, more_may_follow=True)
    study = replace(study, before_forecast={name: study[name] for name in ("demand", FORECAST.name)})
    reader = TableReader(study)
    demand = cells_to_rows(study["demand"], _resolve(reader, "demand"))
    own = _read_own_forecast(study, reader)
    raise_on_errors(reader.issues, more_may_follow=True)
    if made is None:
        outcome = forecast_history(study)
        made = outcome.table
        study = study.with_issues(outcome.issues)
    made = FORECAST.frame(made.filter(FORECAST.names)).set_index(CELL)
    demand = demand.set_index(CELL)
    cells = demand.index.append([own.index, made.index]).unique()
    demand, own, made = (each.reindex(cells) for each in (demand, own, made))
    forecast = own[["quantity", *SOURCE]].copy()
    forecast["quantity"] = own["quantity"].fillna(demand["quantity"]).fillna(made["quantity"])
    spread = demand["std_dev"].fillna(demand["variation"] * forecast["quantity"])
    forecast["std_dev"] = own["std_dev"].fillna(spread).fillna(made["std_dev"])
    for name in CORRELATIONS:
        forecast[name] = own[name].fillna(made[name])
    quantity = _add_order_lines(study, forecast["quantity"])
    demand = demand.assign(quantity=quantity, std_dev=forecast["std_dev"]).dropna(subset="quantity")
    return study.with_tables(
        demand=demand.reset_index(), forecast=forecast.dropna(subset="quantity").reset_index()
    )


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
    return cells_to_rows(summed.study[FORECAST.name], cells).set_index(CELL)


def _add_order_lines(study: Study, forecast: pd.Series) -> pd.Series:
    """By cell, the order lines and what they leave of the forecast. Blank where there is neither."""
    lines = list_order_lines(study).dropna(subset="period")
    calendar = study.settings.calendar
    if lines.empty or calendar is None:
        return forecast
    is_overdue = lines["date"] < pd.Timestamp(calendar.start)
    lines = lines[[*CELL, "quantity"]].assign(due=lines["quantity"].mask(is_overdue, 0.0))
    sums = lines.groupby(CELL, dropna=False).sum().reindex(forecast.index)
    cells = forecast.index.to_frame(index=False)
    at = (
        cells.groupby(["site", "product"], dropna=False).ngroup().to_numpy(),
        cells["period"].to_numpy(int) - 1,
    )

    def as_grid(values: pd.Series) -> np.ndarray:
        grid = np.zeros((at[0].max() + 1, calendar.periods))
        grid[at] = values.fillna(0.0)
        return grid

    days = NetworkOptions.of(study).consume_days
    left = consume_forecast(as_grid(forecast), as_grid(sums["due"]), calendar, days)[at]
    return (sums["quantity"].fillna(0.0) + left).where(forecast.notna() | sums["quantity"].notna())
