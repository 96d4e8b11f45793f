"""The units, descriptions and dates that a planner's lists give beside their figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.ledger import Ledger
from provender.models.supply_network.declarations.inputs import RESOURCE_UNIT


def has_list(ledger: Ledger, table: str) -> bool:
    """A plan gains its lists after the solve. One that an older release stored, with no `late`, has none."""
    late = ledger.plan["service"]["late"]
    return table in ledger.plan.tables and (late.empty or bool(late.notna().any()))


def find_differences(found: pd.Series, wanted: Any) -> Array:
    """A blank equals only a blank."""
    wanted = pd.Series(getattr(wanted, "array", wanted), found.index)
    is_same = (found == wanted).fillna(False) | (found.isna() & wanted.isna())
    return np.asarray(~is_same.to_numpy(dtype=bool))


def check_product_labels(ledger: Ledger, table: str, rows: Rows) -> Iterator[str]:
    usual = np.where(ledger.is_resource, RESOURCE_UNIT, ledger.study.settings.units.quantity)
    labels = {
        "unit": ledger.products["unit"].fillna(pd.Series(usual)),
        "description": ledger.products["description"],
    }
    for column, words in labels.items():
        is_wrong = find_differences(rows[column], words.array.take(rows["product"].to_numpy(int)))
        yield from ledger.forbid(f"{table} gives a product another {column}", rows, is_wrong)


def list_last_days(ledger: Ledger, periods: pd.Series) -> pd.Series:
    return list_first_days(ledger, periods + 1) - pd.Timedelta(days=1)


def list_first_days(ledger: Ledger, periods: pd.Series) -> pd.Series:
    calendar = ledger.study.settings.calendar
    distinct, which = np.unique(read_floats(periods, 0).astype(int), return_inverse=True)
    days = [calendar.first_day(period) if calendar and period else None for period in distinct]
    return pd.Series(np.array(days, dtype="datetime64[us]")[which], periods.index)


def check_dates(ledger: Ledger, table: str, rows: Rows, column: str, periods: pd.Series) -> Iterator[str]:
    is_wrong = find_differences(rows[column], list_first_days(ledger, periods))
    yield from ledger.forbid(f"the {column} in {table} is not its period's first day", rows, is_wrong)
