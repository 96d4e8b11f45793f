"""A study under another's design: its sites, sizes, paid lanes, sources and reserves, paid for already."""

import numpy as np
import pandas as pd

from provender.core.study import Study
from provender.models.common.previous import Earlier, check_sites, from_chosen_sources, refusal
from provender.models.supply_network.derive import ROUTE
from provender.models.supply_network.network import Network, network_of

PAIR = ["site", "product"]


def governed(study: Study, source: Earlier) -> Study:
    """What that study did not have to decide stays this one's own choice. A site closed here stays closed."""
    own, theirs, design = network_of(study), network_of(source.study), source.plan["design"]
    check_sites(study, pd.concat([design.dropna(subset="option")["site"], source.plan["reserves"]["site"]]))
    sites, names = study["sites"], source.study["sites"]["site"]
    known, usable = sites["site"].isin(names), sites["status"] != "closed"
    shut = usable & sites["site"].isin(
        names[theirs.sites.closed | (theirs.sites.sized & ~names.isin(design["site"]))]
    )
    kept = usable & sites["site"].isin(design["site"])
    # The status closed would drop a site's demand, which must stand, so a limit closes such a site.
    wanting = (
        shut & sites["site"].isin(study["demand"]["site"]) & ~sites["site"].isin(names[theirs.sites.closed])
    )
    barred = pd.DataFrame({"site": sites["site"][wanting]})
    sites = sites.assign(
        status=sites["status"].mask(kept, "open").mask(shut, "closed").mask(wanting, "candidate"),
        option=sites["option"].mask(known),
        closing_cost=sites["closing_cost"].mask(known),
    )
    limits = study["limits"][~study["limits"]["measure"].isin(["open", "fixed_cost"])]
    return study.with_tables(
        sites=sites,
        capacities=pd.concat([_sizes(study, own, source), barred]),
        limits=pd.concat([limits, barred.assign(measure="open", maximum=0.0)]),
        lanes=_lanes(study, source),
        reserves=_reserves(study, own, source, theirs),
    )


def _sizes(study: Study, network: Network, source: Earlier) -> pd.DataFrame:
    """This study's figures for a size where it has them; else the other's, for a period of this length."""
    offered = (
        study["capacities"].iloc[network.sizes.row].assign(site=network.site_names.labels(network.sizes.site))
    )
    built = source.plan["design"].dropna(subset="option")[["site", "option", "capacity", "storage"]]
    here, there = study.settings.period_days, source.study.settings.period_days
    built = built.assign(capacity=built["capacity"] * (here / there if here and there else 1.0))
    chosen = pd.concat([offered.merge(built[["site", "option"]]), built]).drop_duplicates("site")
    unsized = source.plan["design"].loc[source.plan["design"]["option"].isna(), "site"]
    undecided = ~offered["site"].isin(source.study["sites"]["site"]) | offered["site"].isin(unsized)
    return pd.concat([chosen.assign(fixed_cost=0.0), offered[undecided]])


def _lanes(study: Study, source: Earlier) -> pd.DataFrame:
    lanes, offered = from_chosen_sources(study, source.plan["assignments"]), source.study["lanes"]
    decided, paid = (
        lanes[ROUTE]
        .merge(rows[ROUTE].drop_duplicates(), how="left", indicator=True)["_merge"]
        .eq("both")
        .to_numpy()
        for rows in (offered[offered["fixed_cost"] > 0], source.plan["paid_lanes"])
    )
    return lanes.assign(
        fixed_cost=lanes["fixed_cost"].mask(decided, 0.0),
        capacity=lanes["capacity"].mask(decided & ~paid, 0.0),
    )


def _reserves(study: Study, own: Network, source: Earlier, theirs: Network) -> pd.DataFrame:
    def spelled(of: Study, network: Network) -> pd.DataFrame:
        kept = network.reserves
        names = network.site_names.labels(kept.site), network.product_names.labels(kept.product)
        return of["reserves"].iloc[kept.row].assign(**dict(zip(PAIR, names, strict=True)))

    here, there, kept = spelled(study, own), spelled(source.study, theirs), source.plan["reserves"]
    for product in sorted(set(kept["product"].dropna()) - set(own.product_names.names)):
        raise refusal(study, f"that study keeps a reserve of {product}", "Add it to the products table.")
    terms = pd.concat([here, there.drop(columns=["source_file", "source_row"])]).drop_duplicates(PAIR)
    pinned = terms.merge(kept[[*PAIR, "quantity"]])
    pinned = pinned.assign(size=pinned["quantity"], capacity=np.nan, unit_cost=0.0).drop(columns="quantity")
    undecided = here.merge(there[PAIR], how="left", indicator=True).query("_merge == 'left_only'")
    return pd.concat([pinned, undecided.drop(columns="_merge")])
