"""Recipes that feed themselves within a period, such as a ferment that keeps back its own starter."""

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components

from provender.models.supply_network.network.arrays import Array, join_keys
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import CargoRows, ProductionRows, RecipeRows

HALFWAY = 0.5  # between a surplus of 0 and one of 1


def label_cycles(network: Network, inputs: RecipeRows, outputs: RecipeRows) -> Array:
    """By product, a number that is shared by those that these recipe lines turn into each other."""
    taken, given = join_keys(inputs.recipe, outputs.recipe)
    edges = (inputs.product[taken], outputs.product[given])
    graph = csr_array((np.ones(len(taken)), edges), shape=(len(network.products),) * 2)
    return np.asarray(connected_components(graph, connection="strong")[1])


def has_cycle(network: Network, runs: ProductionRows) -> bool:
    inputs = network.inputs[np.isin(network.inputs.recipe, runs.recipe)]
    cycle = label_cycles(network, inputs, network.outputs)
    taken, given = join_keys(inputs.recipe, network.outputs.recipe)
    return bool((cycle[inputs.product[taken]] == cycle[network.outputs.product[given]]).any())


def find_surplus(network: Network, runs: ProductionRows, cargo: CargoRows, lacking: Array) -> Array:
    """Of the sites' `lacking` products, those of which these instant runs and lanes can leave some over.

    Maximise the sum of surplus, with surplus <= output + arrivals - input - departures and 0 <= surplus <= 1,
    by lacking site and product. Nothing else is limited, so every surplus that can be above 0 reaches 1.
    """
    from scipy.optimize import linprog

    cargo = cargo[lacking[cargo.origin, cargo.product] & lacking[cargo.destination, cargo.product]]
    taker, taken = join_keys(runs.recipe, network.inputs.recipe)
    giver, given = join_keys(runs.recipe, network.outputs.recipe)
    shipment = len(runs) + np.arange(len(cargo))
    cells = np.r_[
        network.cell(runs.site[taker], network.inputs.product[taken]),
        network.cell(runs.site[giver], network.outputs.product[given]),
        network.cell(cargo.origin, cargo.product),
        network.cell(cargo.destination, cargo.product),
    ]
    ones = np.ones(len(cargo))
    amounts = np.r_[network.inputs.quantity[taken], -network.outputs.quantity[given], ones, -ones]
    activities = len(runs) + len(cargo)
    use = csr_array((amounts, (cells, np.r_[taker, giver, shipment, shipment])), (lacking.size, activities))
    wanted = np.flatnonzero(lacking)
    solved = linprog(
        np.r_[np.zeros(activities), -np.ones(len(wanted))],
        A_ub=hstack([use[wanted], eye_array(len(wanted))]),
        b_ub=np.zeros(len(wanted)),
        bounds=[(0, None)] * activities + [(0, 1)] * len(wanted),
    )
    found = np.zeros(lacking.shape, dtype=bool)
    if solved.success:
        found.flat[wanted] = solved.x[activities:] > HALFWAY
    return found
