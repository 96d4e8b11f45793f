"""The size of each input as it was read, before edits, for the next run to be held against."""

from typing import Any

import numpy as np
import pandas as pd

from provender.core.dated import DEMAND
from provender.core.results import INPUT_TOTALS, ORDERS
from provender.core.study import Study

_PLACES = ("latitude", "longitude", "x", "y")


def input_totals(study: Study) -> pd.DataFrame:
    """Order lines count apart from the forecast, which would hide their loss."""
    totals = []
    for name, table in study.declarations.items():
        rows = study[name]
        given = study.given.get(name, frozenset())
        figures = [c.name for c in table.columns if c.kind == "number" and c.name in given - set(_PLACES)]
        parts: dict[str, Any] = {name: np.ones(len(rows), dtype=bool)}
        if name == DEMAND and "date" in given and "date" in table.names:
            undated = rows["date"].array.isna()
            parts = {name: undated, ORDERS.name: ~undated}
        for label, part in parts.items():
            if part.any():
                measures = {"rows": part.sum()}
                if "site" in given and name != "sites":
                    measures["sites"] = len(rows["site"].array[part].dropna().unique())
                measures |= {each: np.nansum(np.abs(rows[each].to_numpy()[part])) for each in figures}
                totals += [
                    {"table_name": label, "measure": key, "value": value} for key, value in measures.items()
                ]
    return INPUT_TOTALS.frame(totals)
