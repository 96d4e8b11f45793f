"""A study under another's design: its sites, sizes, paid lanes, sources and reserves, paid for already."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_FILE, SOURCE_ROW
from provender.core.errors import Issue
from provender.core.product_units import ProductUnits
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

SITE_PRODUCT = ["site", "product"]
DESIGN_MEASURES = ("open", "fixed_cost")


def fix_design(study: Study, source: Earlier) -> Study:
    """What that study did not have to decide stays this one's own choice. A site closed here stays closed."""
    network = load_network(study)
    source_network = load_network(source.study)
    built = source.plan["design"].dropna(subset="option")
    check_sites(study, pd.concat([built["site"], source.plan["reserves"]["site"]]))
    sites, barred = _fix_sites(study, source, source_network)
    limits = study["limits"][~study["limits"]["measure"].isin(DESIGN_MEASURES)]
    study = study.with_issues(_check_units(study, network, source))
    return study.with_tables(
        sites=sites,
        capacities=pd.concat([_fix_sizes(study, network, source), barred.assign(fixed_cost=0.0)]),
        limits=pd.concat([limits, barred.assign(measure="open", maximum=0.0)]),
        lanes=_fix_lanes(study, source),
        reserves=_fix_reserves(study, network, source, source_network),
    )


def _fix_sites(study: Study, source: Earlier, source_network: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table `sites`, and the sites that a limit must close.

    The status closed would drop a site's demand, which must stand if it was the model that closed the site.
    """
    sites = study["sites"]
    names = sites["site"]
    source_names = source.study["sites"]["site"]
    designed = source.plan["design"]["site"]
    was_known = names.isin(source_names)
    was_pinned_closed = names.isin(source_names[source_network.sites.closed])
    was_left_closed = names.isin(source_names[source_network.sites.sized]) & ~names.isin(designed)
    is_usable = sites["status"] != "closed"
    is_barred = is_usable & was_left_closed & ~was_pinned_closed & names.isin(study["demand"]["site"])

    status = sites["status"].mask(is_usable & names.isin(designed), "open")
    status = status.mask(was_pinned_closed | was_left_closed, "closed")
    fixed = sites.assign(
        status=status.mask(is_barred, "candidate"),
        option=sites["option"].mask(was_known),
        closing_cost=sites["closing_cost"].mask(was_known, 0.0),
    )
    return fixed, pd.DataFrame({"site": names[is_barred]})


def _list_offered_sizes(study: Study, network: Network) -> pd.DataFrame:
    sizes = network.sizes
    return study["capacities"].iloc[sizes.row].assign(site=network.site_names.labels(sizes.site))


def _list_borrowed_sizes(study: Study, network: Network, source: Earlier) -> pd.DataFrame:
    """The design's sizes that this study does not list, in the design's units."""
    built = source.plan["design"].dropna(subset="option")[["site", "option", "capacity", "storage"]]
    listed = _list_offered_sizes(study, network).merge(built[["site", "option"]])
    return built[~built["site"].isin(listed["site"])]


def _check_units(study: Study, network: Network, source: Earlier) -> Iterator[Issue]:
    """Figures that cross as they stand, because only one of the studies says what they are in."""
    here = study.settings
    there = source.study.settings
    borrowed = _list_borrowed_sizes(study, network, source)
    has_rates = borrowed["capacity"].notna().any()
    has_amounts = has_rates or borrowed["storage"].notna().any() or len(source.plan["reserves"])
    for name, matters, lopsided in (
        ("units.quantity", has_amounts, names_unit(here, "quantity") != names_unit(there, "quantity")),
        ("period_days", has_rates, bool(here.period_days) != bool(there.period_days)),
    ):
        if matters and lopsided:
            problem = f"only one of the two studies gives {name}, so the design's figures were not converted"
            yield in_setting("design_from", problem, f"Give {name} in both.", here.design_from, "warning")


def _fix_sizes(study: Study, network: Network, source: Earlier) -> pd.DataFrame:
    """This study's figures for a size where it has them; else the other's, in this one's unit and period."""
    offered = _list_offered_sizes(study, network)
    borrowed = _list_borrowed_sizes(study, network, source)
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


def _fix_lanes(study: Study, source: Earlier) -> pd.DataFrame:
    lanes = keep_assigned_lanes(study, source.plan["assignments"])
    offered = source.study["lanes"]
    was_decided = _is_among(lanes, offered[offered["fixed_cost"] > 0], ROUTE)
    was_paid = _is_among(lanes, source.plan["paid_lanes"], ROUTE)
    return lanes.assign(
        fixed_cost=lanes["fixed_cost"].mask(was_decided, 0.0),
        capacity=lanes["capacity"].mask(was_decided & ~was_paid, 0.0),
    )


def _fix_reserves(study: Study, network: Network, source: Earlier, source_network: Network) -> pd.DataFrame:
    here = _expand_reserves(study, network)
    there = _expand_reserves(source.study, source_network)
    undecided = here[~_is_among(here, there, SITE_PRODUCT)]
    kept = source.plan["reserves"]
    if kept.empty:
        return undecided
    for product in sorted(set(kept["product"].dropna()) - set(network.product_names.names)):
        problem = f"that study keeps a reserve of {product}"
        raise refuse_design(study, problem, "Add it to the products table.")
    factors = _find_product_factors(study, source, network, source_network)
    products = source_network.product_names
    sizes = kept[SITE_PRODUCT].assign(size=kept["quantity"] * factors[products.numbered(kept["product"])])

    is_borrowed = _is_among(there, kept, SITE_PRODUCT) & ~_is_among(there, here, SITE_PRODUCT)
    borrowed = there[is_borrowed].drop(columns=[SOURCE_FILE, SOURCE_ROW])
    if (borrowed["release_cost"] > 0).any():
        mend = "Or give this study's release_cost in reserves."
        money_factor = find_design_factor(study, source, "currency", mend)
        per_unit = money_factor / factors[products.numbered(borrowed["product"])]
        borrowed = borrowed.assign(release_cost=borrowed["release_cost"] * per_unit)
    pinned = pd.concat([here, borrowed]).drop(columns="size").merge(sizes)
    return pd.concat([pinned.assign(capacity=np.nan, unit_cost=0.0), undecided])


def _expand_reserves(study: Study, network: Network) -> pd.DataFrame:
    reserves = network.reserves
    sites = network.site_names.labels(reserves.site)
    products = network.product_names.labels(reserves.product)
    return study["reserves"].iloc[reserves.row].assign(site=sites, product=products)


def _is_among(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> Array:
    merged = rows[key].merge(others[key].drop_duplicates(), how="left", indicator=True)
    return np.asarray(merged["_merge"] == "both")


def _find_product_factors(study: Study, source: Earlier, network: Network, source_network: Network) -> Array:
    """By product of the design, how many of this study's units make one of its own.

    A product whose weight changes with the unit, as a case of 0.01 t or 10 kg, is counted alike in both.
    """
    factor = find_design_factor(study, source, "quantity", "")
    weights = dict(zip(network.product_names.names, network.products.weight, strict=True))
    here = np.array([weights.get(name, np.nan) for name in source_network.product_names.names])
    names = pd.Series(source_network.product_names.names, dtype="str")
    factors = ProductUnits.of(study).find_factors_from(ProductUnits.of(source.study), names, factor)
    return np.where(np.isclose(here, source_network.products.weight * factor), 1.0, factors)
