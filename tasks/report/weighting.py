"""Result tables averaged over the scenarios."""

import pandas as pd

from provender.core.plan import Plan


def expected(plan: Plan, table: str, by: list[str], values: list[str]) -> pd.DataFrame:
    """Probability-weighted sums of `values`. A row with no scenario happens in all of them."""
    rows = plan[table]
    probability = plan["scenarios"].set_index("scenario")["probability"]
    weight = rows["scenario"].map(probability).astype("float64").fillna(1.0)
    weighted = pd.concat([rows[by], rows[values].mul(weight, axis=0)], axis=1)
    return weighted.groupby(by, dropna=False, as_index=False)[values].sum()
