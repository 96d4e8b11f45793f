"""What differs between scenarios, and which of them can be told apart when."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from provender.core.errors import raise_on_errors
from provender.core.study import Study
from provender.models.supply_network.network.entries import Array, Entries, located, stacked
from provender.models.supply_network.network.spelling import Speller
from provender.models.supply_network.network.structure import Network

NO_DEMAND = (
    "demand has no row for this site, product and period",
    "This replaces the quantity of such a row: add it, with a quantity of 0 if need be.",
)


@dataclass(frozen=True)
class Futures:
    """Scenarios, along the first axis of every array."""

    names: Array
    probability: Array
    site_loss: Array  # by site and period
    supply_loss: Array  # by supply entry: the larger of the site's loss and the product's
    recipe_loss: Array  # by site and recipe, in the order of processes(network), and period
    lane_loss: Array  # by lane and period
    demand: Array  # by demand entry
    news: Array  # by period: a fingerprint of all its losses and changed demand, and 0 if it has none

    def __len__(self) -> int:
        return len(self.names)

    def take(self, scenarios: Any) -> "Futures":
        """Some of the scenarios, with their probabilities scaled to sum to 1."""
        part = Futures(**{each.name: getattr(self, each.name)[scenarios] for each in fields(self)})
        weights = part.probability if part.probability.sum() > 0 else np.ones(len(part))
        return replace(part, probability=weights / weights.sum())

    def after(self, history: "Futures", period: int, network: Network) -> "Futures":
        """These scenarios, but as in the one scenario of `history` up to and including `period`."""
        known = np.arange(network.periods) <= period
        masks = dict.fromkeys(("site_loss", "recipe_loss", "lane_loss", "news"), known)
        masks |= {"supply_loss": known[network.supply.period], "demand": known[network.demand.period]}
        spliced = {
            name: np.where(at, getattr(history, name), getattr(self, name)) for name, at in masks.items()
        }
        return replace(self, **spliced)

    @property
    def troubled(self) -> Array:
        """By period: whether anything has gone wrong yet, so that reserves may be released."""
        return np.logical_or.accumulate(self.news != 0, axis=1)

    def tree(self, foresight: bool) -> Array:
        """By stage, the first scenario that takes the same decisions. Stage 0 is the design."""
        leaders = np.zeros((len(self), self.news.shape[1] + 1), dtype=int)
        if foresight or len(self) == 1:
            leaders[:, 1:] = np.arange(len(self))[:, None]
            return leaders
        for period, news in enumerate(self.news.T):
            branch = leaders[:, period] * len(self) + np.unique(news, return_inverse=True)[1]
            _, first, same = np.unique(branch, return_index=True, return_inverse=True)
            leaders[:, period + 1] = first[same]
        return leaders

    def run_loss(self, network: Network, runs: Entries) -> Array:
        """The share of capacity that these production entries lose."""
        own = self.recipe_loss[:, located(_process(network, runs), processes(network)), runs.period]
        return np.asarray(np.maximum(own, self.site_loss[:, runs.site, runs.period]))

    def survival(self, network: Network, runs: Entries, under_way: bool = False) -> Array:
        """The share of these runs that outages leave, after the period of their start and until they end."""
        first, last = (0, runs.period) if under_way else (runs.period + 1, runs.period + runs.lead_time)
        process = located(_process(network, runs), processes(network))
        share = np.ones((len(self), len(runs)))
        for period in np.flatnonzero(self.recipe_loss.any(axis=(0, 1))):
            share *= 1 - self.recipe_loss[:, process, period] * ((first <= period) & (period <= last))
        return share


def _process(network: Network, runs: Entries) -> Array:
    return np.asarray(runs.site * len(network.recipe_names.names) + runs.recipe)


def processes(network: Network) -> Array:
    """Each recipe that a site can run in some period, as one number."""
    return np.unique(_process(network, network.production))


def futures_of(study: Study, network: Network) -> Futures:
    speller = Speller(study)
    futures = read_futures(speller, network)
    raise_on_errors(speller.issues)
    return futures


def read_futures(speller: Speller, network: Network) -> Futures:
    study, periods, count = speller.study, network.periods, len(speller.scenarios.names)
    news = np.zeros((count, periods), dtype=np.uint64)

    def note(kind: int, cells: Entries, what: Array, value: Array) -> None:
        mixed = pd.util.hash_array(pd.util.hash_array(8 * what + kind) + pd.util.hash_array(value + 0.0))
        np.add.at(news, (cells.scenario, cells.period), mixed)

    def losses(kind: int, among: Array, **axes: Any) -> Entries:
        """One kind of outage. `what` numbers its site, with the product or recipe."""
        cells = speller.spelled(
            "outages", among, site=speller.sites, **axes, period=speller.periods, scenario=speller.scenarios
        )
        cells = speller.filled("outages", cells.having(what=cells.key // (count * periods)), loss=0.0)
        cells = cells[cells.loss > 0]
        note(kind, cells, cells.what, cells.loss)
        return cells

    of_product, of_recipe = (study["outages"][name].notna().to_numpy() for name in ("product", "recipe"))
    problem, mend = "an outage cuts a product or a recipe, not both", "Give each a row of its own."
    speller.flag("outages", np.flatnonzero(of_product & of_recipe), "recipe", problem, mend)

    site_loss = np.zeros((count, len(network.sites), periods))
    cells = losses(1, ~of_product & ~of_recipe)
    site_loss[cells.scenario, cells.site, cells.period] = cells.loss

    supply_loss = site_loss[:, network.supply.site, network.supply.period]
    cells = losses(2, of_product & ~of_recipe, product=speller.products)
    at = located(cells.key // count, network.supply.key)
    np.maximum.at(supply_loss, (cells.scenario[at >= 0], at[at >= 0]), cells.loss[at >= 0])

    recipe_loss = np.zeros((count, len(processes(network)), periods))
    cells = losses(3, of_recipe & ~of_product, recipe=speller.recipes)
    at = located(cells.what, processes(network))
    recipe_loss[cells.scenario[at >= 0], at[at >= 0], cells.period[at >= 0]] = cells.loss[at >= 0]

    lane_loss = np.zeros((count, len(network.lanes), periods))
    cells = _lane_losses(speller, network)
    lane_loss[cells.scenario, cells.lane, cells.period] = cells.loss
    note(4, cells, network.lanes.key[cells.lane], cells.loss)

    demand = np.tile(network.demand.quantity, (count, 1))
    cells = _changed_demand(speller, network)
    demand[cells.scenario, cells.entry] = cells.quantity
    note(5, cells, cells.entry, cells.quantity)

    probability = speller.column("scenarios", "probability") if len(study["scenarios"]) else np.ones(1)
    names = np.array(speller.scenarios.names, dtype=object)
    return Futures(names, probability, site_loss, supply_loss, recipe_loss, lane_loss, demand, news)


def _lane_losses(speller: Speller, network: Network) -> Entries:
    """Rows are matched to the lanes that exist, since a blank at both ends would otherwise be very many."""
    table, lanes = "lane_outages", network.lanes
    ends = {"origin": speller.sites, "destination": speller.sites, "mode": speller.modes}
    times = {"period": speller.periods, "scenario": speller.scenarios}
    cells = speller.spread(table, None, **times)
    parts = [cells[:0].having(lane=cells.row[:0])]
    if len(cells):
        for column, axis in ends.items():
            speller.check_words(table, column, axis)
        routes = speller.study[table].groupby(list(ends), dropna=False).ngroup().to_numpy()
        for route in np.unique(routes):
            words = speller.study[table].iloc[np.argmax(routes == route)]
            own = cells[routes[cells.row] == route]
            hit = np.flatnonzero(speller.fitting(lanes, *(words[column] for column in ends)))
            if not len(hit):
                problem, mend = "no lane fits this row, so it does nothing", "Check its ends and its mode."
                speller.flag(table, own.row, "origin", problem, mend, "warning")
            rank = sum(axis.rank * axis.members(words[column])[1] for column, axis in ends.items())
            each = own[np.repeat(np.arange(len(own)), len(hit))]
            parts.append(each.having(lane=np.tile(hit, len(own)), rank=each.rank + rank))
    cells = stacked(parts)
    cells = cells.having(**{column: getattr(lanes, column)[cells.lane] for column in ends})
    cells = speller.filled(table, speller.winners(table, cells, **ends, **times), loss=0.0)
    return cells[cells.loss > 0]


def _changed_demand(speller: Speller, network: Network) -> Entries:
    table = "scenario_demand"
    axes = {"site": speller.sites, "product": speller.goods, "period": speller.periods}
    cells = speller.spread(table, None, **axes, scenario=speller.scenarios)
    key = (cells.site * len(network.products) + cells.product) * network.periods + cells.period
    cells = cells.having(entry=located(key, network.demand.key))
    # A group stands for those of its members that have demand.
    stray = np.setdiff1d(cells.row, cells.row[(cells.entry >= 0) | network.sites.closed[cells.site]])
    speller.flag(table, stray, "site", *NO_DEMAND)
    cells = speller.winners(table, cells[cells.entry >= 0], **axes, scenario=speller.scenarios)
    cells = speller.filled(table, cells, quantity=0.0)
    return cells[cells.quantity != network.demand.quantity[cells.entry]]
