"""Recipes that are allowed, but may not mean what the planner thinks."""

from collections.abc import Iterator

import numpy as np

from provender.core.errors import Issue
from provender.core.study import Study
from provender.core.wording import exact, listed
from provender.models.supply_network.checks import usable
from provender.models.supply_network.checks.cycles import label_cycles
from provender.models.supply_network.checks.row_warnings import MAX_WARNINGS, warn_rows
from provender.models.supply_network.network.arrays import Array, join_keys, sum_by_group
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import RecipeRows

TOLERANCE = 1e-9  # relative
MAX_NAMED = 5


def check_recipes(study: Study, network: Network) -> Iterator[Issue]:
    in_use = np.r_[usable.select_runs(network).recipe, network.under_way.recipe]
    inputs = _select_goods(network, network.inputs, in_use)
    outputs = _select_goods(network, network.outputs, in_use)
    yield from _check_weights(study, network, inputs, outputs)
    yield from _check_ages(study, network, inputs, outputs)


def _select_goods(network: Network, lines: RecipeRows, recipes: Array) -> RecipeRows:
    return lines[~network.products.resource[lines.product] & np.isin(lines.recipe, recipes)]


def _weigh_recipes(network: Network, lines: RecipeRows) -> Array:
    weight = lines.quantity * network.products.weight[lines.product]
    return sum_by_group(lines.recipe, weight, len(network.recipe_names.names))


def _check_weights(
    study: Study, network: Network, inputs: RecipeRows, outputs: RecipeRows
) -> Iterator[Issue]:
    names = network.recipe_names.names
    taken = _weigh_recipes(network, inputs)
    given = _weigh_recipes(network, outputs)
    gaining = np.flatnonzero(given > taken * (1 + TOLERANCE))
    # The largest gains come first, since they are the likeliest to be slips.
    ranked = gaining[np.argsort(taken[gaining] / given[gaining], kind="stable")].tolist()
    shown = len(ranked) if len(ranked) <= MAX_WARNINGS else MAX_WARNINGS - 1
    for recipe in ranked[:shown]:
        problem = (
            f"{names[recipe]} puts out more weight ({exact(given[recipe])}) than goes in"
            f" ({exact(taken[recipe])})"
        )
        mend = "That is right for growth or added water; otherwise check its quantities and the weights."
        yield from warn_rows(
            study, "recipes", outputs.row[outputs.recipe == recipe][:1], "output", problem, mend
        )
    if rest := ranked[shown:]:
        problem = (
            f"{len(rest):,} more recipes put out more weight than goes in, by no greater a share:"
            f" {listed((names[recipe] for recipe in rest), MAX_NAMED)}"
        )
        mend = "That is right for growth or added water; otherwise check their quantities and the weights."
        yield Issue(problem, mend, study.file_of("recipes"), severity="warning")


def _check_ages(study: Study, network: Network, inputs: RecipeRows, outputs: RecipeRows) -> Iterator[Issue]:
    runs = usable.select_runs(network)
    run, line = join_keys(runs.recipe, inputs.recipe)
    from_stock = line[_find_stored_goods(network)[runs.site[run], inputs.product[line]]]

    first, second = join_keys(inputs.recipe, outputs.recipe)
    old = inputs.product[first]
    new = outputs.product[second]
    cycle = label_cycles(network, inputs, outputs)
    ages = np.isfinite(network.products.shelf_life)
    stored = np.isin(first, from_stock) & (network.products.shelf_life[old] > 1)
    young = np.flatnonzero(stored & ages[new] & (ages[old] | (cycle[old] == cycle[new])))
    for at in young[np.unique(inputs.recipe[first[young]], return_index=True)[1]]:
        before = network.product_names.names[old[at]] or "the product"
        after = network.product_names.names[new[at]] or "the product"
        problem = f"this recipe makes stored goods young again: {before} of any age becomes {after} of age 0"
        mend = "If that is not so, give its output a product of its own, with a shorter shelf_life."
        yield from warn_rows(study, "recipes", [outputs.row[second[at]]], "product", problem, mend)


def _find_stored_goods(network: Network) -> Array:
    """By site and product: whether it can come out of store, there or upstream."""
    storage = usable.select_storage(network)
    cargo = usable.select_cargo(network)
    stored = np.zeros((len(network.sites), len(network.products)), dtype=bool)
    stored[storage.site, storage.product] = True
    while True:
        onward = cargo[stored[cargo.origin, cargo.product] & ~stored[cargo.destination, cargo.product]]
        if not len(onward):
            return stored
        stored[onward.destination, onward.product] = True
