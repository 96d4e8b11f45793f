"""The chain in one average period, without assignments: a small stand-in on which designs are found.

It proves nothing. Bounds and plans come from the full program.
"""

from collections import defaultdict
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from provender.models.solvers.explain import make_elastic
from provender.models.solvers.program import Compiler, Program
from provender.models.sustainable_chain.declarations import CUSTOMER, FARM
from provender.models.sustainable_chain.formulation import ASSIGNMENT_RULES, ChainFormulation
from provender.models.sustainable_chain.network import Network

TIMELESS = ("open", "build", "assign", "haul")
# A design may break these at a price, so that a search can pass through it on the way to a better one.
SOFT_RULES = ("min_fill", "min_region_fill", "min_intake", "objective_limit", "enough_sources", "every_tier")


def average_period(network: Network) -> Network:
    """Mean demand, losses and disruption. The room that the busiest period needs is taken off capacity."""
    periods = network.periods
    mean = copy(network)
    mean.periods = [1]
    mean.demand = defaultdict(float)
    busy = dict.fromkeys(periods, 0.0)
    for (customer, product, t), quantity in network.demand.items():
        mean.demand[customer, product, 1] += quantity / len(periods)
        busy[t] += quantity
    mean.demand = dict(mean.demand)
    rate = float(np.mean([network.options.disruption(t) for t in periods]))
    mean.options = network.options.model_copy(update={"disruption_rate": rate})
    mean.loss = defaultdict(float)
    mean.outage = defaultdict(float)
    for site in network.facilities:
        mean.loss[site, 1] = float(np.mean([network.loss[site, t] for t in periods]))
        need = [busy[t] / (1 - network.loss[site, t] * (network.role[site] == FARM)) for t in periods]
        mean.outage[site, 1] = 1 - float(np.mean(need)) / max(need) if max(need) else 0.0
    return mean


class Surrogate:
    """`spread @ x` repeats a solution of the surrogate over the periods of the full program."""

    def __init__(self, network: Network, full_program: Program) -> None:
        self.network = average_period(network)
        self.program = without_assignments(Compiler(ChainFormulation(self.network).model).program(0.0))
        self.full_rows = len(full_program.rows)
        position = {label: at for at, label in enumerate(self.program.columns)}
        columns = []
        weights = []
        for name, index in full_program.columns:
            columns.append(position[name, index if name in TIMELESS else (*index[:-1], 1)])
            weights.append(self._weight(network, name, index))
        self.spread = sparse.csr_array(
            (weights, (np.arange(len(columns)), columns)), shape=(len(columns), len(position))
        )

    def _weight(self, network: Network, name: str, index: Any) -> float:
        if name == "shortage" or (name == "flow" and network.role[index[1]] == CUSTOMER):
            customer, product, t = index[-3:]
            return float(network.demand[customer, product, t] / self.network.demand[customer, product, 1])
        return len(network.periods) if name == "haul" else 1.0

    def of(self, full_program: Program) -> Program:
        """The surrogate with the full program's objective, and with the rows that were added to it."""
        small = replace(self.program, cost=full_program.cost @ self.spread, offset=full_program.offset)
        added = full_program.with_only(np.arange(self.full_rows, len(full_program.rows)))
        return small.with_rows(
            "objective_limit", added.matrix @ self.spread, added.row_lower, added.row_upper
        )


def without_assignments(program: Program) -> Program:
    """A relaxation in which any open source may supply a site. It has far fewer rows."""
    return program.fixed(program.mask("assign"), 0.0).without_rules(
        *(rule.__name__ for rule in ASSIGNMENT_RULES)
    )


def soften_rules(program: Program) -> tuple[Program, Any]:
    """The program with a column, as yet free of cost, for each miss of a soft rule; and the row of each."""
    elastic, rows = make_elastic(program, dict.fromkeys(SOFT_RULES, 1.0))
    return replace(elastic, cost=np.r_[program.cost, np.zeros(len(rows))], offset=program.offset), rows
