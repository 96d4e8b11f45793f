"""The rules for one set of depots and their customers, and the figures that follow from them."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.models.common.auditing import MAX_FINDINGS, check_rows_equal
from provender.models.depot_siting.audit.inputs import AXES, SitingInputs
from provender.models.parameters.clustering import to_unit_vectors
from provender.models.parameters.land import is_land

SLACK = 1 + 1e-7
SAME_PLACE_KM = 1e-6


def each(names: pd.Index | pd.Series, finding: str) -> Iterator[str]:
    return (f"{name} {finding}" for name in list(names)[:MAX_FINDINGS])


def is_sound(facts: SitingInputs, depots: pd.DataFrame, links: pd.DataFrame) -> Iterator[str]:
    """Every customer has one depot of the plan. Nothing else can be worked out until that holds."""
    served = links["destination"]
    wanting = facts.demand.index[facts.demand > 0]
    yield from each(depots["site"][depots["site"].duplicated()], "is a depot twice")
    yield from each(served[served.duplicated()], "has more than one depot")
    yield from each(wanting.difference(served), "has no depot")
    yield from each(served[~served.isin(facts.sites.index)], "is served, but is closed or unknown")
    yield from each(
        links["origin"][~links["origin"].isin(depots["site"])].unique(), "serves, but is no depot"
    )


class PublishedSiting:
    def __init__(self, facts: SitingInputs, depots: pd.DataFrame, links: pd.DataFrame) -> None:
        self.facts = facts
        self.depots = depots.set_index("site")
        options = facts.options
        self.links = links.assign(
            km=facts.km(self.depots, links["origin"], links["destination"]),
            demand=facts.demand.reindex(links["destination"], fill_value=0.0).to_numpy(),
        )
        wanting = self.links[self.links["demand"] > 0]
        self.throughput = wanting.groupby("origin")["demand"].sum().reindex(self.depots.index, fill_value=0.0)
        self.total = facts.demand.sum()
        moved = (wanting["demand"] * wanting["km"]).sum(skipna=False)
        self.mean_km = moved / self.total
        self.max_km = wanting["km"].max()
        inbound = self.inbound(self.throughput.rename("quantity").rename_axis("destination").reset_index())
        self.costs = {
            "depots": options.depot_cost * len(depots),
            "outbound": options.cost_per_unit_km * moved,
            "inbound": inbound["cost"].sum(skipna=False),
        }
        self.cost = sum(self.costs.values())

    def inbound(self, sent: pd.DataFrame) -> pd.DataFrame:
        """What each supplier brings, for each `quantity` that the depot in `destination` sends."""
        rows = sent[sent["quantity"] > 0].merge(self.facts.shares, how="cross")
        rows["quantity"] *= rows.pop("share")
        km = self.facts.km(self.depots, rows["origin"], rows["destination"]) if len(rows) else 0.0
        rate = self.facts.options.inbound_cost_per_unit_km
        return rows.assign(distance_km=km, cost=rows["quantity"] * km * rate)

    def share_within(self, km: float) -> float:
        return float(self.links.loc[self.links["km"] <= km, "demand"].sum() / self.total)

    def findings(self) -> Iterator[str]:
        facts = self.facts
        options = self.facts.options
        links = self.links
        yield from each(facts.existing.difference(self.depots.index), "exists, but is not in the plan")
        yield from self._listed()
        yield from self._new()
        yield from each(links["destination"][links["km"].isna()], "has no route from its depot")
        yield from check_rows_equal("a customer's distance", links["distance_km"], links["km"])
        yield from check_rows_equal("a depot's throughput", self.depots["throughput"], self.throughput)
        if options.capacity is not None:
            over = self.throughput > options.capacity * facts.study.settings.periods * SLACK
            yield from each(self.throughput.index[over], "sends more than its capacity")
        if options.within_km is not None:
            beyond = links.loc[links["km"] > options.within_km * SLACK, "demand"].sum() / self.total
            if beyond > (0 if options.share_within == 1 else SLACK - options.share_within):
                yield f"{beyond:.4%} of demand is further than {options.within_km:g} km from its depot"

    def _listed(self) -> Iterator[str]:
        facts = self.facts
        depots = self.depots[self.depots.index.isin(facts.listed.index)]
        allowed = facts.hosts if facts.options.where == "sites" else facts.existing
        yield from each(depots.index.difference(allowed), "may not have a depot")
        yield from each(depots.index[depots["near"] != depots.index], "is named after another place")
        for axis in AXES:
            yield from check_rows_equal(
                f"a depot's {axis}", depots[axis], facts.listed.loc[depots.index, axis]
            )

    def _new(self) -> Iterator[str]:
        facts = self.facts
        where = self.facts.options.where
        depots = self.depots[~self.depots.index.isin(facts.listed.index)]
        if where == "sites" or depots.empty:
            yield from each(depots.index, "is not a listed site")
            return
        misplaced = (depots[AXES].notna() != [not facts.flat] * 2 + [facts.flat] * 2).any(axis=1)
        if misplaced.any():
            yield from each(depots.index[misplaced], "does not have the study's kind of coordinates")
            return
        marks = facts.towns if where == "towns" else pd.concat([facts.sites[AXES], facts.towns])
        points = marks.to_numpy(float)
        sites = facts.sites[AXES].to_numpy(float)
        named = marks[marks.index.isin(depots["near"])]
        for name, near, point in zip(depots.index, depots["near"], depots[AXES].to_numpy(float), strict=True):
            if pd.isna(near) or not re.fullmatch(rf"{re.escape(near)} depot( \d+)?", name):
                yield f"{name} is not named after {near}"
                continue
            own = np.fmin.reduce(
                facts.straight_km(named[named.index == near].to_numpy(float), point), initial=np.inf
            )
            # A degree of latitude is over 110 km, so most of the world need not be measured.
            rivals = points if facts.flat else points[np.abs(points[:, 0] - point[0]) * 110 <= own]
            if (facts.straight_km(rivals, point) < own - SAME_PLACE_KM).any() or own == np.inf:
                yield f"{near} is not the nearest place to {name}"
            if where == "towns" and own > SAME_PLACE_KM:
                yield f"{name} is not at a town"
            afloat = (
                where == "anywhere" and not facts.flat and not is_land(to_unit_vectors(point[:1], point[1:2]))
            )
            if afloat and not (facts.straight_km(sites, point) <= SAME_PLACE_KM).any():
                yield f"{name} is in the sea"
