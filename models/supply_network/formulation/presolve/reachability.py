"""Where goods can get to at all: a forward pass over the time-expanded network."""

from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.formulation.presolve import motives
from provender.models.supply_network.network.arrays import ABSENT, Array


@dataclass(frozen=True)
class Reach:
    nodes: Array  # by period and state: goods can be there
    runs: Array  # by production entry: it may start, and can get its inputs


def find_reach(graph: Graph) -> Reach:
    network = graph.network
    periods = network.periods
    instant = graph.lane_arcs[graph.lane_arcs.lead_time == 0]
    slow = graph.lane_arcs[graph.lane_arcs.lead_time > 0]
    reached = _mark_sources(graph)
    can_run = network.production.may_start.copy()
    # A set-up may pay though the run could not get its inputs.
    required = graph.consumed[~motives.find_setups_that_pay(graph)[graph.consumed.entry]]
    output_start = network.production.period[graph.outputs.entry]
    for period in range(periods):
        inputs = required[required.period == period]
        outputs = graph.outputs[output_start == period]
        # A recipe may feed itself, so all are taken to run until one is found to lack something.
        while True:
            here = reached[period].copy()
            here[outputs.state[can_run[outputs.entry] & (outputs.period == period)]] = True
            spread_marks(here, instant.tail, instant.head)
            at_site = np.logical_or.reduceat(here.reshape(-1, graph.slots), graph.first_slot, axis=1)
            lacking = inputs.entry[can_run[inputs.entry] & ~at_site[inputs.site, inputs.product]]
            if not len(lacking):
                break
            can_run[lacking] = False
        reached[period] = here

        made = outputs[can_run[outputs.entry]]
        reached[made.period, made.state] = True
        leaving = slow[here[slow.tail] & (period + slow.lead_time < periods)]
        reached[period + leaving.lead_time, leaving.head] = True
        if period + 1 < periods:
            is_held = here[graph.stock_arcs.tail] & (graph.storage_entries[period] != ABSENT)
            reached[period + 1, graph.stock_arcs.head[is_held]] = True
    return Reach(reached, can_run)


def spread_marks(marked: Array, tails: Array, heads: Array) -> None:
    """Mark all that can be got to from what is marked."""
    while len(fresh := heads[marked[tails] & ~marked[heads]]):
        marked[fresh] = True


def list_stocked_nodes(graph: Graph) -> Array:
    """The nodes at which opening stock and runs under way put goods."""
    ending = graph.outputs_under_way
    return np.concatenate([graph.opening_nodes(), graph.in_period(ending.state, ending.period)])


def _mark_sources(graph: Graph) -> Array:
    network = graph.network
    supply = network.supply
    reached = np.zeros((network.periods, graph.states), dtype=bool)
    reached.flat[list_stocked_nodes(graph)] = True
    reached.flat[graph.node(supply.site, supply.product, supply.period)] = True
    reached[:, graph.state(network.reserves.site, network.reserves.product)] = True

    # The balance lets goods that nobody supplied go round a loop that takes no time, to meet a minimum.
    called_for = motives.find_amounts_for_minimums(network).cargo > 0
    reached[:, motives.find_instant_loops(graph, called_for).head] = True
    return reached
