"""The table `drivers` as an array, by series, period and driver."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue
from provender.core.groups import Axis
from provender.core.study import Study
from provender.core.vocabulary import DRIVERS
from provender.core.wording import counted
from provender.models.forecasting.history import SERIES
from provender.models.forecasting.sales import Sales
from provender.models.forecasting.timeline import Array, Timeline, count_days

USUAL_PERIODS = 13  # the latest with a value, whose median is a driver's usual one
USUAL_DAYS = 28
MIN_FILLED_SHARE = 0.5


@dataclass(frozen=True)
class Drivers:
    """`values` has no blank, and only the drivers that have varied in the past."""

    names: tuple[str, ...]
    values: Array
    issues: tuple[Issue, ...] = ()


def read_drivers(study: Study, sales: Sales) -> Drivers:
    timeline = sales.timeline
    names = []
    grids = []
    issues = []
    for name, rows in study[DRIVERS.name].groupby("driver"):
        grid = _resolve(study, rows, sales)
        past = grid[:, : timeline.past]
        has_no_future = np.isnan(grid[:, timeline.past :]) & np.isfinite(past).any(axis=1, keepdims=True)
        if rows["value"].isin([0, 1]).all():
            # A list of holidays has only its days of yes, so it cannot be seen to stop short.
            lists_every_period = (past[:, -USUAL_PERIODS:] == 0).mean(axis=1) > 0.5
            has_no_future &= (has_no_future.all(axis=1) & lists_every_period)[:, None]
            taken = "it is taken as no"
            grid = np.nan_to_num(grid)
        else:
            taken = "it keeps its usual value"
            issues += _check_sparse(study, rows, past[:, : sales.covered], sales)
            grid = _fill_with_usual(grid, timeline)
        if has_no_future.any():
            first_day = timeline.calendar.first_day(int(has_no_future.any(axis=0).argmax()) + 1)
            count = counted(int(has_no_future.any(axis=1).sum()), "forecast")
            problem = f"the driver {name} has no future value for {first_day}, so {taken} ({count})"
            issues.append(_warn(study, rows, problem, "Add its planned values, up to the horizon's end."))
        if np.ptp(grid[:, : sales.covered], axis=1).any():
            names.append(str(name))
            grids.append(grid)
        elif np.ptp(grid, axis=1).any():
            problem = f"the driver {name} never varied in the history, so its effect is unknown and left out"
            issues.append(_warn(study, rows, problem, "Add its past values, or give your own forecast."))
    values = np.stack(grids, axis=2) if grids else np.zeros((len(sales.series), len(timeline), 0))
    return Drivers(tuple(names), values, tuple(issues))


def _check_sparse(study: Study, rows: pd.DataFrame, past: Array, sales: Sales) -> list[Issue]:
    """A discount may be listed only where there is one, and its usual value is then not its median."""
    has_value = np.isfinite(past)
    has_sales = (sales.demand > 0) & np.logical_or.accumulate(has_value, axis=1)
    if has_value[has_sales].sum() >= MIN_FILLED_SHARE * has_sales.sum():
        return []
    problem = f"most periods with sales have no {rows['driver'].iloc[0]}, and take the median of the others"
    mend = "Give its normal value, such as the list price or a discount of 0, in a row with no date."
    return [_warn(study, rows, problem, mend)]


def _warn(study: Study, rows: pd.DataFrame, problem: str, mend: str) -> Issue:
    column = str(rows["driver"].iloc[0])
    return Issue(problem, mend, study.file_of(DRIVERS.name), column=column, severity="warning")


def _resolve(study: Study, rows: pd.DataFrame, sales: Sales) -> Array:
    """By series and column, the mean of the most specific rows; NaN where there is none."""
    timeline = sales.timeline
    is_dated = rows["date"].notna().to_numpy()
    column = np.zeros(len(rows), dtype=int)
    column[is_dated] = timeline.find_columns(count_days(rows["date"][is_dated], timeline.calendar.start))
    rows = rows[[*SERIES, "value", SOURCE_ROW]].assign(column=column, is_dated=is_dated)
    rows = rows[(column >= 0) & (column < len(timeline))]
    sums = (
        rows.groupby([*SERIES, "is_dated", "column"], dropna=False)["value"]
        .agg(["sum", "size"])
        .reset_index()
    )

    pairs = sales.series.reset_index(names="series").assign(rank=0)
    for name in SERIES:
        meanings = _list_meanings(study.read_axis(DRIVERS.name, name), sums[name])
        pairs = pairs.rename(columns={name: "member"}).merge(meanings, on="member").drop(columns="member")
        pairs["rank"] += pairs.pop("adds")
    cells = pairs.merge(sums, on=SERIES)

    grid = np.full((len(sales.series), len(timeline)), np.nan)
    for (_, is_dated), alike in cells.groupby(["rank", "is_dated"]):  # the more specific come later
        width = len(timeline) if is_dated else 1
        cell = (alike["series"] * width + alike["column"]).to_numpy()
        total, count = (
            np.bincount(cell, alike[name], len(grid) * width).reshape(-1, width) for name in ("sum", "size")
        )
        grid = np.where(count > 0, total / np.maximum(count, 1), grid)
    return grid


def _list_meanings(axis: Axis, words: pd.Series) -> pd.DataFrame:
    """Each word with each `member` that it stands for, and what it `adds` to a row's rank."""
    rows = []
    for word in words.unique():
        members, specificity = axis.members(word)
        rows += [(word, axis.names[member], axis.rank * specificity) for member in members]
        if not len(axis.names):  # the study's only product has no name
            rows.append((word, None, 0))
    meanings = pd.DataFrame(rows, columns=[words.name, "member", "adds"])
    return meanings.astype({words.name: "str", "member": "str", "adds": int})


def _fill_with_usual(grid: Array, timeline: Timeline) -> Array:
    """The future gets the median of the latest values, and the past that of all. With none, it is flat."""
    past = pd.DataFrame(grid[:, : timeline.past])
    latest = USUAL_DAYS if timeline.is_daily else USUAL_PERIODS
    is_latest = past.notna().iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1] <= latest
    grid = grid.copy()
    for columns, usual in (
        (slice(timeline.past), past.median(axis=1)),
        (slice(timeline.past, None), past.where(is_latest).median(axis=1)),
    ):
        grid[:, columns] = np.where(np.isnan(grid[:, columns]), usual.to_numpy()[:, None], grid[:, columns])
    typical = past.median(axis=1).median()
    grid[past.isna().all(axis=1).to_numpy()] = 0 if np.isnan(typical) else typical
    return grid
