"""What to do in one period, as a list."""

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.declarations.outputs import ACTIONS
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenario_reading import load_scenarios

ACTION_OF_ACTIVITY = {"supplied": "buy", "released": "release", "expired": "dispose", "dumped": "dispose"}
ORDER = ("buy", "release", "make", "ship", "dispose")
KEY = ["action", "site", "destination", "product", "recipe", "mode", "due"]
PROBABILITY_DIGITS = 12  # so that rounding breaks no tie


def find_likeliest_scenario(study: Study, period: int) -> str:
    """A scenario of the branch that is most likely up to this period. At the end, the likeliest of all."""
    if len(study["scenarios"]) == 1:
        return str(study["scenarios"]["scenario"].iloc[0])
    scenarios = load_scenarios(study, load_network(study))
    branch = scenarios.build_tree(NetworkOptions.of(study).foresight)[:, period]
    branch_probability = np.bincount(branch, scenarios.probability)[branch].round(PROBABILITY_DIGITS)
    order = np.lexsort((scenarios.troubled.sum(axis=1), -scenarios.probability, -branch_probability))
    return str(scenarios.names[order[0]])


def list_actions(study: Study, plan: Plan, period: int) -> pd.DataFrame:
    scenario = find_likeliest_scenario(study, period)

    def select(table: str) -> pd.DataFrame:
        return plan[table][(plan[table]["scenario"] == scenario) & (plan[table]["period"] == period)]

    done = select("operations")
    runs = select("production")
    flows = select("flows")
    resources = study["products"].loc[study["products"]["resource"].astype(bool), "product"]
    free = done["product"].isin(resources) & ~(done["cost"] > 0)  # hours that are there anyway are not bought
    done = done[done["activity"].isin(ACTION_OF_ACTIVITY) & ~free]
    parts = [
        done.assign(action=done["activity"].map(ACTION_OF_ACTIVITY), due=period),
        runs.assign(action="make", quantity=runs["runs"], due=runs["end_period"]),
        flows.assign(action="ship", site=flows["origin"], due=flows["arrival_period"]),
    ]
    totals = pd.concat(parts).groupby(KEY, dropna=False)[["quantity", "vehicles"]].sum(min_count=1)
    rows = totals.reset_index().sort_values("action", key=lambda words: words.map(ORDER.index), kind="stable")
    due = rows.pop("due")
    if calendar := study.settings.calendar:
        rows = rows.assign(date=calendar.first_day(period), due_date=due.map(calendar.first_day))
    return ACTIONS.frame(rows)
