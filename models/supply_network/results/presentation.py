"""Figures, units and dates as a planner's lists give them."""

from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from provender.core.calendar import Calendar
from provender.core.product_units import ProductUnits
from provender.core.study import Study
from provender.models.supply_network.declarations.inputs import RESOURCE_UNIT
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.structure import Network

# A solver's noise is this share of a figure, but no more or less than these.
RELATIVE_NOISE = 1e-7
LEAST_NOISE = 1e-9
MOST_NOISE = 1e-5
FLOAT_NOISE = 1e-13  # relative: what arithmetic leaves on a very large figure
MAX_DECIMALS = 9


def remove_noise(values: Any, least: float = LEAST_NOISE) -> Array:
    """Each figure with the fewest decimals that the solver's noise allows: 239.99999999 becomes 240."""
    figures = np.array(values, dtype=float)
    left = np.flatnonzero(np.isfinite(figures) & (figures != np.round(figures)))
    size = np.abs(figures[left])
    noise = np.clip(RELATIVE_NOISE * size, least, MOST_NOISE) + FLOAT_NOISE * size
    for decimals in range(MAX_DECIMALS + 1):
        rounded = np.round(figures[left], decimals)
        is_near = np.abs(rounded - figures[left]) <= noise
        figures[left[is_near]] = rounded[is_near]
        left = left[~is_near]
        noise = noise[~is_near]
    return np.asarray(figures + 0.0)  # which also turns -0.0 into 0.0


def label_products(study: Study, network: Network, product: Array) -> dict[str, Any]:
    """The columns `product`, `unit` and `description`, for products by number."""
    names = pd.Series(network.product_names.labels(np.arange(len(network.products))))
    units = ProductUnits.of(study)
    is_in_hours = network.products.resource & ~names.isin(list(units.own))
    labels = {
        "product": names,
        "unit": units.list_units(names).mask(is_in_hours, RESOURCE_UNIT),
        "description": names.map(study["products"].set_index("product")["description"]).astype("str"),
    }
    return {column: words.array.take(product, allow_fill=True) for column, words in labels.items()}


def find_first_days(study: Study, periods: Any) -> Array:
    """The first day of each period, counted from 1. It is blank for a blank, and with no calendar."""
    return _find_days(study, periods, Calendar.first_day)


def find_last_days(study: Study, periods: Any) -> Array:
    return _find_days(study, periods, Calendar.last_day)


def _find_days(study: Study, periods: Any, find_day: Callable[[Calendar, int], date]) -> Array:
    calendar = study.settings.calendar
    codes, distinct = pd.factorize(pd.Series(periods))
    days = [find_day(calendar, int(period)) if calendar else None for period in distinct]
    return np.asarray(np.array([*days, None], dtype="datetime64[us]")[codes])
