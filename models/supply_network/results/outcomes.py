"""What has happened since the previous plan, beside what that plan expected: sales, and stock."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.results import CHANGES, FORECASTS
from provender.core.study import Study
from provender.models.common.previous import Earlier
from provender.models.forecasting.history import SERIES
from provender.models.forecasting.sales import read_sales
from provender.models.supply_network.derive.expand_groups import cells_to_rows
from provender.models.supply_network.network.table_reader import TableReader

NOISE = 1e-6


def compare_outcomes(study: Study, previous: Earlier) -> pd.DataFrame:
    """Rows of `changes`, with what was expected as `before`. There are none until a period has passed."""
    now = study.settings.calendar
    then = previous.study.settings.calendar
    if not (now and then and now.days == then.days):
        return CHANGES.frame()
    passed = int(then.periods_of(pd.Series([pd.Timestamp(now.start)])).iloc[0]) - 1
    if passed < 1 or then.first_day(passed + 1) != now.start:
        return CHANGES.frame()
    parts = [*_compare_sales(study, previous, passed), *_compare_stock(study, previous, passed)]
    return pd.concat([CHANGES.frame(), *map(CHANGES.frame, parts)], ignore_index=True)


def _compare_sales(study: Study, previous: Earlier, passed: int) -> Iterator[pd.DataFrame]:
    """Summed over the periods that the previous plan forecast and the history covers."""
    calendar = study.settings.calendar
    forecasts = previous.plan.tables.get(FORECASTS.name, FORECASTS.frame())
    sales = read_sales(study, calendar) if calendar and len(forecasts) else None
    if calendar is None or sales is None:
        return
    first_column = sales.timeline.past - passed
    columns = np.arange(max(first_column, 0), min(sales.covered, first_column + len(previous.study.periods)))
    if not len(columns):
        return
    is_short = sales.is_out_of_stock[:, columns]
    sold = sales.series.loc[sales.series.index.repeat(len(columns))].assign(
        period=np.tile(columns - first_column + 1, len(sales.series)),
        after=np.where(is_short, sales.recorded[:, columns], sales.demand[:, columns]).ravel(),
        is_short=is_short.ravel(),
        is_scaled=sales.is_scaled[:, columns].ravel(),
    )
    expected = forecasts[[*SERIES, "period", "quantity"]].rename(columns={"quantity": "before"})
    rows = sold.dropna(subset="after").merge(expected)
    rows = rows.groupby(SERIES, dropna=False, as_index=False).sum()
    name = np.select(
        [rows["is_short"] > 0, rows["is_scaled"] > 0],
        ["sold while out of stock", "sold, in part estimated"],
        "sold",
    )
    yield _as_changes(
        rows.assign(name=name), "sales", calendar.first_day(int(columns[0]) - sales.timeline.past + 1)
    )


def _compare_stock(study: Study, previous: Earlier, passed: int) -> Iterator[pd.DataFrame]:
    """What is at hand in period 1, against the previous plan's closing stock and what it had on its way."""
    if "opening_stock" not in study.given or passed > len(previous.study.periods):
        return
    plan = previous.plan
    likeliest = (
        plan["scenarios"].sort_values("probability", ascending=False, kind="stable")["scenario"].iloc[0]
    )
    stock, flows = (plan[name][plan[name]["scenario"] == likeliest] for name in ("inventory", "flows"))
    arriving = flows[(flows["period"] <= passed) & (flows["arrival_period"] == passed + 1)]
    expected = pd.concat(
        [
            stock[stock["period"] == passed],
            arriving.rename(columns={"destination": "site"}),
            _list_opening_stock(previous.study, passed + 1),
        ]
    )
    before, after = (
        rows.groupby(SERIES, dropna=False, as_index=False).agg(**{side: ("quantity", "sum")})
        for side, rows in (("before", expected), ("after", _list_opening_stock(study, 1)))
    )
    if len(before) or len(after):
        rows = before.merge(after, how="outer", on=SERIES).fillna({"before": 0.0, "after": 0.0})
        yield _as_changes(rows.assign(name="counted"), "stock", study.settings.start)


def _list_opening_stock(study: Study, period: int) -> pd.DataFrame:
    reader = TableReader(study)
    rows = study["opening_stock"]
    is_due = (rows["period"] == period).to_numpy(dtype=bool)
    return cells_to_rows(
        rows, reader.expand("opening_stock", is_due, site=reader.sites, product=reader.goods)
    )


def _as_changes(rows: pd.DataFrame, kind: str, day: object) -> pd.DataFrame:
    """The largest differences first. Sales that met their forecast are news too; stock as expected is not."""
    size = (rows["after"] - rows["before"]).abs()
    rows = rows.assign(size=size)[(size > NOISE) | (kind == "sales")]
    rows = rows.sort_values("size", ascending=False, kind="stable")
    return rows[["name", "before", "after"]].assign(
        kind=kind,
        item=(rows["site"] + " / " + rows["product"]).fillna(rows["site"]),
        date=pd.Timestamp(day),
        column_name="quantity",
        status="changed",
    )
