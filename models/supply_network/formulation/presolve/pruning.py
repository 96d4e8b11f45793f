"""Only what goods can reach, and what is of use beyond it, gets a column.

No unit cost is negative. So goods that would only be thrown away are better not bought, made or sent, unless
one of the `motives` applies.
"""

from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.formulation.presolve import motives
from provender.models.supply_network.formulation.presolve.reachability import (
    Reach,
    find_reach,
    list_stocked_nodes,
    spread_marks,
)
from provender.models.supply_network.formulation.rules.limits import Weights
from provender.models.supply_network.formulation.scope import Scope
from provender.models.supply_network.network.arrays import Array


@dataclass(frozen=True)
class _Useful:
    """What is both possible and of use."""

    nodes: Array  # by period and state
    runs: Array  # by production entry
    shipments: Array  # by period and lane arc
    stock: Array  # by period and stock arc


def prune(graph: Graph, hedged: bool) -> Scope:
    """`hedged` says that goods sent ahead may have to serve several scenarios, and so may be unwanted."""
    network = graph.network
    for_minimums = motives.find_amounts_for_minimums(network)
    reach = find_reach(graph)
    useful = _find_useful(graph, reach, for_minimums)

    supply_nodes = graph.node(network.supply.site, network.supply.product, network.supply.period)
    forced_supply = (network.supply.minimum > 0) | (for_minimums.supply > 0)
    supply = useful.nodes.ravel()[supply_nodes] | forced_supply
    reserve_states = graph.state(network.reserves.site, network.reserves.product)

    disposal = _mark_surplus(graph, useful, for_minimums, hedged)
    disposal[supply_nodes[forced_supply]] = True
    balanced = disposal | _mark_outflows(graph, useful, reach)
    balanced[supply_nodes[supply]] = True
    balanced.reshape(network.periods, -1)[:, reserve_states] |= useful.nodes[:, reserve_states]
    return Scope(
        supply=supply,
        releases=useful.nodes[:, reserve_states],
        runs=useful.runs,
        shipments=useful.shipments,
        stock=useful.stock,
        reachable=reach.nodes.ravel(),
        disposal=disposal,
        balanced=balanced,
        # A closed site ships, holds and sells nothing. So goods that it got could only be thrown away.
        barred_supply=for_minimums.supply > 0,
        barred_receipts=for_minimums.cargo > 0,
        hedged=hedged,
    )


def _find_useful(graph: Graph, reach: Reach, for_minimums: Weights) -> _Useful:
    """A backward pass, from the last period to the first."""
    network = graph.network
    last = network.periods - 1
    storage = network.storage
    lanes = graph.lane_arcs
    holds = graph.stock_arcs
    instant = lanes[lanes.lead_time == 0]
    called_for = (for_minimums.cargo > 0)[lanes.entry]
    has_floor = ((storage.minimum > 0) | (storage.cover > 0))[holds.entry]
    kept_at_end = (motives.find_stock_worth_keeping(network) | (storage.final > 0))[holds.entry]
    output_start = network.production.period[graph.outputs.entry]

    useful = np.zeros_like(reach.nodes)
    useful.flat[graph.sale_nodes()[0]] = True
    runs = reach.runs & (motives.find_runs_that_dispose(graph) | (for_minimums.production > 0))
    shipments = np.zeros((network.periods, len(lanes)), dtype=bool)
    stock = np.zeros((network.periods, len(holds)), dtype=bool)
    for period in range(last, -1, -1):
        here = useful[period]
        useful_later = kept_at_end if period == last else useful[period + 1, holds.head]
        stock[period] = reach.nodes[period, holds.tail] & (has_floor | useful_later)
        here[holds.tail[stock[period]]] = True

        arrival = np.minimum(period + lanes.lead_time, last)
        can_leave = reach.nodes[period, lanes.tail] & (period + lanes.lead_time <= last)
        here[lanes.tail[can_leave & (called_for | useful[arrival, lanes.head])]] = True

        inputs = graph.inputs[(graph.inputs.period == period) & reach.runs[graph.inputs.entry]]
        outputs = graph.outputs[(output_start == period) & reach.runs[graph.outputs.entry]]
        line, age = graph.expand_ages(inputs.product)
        # Lanes and recipes that take no time may lead to each other.
        while True:
            spread_marks(here, instant.head, instant.tail)
            runs[outputs.entry[useful[outputs.period, outputs.state]]] = True
            needed = (inputs.state[line] + age)[runs[inputs.entry[line]]]
            if here[needed].all():
                break
            here[needed] = True
        shipments[period] = can_leave & (called_for | useful[arrival, lanes.head])
    return _Useful(useful & reach.nodes, runs, shipments, stock)


def _mark_surplus(graph: Graph, useful: _Useful, for_minimums: Weights, hedged: bool) -> Array:
    """By node: whether goods may come there that nobody wants."""
    lanes = graph.lane_arcs
    outputs = graph.outputs[useful.runs[graph.outputs.entry]]
    surplus = np.zeros(graph.nodes, dtype=bool)
    surplus[list_stocked_nodes(graph)] = True
    surplus[graph.in_period(outputs.state, outputs.period)] = True
    period, hold = np.nonzero(useful.stock[:-1])
    surplus[graph.in_period(graph.stock_arcs.head[hold], period + 1)] = True
    may_be_unwanted = (for_minimums.cargo > 0)[lanes.entry] | (hedged & (lanes.lead_time > 0))
    period, arc = np.nonzero(useful.shipments & may_be_unwanted)
    surplus[graph.in_period(lanes.head[arc], period + lanes.lead_time[arc])] = True
    return surplus


def _mark_outflows(graph: Graph, useful: _Useful, reach: Reach) -> Array:
    """By node: whether goods may be shipped, held or used there."""
    marked = np.zeros_like(useful.nodes)
    for period, here in enumerate(marked):
        here[graph.lane_arcs.tail[useful.shipments[period]]] = True
        here[graph.stock_arcs.tail[useful.stock[period]]] = True
    used = graph.input_nodes(graph.inputs[useful.runs[graph.inputs.entry]])
    marked.flat[used[reach.nodes.flat[used]]] = True
    return marked.ravel()
