"""What a plan's result tables buy, make, ship and release, as values of a formulation's columns."""

import numpy as np
import pandas as pd

from provender.models.base import Tables
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.rules.production import Production
from provender.models.supply_network.formulation.rules.reserves import Reserves
from provender.models.supply_network.formulation.rules.supply import Supply
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.formulation.variables import Variable
from provender.models.supply_network.network.arrays import Array, Rows, sum_by_group


def read_decisions(formulation: Formulation, tables: Tables, scenario: str, periods: Array) -> Array:
    """NaN for other columns. `periods` gives the plan's own for each of the formulation's, or else 0.

    The plan may be of another study: what this one has no column for is left out.
    """
    network = formulation.network
    values = np.full(formulation.width, np.nan)

    def read(
        variable: Variable[Rows], rows: pd.DataFrame, key: tuple[str, ...], by_age: bool = False
    ) -> None:
        rows = rows[rows["scenario"] == scenario]
        variable = variable[periods[vars(variable.index)["period"]] > 0]
        index = vars(variable.index)
        given = {name: network.axes[name].numbered(rows[name]) for name in key}
        wanted = {name: index[name] for name in key}
        given["period"] = rows["period"].to_numpy(int)
        wanted["period"] = periods[index["period"]]
        if by_age:  # ages are told apart only where this study counts them
            given["age"] = rows["age"].to_numpy(int, na_value=0) * formulation.graph.tracked[given["product"]]
            wanted["age"] = index["age"]
        values[variable.column] = _sum_by_key(given, rows["quantity"].to_numpy(float), wanted)

    done = tables["operations"]
    supply = formulation[Supply].supply
    supply = supply[~network.products.resource[supply.index.product]]
    runs = tables["production"].rename(columns={"runs": "quantity"})
    read(formulation[Lanes].ship, tables["flows"], ("origin", "destination", "mode", "product"), by_age=True)
    read(formulation[Production].run, runs, ("site", "recipe"))
    read(supply, done[done["activity"] == "supplied"], ("site", "product"))
    read(formulation[Reserves].release, done[done["activity"] == "released"], ("site", "product"))
    return values


def _sum_by_key(given: dict[str, Array], quantity: Array, wanted: dict[str, Array]) -> Array:
    """For each wanted key, the sum of the quantities that are given for it."""
    count = len(wanted["period"])
    # A name that the study lacks has the number -1.
    numbers = np.array([np.r_[wanted[name], given[name]] for name in wanted]) + 1
    keys = np.ravel_multi_index(tuple(numbers), numbers.max(axis=1, initial=0) + 1)
    distinct, group = np.unique(keys, return_inverse=True)
    return np.asarray(sum_by_group(group[count:], quantity, len(distinct))[group[:count]])
