"""What each policy takes the coming demand to be. Only `foresight` sees sales from its start on."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from provender.core.results import ORDERS
from provender.core.study import Study
from provender.core.vocabulary import FORECAST, HISTORY
from provender.models.base import EditFactors
from provender.models.forecasting.engine import forecast_history
from provender.models.forecasting.history import SERIES
from provender.models.forecasting.naive import NAIVE
from provender.models.forecasting.sales import sum_recorded_sales
from provender.models.supply_network.backtest.horizons import get_calendar
from provender.models.supply_network.derive.forecast import CELL, derive_forecast
from provender.models.supply_network.network.demand_reading import list_order_lines


class Outlook:
    """The forecasts from one start, each made once however many policies share it."""

    def __init__(self, study: Study, find_factors: EditFactors, has_begun: bool) -> None:
        """Once the backtest `has_begun`, a last period with no row has been booked as one with no sales."""
        self.study = study
        self.find_factors = find_factors
        self.has_begun = has_begun

    @cached_property
    def _usual(self) -> pd.DataFrame:
        return forecast_history(self.study, is_complete=self.has_begun).table

    @cached_property
    def _naive(self) -> pd.DataFrame:
        made = forecast_history(self.study, method=NAIVE, is_complete=self.has_begun)
        return FORECAST.frame(made.table.filter(FORECAST.names))

    def derive_demand(self, policy: str, waiting: pd.DataFrame) -> Study:
        """`waiting` has the real demand that this policy still owes, as overdue order lines."""
        study = self.study
        if policy == "naive":
            study = _overrule_forecast(study, self._naive)
        elif policy == "foresight":
            covered = int(get_calendar(study).periods_of(study[HISTORY.name]["date"]).max())
            beyond = self._naive[self._naive["period"] > covered] if covered < len(study.periods) else None
            study = with_real_sales(study, beyond)
        if policy in ("no_buffer", "foresight"):
            study = study.with_tables(safety_stock=study["safety_stock"].head(0))
        if len(waiting):
            lines = list_order_lines(study)
            numbers = int(lines["line"].max() if len(lines) else 0) + 1 + np.arange(len(waiting))
            lines = pd.concat([lines, waiting.assign(line=numbers)], ignore_index=True)
            study = replace(study, records={ORDERS.name: lines})
        made = self._usual if policy in ("plan", "no_buffer") else FORECAST.frame()
        return derive_forecast(study, None if policy == "foresight" else self.find_factors, made)


def with_real_sales(study: Study, beyond: pd.DataFrame | None = None) -> Study:
    """With the recorded sales as its only forecast, and then the rows `beyond` the history.

    Order lines are among those sales, so they are cut to fit, and keep only their terms.
    """
    calendar = get_calendar(study)
    real = FORECAST.frame(sum_recorded_sales(study, calendar))
    real = real if beyond is None else pd.concat([real, beyond], ignore_index=True)
    records = {}
    if len(lines := list_order_lines(study)):
        sold = lines[CELL].merge(real, how="left")["quantity"].fillna(0.0).to_numpy()
        ordered = lines.groupby(CELL, dropna=False)["quantity"].transform("sum")
        quantity = lines["quantity"] * (sold / ordered).clip(upper=1).fillna(0.0)
        dates = lines["date"].clip(lower=pd.Timestamp(calendar.start))
        records = {ORDERS.name: lines.assign(quantity=quantity, date=dates)}
    return replace(study, records=records).with_tables(
        demand=study["demand"].assign(quantity=0.0),
        forecast=real,
        scenario_demand=study["scenario_demand"].head(0),
    )


def _overrule_forecast(study: Study, rows: pd.DataFrame) -> Study:
    """These rows beat the planner's own. A series that they lack keeps the planner's."""
    own = study[FORECAST.name]
    is_kept = (
        own[SERIES].merge(rows[SERIES].drop_duplicates(), how="left", indicator=True)["_merge"] != "both"
    )
    return study.with_tables(forecast=pd.concat([own[is_kept.to_numpy()], rows], ignore_index=True))
