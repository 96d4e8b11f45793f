"""What a planner expects in each period of each scenario, as scenarios that a model can solve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from provender.core.study import Study

NAME_DIGITS = 9  # an outlook is named by its number, padded so that names sort as numbers do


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
    outages = study.resolved("outages")
    demand = _find_changed_demand(study)
    names: dict[str, str] = {}  # by the text of the outlook's rows
    parts: dict[str, list[pd.DataFrame]] = {"outages": [], "scenario_demand": []}
    seen: dict[str, list[str]] = {}
    for scenario in study["scenarios"]["scenario"]:
        course = _trace_outages(study, outages[outages["scenario"] == scenario])
        own_demand = demand[demand["scenario"] == scenario]
        for now in study.periods:
            outlook = {
                "outages": _forecast_outages(course, now),
                "scenario_demand": own_demand[own_demand["period"] <= now].drop(columns="scenario"),
            }
            key = repr([rows.to_numpy().tolist() for rows in outlook.values()])
            if key not in names:
                names[key] = str(len(names)).zfill(NAME_DIGITS)
                for table, rows in outlook.items():
                    parts[table].append(rows.assign(scenario=names[key]))
            seen.setdefault(scenario, []).append(names[key])
    tables = {table: pd.concat(frames, ignore_index=True) for table, frames in parts.items()}
    scenarios = pd.DataFrame({"scenario": list(names.values()), "probability": 1 / len(names)})
    return Outlooks(study.with_tables(scenarios=scenarios, **tables), seen)


def _find_changed_demand(study: Study) -> pd.DataFrame:
    """The rows of `scenario_demand` that differ from the demand table."""
    demand = study.resolved("scenario_demand")
    usual = demand[["site", "period"]].merge(study.resolved("demand"), how="left")["quantity"]
    return demand.loc[demand["quantity"] != usual.to_numpy(), ["scenario", "site", "period", "quantity"]]


def _trace_outages(study: Study, outages: pd.DataFrame) -> pd.DataFrame:
    """One scenario's effects in every period, zeros included, at each site that it strikes."""
    columns = study.declarations["outages"].names
    effects = [name for name in columns if name not in ("scenario", "site", "period")]
    given = outages.set_index(["site", "period"])[effects].astype(float)
    cells = pd.MultiIndex.from_product([given.index.unique("site"), study.periods], names=given.index.names)
    return given.reindex(cells).fillna(0.0)


def _forecast_outages(course: pd.DataFrame, now: int) -> pd.DataFrame:
    """The past as it was, and from now on the running minimum of each effect."""
    ahead = course.index.get_level_values("period") >= now
    expected = pd.concat([course[~ahead], course[ahead].groupby("site").cummin()]).sort_index()
    return expected[expected.any(axis=1)].reset_index()
