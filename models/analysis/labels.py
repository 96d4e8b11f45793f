"""What every plan gains so that all models read alike: distances, cost groups, loads, actions, worksheets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.groups import OTHER_RANK, PRODUCT_RANK, SITE_RANK, Axis, distinct_words, find_winning_rows
from provender.core.plan import Plan
from provender.core.results import LOADS, RISK_PREMIUM
from provender.core.study import Study
from provender.models.registry import get_model

# A distance depends more on the mode than on the product, so here the two change places.
LANE_RANKS = {"origin": SITE_RANK, "destination": SITE_RANK, "mode": PRODUCT_RANK, "product": OTHER_RANK}


def labelled(study: Study, plan: Plan) -> Plan:
    flows = plan["flows"]
    costs = plan["costs"]
    tables = {
        "flows": flows if "distance_km" in flows else flows.assign(distance_km=lane_distances(study, flows)),
        "costs": costs.assign(cost_group=cost_groups(study, costs["category"])),
        LOADS.name: get_model(study.settings.model).loads(study, plan),
    }
    if (actions := get_model(study.settings.model).actions(study, plan, 1)) is not None:
        tables["actions"] = actions
    worksheets = get_model(study.settings.model).worksheets(study, plan)
    return replace(plan, tables={**plan.tables, **tables, **worksheets})


def cost_groups(study: Study, categories: pd.Series) -> pd.Series:
    declared = get_model(study.settings.model).cost_groups
    groups = {name: group for group, names in declared.items() for name in names}
    return categories.map({RISK_PREMIUM: RISK_PREMIUM, **groups}).astype("str").fillna("other")


def lane_distances(study: Study, flows: pd.DataFrame) -> pd.Series:
    """Each flow's distance, from the lane that names most of its mode and product."""
    lanes = study["lanes"]
    if "distance_km" not in lanes:
        return pd.Series(np.nan, index=flows.index)
    lanes = lanes.dropna(subset="distance_km").reset_index(drop=True)
    key = [name for name in LANE_RANKS if name in lanes]
    route = flows.groupby(key, dropna=False, sort=False).ngroup().to_numpy()
    routes = flows[key].iloc[np.unique(route, return_index=True)[1]]
    axes = {}
    wanted = {}
    for name in key:
        wanted[name], words = distinct_words(routes[name])
        axes[name] = Axis(words, rank=LANE_RANKS[name])
    winning_row, _ = find_winning_rows("lanes", lanes, axes, wanted)
    return lanes["distance_km"].reindex(winning_row[route]).set_axis(flows.index)
