"""Demands, as the audit reads them: the order lines and forecast of each cell, by their terms.

A cell is a site, product and period. Lines on the terms of its row in `demand` are one demand with what is
left of the forecast, whose `line` is NONE. Others that share terms are one demand, named by the first.
"""

import numpy as np
import pandas as pd

from provender.core.results import ORDERS
from provender.core.study import Study
from provender.models.supply_network.audit.inputs import Array, Inputs, Rows, read_floats
from provender.models.supply_network.audit.keys import NONE, SITE_PRODUCT, SITE_PRODUCT_PERIOD

GIVEN_TERMS = (
    "price",
    "lost_sale_cost",
    "min_fill",
    "max_age",
    "min_life",
    "backlog_cost",
    "max_late",
    "optional",
)
DAYS_PER_MONTH = 365 / 12
ROUNDING = 1e-9  # what sums and quotients of exact figures may be off by, as a share

Terms = dict[str, Array]


def list_demands(inputs: Inputs) -> tuple[Rows, pd.Series]:
    """A row for each demand, with its terms and `quantity`; and by order line, the number of its demand.

    The demands of the cells come first, in their order.
    `cell` is the number of its cell's own demand. Of that one's quantity, `forecast_left` is no order line's.
    A scenario's forecast must exceed `forecast_used` to leave any, and counts only if `has_forecast`.
    """
    cells = inputs.resolve("demand", *SITE_PRODUCT, "period")
    cells = cells[~inputs.is_pinned_closed[cells["site"]] & ~inputs.is_resource[cells["product"]]]
    given = {name: read_floats(cells[name]) for name in GIVEN_TERMS}
    total = read_floats(cells["quantity"])
    cells = cells[SITE_PRODUCT_PERIOD].reset_index(drop=True)
    usual = _settle_terms(inputs, cells, given)
    demands = cells.assign(
        **usual,
        cell=cells.index,
        line=NONE,
        quantity=total,
        forecast_left=total,
        forecast_used=0.0,
        has_forecast=True,
    )
    lines = _read_lines(inputs, cells)
    if lines.empty:
        return demands, pd.Series(dtype=int)

    cell = lines["cell"].to_numpy()
    own = {name: _fill_blanks(lines, name, given[name][cell]) for name in GIVEN_TERMS}
    terms = _settle_terms(inputs, lines, own)
    is_usual = np.all([terms[name] == usual[name][cell] for name in terms], axis=0)

    def sum_lines(is_counted: Array | bool) -> Array:
        return np.bincount(cell, read_floats(lines["quantity"]) * is_counted, len(cells))

    left = total - sum_lines(True)
    demands["forecast_left"] = np.where(left > ROUNDING * total, left, 0.0)
    demands["quantity"] = demands["forecast_left"] + sum_lines(is_usual)
    demands["forecast_used"] = sum_lines(~lines["is_overdue"].to_numpy())
    demands.loc[cell, "has_forecast"] = lines["has_undated_row"].to_numpy()

    apart = lines[[*SITE_PRODUCT_PERIOD, "cell", "line", "quantity"]].assign(**terms)[~is_usual]
    alike = apart.groupby(["cell", *SITE_PRODUCT_PERIOD, *terms], sort=False, as_index=False)
    others = alike.agg(line=("line", "min"), quantity=("quantity", "sum"))
    others = others.assign(forecast_left=0.0, forecast_used=0.0, has_forecast=False)
    number = cell.copy()
    number[~is_usual] = len(demands) + alike.ngroup().to_numpy()
    return pd.concat([demands, others], ignore_index=True), pd.Series(number, lines["line"].to_numpy())


def has_backlog_cost(study: Study) -> bool:
    """Whether a row of demand, or an order line within the horizon, gives one."""
    lines = study.records.get(ORDERS.name)
    if (
        lines is not None
        and "backlog_cost" in lines
        and lines.dropna(subset="period")["backlog_cost"].count()
    ):
        return True
    return bool(study["demand"]["backlog_cost"].count())


def _read_lines(inputs: Inputs, cells: Rows) -> Rows:
    """The order lines that are planned, each with its `cell`. Older releases did not number them."""
    lines = inputs.study.records.get(ORDERS.name)
    if lines is None or lines.empty:
        return pd.DataFrame()
    lines = inputs.encode_columns(lines.drop(columns="order"), SITE_PRODUCT_PERIOD)
    cell_keys = pd.Index(inputs.make_key(cells, SITE_PRODUCT_PERIOD))
    number = read_floats(lines["line"])
    lines = lines.assign(
        cell=cell_keys.get_indexer(pd.Index(inputs.make_key(lines, SITE_PRODUCT_PERIOD))),
        line=np.where(np.isnan(number), lines.index + 1, number).astype(int),
        has_undated_row=read_floats(lines["has_undated_row"], 1) > 0,
        is_overdue=lines["date"] < pd.Timestamp(inputs.study.settings.start),
    )
    return lines[lines["cell"] != NONE]


def _fill_blanks(lines: Rows, column: str, of_cell: Array) -> Array:
    if column not in lines:
        return of_cell
    own = read_floats(lines[column])
    return np.where(np.isnan(own), of_cell, own)


def _settle_terms(inputs: Inputs, rows: Rows, given: Terms) -> Terms:
    """The terms as they hold, with no blank. `max_late` is 0 where no sale may be late."""
    prices = inputs.expand(inputs.study["prices"], *SITE_PRODUCT)
    has_listed_price = np.isin(inputs.make_key(rows, SITE_PRODUCT), inputs.make_key(prices, SITE_PRODUCT))
    is_optional = given["optional"] > 0
    is_valued = has_listed_price | ~np.isnan(given["price"]) | ~np.isnan(given["lost_sale_cost"])
    max_age = np.fmin(given["max_age"], _convert_min_life(inputs, rows, given["min_life"]))
    max_late = np.where(np.isnan(given["backlog_cost"]), 0, given["max_late"])
    return {
        "price": np.nan_to_num(given["price"]),
        "lost_sale_cost": np.nan_to_num(given["lost_sale_cost"]),
        "min_fill": np.where(np.isnan(given["min_fill"]), ~is_valued & ~is_optional, given["min_fill"]),
        "max_age": np.where(np.isnan(max_age), np.inf, max_age),
        "backlog_cost": np.nan_to_num(given["backlog_cost"]),
        "max_late": np.where(np.isnan(max_late), np.inf, max_late),
        "is_optional": is_optional,
    }


def _convert_min_life(inputs: Inputs, rows: Rows, min_life_days: Array) -> Array:
    """max_age = shelf_life - 1 - ceil(min_life / days in a period), or a blank."""
    settings = inputs.study.settings
    period_days = DAYS_PER_MONTH if settings.period else settings.period_days or np.nan
    periods_left = np.ceil(min_life_days / period_days - ROUNDING)
    return np.asarray(inputs.shelf_life[rows["product"]] - 1 - periods_left)
