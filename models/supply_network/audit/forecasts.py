"""The forecast is the one that should win, and demand is the order lines with what they leave of it.

The figures that are made from history are taken as given. Only later sales can show whether those are right.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.results import ORDERS
from provender.core.study import Study
from provender.models.common.auditing import ABSOLUTE_TOLERANCE, MAX_FINDINGS, RELATIVE_TOLERANCE
from provender.models.supply_network.audit.inputs import Array, Inputs, Rows, read_floats
from provender.models.supply_network.audit.keys import SITE_PRODUCT, SITE_PRODUCT_PERIOD


def check_forecasts(given: Inputs, study: Study) -> Iterator[str]:
    cells = given.resolve(study["demand"], *SITE_PRODUCT_PERIOD)
    forecast = _look_up(given, cells, study["forecast"])
    if all(edit.table != "demand" for edit in study.settings.edits):
        own = (
            given.study["forecast"]
            .groupby(SITE_PRODUCT_PERIOD, dropna=False, as_index=False)["quantity"]
            .sum()
        )
        stated = _look_up(given, cells, own)
        stated = np.where(np.isnan(stated), _look_up(given, cells, given.study["demand"]), stated)
        is_wrong = ~np.isnan(stated) & ~np.isclose(forecast, stated)
        yield from _report(given, cells, is_wrong, "the forecast is not the one that was given")
    yield from _check_consumption(given, study, cells, np.nan_to_num(forecast))


def _check_consumption(given: Inputs, study: Study, cells: Rows, forecast: Array) -> Iterator[str]:
    lines = study.records.get(ORDERS.name, ORDERS.frame()).dropna(subset="period")
    is_overdue = lines["date"] < pd.Timestamp(study.settings.start)
    ordered, due = (
        np.nan_to_num(
            _look_up(
                given,
                cells,
                each.groupby(SITE_PRODUCT_PERIOD, dropna=False, as_index=False)["quantity"].sum(),
            )
        )
        for each in (lines, lines[~is_overdue])
    )
    left = read_floats(cells["quantity"]) - ordered
    most = np.maximum(forecast - due, 0)
    slack = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * (forecast + ordered)
    is_wrong = (left < -slack) | (left > most + slack)
    yield from _report(given, cells, is_wrong, "demand is not the order lines and the rest of the forecast")
    # Only orders beyond their own period's forecast can use up another's.
    spare = np.maximum(due - forecast, 0) * bool(study.settings.options.get("consume_days"))
    excess = (
        pd.Series(most - left - spare - slack).groupby(given.make_key(cells, SITE_PRODUCT)).transform("sum")
    )
    is_wrong = (excess.to_numpy() > 0) & (most - left > slack)
    yield from _report(given, cells, is_wrong, "more of the forecast is used up than was ordered")


def _look_up(given: Inputs, cells: Rows, rows: Rows) -> Array:
    """Each cell's quantity in the most specific of these rows, or NaN."""
    resolved = given.resolve(rows[[*SITE_PRODUCT_PERIOD, "quantity"]], *SITE_PRODUCT_PERIOD)
    return read_floats(given.join(cells, resolved, SITE_PRODUCT_PERIOD, quantity=np.nan)["quantity"])


def _report(given: Inputs, cells: Rows, is_wrong: Array, finding: str) -> Iterator[str]:
    for cell in cells.loc[is_wrong, SITE_PRODUCT_PERIOD].head(MAX_FINDINGS).to_dict("records"):
        yield f"{finding} ({given.describe_cell(cell)})"
