"""How each series' forecast did on the past, beside the naive rule, and why it may be wrong."""

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue
from provender.core.results import FORECAST_ACCURACY
from provender.core.study import Study
from provender.core.vocabulary import HISTORY
from provender.core.wording import counted
from provender.models.forecasting.engine import HistoryForecast, TrackRecord
from provender.models.forecasting.history import SERIES, name_series
from provender.models.forecasting.life_cycle import ENDED, find_stopped, mask_before_launch
from provender.models.forecasting.panel import average_known, divide
from provender.models.forecasting.sales import Sales
from provender.models.forecasting.spread import count_known_periods
from provender.models.forecasting.timeline import Array, count_days

MIN_KNOWN_PERIODS = 8
MIN_KNOWN_DAYS = 21
RECENT_PERIODS = 8
MAX_OUT_OF_STOCK_SHARE = 0.5  # of the recent periods
MAX_ERROR_RATIO = 1.2  # to the naive rule's
MAX_BIAS = 0.2
SURPRISE = 3.0  # standard errors
OUTLIER_TIMES = 10  # the next largest period
MIN_OUTLIER_SALES = 8  # periods with any
MAX_OUTLIERS_LISTED = 10


def tabulate_accuracy(outcome: HistoryForecast) -> pd.DataFrame:
    """The table `forecast_accuracy`."""
    record = outcome.record
    if record is None:
        return FORECAST_ACCURACY.frame()
    is_known = np.isfinite(record.actual) & np.isfinite(record.forecast)
    sold, forecast, naive = (
        np.where(is_known, each, np.nan) for each in (record.actual, record.forecast, record.naive)
    )
    mean_sold = average_known(sold, np.nan)
    first_periods = outcome.table[outcome.table["period"] == 1]
    table = record.sales.series.assign(
        method=first_periods["method"].to_numpy(),
        periods_tried=count_known_periods(is_known, record.trials).round(),
        mean_sold=mean_sold,
        error=divide(average_known(np.abs(forecast - sold)), mean_sold, np.nan),
        bias=divide(average_known(forecast - sold), mean_sold, np.nan),
        naive_error=divide(average_known(np.abs(naive - sold)), mean_sold, np.nan),
        naive_bias=divide(average_known(naive - sold), mean_sold, np.nan),
    )
    return FORECAST_ACCURACY.frame(table.assign(doubt=_find_doubts(record, table, sold, forecast, naive)))


def _find_doubts(
    record: TrackRecord, table: pd.DataFrame, sold: Array, forecast: Array, naive: Array
) -> Array:
    """By series, the first reason that holds."""
    sales = record.sales
    periods = table["periods_tried"].to_numpy()
    is_tried = periods >= MIN_KNOWN_PERIODS
    errors = forecast - sold
    spread = np.sqrt(average_known(errors**2))
    # Smaller errors are the rounding of an exact forecast.
    is_inexact = spread > 1e-3 * table["mean_sold"].to_numpy()
    is_biased = np.abs(average_known(errors)) * np.sqrt(periods) > SURPRISE * spread
    is_biased &= is_tried & (table["bias"].abs() > MAX_BIAS).to_numpy()
    is_last = record.trials.target == sales.covered - 1
    # A slow mover's rare sales are far beyond its usual error, so its largest error counts too.
    usual = np.sqrt(average_known(errors[:, ~is_last] ** 2))
    usual = np.maximum(usual, np.nanmax(np.abs(errors[:, ~is_last]), axis=1, initial=0) / 2)
    is_surprise = np.abs(average_known(errors[:, is_last])) > SURPRISE * usual
    known = np.isfinite(mask_before_launch(sales.demand, sales.timeline)).sum(axis=1)
    reasons = {
        "it has stopped selling, so none is planned": table["method"] == ENDED,
        "one period's sales dwarf all the others": _find_outliers(sales) >= 0,
        "it was mostly out of stock of late": sales.is_out_of_stock[:, -RECENT_PERIODS:].mean(axis=1)
        >= MAX_OUT_OF_STOCK_SHARE,
        "it has sold nothing of late": find_stopped(sales.demand, 2, sales.timeline),
        "it has little history": known < (MIN_KNOWN_DAYS if sales.timeline.is_daily else MIN_KNOWN_PERIODS),
        "the last period was far from its forecast": is_tried & is_inexact & is_surprise,
        "it has run too high": is_biased & (table["bias"] > 0),
        "it has run too low": is_biased,
        "the naive rule did better": is_tried
        & is_inexact
        & (spread > MAX_ERROR_RATIO * np.sqrt(average_known((naive - sold) ** 2))),
    }
    doubts = np.select(list(reasons.values()), list(reasons), "")
    return np.where(doubts == "", np.array(None), doubts)


def _find_outliers(sales: Sales) -> Array:
    """By series, the column whose sales dwarf all its others, or -1."""
    sold = np.nan_to_num(sales.demand)
    if sales.covered < MIN_OUTLIER_SALES:
        return np.full(len(sold), -1)
    second, largest = np.sort(sold, axis=1)[:, -2:].T
    is_outlier = (largest > OUTLIER_TIMES * second) & ((sold > 0).sum(axis=1) >= MIN_OUTLIER_SALES)
    return np.where(is_outlier, sold.argmax(axis=1), -1)


def warn_of_outliers(study: Study, sales: Sales) -> list[Issue]:
    """A bar code that was keyed as a quantity would be ordered. A warning names its period's largest row."""
    column = _find_outliers(sales)
    if (column < 0).all():
        return []
    rows = name_series(study).merge(sales.series.assign(column=column)[column >= 0], on=SERIES)
    day = count_days(rows["date"], sales.timeline.calendar.start)
    rows = rows[sales.timeline.find_columns(day) == rows["column"]]
    rows = rows.sort_values(["quantity", SOURCE_ROW], ascending=False).drop_duplicates(SERIES)
    problem = f"this period's sales are over {OUTLIER_TIMES} times any other's, and raise the forecast"
    mend = (
        "Correct it if it is a slip. If it will not come again, write false under in_stock to leave it out."
    )
    issues = study.flag(HISTORY.name, rows.head(MAX_OUTLIERS_LISTED), "quantity", problem, mend, "warning")
    if len(rows) > MAX_OUTLIERS_LISTED:
        problem = f"the same holds for {counted(len(rows) - MAX_OUTLIERS_LISTED, 'more row')}: {problem}"
        issues.append(
            Issue(problem, mend, study.file_of(HISTORY.name), column="quantity", severity="warning")
        )
    return issues
