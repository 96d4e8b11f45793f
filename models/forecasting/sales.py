"""Sales history as an array: a row for each site and product, and a column for each period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from provender.core.calendar import Calendar
from provender.core.errors import Issue
from provender.core.study import Study
from provender.core.vocabulary import HISTORY
from provender.core.wording import counted, listed
from provender.models.forecasting import coverage
from provender.models.forecasting.coverage import Grain
from provender.models.forecasting.history import SERIES, name_series
from provender.models.forecasting.timeline import DAYS_PER_WEEK, DAYS_PER_YEAR, Array, Timeline, count_days

MAX_YEARS = 5  # of history that is read, back from its last day
MAX_YEARS_OF_DAYS = 3
MIN_COVERED_SHARE = 0.5  # of a period's usual sales, from which the whole is estimated
# A lone series that stops cannot show whether the sales or the data ended. After this long, the sales did.
MAX_LONE_SILENCE_DAYS = 8 * DAYS_PER_WEEK
MIN_LONE_SILENCE_PERIODS = 3
MAX_SITES_NAMED = 5


@dataclass(frozen=True)
class Sales:
    """The arrays have a column for each period up to the last that the history covers.

    `demand` is NaN where it is unknown: before the series began, out of stock, or not covered.
    `recorded` is what the rows add up to. A series that `counts_days` sells more in a longer month.
    """

    series: pd.DataFrame
    timeline: Timeline
    demand: Array
    recorded: Array
    is_out_of_stock: Array
    counts_days: Array
    issues: tuple[Issue, ...] = ()

    @property
    def covered(self) -> int:
        return int(self.demand.shape[1])

    @property
    def is_scaled(self) -> Array:
        """Where the history covers a period only in part, and `demand` is an estimate of the whole."""
        return np.asarray(self.demand > self.recorded * (1 + 1e-9))


@dataclass(frozen=True)
class _Rows:
    """Rows of history, each spread evenly from its `first` day to its `last`."""

    series: Array
    first: Array
    last: Array
    quantity: Array
    is_out_of_stock: Array


def read_sales(study: Study, calendar: Calendar, is_complete: bool = False) -> Sales | None:
    """From the rows before the calendar's start, and no others. None if there are none.

    If the history `is_complete` up to that start, a silence at its end means no sales, and not a late export.
    """
    rows = name_series(study)
    is_out_of_stock = ~rows["in_stock"].to_numpy(dtype=bool, na_value=True)
    # A month that has begun is not yet a period.
    end = int(Timeline.reaching(calendar, 0).edges[0]) - 1
    day = count_days(rows["date"], calendar.start)
    is_used = (day <= end) & (rows["quantity"].notna().to_numpy() | is_out_of_stock)
    if not is_used.any():
        return None
    years = MAX_YEARS_OF_DAYS if calendar.days == 1 else MAX_YEARS
    oldest = int(day[is_used].max() - years * DAYS_PER_YEAR)
    timeline = Timeline.reaching(calendar, max(int(day[is_used].min()), oldest))
    is_used &= day >= timeline.edges[0]
    rows = rows.loc[is_used, [*SERIES, "quantity"]]
    day = day[is_used]

    series, names = _number_series(rows)
    site_of_series = pd.factorize(names["site"], use_na_sentinel=False)[0]
    site = site_of_series[series]
    grains = _find_grains(study, site, day, timeline)
    first, last = coverage.find_spans(day, grains[site], calendar.start)
    timeline = Timeline.reaching(calendar, max(int(first.min()), oldest))
    spans = _Rows(series, first, last, np.nan_to_num(rows["quantity"].to_numpy()), is_out_of_stock[is_used])
    last_by_site = _find_last_covered_days(spans, site, grains, timeline, end, is_lone=len(names) == 1)
    if is_complete and grains.max() <= timeline.period_days:
        last_by_site[:] = end
    covered = int(timeline.find_columns(last_by_site.max())) + 1

    recorded, has_row, is_short = _add_up(spans, len(names), timeline, covered)
    is_known = has_row
    if study.settings.forecasting.gaps == "zero":
        is_known = np.logical_or.accumulate(has_row, axis=1)
    recorded = np.where(is_known, np.maximum(recorded, 0), np.nan)
    demand = np.where(is_short, np.nan, recorded)
    grain = grains[site_of_series]
    _complete_ends(demand, spans, grain, last_by_site[site_of_series], timeline)
    # What was sold is the best that is known of a series that was never in stock for a whole period.
    is_never_known = np.isnan(demand).all(axis=1)
    demand[is_never_known] = recorded[is_never_known]

    issues = _describe_reading(study, timeline, grains, int(last.max()), int(last_by_site.max()), end)
    issues += _warn_of_silent_sites(study, timeline, names, site, last, int(last_by_site.max()))
    return Sales(names, timeline, demand, recorded, is_short, grain != Grain.MONTH, tuple(issues))


def sum_recorded_sales(study: Study, calendar: Calendar) -> pd.DataFrame:
    """The sales in the calendar's own periods, as recorded: site, product, period and quantity."""
    rows = name_series(study)
    rows = rows[rows["date"].between(pd.Timestamp(calendar.start), pd.Timestamp(calendar.end))]
    rows = rows.assign(period=calendar.periods_of(rows["date"]))
    sums = rows.groupby([*SERIES, "period"], dropna=False, as_index=False)["quantity"].sum()
    return sums.assign(quantity=sums["quantity"].clip(lower=0))


def _number_series(rows: pd.DataFrame) -> tuple[Array, pd.DataFrame]:
    series = rows.groupby(SERIES, dropna=False).ngroup().to_numpy()
    first_rows = np.unique(series, return_index=True)[1]
    return series, rows[SERIES].iloc[first_rows].reset_index(drop=True)


def _find_grains(study: Study, site: Array, day: Array, timeline: Timeline) -> Array:
    totals = study.settings.forecasting.totals
    if totals == "auto":
        return coverage.detect_grains(site, day, timeline.calendar.start, timeline.period_days)
    return np.full(site.max() + 1, Grain[totals.upper()])


def _find_last_covered_days(
    rows: _Rows, site: Array, grains: Array, timeline: Timeline, end: int, is_lone: bool
) -> Array:
    """By site. One whose rows stop within the last period lags; after that, its silence means no sales."""
    overall = coverage.find_last_covered_day(np.unique(rows.last), Grain(grains.min()), end)
    longest = max(MAX_LONE_SILENCE_DAYS, MIN_LONE_SILENCE_PERIODS * timeline.period_days)
    if is_lone and end - overall > longest:
        overall = end
    begins = timeline.edges[timeline.find_columns(np.array(overall))]
    return np.array(
        [
            coverage.find_last_covered_day(days, Grain(grain), overall) if days[-1] >= begins else overall
            for days, grain in zip(coverage.list_days_by_site(site, rows.last), grains, strict=True)
        ]
    )


def _add_up(rows: _Rows, count: int, timeline: Timeline, width: int) -> tuple[Array, Array, Array]:
    """By series and column: the sum, whether there is a row, and whether any was out of stock."""
    sums = np.zeros(count * width)
    has_row = np.zeros(count * width, dtype=bool)
    is_short = np.zeros(count * width, dtype=bool)
    column = np.maximum(timeline.find_columns(rows.first), 0)
    at = np.flatnonzero(column < width)
    while len(at):  # once for each period that the longest total reaches into
        following = timeline.edges[column[at] + 1]
        days = np.minimum(rows.last[at] + 1, following) - np.maximum(
            rows.first[at], timeline.edges[column[at]]
        )
        cell = rows.series[at] * width + column[at]
        share = days / (rows.last[at] - rows.first[at] + 1)
        sums += np.bincount(cell, rows.quantity[at] * share, len(sums))
        has_row[cell] = True
        is_short[cell[rows.is_out_of_stock[at]]] = True
        column[at] += 1
        at = at[(rows.last[at] >= following) & (column[at] < width)]
    return sums.reshape(count, width), has_row.reshape(count, width), is_short.reshape(count, width)


def _complete_ends(demand: Array, rows: _Rows, grain: Array, last: Array, timeline: Timeline) -> None:
    """Scale up a first or last period that is covered in part, or make it unknown if most is missing."""
    if timeline.is_daily:
        return
    every = np.arange(len(demand))
    first = np.full(len(demand), np.iinfo(np.int64).max)
    np.minimum.at(first, rows.series, np.maximum(rows.first, timeline.edges[0]))
    weights, chances = _profile_weekdays(rows, first, last)
    weights[grain != Grain.DAY] = 1

    first_column = np.minimum(timeline.find_columns(first), demand.shape[1] - 1)
    begins = timeline.edges[first_column]
    chance_of_silence = np.prod((1 - chances) ** coverage.count_weekdays(begins, first - 1), axis=1)
    began_late = (chance_of_silence < coverage.UNUSUAL_CHANCE) | (grain != Grain.DAY)
    first = np.where(began_late, first, begins)

    last_column = np.full(len(demand), demand.shape[1] - 1)
    has_others = np.isfinite(demand).sum(axis=1) > 2
    for column, applies in ((last_column, True), (first_column, first_column != last_column)):
        share = np.where(applies, coverage.find_covered_share(timeline, column, first, last, weights), 1)
        is_enough = np.where(has_others, share >= MIN_COVERED_SHARE, share > 0)
        demand[every, column] /= np.where(is_enough, share, np.nan)


def _profile_weekdays(rows: _Rows, first: Array, last: Array) -> tuple[Array, Array]:
    """By series and weekday: the mean sales, and the chance of a row."""
    shape = (len(first), DAYS_PER_WEEK)
    occurrences = coverage.count_weekdays(first, last)
    cell = rows.series * DAYS_PER_WEEK + rows.first % DAYS_PER_WEEK
    sold = np.bincount(cell, rows.quantity, np.prod(shape)).reshape(shape).clip(min=0)
    distinct = ~pd.Index(rows.series * (1 - rows.first.min()) - rows.first).duplicated()
    active = np.bincount(cell[distinct], minlength=np.prod(shape)).reshape(shape)

    def per_day(totals: Array) -> Array:
        usual = totals.sum(axis=1, keepdims=True) / np.maximum(occurrences.sum(axis=1, keepdims=True), 1)
        return np.where(occurrences > 0, totals / np.maximum(occurrences, 1), usual)

    # One day's row says nothing of the other days.
    is_telling = active.sum(axis=1, keepdims=True) >= coverage.MIN_DATES
    return per_day(sold), per_day(active).clip(max=1) * is_telling


def _describe_reading(
    study: Study, timeline: Timeline, grains: Array, last_row: int, last_covered: int, end: int
) -> list[Issue]:
    file = study.file_of(HISTORY.name)
    issues = []
    if grains.max() > timeline.period_days and study.settings.forecasting.totals == "auto":
        span = Grain(grains.max()).name.lower()
        problem = (
            f"these look like totals for a {span}, which is longer than a period, so each was spread evenly"
        )
        mend = f"Set forecasting.totals to {span} if they are, or to day if each is one day's sales."
        issues.append(Issue(problem, mend, file, column="date", severity="warning"))
    missing = timeline.past - 1 - int(timeline.find_columns(np.array(last_row)))
    if last_covered < end and missing > 0:
        problem = (
            f"the history ends on {timeline.to_dates(np.array(last_row))}, so sales are taken as"
            f" unknown, not 0, in the {counted(missing, 'period')} before {timeline.calendar.start}"
        )
        mend = "Add the latest sales. If there were none, add a row of 0."
        issues.append(Issue(problem, mend, file, column="date", severity="warning"))
    return issues


def _warn_of_silent_sites(
    study: Study, timeline: Timeline, names: pd.DataFrame, site: Array, last: Array, last_covered: int
) -> list[Issue]:
    """Sites with no row in the last period that the others cover. An export may have left them out."""
    end = min(int(last.max()), last_covered)
    begins = timeline.edges[timeline.find_columns(np.array(end))]
    silent = [
        f"{name} (after {timeline.to_dates(days[-1])})"
        for name, days in zip(names["site"].unique(), coverage.list_days_by_site(site, last), strict=True)
        if days[-1] < begins and coverage.has_fallen_silent(days, end)
    ]
    if not silent:
        return []
    reading = "0, which lowers the forecast" if study.settings.forecasting.gaps == "zero" else "unknown"
    problem = (
        f"the rows stop for {listed(silent, MAX_SITES_NAMED)}, but run to {timeline.to_dates(np.array(end))}"
        f" for other sites, so the sales since are taken as {reading}"
    )
    mend = "Add the latest sales. If there were none, add a row of 0."
    return [Issue(problem, mend, study.file_of(HISTORY.name), column="site", severity="warning")]
