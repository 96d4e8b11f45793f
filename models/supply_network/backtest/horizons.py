"""The study as it would have stood some periods after its start, before any forecast is made."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from provender.core.calendar import Calendar
from provender.core.errors import Issue
from provender.core.results import ORDERS
from provender.core.study import Study
from provender.models.supply_network.network.demand_reading import list_order_lines

# Their rows belong to their own days. Opening stock and runs under way come from what has happened since.
DATED_TABLES = ("supply", "production", "storage", "demand", "forecast", "limits", "scenario_demand")
OUTAGE_TABLES = ("outages", "lane_outages")


def get_calendar(study: Study) -> Calendar:
    assert study.settings.calendar
    return study.settings.calendar


def list_all_rows(study: Study, table: str) -> pd.DataFrame:
    """Those beyond the horizon too, and none that a forecast has made."""
    rows = study.before_forecast.get(table, study[table])
    later = study.later_rows.get(table)
    return rows if later is None or later.empty else pd.concat([rows, later], ignore_index=True)


def move_horizon(study: Study, passed: int, periods: int) -> Study:
    """The study of so many `periods`, from the first that has not `passed`.

    An outage that only may happen stays as far ahead as it was: the risk looks the same from each period.
    """
    start = get_calendar(study).first_day(passed + 1)
    moved = study.with_settings({"start": start, "periods": periods})
    tables = dict(study.tables)
    for name in (*DATED_TABLES, *OUTAGE_TABLES):
        rows = list_all_rows(study, name)
        if rows["period"].notna().any():
            is_risk = name in OUTAGE_TABLES and len(study["scenarios"]) > 1
            period = rows["period"] - passed * (rows["scenario"].isna() if is_risk else 1)
            is_within = period.between(1, periods).to_numpy(dtype=bool, na_value=True)
            rows = rows.assign(period=period)[is_within].reset_index(drop=True)
        tables[name] = rows
    records = (
        {ORDERS.name: _move_order_lines(study, get_calendar(moved))} if ORDERS.name in study.records else {}
    )
    return replace(moved, tables=tables, records=records, issues=(), later_rows={}, before_forecast={})


def _move_order_lines(study: Study, calendar: Calendar) -> pd.DataFrame:
    """A line whose day has passed is among the real sales. Only at the first start is any overdue."""
    lines = list_order_lines(study)
    if calendar.start > get_calendar(study).start:
        lines = lines[lines["date"] >= pd.Timestamp(calendar.start)]
    period = calendar.periods_of(lines["date"]).clip(lower=1)
    return lines.assign(period=period)[period <= calendar.periods].reset_index(drop=True)


def check_rows_last(study: Study, periods: int) -> Iterator[Issue]:
    """A warning for each table that was written for the first horizon alone."""
    for name in ("supply", "production", "storage", "demand"):
        rows = list_all_rows(study, name)
        if name == "demand" and len(list_order_lines(study)):
            continue  # the lines have made rows for their periods
        key = [column for column in study.declarations[name].key if column != "period"]
        last = rows.assign(period=rows["period"].astype(float).fillna(float("inf")))
        last = last.groupby(key, dropna=False)["period"].transform("max")
        if len(rows) and not rows["period"].hasnans and (last < periods).any():
            problem = f"this holds for no period after {last.min():g}, but the backtest runs for {periods}"
            mend = "Add a row with a blank period, or dated rows for the later ones."
            yield from study.flag(name, rows[last == last.min()].head(1), "period", problem, mend, "warning")
