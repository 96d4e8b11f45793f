"""The result table `forecasts`."""

import numpy as np
import pandas as pd

from provender.core.results import FORECASTS

INTERVAL_DEVIATIONS = 1.6448536  # either side of the mean, which hold 90% of normal errors


def add_interval(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of `quantity` and `std_dev`, with `low` and `high`."""
    reach = INTERVAL_DEVIATIONS * rows["std_dev"]
    return rows.assign(low=np.maximum(rows["quantity"] - reach, 0), high=rows["quantity"] + reach)


def tabulate_forecasts(rows: pd.DataFrame) -> pd.DataFrame:
    rows = add_interval(rows).sort_values(["site", "product", "period"])
    return FORECASTS.frame(rows.filter(FORECASTS.names))
