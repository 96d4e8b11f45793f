"""A scale for each product, recipe, row and for money, since the solver's tolerances are absolute.

Every scale is a power of two, which changes no digit of a figure.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from provender.core.groups import distinct_words
from provender.core.results import ORDERS
from provender.core.study import Study
from provender.models.common.scaling import RowScales
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.network.arrays import Array, sum_by_group
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.structure import Network

# A typical figure that lies in its range is left as it is. Any other is brought to the nearer end.
QUANTITY_RANGE = (0.25, 1024.0)
COST_RANGE = (1.0, 8192.0)
COST_SAMPLE = 10_000

# How far each kind of figure is trusted to say how much of a product is typical.
DEMAND_WEIGHT = 1.0
RECIPE_WEIGHT = 1e-1
AMOUNT_WEIGHT = 1e-3  # of stock, floors and minimums
CAPACITY_WEIGHT = 1e-5  # it may be a huge stand-in for no limit
DEFAULT_WEIGHT = 1e-9  # of 1, for a product with no figure at all


@dataclass(frozen=True)
class Scales:
    product: Array
    recipe: Array


def choose_scales(network: Network, demand: Array) -> Scales:
    """From the typical amount of each product and of each recipe's runs. `demand` is by entry.

    Those are fitted by least squares on logarithms, as in Curtis and Reid's scaling of matrices (1972): each
    is near the study's own figures for it, and a recipe's line is near runs x quantity. So counting one
    product in grams changes its own scale, and no other.
    """
    products = len(network.products)
    count = products + len(network.recipe_names.names)
    storage = network.storage
    figures = (
        (DEMAND_WEIGHT, network.demand.product, demand),
        (AMOUNT_WEIGHT, network.opening.product, network.opening.quantity),
        (AMOUNT_WEIGHT, network.supply.product, network.supply.minimum),
        (AMOUNT_WEIGHT, storage.product, np.maximum(storage.minimum, storage.final)),
        (AMOUNT_WEIGHT, products + network.under_way.recipe, network.under_way.runs),
        (CAPACITY_WEIGHT, network.supply.product, network.supply.capacity),
        (CAPACITY_WEIGHT, products + network.production.recipe, network.production.capacity),
    )
    # The normal equations, with products first and then recipes.
    diagonal = np.full(count, DEFAULT_WEIGHT)
    target = np.zeros(count)
    for weight, subject, amount in figures:
        given = (amount > 0) & np.isfinite(amount)
        rows = np.bincount(subject[given], minlength=count)
        diagonal += weight * (rows > 0)
        target += weight * sum_by_group(subject[given], np.log2(amount[given]), count) / np.maximum(rows, 1)

    logarithm = target / diagonal
    quantity = np.r_[network.inputs.quantity, network.outputs.quantity]
    if len(quantity):
        product = np.r_[network.inputs.product, network.outputs.product]
        recipe = products + np.r_[network.inputs.recipe, network.outputs.recipe]
        line = np.tile(np.arange(len(quantity)), 2)
        signs = np.repeat([1.0, -1.0], len(quantity))
        lines = sparse.csr_array((signs, (line, np.r_[product, recipe])), shape=(len(quantity), count))
        normal = sparse.diags_array(diagonal) + RECIPE_WEIGHT * (lines.T @ lines)
        logarithm = spsolve(sparse.csc_array(normal), target + RECIPE_WEIGHT * (lines.T @ np.log2(quantity)))
    scale = _scale_into(2.0**logarithm, QUANTITY_RANGE)
    return Scales(scale[:products], scale[products:])


def find_row_scales(study: Study) -> RowScales:
    """For the input tables that name products. A row for several has the geometric mean of theirs."""
    network = load_network(study)
    logarithm = np.log2(choose_scales(network, network.demand.quantity).product)
    logarithm -= np.median(logarithm)
    if not logarithm.any():
        return {}
    scales = {}
    for table, rows in {**network.input_tables, ORDERS.name: network.input_lines}.items():
        if "product" in rows and len(rows):
            codes, words = distinct_words(rows["product"])
            members = [network.product_names.members(word)[0] for word in words]
            scales[table] = (
                2.0 ** np.array([logarithm[each].mean() if len(each) else 0 for each in members])[codes]
            )
    return scales


def scale_columns(formulation: Formulation, scales: Scales) -> Array:
    """By column of one scenario. Those of the unit OTHER have 1 until `scale_from_rows`."""
    column_scale = np.ones(formulation.width)
    for declared in formulation.declarations.values():
        keys = vars(declared.variable.index)
        if declared.unit is Unit.GOODS:
            column_scale[declared.variable.column] = scales.product[keys["product"]]
        elif declared.unit is Unit.RUNS:
            column_scale[declared.variable.column] = scales.recipe[keys["recipe"]]
    return column_scale


def scale_rows(matrix: sparse.csr_array, column_scale: Array, is_quantity: Array) -> Array:
    """The geometric mean of a row's largest and smallest term in quantities; 1 for a row with none."""
    row_scale = np.ones(matrix.shape[0])
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if not len(filled):
        return row_scale
    sizes = np.abs(matrix.data) * np.where(is_quantity, column_scale, np.nan)[matrix.indices]
    largest = np.fmax.reduceat(sizes, matrix.indptr[filled])
    smallest = np.fmin.reduceat(sizes, matrix.indptr[filled])
    row_scale[filled] = _round_to_power_of_two(np.nan_to_num(np.sqrt(largest * smallest), nan=1.0))
    return row_scale


def scale_from_rows(matrix: sparse.csr_array, row_scale: Array, columns: Array) -> Array:
    """For these columns, the scale at which their largest coefficient is about 1."""
    entries = matrix[:, columns].tocoo()
    largest = np.zeros(len(columns))
    np.maximum.at(largest, entries.col, np.abs(entries.data) / row_scale[entries.row])
    return _round_to_power_of_two(1 / np.where(largest > 0, largest, 1.0))


def scale_money(costs: Array) -> float:
    """From the costs of a scaled unit of each continuous column."""
    positive = np.abs(costs[costs != 0])
    if not len(positive):
        return 1.0
    typical = np.median(positive[:: 1 + len(positive) // COST_SAMPLE])
    return float(_scale_into(typical, COST_RANGE))


def _scale_into(typical: Array, wanted: tuple[float, float]) -> Array:
    return _round_to_power_of_two(typical / np.clip(typical, *wanted))


def _round_to_power_of_two(figures: Array) -> Array:
    return np.asarray(2.0 ** np.round(np.log2(figures)))
