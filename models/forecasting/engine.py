"""The way from a study's history to its forecast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from provender.core.calendar import Calendar
from provender.core.errors import Issue
from provender.core.study import Study
from provender.models.forecasting.naive import NAIVE, forecast_naive
from provender.models.forecasting.sales import read_sales
from provender.models.forecasting.trials import Trials, draw_trials

COLUMNS = [
    "site",
    "product",
    "period",
    "quantity",
    "std_dev",
    "period_correlation",
    "site_correlation",
    "method",
]


@dataclass(frozen=True)
class HistoryForecast:
    table: pd.DataFrame
    issues: tuple[Issue, ...] = ()


def forecast_history(
    study: Study, calendar: Calendar | None = None, method: str | None = None
) -> HistoryForecast:
    """Forecast the calendar's periods from the history before its start."""
    calendar = calendar or study.settings.calendar
    sales = read_sales(study, calendar) if calendar else None
    if sales is None:
        return HistoryForecast(pd.DataFrame(columns=COLUMNS))
    timeline = sales.timeline
    targets = np.arange(timeline.past, len(timeline))
    mean = forecast_naive(sales.demand, Trials(np.full(len(targets), sales.covered), targets), timeline)
    trials = draw_trials(sales.demand.shape, timeline, np.random.default_rng(study.settings.forecasting.seed))
    errors = forecast_naive(sales.demand, trials, timeline) - sales.demand[:, trials.target]
    std_dev = np.sqrt(np.nansum(errors**2, axis=1) / np.maximum(np.isfinite(errors).sum(axis=1), 1))
    table = sales.series.loc[sales.series.index.repeat(len(targets))].reset_index(drop=True)
    table = table.assign(
        period=np.tile(targets - timeline.past + 1, len(mean)),
        quantity=np.nan_to_num(mean).ravel(),
        std_dev=std_dev.repeat(len(targets)),
        period_correlation=0.0,
        site_correlation=0.0,
        method=NAIVE,
    )
    return HistoryForecast(table, sales.issues)
