"""Warnings for rows that are allowed, but may not mean what the planner thinks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import Issue
from provender.core.study import Study
from provender.core.wording import counted, exact
from provender.models.supply_network.network.entries import matched, summed
from provender.models.supply_network.network.spelling import Speller
from provender.models.supply_network.network.structure import Network

MOST_WARNINGS = 5  # of one kind
# Costs for which a blank is zero, and what makes rows alike.
ALIKE: dict[str, dict[str, list[str]]] = {
    "sites": {"handling_cost": ["role"], "closing_cost": ["role", "status"]},
    "capacities": {"fixed_cost": ["role"]},
    "products": {"disposal_cost": ["group", "resource", "shelf_life"]},
    "supply": {"unit_cost": ["resource"]},
    "production": {"unit_cost": ["recipe"], "setup_cost": ["recipe"]},
    "lanes": {"unit_cost": ["mode", "product"], "vehicle_cost": ["mode", "vehicle_capacity"]},
    "demand": {"price": ["product", "role"], "lost_sale_cost": ["product", "role"]},
    "storage": {"holding_cost": []},
    "reserves": {"unit_cost": [], "release_cost": []},
}


def warn(study: Study, table: str, rows: Any, column: str, problem: str, mend: str) -> list[Issue]:
    """A warning for the first few of these rows, by position. Those spelled out of one row count once."""
    if not len(rows):
        return []
    found = study[table].iloc[np.unique(np.asarray(rows, dtype=int))]
    found = found[found[SOURCE_ROW].isna() | ~found[SOURCE_ROW].duplicated()].sort_values(SOURCE_ROW)
    if len(found) > MOST_WARNINGS:
        problem += f" ({counted(len(found), 'row')} in all)"
    return study.flag(table, found.head(MOST_WARNINGS), column, problem, mend, "warning")


def blank_costs(study: Study) -> Iterator[Issue]:
    roles = study["sites"].set_index("site")["role"]
    resources = study["products"].loc[study["products"]["resource"].astype(bool), "product"]
    for table, columns in ALIKE.items():
        rows = study[table]
        for column, alike in columns.items():
            if rows[column].count() in (0, len(rows)) or (column == "price" and len(study["prices"])):
                continue
            given = rows[column].notna()
            if "site" in rows:
                rows = rows.assign(
                    role=rows["site"].map(roles).where(rows["site"].isin(roles.index), rows["site"])
                )
            if "product" in rows:
                rows = rows.assign(resource=rows["product"].isin(resources))
            likes = [rows[name] for name in alike] or np.zeros(len(rows))
            blank = ~given & (rows[column].fillna(0) != 0).groupby(likes, dropna=False).transform("any")
            if column == "vehicle_cost":  # it belongs to the lane, so one of its rows is enough
                route = [rows[name] for name in ("origin", "destination", "mode")]
                blank &= ~given.groupby(route, dropna=False).transform("any")
            problem = "it is blank, and so counts as 0, but like rows have one"
            yield from warn(study, table, np.flatnonzero(blank), column, problem, "Give it, or write 0.")


def recipes(study: Study, network: Network) -> Iterator[Issue]:
    products, count = network.products, len(network.recipe_names.names)
    inputs, outputs = (
        lines[~products.resource[lines.product]] for lines in (network.inputs, network.outputs)
    )
    taken, given = (
        summed(lines.recipe, lines.quantity * products.weight[lines.product], count)
        for lines in (inputs, outputs)
    )
    for recipe in np.flatnonzero(given > taken * (1 + 1e-9)).tolist():
        problem = (
            f"{network.recipe_names.names[recipe]} puts out more weight ({exact(given[recipe])}) than goes in"
            f" ({exact(taken[recipe])})"
        )
        mend = "That is right for growth or added water; otherwise check its quantities and the weights."
        yield from warn(study, "recipes", outputs.row[outputs.recipe == recipe][:1], "output", problem, mend)

    first, second = matched(inputs.recipe, outputs.recipe)
    old, new = inputs.product[first], outputs.product[second]
    turns = csr_array((np.ones(len(old)), (old, new)), shape=(len(products), len(products)))
    circle = connected_components(turns, connection="strong")[1]
    ages = np.isfinite(products.shelf_life)
    stored = np.isin(old, network.storage.product) & (products.shelf_life[old] > 1)
    young = np.flatnonzero(stored & ages[new] & (ages[old] | (circle[old] == circle[new])))
    for at in young[np.unique(inputs.recipe[first[young]], return_index=True)[1]]:
        before, after = (network.product_names.names[each[at]] or "the product" for each in (old, new))
        problem = f"this recipe makes stored goods young again: {before} of any age becomes {after} of age 0"
        mend = "If that is not so, give its output a product of its own, with a shorter shelf_life."
        yield from warn(study, "recipes", [outputs.row[second[at]]], "product", problem, mend)


def perishable_reserves(study: Study, network: Network) -> Iterator[Issue]:
    life = network.products.shelf_life[network.reserves.product]
    problem = "its shelf life ends within the horizon, but a reserve is taken to be rotated and never to age"
    mend = "Count the cost of rotating it in unit_cost, or reserve a product that keeps."
    yield from warn(
        study, "reserves", network.reserves.row[life <= network.periods], "product", problem, mend
    )


def idle_losses(study: Study, network: Network) -> Iterator[Issue]:
    """A share of no limit is no limit."""
    tables = [name for name in ("outages", "risks", "lane_outages") if len(study[name])]
    if not tables:
        return
    speller, supply, production = Speller(study), network.supply, network.production
    problem = "what this hits has no capacity, so a partial loss leaves it with no limit"
    mend = "Give it a capacity, or make the loss 1."
    endless_supply, endless_runs = (each[np.isinf(each.capacity)] for each in (supply, production))
    limited = [each.site[np.isfinite(each.capacity)] for each in (supply, production, network.sizes)]
    unlimited = np.setdiff1d(np.r_[network.lanes.origin, production.site], np.concatenate(limited))
    for table in tables:
        rows = study[table].reindex(columns=["product", "recipe", "origin", "destination", "mode", "loss"])
        partial = ((rows["loss"] > 0) & (rows["loss"] < 1)).to_numpy()
        on_lane = rows[["origin", "destination", "mode"]].notna().any(axis=1).to_numpy() | (
            table == "lane_outages"
        )
        idle = _on_endless_lanes(speller, network, rows[partial & on_lane])
        if table != "lane_outages" and (partial := partial & ~on_lane).any():
            product, recipe = (rows[name].notna().to_numpy() for name in ("product", "recipe"))
            whole = speller.spread(table, partial & ~product & ~recipe, site=speller.sites)
            idle += list(whole.row[np.isin(whole.site, np.r_[unlimited, endless_supply.site])])
            for name, axis, among, endless in (
                ("product", speller.products, product, endless_supply),
                ("recipe", speller.recipes, recipe, endless_runs),
            ):
                cells = speller.spread(table, partial & among, site=speller.sites, **{name: axis})
                keys = (each.site * len(axis.names) + getattr(each, name) for each in (cells, endless))
                idle += list(cells.row[np.isin(*keys)])
        yield from warn(study, table, idle, "loss", problem, mend)


def _on_endless_lanes(speller: Speller, network: Network, rows: pd.DataFrame) -> list[int]:
    lanes, found = network.lanes[np.isinf(network.lanes.capacity)], []
    for words, own in rows.groupby(["origin", "destination", "mode"], dropna=False):
        if speller.fitting(lanes, *words).any():
            found += list(own.index)
    return found
