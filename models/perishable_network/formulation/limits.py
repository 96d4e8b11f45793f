"""The figures that a scenario puts into the formulation.

A figure that multiplies a yes-or-no decision is cut down to what could be of use in that scenario, so a
capacity of 1e12 does not reach the solver. No cost is negative, so some best plan stays within the cuts.
"""

import numpy as np

from provender.models.perishable_network.network import Network, ScenarioConditions
from provender.models.solvers.program import Vector
from provender.models.solvers.template import Data


def stated_limits(network: Network, conditions: ScenarioConditions) -> dict[str, Vector]:
    """The limits as the study states them: by site and period, but the last three by size and period."""
    capacity = np.array([size.capacity for size in network.sizes])[:, None]
    loss = conditions.loss[[size.site for size in network.sizes]]
    return {
        "loss": conditions.loss,
        "survival": 1 - conditions.loss,
        "demand": conditions.demand,
        "supply": network.supply,
        "usable": (1 - loss) * capacity,
        "protectable": loss * capacity,
        "expandable": np.full(loss.shape, network.options.expansion_limit) * capacity,
    }


def useful_limits(network: Network, conditions: ScenarioConditions) -> Data:
    """The limits cut down, with the most that is worth sending to a site (`intake`) or keeping there."""
    limits = stated_limits(network, conditions)
    strategies = network.options.strategies
    sites = [size.site for size in network.sizes]
    most = limits["usable"] + ("fortification" in strategies) * limits["protectable"]
    most += ("expansion" in strategies) * limits["expandable"]
    room = np.zeros_like(conditions.loss)
    savable = np.zeros_like(conditions.loss)
    np.maximum.at(room, sites, most)
    np.maximum.at(savable, sites, ("fortification" in strategies) * limits["protectable"])

    customers = network.customers
    depots = network.depots
    plants = network.plants
    survival = limits["survival"]
    # Goods may pass any depot, so the plants must allow for the one that loses most.
    worst = np.where(survival[depots] > 0, survival[depots], 1.0).min(axis=0, initial=1.0)
    intake = np.zeros_like(room)
    through_depots = np.zeros(network.periods)
    kept = np.zeros_like(room)
    leaving = conditions.demand.copy()
    for _ in range(min(network.shelf_life, network.periods)):  # each pass lets goods live a period longer
        kept[:, :-1] = intake[:, 1:]
        kept[customers] = np.minimum(kept[customers], room[customers])
        intake[customers] = _before_loss(leaving + kept, survival, savable)[customers]
        wanted = intake[customers].sum(axis=0)
        through_depots = (wanted + np.r_[through_depots[1:], 0.0]) / worst
        leaving[depots] = np.minimum(room[depots], wanted)
        leaving[plants] = np.minimum(room[plants], through_depots)
        intake = _before_loss(leaving + kept, survival, savable)
    limited = leaving.copy()
    limited[customers] = kept[customers]
    return {
        **limits,
        "supply": np.minimum(network.supply, intake),
        "usable": np.minimum(limits["usable"], limited[sites]),
        "protectable": np.minimum(limits["protectable"], (leaving + kept)[sites]),
        "expandable": np.minimum(limits["expandable"], limited[sites]),
        "intake": intake,
        "kept": kept,
    }


def _before_loss(needed: Vector, survival: Vector, savable: Vector) -> Vector:
    """What must come in for this much to be left. At a site that is shut, only what is saved is left."""
    return np.where(survival > 0, needed / np.where(survival > 0, survival, 1.0), np.minimum(needed, savable))
