"""Only what goods can reach, and what is of use beyond it, gets a column.

No unit cost is negative. So goods that would only be thrown away are better not bought, made or sent, unless
one of the `motives` applies. A lot or a discount may call for more than is needed, but never for a purchase
or a run of which nothing is. What it leaves over is thrown away where it arises.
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
from provender.models.supply_network.formulation.rules.measures import Weights
from provender.models.supply_network.formulation.scope import Scope
from provender.models.supply_network.network.arrays import ABSENT, Array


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
    sale_nodes = graph.sale_nodes()[0]
    # Any goods will do to fill a lot on a lane, even those too old to be of use at its end.
    called_for = (for_minimums.cargo > 0) | (network.cargo.multiple > 0)
    useful = _find_useful(graph, reach, sale_nodes, for_minimums, called_for[graph.lane_arcs.entry])

    supply_nodes = graph.node(network.supply.site, network.supply.product, network.supply.period)
    forced_supply = (network.supply.minimum > 0) | (for_minimums.supply > 0)
    supply = useful.nodes.ravel()[supply_nodes] | forced_supply
    reserve_states = graph.state(network.reserves.site, network.reserves.product)

    disposal = _mark_surplus(graph, useful, called_for, hedged)
    in_lots = (motives.find_purchases_for_terms(network) > 0) | (network.supply.multiple > 0)
    disposal[supply_nodes[forced_supply | (supply & in_lots)]] = True
    buffer_nodes = graph.buffer_nodes()[0]
    disposal[buffer_nodes[useful.nodes.flat[buffer_nodes]]] = True  # a buffer may be there only to spoil
    balanced = disposal | _mark_outflows(graph, useful, reach)
    balanced[supply_nodes[supply]] = True
    # A shipment can itself be the sale only where it can meet just one demand.
    balanced |= (np.bincount(sale_nodes, minlength=graph.nodes) > 1) & reach.nodes.ravel()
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
        # Lots are barred all the same, since their number is fixed before the rest is planned.
        barred_supply=(for_minimums.supply > 0) | in_lots,
        barred_receipts=called_for,
        hedged=hedged,
    )


def _find_useful(
    graph: Graph, reach: Reach, sale_nodes: Array, for_minimums: Weights, called_for: Array
) -> _Useful:
    """A backward pass, from the last period to the first. The lane arcs `called_for` are of use anyway."""
    network = graph.network
    last = network.periods - 1
    storage = network.storage
    lanes = graph.lane_arcs
    holds = graph.stock_arcs
    instant = lanes[lanes.lead_time == 0]
    entries = graph.storage_entries
    has_buffer = network.find_buffer_targets(network.cell(storage.site, storage.product, storage.period)) > 0
    has_floor = ((storage.minimum > 0) | (storage.cover > 0) | has_buffer)[entries]
    kept_at_end = (motives.find_stock_worth_keeping(network) | (storage.final > 0))[entries[last]]
    output_start = network.production.period[graph.outputs.entry]

    useful = np.zeros_like(reach.nodes)
    useful.flat[sale_nodes] = True
    useful.flat[graph.buffer_nodes()[0]] = True
    pays = motives.find_runs_that_pay(graph) | motives.find_setups_that_pay(graph)
    runs = reach.runs & (pays | (for_minimums.production > 0))
    shipments = np.zeros((network.periods, len(lanes)), dtype=bool)
    stock = np.zeros((network.periods, len(holds)), dtype=bool)
    for period in range(last, -1, -1):
        here = useful[period]
        useful_later = kept_at_end if period == last else useful[period + 1, holds.head]
        can_hold = reach.nodes[period, holds.tail] & (entries[period] != ABSENT)
        stock[period] = can_hold & (has_floor[period] | useful_later)
        here[holds.tail[stock[period]]] = True

        arrival = np.minimum(period + lanes.lead_time, last)
        can_leave = reach.nodes[period, lanes.tail] & (period + lanes.lead_time <= last)
        here[lanes.tail[can_leave & (called_for | useful[arrival, lanes.head])]] = True

        inputs = graph.consumed[(graph.consumed.period == period) & reach.runs[graph.consumed.entry]]
        outputs = graph.outputs[(output_start == period) & reach.runs[graph.outputs.entry]]
        line, age = graph.expand_usable_ages(inputs.product)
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


def _mark_surplus(graph: Graph, useful: _Useful, called_for: Array, hedged: bool) -> Array:
    """By node: whether goods may come there that nobody wants."""
    lanes = graph.lane_arcs
    outputs = graph.outputs[useful.runs[graph.outputs.entry]]
    surplus = np.zeros(graph.nodes, dtype=bool)
    surplus[list_stocked_nodes(graph)] = True
    surplus[graph.in_period(outputs.state, outputs.period)] = True
    period, hold = np.nonzero(useful.stock[:-1])
    surplus[graph.in_period(graph.stock_arcs.head[hold], period + 1)] = True
    may_be_unwanted = called_for[lanes.entry] | (hedged & (lanes.lead_time > 0))
    period, arc = np.nonzero(useful.shipments & may_be_unwanted)
    surplus[graph.in_period(lanes.head[arc], period + lanes.lead_time[arc])] = True
    return surplus


def _mark_outflows(graph: Graph, useful: _Useful, reach: Reach) -> Array:
    """By node: whether goods may be shipped, held or used there."""
    marked = np.zeros_like(useful.nodes)
    for period, here in enumerate(marked):
        here[graph.lane_arcs.tail[useful.shipments[period]]] = True
        here[graph.stock_arcs.tail[useful.stock[period]]] = True
    used = graph.input_nodes(graph.consumed[useful.runs[graph.consumed.entry]])
    marked.flat[used[reach.nodes.flat[used]]] = True
    return marked.ravel()
