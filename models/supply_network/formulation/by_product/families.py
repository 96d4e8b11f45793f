"""Families: products that must be planned together, and so make one block of the program."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from provender.models.solvers.decomposition.structure import LINKING
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.network.arrays import ABSENT, Array, concatenate_rows
from provender.models.supply_network.network.structure import Network


@dataclass(frozen=True)
class Families:
    """A number for each family. It is LINKING for what several use and nobody buys, such as line hours."""

    of_product: Array
    of_recipe: Array

    def group_columns(self, formulation: Formulation) -> Array:
        """By column. One that is about no product, such as a count of vehicles, is LINKING."""
        group = np.full(formulation.width, LINKING)
        for declared in formulation.declarations.values():
            variable = declared.variable
            if (product := variable.index.optional("product")) is not None:
                group[variable.column] = self.of_product[product]
            elif (recipe := variable.index.optional("recipe")) is not None:
                group[variable.column] = self.of_recipe[recipe]
        return group


def find_families(network: Network) -> Families:
    """Joint products belong together, and so does an input with the one family that uses it."""
    count = len(network.products)
    outputs = network.outputs
    main_output = np.full(len(network.recipe_names.names), ABSENT)
    main_output[outputs.recipe] = outputs.product
    inputs = concatenate_rows([network.inputs, network.setups])
    inputs = inputs[main_output[inputs.recipe] != ABSENT]

    family = _merge(count, outputs.product, main_output[outputs.recipe])
    while True:
        pairs = np.unique(family[inputs.product] * count + family[main_output[inputs.recipe]])
        used, user = np.divmod(pairs, count)
        used, user = used[used != user], user[used != user]
        users = np.bincount(used, minlength=count)
        has_one_user = users[used] == 1
        if not has_one_user.any():
            break
        family = _merge(count, used[has_one_user], user[has_one_user])[family]

    is_sold = np.bincount(family[network.demand.product], minlength=count) > 0
    of_product = np.where(((users > 1) & ~is_sold)[family], LINKING, family)
    return Families(of_product, np.where(main_output == ABSENT, LINKING, of_product[main_output]))


def _merge(count: int, first: Array, second: Array) -> Array:
    """New numbers for 0 to count - 1, under which each of these pairs has the same."""
    links = csr_array((np.ones(len(first)), (first, second)), (count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=int)
