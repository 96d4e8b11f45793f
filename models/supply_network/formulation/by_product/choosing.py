"""Whether a study is solved by product, and its problem if so."""

import numpy as np

from provender.core.study import Study
from provender.models.solvers.decomposition.structure import LINKING
from provender.models.supply_network.formulation.by_product.families import Families, find_families
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.formulation.formulating import state_problem
from provender.models.supply_network.formulation.presolve.ages import (
    find_ages_that_matter,
)
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.structure import Network

BY_PRODUCT = "by_product"
EXTENSIVE = "extensive"

# For the method auto. Below these, one program is as quick.
MIN_FAMILIES = 8
MIN_COLUMNS = 100_000
MANY_INTEGERS = 1_000
MAX_SHARE = 0.3  # of the columns, in the largest family or in the linking part


def state_for_method(study: Study) -> Problem:
    """By product where that is possible, and either pays or is asked for."""
    method = study.settings.solver.method
    network = load_network(study)
    is_possible = method != EXTENSIVE and not list_design_choices(network)
    if is_possible and (
        method == BY_PRODUCT or _pays(network, find_families(network), len(study["scenarios"]))
    ):
        problem = state_problem(study, by_product=True)
        # A scenario with no weight takes a second solve, of the whole program.
        if not (problem.formulation.scope.is_by_product and problem.has_idle_scenarios):
            return problem
    return state_problem(study)


def name_method(problem: Problem) -> str:
    return BY_PRODUCT if problem.formulation.scope.is_by_product else EXTENSIVE


def list_design_choices(network: Network) -> list[str]:
    """In words: what is still to be chosen, and every product would depend on."""
    sites = network.sites
    lanes = network.lanes[network.lanes.capacity > 0]
    origins = np.bincount(
        np.unique(lanes.destination * len(sites) + lanes.origin) // len(sites), minlength=len(sites)
    )
    has_sizes = np.bincount(network.sizes.site, minlength=len(sites)) > 1
    choices = {
        "has a row in capacities, but not the status open": np.flatnonzero(sites.sized & ~sites.must_open),
        "has several sizes, and no option": np.flatnonzero(has_sizes),
        "has a lane with a fixed_cost": lanes.origin[lanes.fixed_cost > 0],
        "must choose its sources": np.flatnonzero(origins > sites.sources),
    }
    return [f"{network.site_names.names[at[0]]} {words}" for words, at in choices.items() if len(at)]


def _pays(network: Network, families: Families, scenarios: int) -> bool:
    """By a rough count of each family's columns and integers."""
    products = network.products
    ages = np.where(find_ages_that_matter(network), np.minimum(products.shelf_life, products.oldest + 1), 1)

    def count(product: Array) -> Array:
        return np.bincount(product, minlength=len(products))

    by_product = ages * (count(network.cargo.product) * network.periods + count(network.storage.product))
    by_product += count(network.demand.product) + count(network.supply.product)
    by_family = np.bincount(families.of_product - LINKING, by_product)
    if np.count_nonzero(by_family[1:]) < MIN_FAMILIES or by_family.max() > MAX_SHARE * by_family.sum():
        return False
    return bool(
        by_family.sum() * scenarios >= MIN_COLUMNS or _count_integers(network) * scenarios >= MANY_INTEGERS
    )


def _count_integers(network: Network) -> int:
    supply = network.supply
    production = network.production
    kinds = (
        (supply.order_cost > 0) | (supply.min_lot > 0),
        supply.multiple > 0,
        (production.setup_cost > 0) | (production.min_lot > 0),
        production.multiple > 0,
    )
    on_lanes = network.periods * np.count_nonzero(network.cargo.multiple)
    return int(sum(map(np.count_nonzero, kinds)) + on_lanes + len(network.discounts))
