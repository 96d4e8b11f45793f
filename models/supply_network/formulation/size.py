"""A study that cannot fit in memory is refused before its program is built, with what makes it so large."""

import numpy as np

from provender.core.errors import Issue, StudyError
from provender.core.limits import GIGABYTE, MEGABYTE, MEMORY_SETTING, find_memory_limit
from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.formulation.scope import Scope
from provender.models.supply_network.network.arrays import Array

BYTES_A_COLUMN = 1_200  # at a solve's peak, in studies of two million columns, whole or by product
WORTH_NAMING = 1.5  # a cause that multiplies the columns by less is not named
BY_PRODUCT = (
    "let it be solved by product, which needs far fewer ages: give every site that has a capacity a status,"
    " or use design_from, and leave solver.method and solver.presolve alone"
)


def fits_in_memory(columns: int) -> bool:
    return columns * BYTES_A_COLUMN <= find_memory_limit()


def check_memory(graph: Graph, scope: Scope, branches: Array | int) -> None:
    """`branches` is by period: how many the scenario tree has."""
    network = graph.network
    by_period = scope.shipments.sum(axis=1) + scope.stock.sum(axis=1)
    by_period += scope.disposal.reshape(network.periods, -1).sum(axis=1)
    by_period += np.bincount(network.demand.period, minlength=network.periods)
    columns = int((by_period * branches).sum())
    if fits_in_memory(columns):
        return

    causes = [
        f"{len(network.products):,} products on {len(network.lanes):,} lanes in {network.periods:,} periods"
    ]
    mends = []
    ages = len(graph.lane_arcs) / max(int((graph.lane_arcs.age == 0).sum()), 1)
    if ages >= WORTH_NAMING:
        step = "day" if network.calendar[1] == 1 else "period"
        causes.append(f"ages by the {step}, which make about {ages:.0f} of every shipment")
        mends += [] if scope.is_by_product else [BY_PRODUCT]
        mends.append("plan in longer periods (period_days)")
    if (copies := columns / by_period.sum()) >= WORTH_NAMING:
        causes.append(f"scenarios, which make about {copies:.0f} of everything")
        mends.append("use fewer scenarios (scenarios.reduce_to)")
    mends.append("use fewer periods, products or lanes (derive.nearest)")
    problem = (
        f"this study needs about {_in_words(columns * BYTES_A_COLUMN)} of memory, and there are"
        f" {_in_words(find_memory_limit())}."
        f" Its {columns:,} decisions come from {'; and '.join(causes)}"
    )
    raise StudyError(Issue(problem, f"You can {'; or '.join(mends)}. To try anyway, raise {MEMORY_SETTING}."))


def _in_words(memory: float) -> str:
    return f"{memory / GIGABYTE:,.1f} GB" if memory >= GIGABYTE else f"{memory / MEGABYTE:,.0f} MB"
