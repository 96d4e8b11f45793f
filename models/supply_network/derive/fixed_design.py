"""A study under another's design: its sites, sizes, paid lanes, sources and reserves, paid for already."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.errors import Issue
from provender.core.settings import in_setting
from provender.core.study import Study
from provender.core.units import names_unit
from provender.models.common.previous import (
    Earlier,
    check_sites,
    find_design_factor,
    keep_assigned_lanes,
    refuse_design,
)
from provender.models.supply_network.derive.lanes import ROUTE
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.structure import Network

PAIR = ["site", "product"]


def governed(study: Study, source: Earlier) -> Study:
    """What that study did not have to decide stays this one's own choice. A site closed here stays closed."""
    own, theirs, design = load_network(study), load_network(source.study), source.plan["design"]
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
        closing_cost=sites["closing_cost"].mask(known, 0.0),
    )
    limits = study["limits"][~study["limits"]["measure"].isin(["open", "fixed_cost"])]
    study = study.with_issues(_check_units(study, own, source))
    return study.with_tables(
        sites=sites,
        capacities=pd.concat([_sizes(study, own, source), barred.assign(fixed_cost=0.0)]),
        limits=pd.concat([limits, barred.assign(measure="open", maximum=0.0)]),
        lanes=_lanes(study, source),
        reserves=_reserves(study, own, source, theirs),
    )


def _offered_sizes(study: Study, network: Network) -> pd.DataFrame:
    sizes = network.sizes
    return study["capacities"].iloc[sizes.row].assign(site=network.site_names.labels(sizes.site))


def _borrowed_sizes(study: Study, network: Network, source: Earlier) -> pd.DataFrame:
    """The design's sizes that this study does not list, in the design's units."""
    built = source.plan["design"].dropna(subset="option")[["site", "option", "capacity", "storage"]]
    listed = _offered_sizes(study, network).merge(built[["site", "option"]])
    return built[~built["site"].isin(listed["site"])]


def _check_units(study: Study, network: Network, source: Earlier) -> Iterator[Issue]:
    """Figures that cross as they stand, because only one of the studies says what they are in."""
    here = study.settings
    there = source.study.settings
    borrowed = _borrowed_sizes(study, network, source)
    has_rates = borrowed["capacity"].notna().any()
    has_amounts = has_rates or borrowed["storage"].notna().any() or len(source.plan["reserves"])
    for name, matters, lopsided in (
        ("units.quantity", has_amounts, names_unit(here, "quantity") != names_unit(there, "quantity")),
        ("period_days", has_rates, bool(here.period_days) != bool(there.period_days)),
    ):
        if matters and lopsided:
            problem = f"only one of the two studies gives {name}, so the design's figures were not converted"
            yield in_setting("design_from", problem, f"Give {name} in both.", here.design_from, "warning")


def _sizes(study: Study, network: Network, source: Earlier) -> pd.DataFrame:
    """This study's figures for a size where it has them; else the other's, in this one's unit and period."""
    offered = _offered_sizes(study, network)
    borrowed = _borrowed_sizes(study, network, source)
    if borrowed[["capacity", "storage"]].notna().any(axis=None):
        factor = find_design_factor(study, source, "quantity", "Or list the design's sizes in capacities.")
        here = study.settings.period_days
        there = source.study.settings.period_days
        borrowed = borrowed.assign(
            capacity=borrowed["capacity"] * factor * (here / there if here and there else 1.0),
            storage=borrowed["storage"] * factor,
        )
    built = source.plan["design"].dropna(subset="option")[["site", "option"]]
    chosen = pd.concat([offered.merge(built), borrowed])
    unsized = source.plan["design"].loc[source.plan["design"]["option"].isna(), "site"]
    undecided = ~offered["site"].isin(source.study["sites"]["site"]) | offered["site"].isin(unsized)
    return pd.concat([chosen.assign(fixed_cost=0.0), offered[undecided]])


def _lanes(study: Study, source: Earlier) -> pd.DataFrame:
    lanes, offered = keep_assigned_lanes(study, source.plan["assignments"]), source.study["lanes"]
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
        raise refuse_design(
            study, f"that study keeps a reserve of {product}", "Add it to the products table."
        )
    if len(kept):
        factors = _product_factors(study, source, own, theirs)
        kept = kept.assign(
            quantity=kept["quantity"] * factors[theirs.product_names.numbered(kept["product"])]
        )
    unlisted = kept[PAIR].merge(here[PAIR], how="left", indicator=True).query("_merge == 'left_only'")
    borrowed = there.drop(columns=["source_file", "source_row"]).merge(unlisted[PAIR])
    if (borrowed["release_cost"] > 0).any():
        money = find_design_factor(
            study, source, "currency", "Or give this study's release_cost in reserves."
        )
        each = money / factors[theirs.product_names.numbered(borrowed["product"])]
        borrowed = borrowed.assign(release_cost=borrowed["release_cost"] * each)
    pinned = pd.concat([here, borrowed]).merge(kept[[*PAIR, "quantity"]])
    pinned = pinned.assign(size=pinned["quantity"], capacity=np.nan, unit_cost=0.0).drop(columns="quantity")
    undecided = here.merge(there[PAIR], how="left", indicator=True).query("_merge == 'left_only'")
    return pd.concat([pinned, undecided.drop(columns="_merge")])


def _product_factors(study: Study, source: Earlier, own: Network, theirs: Network) -> Array:
    """By product of the design, how many of this study's units make one of its own.

    A product whose weight changes with the unit, as a case of 0.01 t or 10 kg, is counted alike in both.
    """
    factor = find_design_factor(study, source, "quantity", "")
    weights = dict(zip(own.product_names.names, own.products.weight, strict=True))
    here = np.array([weights.get(name, np.nan) for name in theirs.product_names.names])
    return np.where(np.isclose(here, theirs.products.weight * factor), 1.0, factor)
