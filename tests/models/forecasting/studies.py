"""Small studies with a sales history."""

import numpy as np
import pandas as pd

from provender.tasks.derive import derive
from provender.tasks.ingest import ingest
from tests.support import make_study, write_study

START = pd.Timestamp("2027-01-04")  # a Monday
WEEKS = {"start": "2027-01-04", "periods": 4, "period_days": 7}
DAYS = {"start": "2027-01-04", "periods": 7, "period_days": 1}
MONTHS = {"start": "2027-01-01", "periods": 3, "period": "month"}
NETWORK = {
    "sites": "site,role,region\nA,shop,North\nB,shop,South\nF,farm,\n",
    "supply": "site,unit_cost\nF,1\n",
    "lanes": "origin,destination,unit_cost\nF,shop,0\n",
    "demand": "site,price\nshop,3\n",
}


def sold(quantities, step=7, site="A", product="milk", end=START, **columns):
    """Rows `step` days apart, of which the last is `step` days before `end`."""
    dates = end - pd.to_timedelta(step * np.arange(len(quantities), 0, -1), "D")
    return pd.DataFrame({"site": site, "product": product, "date": dates, "quantity": quantities, **columns})


def forecast_study(*history, drivers=None, **settings):
    """A derived study in which a farm serves every site that has sold anything. `drivers` is wide."""
    rows = pd.concat(history, ignore_index=True)
    tables = {
        "sites": [
            {"site": "F", "role": "farm"},
            *({"site": s, "role": "shop"} for s in rows["site"].unique()),
        ],
        "supply": [{"site": "F", "unit_cost": 1}],
        "lanes": [{"origin": "F", "destination": "shop", "unit_cost": 0}],
        "demand": [{"site": "shop", "price": 3}],
        "history": rows,
    }
    if drivers is not None:
        keys = [name for name in ("site", "product", "date") if name in drivers]
        tables["drivers"] = drivers.melt(keys, var_name="driver").dropna(subset="value")
    return make_study("supply_network", tables, **(settings if "start" in settings else WEEKS | settings))


def write_files(folder, settings=WEEKS, **files):
    """The small network, with these tables as text or frames. None leaves one out."""
    write_study(folder, "supply_network", {}, **settings)
    for name, rows in (NETWORK | files).items():
        if rows is not None:
            text = rows if isinstance(rows, str) else rows.to_csv(index=False)
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def derive_files(folder, settings=WEEKS, **files):
    """Read and derived, without the slow expectation suites."""
    return derive(ingest(write_files(folder, settings, **files), None, {}, folder)[0])


def figures(study, column="quantity", table="forecast", site="A", product="milk"):
    rows = study[table]
    rows = rows[(rows["site"] == site) & (rows["product"].fillna(product) == product)]
    return rows.sort_values("period")[column].to_numpy()
