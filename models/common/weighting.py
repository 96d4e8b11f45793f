"""The one way to weigh by probability. Audits have their own, as they share no code with a model."""

import pandas as pd

from provender.core.study import Study


def weighted(study: Study, rows: pd.DataFrame, values: str | pd.Series = "quantity") -> pd.Series:
    """A column, or a figure a row, times its scenario's probability. A first-stage row counts whole."""
    figures = (rows[values] if isinstance(values, str) else values).astype(float)
    if "scenario" not in rows:
        return figures
    probability = study["scenarios"].set_index("scenario")["probability"]
    return figures * rows["scenario"].map(probability).astype(float).fillna(1.0).to_numpy()
