"""From a study's history to its forecast: try every method on the past, weigh them, and look ahead."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from provender.core.calendar import Calendar
from provender.core.errors import Issue
from provender.core.study import Study
from provender.models.forecasting import boosting
from provender.models.forecasting.competition import compete
from provender.models.forecasting.drivers import Drivers, read_drivers
from provender.models.forecasting.life_cycle import ENDED, mask_before_launch
from provender.models.forecasting.naive import NAIVE, forecast_naive
from provender.models.forecasting.panel import Panel
from provender.models.forecasting.sales import Sales, read_sales
from provender.models.forecasting.spread import estimate_spread
from provender.models.forecasting.timeline import DAYS_PER_MONTH, Array
from provender.models.forecasting.trials import Trials, draw_trials, find_early

COLUMNS = (
    "site",
    "product",
    "period",
    "quantity",
    "std_dev",
    "period_correlation",
    "site_correlation",
    "method",
)
MIN_TRIED_PERIODS = 3  # with fewer, there is nothing to choose by


@dataclass(frozen=True)
class HistoryForecast:
    """`table` has COLUMNS, by site, product and period."""

    table: pd.DataFrame
    issues: tuple[Issue, ...] = ()
    record: "TrackRecord | None" = None


@dataclass(frozen=True)
class TrackRecord:
    """What the forecast and the naive rule would have said on the past, by series and trial."""

    sales: Sales
    trials: Trials
    actual: Array
    forecast: Array
    naive: Array


def forecast_history(
    study: Study, calendar: Calendar | None = None, method: str | None = None, is_complete: bool = False
) -> HistoryForecast:
    """Forecast the calendar's periods from the history before its start.

    By default, the calendar is the study's, and the method is that of `forecasting.method`.
    `is_complete` is as for `read_sales`.
    """
    calendar = calendar or study.settings.calendar
    sales = read_sales(study, calendar, is_complete) if calendar else None
    if sales is None:
        return HistoryForecast(pd.DataFrame(columns=COLUMNS))
    settings = study.settings.forecasting
    method = method or settings.method
    timeline = sales.timeline
    drivers = None if method == NAIVE else read_drivers(study, sales)
    panel = _make_panel(sales, drivers)
    trials = draw_trials(panel.demand.shape, timeline, np.random.default_rng(settings.seed))
    targets = np.arange(timeline.past, len(timeline))
    future = Trials(np.full(len(targets), sales.covered), targets)

    actual = panel.demand[:, trials.target]
    naive = forecast_naive(sales.demand, trials, timeline)
    if method == NAIVE or len(np.unique(trials.target)) < MIN_TRIED_PERIODS:
        tried = naive
        mean = forecast_naive(sales.demand, future, timeline)
        names = np.full(len(mean), NAIVE)
    else:
        boosts = method == "auto" and boosting.is_worth_growing(panel, int(trials.origin.min()))
        tried, mean, names = compete(panel, trials, future, boosts, settings.seed)
    mean = np.nan_to_num(mean)
    is_late = ~find_early(trials, timeline, sales.covered)
    spread = estimate_spread(
        tried[:, is_late], actual[:, is_late], trials[is_late], mean, future.lead, panel.product
    )

    # A start within a month cuts period 1 short.
    share = np.diff(np.maximum(timeline.edges[timeline.past :], 0)) / np.diff(timeline.edges[timeline.past :])
    table = sales.series.loc[sales.series.index.repeat(len(targets))].reset_index(drop=True)
    table = table.assign(
        period=np.tile(targets - timeline.past + 1, len(mean)),
        quantity=(mean * share).ravel(),
        std_dev=(spread.std_dev * np.sqrt(share) * (names != ENDED)[:, None]).ravel(),
        period_correlation=spread.period_correlation.repeat(len(targets)),
        site_correlation=spread.site_correlation.repeat(len(targets)),
        method=names.repeat(len(targets)),
    )
    issues = (*sales.issues, *(drivers.issues if drivers else ()))
    return HistoryForecast(table, issues, TrackRecord(sales, trials, actual, tried, naive))


def _make_panel(sales: Sales, drivers: Drivers | None) -> Panel:
    timeline = sales.timeline
    lengths = np.diff(timeline.edges) / (timeline.calendar.days or DAYS_PER_MONTH)
    exposure = np.where(sales.counts_days[:, None], lengths, 1.0)
    return Panel(
        demand=mask_before_launch(sales.demand, timeline),
        exposure=exposure,
        drivers=drivers.values if drivers else np.zeros((*exposure.shape, 0)),
        site=pd.factorize(sales.series["site"], use_na_sentinel=False)[0],
        product=pd.factorize(sales.series["product"], use_na_sentinel=False)[0],
        timeline=timeline,
    )
