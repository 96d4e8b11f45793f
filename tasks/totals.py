"""The size of each input as it was read, before edits, for the next run to be held against."""

import pandas as pd

from provender.core.dated import DEMAND
from provender.core.results import INPUT_TOTALS, ORDERS
from provender.core.study import Study

_PLACES = ("latitude", "longitude", "x", "y")


def input_totals(study: Study) -> pd.DataFrame:
    """Order lines count apart from the forecast, which would hide their loss."""
    totals = []
    for name, table in study.declarations.items():
        given = study.given.get(name, frozenset())
        figures = [c.name for c in table.columns if c.kind == "number" and c.name in given - set(_PLACES)]
        rows = study[name][[*figures, *({"site"} & given if name != "sites" else ())]]
        parts = {name: rows}
        if name == DEMAND and "date" in given and "date" in table.names:
            dated = study[name]["date"].notna()
            parts = {name: rows[~dated], ORDERS.name: rows[dated]}
        for label, part in parts.items():
            if len(part):
                sites = {"sites": part["site"].nunique()} if "site" in part else {}
                measures = {"rows": len(part), **sites, **part[figures].abs().sum()}
                totals += [
                    {"table_name": label, "measure": key, "value": value} for key, value in measures.items()
                ]
    return INPUT_TOTALS.frame(totals)
