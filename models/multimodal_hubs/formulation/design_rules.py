"""The first stage: which hubs open, at what sizes, and whom they serve."""

from typing import Any

import pyomo.environ as pyo

from provender.models.common.rules import add_rule, sum_by_key
from provender.models.multimodal_hubs.network import Network

FIRST_STAGE = ("open", "link", "size", "at_least")


def add_design(block: pyo.Block, network: Network) -> Any:
    """Add the first stage's variables and rules. Return their cost."""
    block.open = pyo.Var(network.hubs, domain=pyo.Binary)
    block.link = pyo.Var([lane[:2] for lane in network.collection + network.delivery], domain=pyo.Binary)
    block.size = pyo.Var(list(network.sizes), domain=pyo.UnitInterval)
    block.at_least = pyo.Var(list(network.sizes), domain=pyo.Binary)
    for rule in (hub_count, single_assignment, one_size_per_mode, integer_sizes):
        rule(block, network)
    return pyo.quicksum(size.fixed_cost * block.size[option] for option, size in network.sizes.items())


def hub_count(block: pyo.Block, network: Network) -> None:
    """Exactly `hubs` hubs open, among them those whose status is open."""
    for hub in network.must_open.intersection(network.hubs):
        block.open[hub].setlb(1)
    if network.options.hubs is not None:
        block.hub_count = pyo.Constraint(expr=pyo.quicksum(block.open.values()) == network.options.hubs)


def single_assignment(block: pyo.Block, network: Network) -> None:
    """Each farm and each customer is assigned to one open hub that it has a truck lane with."""
    ends = {(farm, hub): (farm, hub) for farm, hub, _ in network.collection}
    ends |= {(hub, customer): (customer, hub) for hub, customer, _ in network.delivery}
    links = sum_by_key((site, block.link[key]) for key, (site, _) in ends.items())
    add_rule(block, "one_hub", {site: total == 1 for site, total in links.items()})
    add_rule(
        block, "hub_is_open", {key: block.link[key] <= block.open[hub] for key, (_, hub) in ends.items()}
    )


def one_size_per_mode(block: pyo.Block, network: Network) -> None:
    """An open hub has at most one size for each mode, and exactly its pinned size if it has one."""
    chosen = sum_by_key((option[:2], variable) for option, variable in block.size.items())
    rows = {
        (hub, mode): total == block.open[hub] if hub in network.pinned else total <= block.open[hub]
        for (hub, mode), total in chosen.items()
    }
    add_rule(block, "one_size", rows)


def integer_sizes(block: pyo.Block, network: Network) -> None:
    """A size is chosen whole or not at all.

    The integer is "this size or a larger one", since ruling out one size alone hardly moves a bound.
    """
    rows = {
        option: block.at_least[option]
        == pyo.quicksum(block.size[each] for each in network.no_smaller(option))
        for option in network.sizes
    }
    add_rule(block, "whole_size", rows)
