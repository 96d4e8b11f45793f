"""The report's account of the forecast: how good it has been, what it looks like, and what to doubt."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.product_units import ProductUnits
from provender.core.results import FORECAST_ACCURACY, FORECASTS
from provender.core.sections import Section
from provender.core.study import Study
from provender.core.vocabulary import FORECAST
from provender.core.wording import capitalised, counted, percent
from provender.models.forecasting.history import SERIES
from provender.models.forecasting.results import add_interval
from provender.models.forecasting.sales import read_sales

MAX_DOUBTS = 15
MAX_CHART_ROWS = 1_500_000  # about as many as a page can hold, which cuts the rest itself
PERIODS_FOR_STAND_IN = 4
PAST_PERIODS_DRAWN = 104
ALL_SITES = "all sites"
CELL = [*SERIES, "period"]


def describe_forecasts(study: Study, plan: Plan) -> list[Section]:
    forecasts = plan.tables.get(FORECASTS.name, FORECASTS.frame())
    has_source = len(study["history"]) or (forecasts["method"] == FORECAST.name).any()
    if forecasts.empty or not has_source:
        return []
    accuracy = _select_used(plan)
    sections = [_draw_forecasts(study, forecasts, accuracy), _list_doubts(study, forecasts, accuracy)]
    return [section for section in sections if section]


def list_caveats(study: Study, plan: Plan) -> Iterator[str]:
    """For the first screen."""
    accuracy = _select_used(plan)
    if len(accuracy):
        text = "Demand is forecast from sales history."
        if (error := _weigh_errors(study, accuracy)) is not None:
            text = f"Demand is forecast from sales history, and has been off by {percent(error['error'])}."
        if doubts := int(accuracy["doubt"].count()):
            text += f" Check the {counted(doubts, 'forecast')} to doubt."
        yield text


def _select_used(plan: Plan) -> pd.DataFrame:
    """The accuracy of the series whose forecast from history counts in any period."""
    accuracy = plan.tables.get(FORECAST_ACCURACY.name, FORECAST_ACCURACY.frame())
    if accuracy.empty:
        return accuracy
    return accuracy.merge(plan[FORECASTS.name][[*SERIES, "method"]].drop_duplicates())


def _weigh_errors(study: Study, accuracy: pd.DataFrame) -> pd.Series | None:
    """Over all series, each by the weight that it sold in the periods tried."""
    sold = ProductUnits.of(study).weigh(accuracy, "mean_sold")["mean_sold"] * accuracy["periods_tried"]
    if not sold.sum() > 0:
        return None
    figures = accuracy[["error", "bias", "naive_error"]].mul(sold.astype(float), axis=0).sum() / sold.sum()
    return figures.round(3)


def _draw_forecasts(study: Study, forecasts: pd.DataFrame, accuracy: pd.DataFrame) -> Section:
    units = ProductUnits.of(study)
    past = _list_past_sales(study)
    rows = pd.concat([past, forecasts[[*CELL, "quantity", "std_dev"]]], ignore_index=True)
    totals = _sum_over_sites(study, rows)
    rows = add_interval(pd.concat([totals, rows], ignore_index=True))
    part = rows.groupby(SERIES, dropna=False).ngroup()
    rows["size"] = units.weigh(rows)["quantity"].groupby(part).transform("sum")
    rows = rows.assign(part=part).sort_values(["size", "part", "period"], ascending=[False, True, True])
    shown = rows[rows["part"].isin(rows["part"].head(MAX_CHART_ROWS).unique())]

    calendar = study.settings.calendar
    when = {each: str(calendar.first_day(each) if calendar else each) for each in shown["period"].unique()}
    table = pd.DataFrame(
        {
            "product": shown["product"],
            "site": shown["site"],
            "unit": units.list_units(shown["product"]),
            "Period starting" if calendar else "Period": shown["period"].map(when).astype("str"),
            "Sold": shown["sold"],
            "Out of stock": shown["cut_short"],
            "Forecast": shown["quantity"],
            "Estimated": shown["estimated"],
            "low": shown["low"],
            "high": shown["high"],
        }
    )
    text = "Choose a product, at one site or at all. Demand should fall in the band in 9 periods of 10."
    if (error := _weigh_errors(study, accuracy)) is not None:
        lean = f"{percent(abs(error['bias']))} too {'high' if error['bias'] > 0 else 'low'}"
        text += (
            f" Tried on past periods, a product's forecast at a site was off by {percent(error['error'])}"
            f" of sales, against {percent(error['naive_error'])} for the naive rule."
            f" In sum it was {lean if error['bias'] else 'right'}."
        )
    last = past[past["period"] == past["period"].max()]
    if calendar and last["estimated"].count():
        day = calendar.first_day(int(last["period"].iloc[0]))
        text += f" The history covers the period from {day} only in part, so its sales are estimated."
    if shown["estimated"].count():
        text += (
            " An estimate scales up the days that are covered. In a total, a site whose sales are"
            " unknown counts at its recent mean."
        )
    if len(shown) < len(rows):
        text += f" Only the largest {shown['part'].nunique():,} are here, and all in the table forecasts."
    return Section(
        "Sales and forecast",
        text,
        table=table,
        lookup_by=("product", "site", "unit"),
        draws_part=True,
        result_table=FORECASTS.name,
    )


def _list_past_sales(study: Study) -> pd.DataFrame:
    """Periods count back from 0. What was `cut_short` by a stock-out is apart from what was `sold`.

    So is what is `estimated` from part of a period. Unknown sales have a `stand_in`, for totals.
    """
    calendar = study.settings.calendar
    sales = read_sales(study, calendar) if calendar else None
    if sales is None:
        return FORECASTS.frame()[CELL].assign(
            sold=np.nan, cut_short=np.nan, estimated=np.nan, stand_in=np.nan
        )
    columns = np.arange(max(sales.covered - PAST_PERIODS_DRAWN, 0), sales.covered)
    is_short = sales.is_out_of_stock[:, columns]
    is_scaled = sales.is_scaled[:, columns]
    demand = sales.demand[:, columns]
    recent = pd.DataFrame(demand.T).rolling(PERIODS_FOR_STAND_IN, min_periods=1).mean().ffill().to_numpy().T
    stand_in = np.fmax(recent, sales.recorded[:, columns])
    rows = sales.series.loc[sales.series.index.repeat(len(columns))].assign(
        period=np.tile(columns - sales.timeline.past + 1, len(sales.series)),
        sold=np.where(is_short | is_scaled, np.nan, demand).ravel(),
        estimated=np.where(is_scaled, demand, np.nan).ravel(),
        stand_in=np.where(np.isnan(demand) & ~is_short, stand_in, np.nan).ravel(),
        cut_short=np.where(is_short, sales.recorded[:, columns], np.nan).ravel(),
    )
    return rows[np.logical_or.accumulate(np.isfinite(sales.recorded[:, columns]), axis=1).ravel()]


def _sum_over_sites(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """For each product that several sites sell. Errors at different sites partly cancel."""
    rows = rows[rows.groupby("product", dropna=False)["site"].transform("nunique") > 1]
    rows = rows.assign(sold=rows["sold"].fillna(rows["cut_short"]), variance=rows["std_dev"] ** 2)
    figures = ["sold", "estimated", "stand_in", "quantity", "std_dev", "variance"]
    sums = rows.groupby(["product", "period"], dropna=False, as_index=False)[figures].sum(min_count=1)
    is_estimate = sums[["estimated", "stand_in"]].notna().any(axis=1)
    sums["estimated"] = sums[["sold", "estimated", "stand_in"]].sum(axis=1).where(is_estimate)
    sums["sold"] = sums["sold"].mask(is_estimate)
    by_product = study[FORECAST.name].groupby("product", dropna=False)["site_correlation"].mean()
    correlation = sums["product"].map(by_product).astype(float).fillna(0)
    variance = correlation * sums["std_dev"] ** 2 + (1 - correlation) * sums.pop("variance")
    return sums.assign(site=ALL_SITES, std_dev=np.sqrt(variance))


def _list_doubts(study: Study, forecasts: pd.DataFrame, accuracy: pd.DataFrame) -> Section | None:
    rows = accuracy.dropna(subset="doubt")
    if rows.empty:
        return None
    units = ProductUnits.of(study)
    rows = rows.merge(forecasts.groupby(SERIES, dropna=False, as_index=False)["quantity"].mean())
    stake = rows[["quantity", "mean_sold"]].max(axis=1) * units.list_weights(rows["product"])
    shown = rows.loc[stake.sort_values(ascending=False, kind="stable").index[:MAX_DOUBTS]]
    table = pd.DataFrame(
        {
            "Site": shown["site"],
            "Product": shown["product"],
            "Why": shown["doubt"].map(capitalised),
            "Sold": shown["mean_sold"],
            "Forecast": shown["quantity"],
            "Unit": units.list_units(shown["product"]),
            "Error": shown["error"].round(2).map(percent, na_action="ignore"),
            "Naive error": shown["naive_error"].round(2).map(percent, na_action="ignore"),
        }
    )
    text = f"Look at {len(rows):,} of the {counted(len(accuracy), 'forecast')} made from history."
    if len(shown) < len(rows):
        text += f" These are the largest {len(shown)}, and the rest are in the table forecast_accuracy."
    text += " Figures are for an average period. Where you know better, give a row in the table forecast."
    return Section("Forecasts to doubt", text, table=table.dropna(axis=1, how="all"))
