"""What differs between scenarios, and which of them can be told apart when."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from provender.models.supply_network.network.arrays import Array, find_keys, group_by
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import ProductionRows, UnderWayRows

FIRST_STAGE = 0  # before the scenario is known; period t, counted from 0, is decided in stage t + 1


@dataclass(frozen=True)
class Scenarios:
    """Scenarios lie along the first axis of every array."""

    names: Array
    probability: Array
    site_loss: Array  # by site and period
    supply_loss: Array  # by supply entry: the larger of the site's loss and the product's
    recipe_loss: Array  # by process, in the order of list_processes, and period
    lane_loss: Array  # by lane and period
    demand: Array  # by demand entry
    news: Array  # by period: a fingerprint of all its losses and changed demand, and 0 if it has none

    def __len__(self) -> int:
        return len(self.names)

    def take(self, scenarios: Any) -> "Scenarios":
        """Some of the scenarios, with their probabilities scaled to sum to 1."""
        part = Scenarios(**{each.name: getattr(self, each.name)[scenarios] for each in fields(self)})
        weights = part.probability if part.probability.sum() > 0 else np.ones(len(part))
        return replace(part, probability=weights / weights.sum())

    def with_history(self, history: "Scenarios", period: int, network: Network) -> "Scenarios":
        """These scenarios, but as in the one scenario of `history` up to and including `period`."""
        known = np.arange(network.periods) <= period
        masks = dict.fromkeys(("site_loss", "recipe_loss", "lane_loss", "news"), known)
        masks["supply_loss"] = known[network.supply.period]
        masks["demand"] = known[network.demand.period]
        spliced = {
            name: np.where(mask, getattr(history, name), getattr(self, name)) for name, mask in masks.items()
        }
        return replace(self, **spliced)

    @property
    def troubled(self) -> Array:
        """By period: whether anything has gone wrong yet, so that reserves may be released."""
        return np.logical_or.accumulate(self.news != 0, axis=1)

    def build_tree(self, foresight: bool) -> Array:
        """The scenario tree: by scenario and stage, the first scenario that takes the same decisions."""
        leaders = np.zeros((len(self), self.news.shape[1] + 1), dtype=int)
        if foresight or len(self) == 1:
            leaders[:, FIRST_STAGE + 1 :] = np.arange(len(self))[:, None]
            return leaders
        for period, news in enumerate(self.news.T):
            branch = leaders[:, period] * len(self) + group_by(news)[1]
            first, group = group_by(branch)
            leaders[:, period + 1] = first[group]
        return leaders

    def count_branches(self, foresight: bool) -> Array:
        """By period."""
        leaders = self.build_tree(foresight)[:, FIRST_STAGE + 1 :]
        return np.asarray((leaders == np.arange(len(self))[:, None]).sum(axis=0))

    def run_loss(self, network: Network, runs: ProductionRows) -> Array:
        """The share of their capacity that these entries lose: the larger of the site's and the recipe's."""
        own = self.recipe_loss[:, _find_processes(network, runs), runs.period]
        return np.asarray(np.maximum(own, self.site_loss[:, runs.site, runs.period]))

    def survival(self, network: Network, runs: ProductionRows | UnderWayRows) -> Array:
        """The share of these runs that outages leave, after the period of their start and until they end."""
        if isinstance(runs, UnderWayRows):
            first = np.zeros_like(runs.period)
            last = runs.period
        else:
            first = runs.period + 1
            last = runs.period + runs.lead_time
        process = _find_processes(network, runs)
        share = np.ones((len(self), len(runs)))
        for period in np.flatnonzero(self.recipe_loss.any(axis=(0, 1))):
            exposed = (first <= period) & (period <= last)
            share *= 1 - self.recipe_loss[:, process, period] * exposed
        return share


def list_processes(network: Network) -> Array:
    """A process is a recipe that a site can run in some period. These are their keys, in order."""
    return np.unique(_process_keys(network, network.production))


def _process_keys(network: Network, runs: ProductionRows | UnderWayRows) -> Array:
    return np.asarray(runs.site * len(network.recipe_names.names) + runs.recipe)


def _find_processes(network: Network, runs: ProductionRows | UnderWayRows) -> Array:
    return find_keys(_process_keys(network, runs), list_processes(network))
