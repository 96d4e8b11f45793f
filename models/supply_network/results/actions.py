"""What to do in one period, as a list."""

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.supply_network.declarations import NetworkOptions
from provender.models.supply_network.declarations.outputs import ACTIONS
from provender.models.supply_network.network import futures_of, network_of

DOING = {"supplied": "buy", "released": "release", "expired": "dispose", "dumped": "dispose"}
ORDER = ("buy", "release", "make", "ship", "dispose")
KEY = ["action", "site", "destination", "product", "recipe", "mode", "due"]


def likeliest(study: Study, period: int) -> str:
    """A scenario of the branch that is most likely up to this period. At the end, the likeliest of all."""
    if len(study["scenarios"]) == 1:
        return str(study["scenarios"]["scenario"].iloc[0])
    futures = futures_of(study, network_of(study))
    branch = futures.tree(NetworkOptions.of(study).foresight)[:, period]
    reach = np.bincount(branch, futures.probability)[branch].round(12)
    return str(futures.names[np.lexsort((futures.troubled.sum(axis=1), -futures.probability, -reach))[0]])


def actions(study: Study, plan: Plan, period: int) -> pd.DataFrame:
    scenario = likeliest(study, period)
    done, runs, flows = (
        plan[name][(plan[name]["scenario"] == scenario) & (plan[name]["period"] == period)]
        for name in ("operations", "production", "flows")
    )
    resources = study["products"].loc[study["products"]["resource"].astype(bool), "product"]
    free = done["product"].isin(resources) & ~(done["cost"] > 0)  # hours that are there anyway are not bought
    done = done[done["activity"].isin(DOING) & ~free]
    parts = [
        done.assign(action=done["activity"].map(DOING), due=period),
        runs.assign(action="make", quantity=runs["runs"], due=runs["end_period"]),
        flows.assign(action="ship", site=flows["origin"], due=flows["arrival_period"]),
    ]
    rows = (
        pd.concat(parts).groupby(KEY, dropna=False)[["quantity", "vehicles"]].sum(min_count=1).reset_index()
    )
    rows = rows.sort_values("action", key=lambda words: words.map(ORDER.index), kind="stable")
    due, calendar = rows.pop("due"), study.settings.calendar
    if calendar:
        rows = rows.assign(date=calendar.first_day(period), due_date=due.map(calendar.first_day))
    return ACTIONS.frame(rows)
