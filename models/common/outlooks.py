"""What a planner expects in each period of each scenario, as scenarios that a model can solve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from provender.core.study import Study


@dataclass(frozen=True)
class Outlooks:
    """`study` has each distinct outlook as a scenario. `seen` names a true scenario's, period by period."""

    study: Study
    seen: Mapping[str, Sequence[str]]

    @property
    def bring_news(self) -> bool:
        return any(len(set(names)) > 1 for names in self.seen.values())


def build_outlooks(study: Study) -> Outlooks:
    """An outage that has begun takes its true course for as long as it does not worsen; a rise is news.

    Demand is known up to the present period, and is expected to be as in its table from then on.
    """
    outages, demand = study.resolved("outages"), study.resolved("scenario_demand")
    usual = demand[["site", "period"]].merge(study.resolved("demand"), how="left")["quantity"]
    demand = demand.loc[demand["quantity"] != usual.to_numpy(), ["scenario", "site", "period", "quantity"]]
    effects = [
        name for name in study.declarations["outages"].names if name not in ("scenario", "site", "period")
    ]
    names: dict[str, str] = {}
    found: dict[str, list[pd.DataFrame]] = {"outages": [], "scenario_demand": []}
    seen: dict[str, list[str]] = {}
    for scenario in study["scenarios"]["scenario"]:
        own = outages[outages["scenario"] == scenario].set_index(["site", "period"])[effects].astype(float)
        cells = pd.MultiIndex.from_product([own.index.unique("site"), study.periods], names=own.index.names)
        course, wanted = own.reindex(cells).fillna(0.0), demand[demand["scenario"] == scenario]
        for now in study.periods:
            ahead = course.index.get_level_values("period") >= now
            expected = pd.concat([course[~ahead], course[ahead].groupby("site").cummin()]).sort_index()
            known = {
                "outages": expected[expected.any(axis=1)].reset_index(),
                "scenario_demand": wanted[wanted["period"] <= now].drop(columns="scenario"),
            }
            key = repr([rows.to_numpy().tolist() for rows in known.values()])
            if key not in names:
                names[key] = f"{len(names):09d}"
                for table, rows in known.items():
                    found[table].append(rows.assign(scenario=names[key]))
            seen.setdefault(scenario, []).append(names[key])
    tables = {table: pd.concat(parts, ignore_index=True) for table, parts in found.items()}
    scenarios = pd.DataFrame({"scenario": list(names.values()), "probability": 1 / len(names)})
    return Outlooks(study.with_tables(scenarios=scenarios, **tables), seen)
