"""Networks that can be worked out by hand."""

from io import StringIO

import pandas as pd

from provender.tasks.audit import audit
from provender.tasks.solve import solve
from tests.support import make_study


def rows(text):
    """Rows from lines of comma-separated cells, with a semicolon for a line break."""
    return pd.read_csv(StringIO("\n".join(line.strip() for line in text.split(";")))).to_dict("records")


SHOP = {
    "sites": "site,role; Farm,farm; Shop,shop",
    "supply": "site,capacity,unit_cost; Farm,20,2",
    "lanes": "origin,destination,unit_cost; Farm,Shop,1",
    "demand": "site,quantity,price; Shop,10,10",
    "storage": "site,holding_cost; Shop,0.5",
}


def shop(periods=4, tables=None, **settings):
    """A farm sells 10 a period through a shop, at 10 for a cost of 2 + 1. The shop can hold stock at 0.5."""
    given = SHOP | (tables or {})
    tables = {name: rows(text) for name, text in given.items() if text}
    return make_study(
        "supply_network", tables, periods=periods, **{"solver": {"gap": 0, "workers": 1}} | settings
    )


def planned(periods, tables, **settings):
    study = shop(periods, tables, **settings)
    plan = solve(study)
    audit(study, plan)
    return plan


TWO_FARMS = {
    "sites": "site,role; Farm,farm; Far,farm; Shop,shop",
    "supply": "site,capacity,unit_cost; farm,6,2",
    "lanes": "origin,destination,unit_cost; farm,Shop,1; Far,Shop,3",
}
BAKERY = {"supply": "", "recipes": "recipe,output; bake,1"}
NO_STORE = {"storage": ""}
# The farm stops in period 3, or it does not.
STRIKE = {
    "scenarios": "scenario,probability; calm,0.5; strike,0.5",
    "outages": "scenario,site,period,loss; strike,Farm,3,1",
}
