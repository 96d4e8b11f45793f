"""Lanes between tiers where the study lists none, and their costs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from provender.core.limits import MAX_DERIVED_LANES, check_limit
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.core.tiers import Tier, in_tier, tiers_to_derive
from provender.models.parameters.distances import great_circle_km

PAIRS_AT_ONCE = 1_000_000


def derive_lanes(study: Study, tiers: Sequence[Tier]) -> Study:
    """Add the lanes that `derive.lanes` asks for, without distances."""
    wanted = tiers_to_derive(study, tiers)
    if not wanted:
        return study
    sites = study["sites"]
    joined = sites[sites["role"].isin({role for tier in wanted for role in (tier.origin, tier.destination)})]
    unplaced = joined[joined["latitude"].isna() | joined["longitude"].isna()]
    if len(unplaced):
        listed = ", ".join(dict.fromkeys(f"{tier.origin} to {tier.destination}" for tier in wanted))
        problem = f"the lanes from {listed} must be derived, but this site has no coordinates"
        mend = "Give its latitude and longitude, or list those lanes in the lanes table."
        return study.with_issues(study.flag("sites", unplaced, "site", problem, mend))
    added = [_derive_tier(study, tier) for tier in wanted]
    return study.with_tables(lanes=pd.concat([study["lanes"], *added], ignore_index=True))


def _derive_tier(study: Study, tier: Tier) -> pd.DataFrame:
    sites = study["sites"]
    if tier.among is not None:
        sites = sites[sites["site"].isin(tier.among)]
    origins = sites[sites["role"] == tier.origin]
    destinations = sites[sites["role"] == tier.destination]
    nearest = min(study.settings.derive.nearest or len(origins), len(origins))
    check_limit(
        nearest * len(destinations),
        MAX_DERIVED_LANES,
        f"lanes from {tier.origin} to {tier.destination}",
        "Keep fewer with derive.nearest, group customers with derive.zones, or list the lanes.",
    )
    size = max(1, PAIRS_AT_ONCE // max(1, len(origins)))
    blocks = (destinations.iloc[start : start + size] for start in range(0, max(1, len(destinations)), size))
    pairs = pd.concat([_pair_sites(origins, each, tier, study.settings.derive.nearest) for each in blocks])
    route = ["origin", "destination"]
    listed = study["lanes"][in_tier(study, tier)]
    is_listed = pd.MultiIndex.from_frame(pairs[route]).isin(pd.MultiIndex.from_frame(listed[route]))
    new = pairs.loc[~is_listed, route]
    return new.assign(mode=tier.mode) if tier.mode else new


def _pair_sites(
    origins: pd.DataFrame, destinations: pd.DataFrame, tier: Tier, nearest: int | None
) -> pd.DataFrame:
    """Matrices here have a row for each destination, and a column for each origin."""
    allowed = destinations.index.to_numpy()[:, None] != origins.index.to_numpy()
    if not tier.by_sea:
        land = pd.concat([destinations["landmass"], origins["landmass"]]).fillna("").factorize()[0]
        allowed &= land[: len(destinations), None] == land[len(destinations) :]
    if nearest:
        allowed &= (origins["status"] != "closed").to_numpy()  # it must not take a usable source's place
        axes = ["latitude", "longitude"]
        from_north, from_east = origins[axes].to_numpy().T
        to_north, to_east = destinations[axes].to_numpy().T
        km = great_circle_km(from_north, from_east, to_north[:, None], to_east[:, None])
        order = np.argsort(np.where(allowed, km, np.inf), axis=1, kind="stable")
        np.put_along_axis(allowed, order[:, min(nearest, len(origins)) :], False, axis=1)
    destination, origin = np.nonzero(allowed)
    return pd.DataFrame(
        {"origin": origins["site"].array[origin], "destination": destinations["site"].array[destination]}
    )


def derive_lane_costs(study: Study) -> Study:
    """Price lanes that have no unit cost by their distance, for models that need one on every lane."""
    lanes = study["lanes"].copy()
    rate = study.settings.derive.cost_per_unit_km
    if "unit_cost" not in lanes or study.declarations["lanes"]["unit_cost"].need != "derived":
        if rate is not None:
            problem = "this model does not price lanes by this setting"
            mend = "Remove it. The model's reference page says how it prices lanes."
            return study.with_issues([in_setting("derive.cost_per_unit_km", problem, mend)])
        return study
    if rate is None:
        return study
    if "unit_cost" not in study.given.get("lanes", ()):
        lanes["unit_cost"] = float("nan")
    if isinstance(rate, dict):
        if "product" not in lanes:
            problem = "this model's lanes have no product"
            mend = "Give one figure."
            return study.with_issues([in_setting("derive.cost_per_unit_km", problem, mend)])
        lanes = study.with_tables(lanes=lanes).resolved("lanes")
        rates = lanes["product"].map(rate).astype(float)
    else:
        rates = pd.Series(rate, index=lanes.index)
    blank = lanes["unit_cost"].isna()
    lanes.loc[blank, "unit_cost"] = lanes["distance_km"] * rates
    study = study.with_derivations(
        "lanes", "unit_cost", lanes[blank], "distance_km x derive.cost_per_unit_km"
    )
    return study.with_tables(lanes=lanes)
