"""The variables that move goods, as the passes that bound them read them: period by period."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.graph import EntryNodes, Graph, Nodes, RunLines
from provender.models.supply_network.formulation.presolve.motives import (
    find_amounts_for_minimums,
    find_products_that_circle,
)
from provender.models.supply_network.formulation.rules.measures import Weights
from provender.models.supply_network.formulation.rules.production import Production, SetUps
from provender.models.supply_network.formulation.rules.reserves import Reserves
from provender.models.supply_network.formulation.rules.stock import Holdings, Stock
from provender.models.supply_network.formulation.rules.supply import Supply
from provender.models.supply_network.formulation.rules.transport import Lanes, Shipments
from provender.models.supply_network.formulation.variables import Index, Variable
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.tables import ProductionRows, ReserveRows, SupplyRows

MAX_SWEEPS = 25  # in one period; a chain of lanes and recipes that takes no time is seldom longer


@dataclass(frozen=True)
class Activities:
    graph: Graph
    hedged: bool
    supply: Variable[SupplyRows]
    reserve: Variable[ReserveRows]
    release: Variable[EntryNodes]
    run: Variable[ProductionRows]
    inputs: Variable[RunLines]  # each with the column of its run
    setups: Variable[RunLines]  # likewise
    outputs: Variable[RunLines]  # likewise
    use: Variable[Nodes]
    ship: Variable[Shipments]
    stock: Variable[Holdings]
    for_minimums: Weights
    circles: Array  # by product: see find_products_that_circle

    @classmethod
    def of(cls, formulation: Formulation) -> "Activities":
        production = formulation[Production]

        def with_runs(lines: RunLines) -> Variable[RunLines]:
            return Variable(lines, production.run.column[production.find_runs(lines.entry)])

        return cls(
            graph=formulation.graph,
            hedged=formulation.scope.hedged,
            supply=formulation[Supply].supply,
            reserve=formulation[Reserves].reserve,
            release=formulation[Reserves].release,
            run=production.run,
            inputs=with_runs(production.inputs),
            setups=with_runs(formulation[SetUps].lines),
            outputs=with_runs(production.outputs),
            use=production.use,
            ship=formulation[Lanes].ship,
            stock=formulation[Stock].stock,
            for_minimums=find_amounts_for_minimums(formulation.network),
            circles=find_products_that_circle(formulation.graph),
        )


def split_by_period(variable: Variable[Index], period: Array, periods: int) -> list[Variable[Index]]:
    order = np.argsort(period, kind="stable")
    starts = np.searchsorted(period[order], np.arange(1, periods))
    return [variable[part] for part in np.split(order, starts)]


def sweep_until_steady(most: Array, columns: Array) -> Iterator[None]:
    """Loop until the bounds of these columns stop falling. Sweeps only tighten, so any may be the last."""
    for _ in range(MAX_SWEEPS):
        before = most[columns]
        yield
        if np.array_equal(before, most[columns]):
            return
