"""What every plan gains so that all models read alike: distances, cost groups, loads, actions."""

from dataclasses import replace

import pandas as pd

from provender.core.plan import Plan
from provender.core.results import LOADS, RISK_PREMIUM
from provender.core.study import Study
from provender.models.registry import get_model


def labelled(study: Study, plan: Plan) -> Plan:
    flows, costs = plan["flows"], plan["costs"]
    tables = {
        "flows": flows if "distance_km" in flows else flows.assign(distance_km=lane_distances(study, flows)),
        "costs": costs.assign(cost_group=cost_groups(study, costs["category"])),
        LOADS.name: get_model(study.settings.model).loads(study, plan),
    }
    if (actions := get_model(study.settings.model).actions(study, plan, 1)) is not None:
        tables["actions"] = actions
    return replace(plan, tables={**plan.tables, **tables})


def cost_groups(study: Study, categories: pd.Series) -> pd.Series:
    declared = get_model(study.settings.model).cost_groups
    groups = {name: group for group, names in declared.items() for name in names}
    return categories.map({RISK_PREMIUM: RISK_PREMIUM, **groups}).astype("str").fillna("other")


def lane_distances(study: Study, flows: pd.DataFrame) -> pd.Series:
    """Each flow's distance, from the lane that names most of its mode and product."""
    lanes, found = study["lanes"], pd.Series(float("nan"), index=flows.index)
    lanes = lanes.dropna(subset="distance_km") if "distance_km" in lanes else lanes.head(0)
    parts = [name for name in ("mode", "product") if name in lanes]
    for named in (parts, parts[:1], parts[1:], []):
        key, others = ["origin", "destination", *named], [name for name in parts if name not in named]
        fitting = lanes[lanes[named].notna().all(axis=1) & lanes[others].isna().all(axis=1)]
        if len(fitting) and found.hasnans:
            joined = flows[key].merge(fitting[[*key, "distance_km"]].drop_duplicates(key), how="left")
            found = found.fillna(joined["distance_km"].set_axis(flows.index))
    return found
