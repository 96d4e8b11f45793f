"""Result tables averaged over the scenarios."""

import pandas as pd

from provender.core.plan import Plan
from provender.models.common.weighting import weighted


def expected(plan: Plan, table: str, by: list[str], values: list[str]) -> pd.DataFrame:
    """Probability-weighted sums of `values`. A row with no scenario happens in all of them."""
    rows = plan[table]
    sums = rows[by].assign(**{name: weighted(plan, rows, name) for name in values})
    return sums.groupby(by, dropna=False, as_index=False)[values].sum()
