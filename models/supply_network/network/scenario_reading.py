"""The tables of outages and changed demand, read into Scenarios."""

from enum import IntEnum

import numpy as np
import pandas as pd

from provender.core.errors import raise_on_errors
from provender.core.groups import Axis, Cells
from provender.core.study import Study
from provender.models.supply_network.network.arrays import ABSENT, Array, find_keys
from provender.models.supply_network.network.demand_reading import find_rest_of_forecast
from provender.models.supply_network.network.scenarios import Scenarios, list_processes
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.table_reader import TableReader

NO_DEMAND = (
    "demand has no row for this site, product and period",
    "This replaces the quantity of such a row: add it, with a quantity of 0 if need be.",
)
NO_FORECAST = (
    "this replaces a forecast, but here demand has only order lines, which stand as they are",
    "Add a row with no date to demand, with a quantity of 0 if need be.",
)
SAME_DEMAND = 1e-12  # relative


class News(IntEnum):
    """The kinds of thing that tell scenarios apart."""

    SITE = 1
    PRODUCT = 2
    RECIPE = 3
    LANE = 4
    DEMAND = 5


NEWS_KINDS = 8  # room for them in a fingerprint


def load_scenarios(study: Study, network: Network) -> Scenarios:
    """Raises StudyError."""
    reader = ScenarioReader(study, network)
    scenarios = reader.read()
    raise_on_errors(reader.issues)
    return scenarios


class ScenarioReader(TableReader):
    def __init__(self, study: Study, network: Network) -> None:
        super().__init__(study)
        self.network = network
        self.count = len(self.scenarios.names)
        self.times = {"period": self.periods, "scenario": self.scenarios}
        self.news = np.zeros((self.count, network.periods), dtype=np.uint64)

    def read(self) -> Scenarios:
        names_product = self.study["outages"]["product"].notna().to_numpy()
        names_recipe = self.study["outages"]["recipe"].notna().to_numpy()
        problem = "an outage cuts a product or a recipe, not both"
        both = np.flatnonzero(names_product & names_recipe)
        self.flag("outages", both, "recipe", problem, "Give each a row of its own.")

        site_loss = self._read_site_losses(~names_product & ~names_recipe)
        listed = len(self.study["scenarios"]) > 0
        return Scenarios(
            names=np.array(self.scenarios.names, dtype=object),
            probability=self.column("scenarios", "probability") if listed else np.ones(1),
            site_loss=site_loss,
            supply_loss=self._read_supply_losses(names_product & ~names_recipe, site_loss),
            recipe_loss=self._read_recipe_losses(names_recipe & ~names_product),
            lane_loss=self._read_lane_losses(),
            demand=self._read_demand(),
            news=self.news,
        )

    def _add_news(self, kind: News, cells: Cells, subject: Array, value: Array) -> None:
        """Fingerprints add up, so the order of rows makes no difference."""
        subject_hash = pd.util.hash_array(NEWS_KINDS * subject + int(kind))
        value_hash = pd.util.hash_array(value + 0.0)
        fingerprint = pd.util.hash_array(subject_hash + value_hash)
        np.add.at(self.news, (cells["scenario"], cells["period"]), fingerprint)

    def _keep_losses(self, table: str, kind: News, cells: Cells) -> tuple[Cells, Array]:
        """The cells whose loss is above zero, and those losses."""
        loss = self.column(table, "loss", 0.0, cells.row)
        cells = cells.take(loss > 0)
        loss = loss[loss > 0]
        subject = cells.key(*(name for name in cells.axes if name not in self.times))
        self._add_news(kind, cells, subject, loss)
        return cells, loss

    def _read_outages(self, kind: News, among: Array, **axes: Axis) -> tuple[Cells, Array]:
        """Rows compete only within a kind."""
        cells = self.resolve("outages", among, site=self.sites, **axes, **self.times)
        return self._keep_losses("outages", kind, cells)

    def _read_site_losses(self, among: Array) -> Array:
        cells, loss = self._read_outages(News.SITE, among)
        losses = np.zeros((self.count, len(self.network.sites), self.network.periods))
        losses[cells["scenario"], cells["site"], cells["period"]] = loss
        return losses

    def _read_supply_losses(self, among: Array, site_loss: Array) -> Array:
        supply = self.network.supply
        cells, loss = self._read_outages(News.PRODUCT, among, product=self.products)
        entry = find_keys(cells.key("site", "product", "period"), supply.key)
        hits = entry != ABSENT
        losses: Array = site_loss[:, supply.site, supply.period]
        np.maximum.at(losses, (cells["scenario"][hits], entry[hits]), loss[hits])
        return losses

    def _read_recipe_losses(self, among: Array) -> Array:
        processes = list_processes(self.network)
        cells, loss = self._read_outages(News.RECIPE, among, recipe=self.recipes)
        process = find_keys(cells.key("site", "recipe"), processes)
        hits = process != ABSENT
        losses = np.zeros((self.count, len(processes), self.network.periods))
        losses[cells["scenario"][hits], process[hits], cells["period"][hits]] = loss[hits]
        return losses

    def _read_lane_losses(self) -> Array:
        lanes = self.network.lanes
        losses = np.zeros((self.count, len(lanes), self.network.periods))
        if len(self.study["lane_outages"]):
            cells = self.keep_most_specific("lane_outages", self._expand_lane_outages())
            cells, loss = self._keep_losses("lane_outages", News.LANE, cells)
            lane = find_keys(cells.key("origin", "destination", "mode"), lanes.key)
            losses[cells["scenario"], lane, cells["period"]] = loss
        return losses

    def _expand_lane_outages(self) -> Cells:
        """Rows are matched to the lanes that exist, since a blank at both ends would be very many."""
        table = "lane_outages"
        lanes = self.network.lanes
        route = {"origin": self.sites, "destination": self.sites, "mode": self.modes}
        for column, axis in route.items():
            self.check_words(table, column, axis)
        times = self.expand(table, None, **self.times)
        routes = self.study[table].groupby(list(route), dropna=False).ngroup().to_numpy()
        positions = []
        matches = []
        ranks = []
        for number in np.unique(routes):
            words = self.study[table][list(route)].iloc[np.argmax(routes == number)]
            own = np.flatnonzero(routes[times.row] == number)
            hit = np.flatnonzero(self.match_lanes(lanes.origin, lanes.destination, lanes.mode, words))
            if not len(hit):
                problem = "no lane fits this row, so it does nothing"
                self.flag(table, times.row[own], "origin", problem, "Check its ends and its mode.", "warning")
            rank = sum(axis.rank * axis.members(words[column])[1] for column, axis in route.items())
            positions.append(np.repeat(own, len(hit)))
            matches.append(np.tile(hit, len(own)))
            ranks.append(np.full(len(own) * len(hit), rank))
        times = times.take(np.concatenate(positions))
        hit_lanes = lanes[np.concatenate(matches)]
        ends = {"origin": hit_lanes.origin, "destination": hit_lanes.destination, "mode": hit_lanes.mode}
        rank = times.rank + np.concatenate(ranks)
        return Cells(route | self.times, ends | dict(times.numbers), times.row, rank)

    def _read_demand(self) -> Array:
        table = "scenario_demand"
        base = self.network.demand
        cells = self.expand(table, None, site=self.sites, product=self.goods, **self.times)
        has_demand = find_keys(cells.key("site", "product", "period"), base.key) != ABSENT
        # A group stands for those of its members that have demand.
        meant = has_demand | self.network.sites.closed[cells["site"]]
        self.flag(table, np.setdiff1d(cells.row, cells.row[meant]), "site", *NO_DEMAND)

        cells = self.keep_most_specific(table, cells.take(has_demand))
        forecasts = base[base.has_forecast]
        at = find_keys(cells.key("site", "product", "period"), forecasts.key)
        idle = np.setdiff1d(cells.row, cells.row[at != ABSENT])
        self.flag(table, idle, "quantity", *NO_FORECAST, "warning")
        cells = cells.take(at != ABSENT)
        entry = forecasts.entry[at[at != ABSENT]]
        forecast = self.column(table, "quantity", 0.0, cells.row)
        quantity = base.ordered[entry] + find_rest_of_forecast(forecast, base.used_up[entry])
        changed = ~np.isclose(quantity, base.quantity[entry], rtol=SAME_DEMAND, atol=0)
        self._add_news(News.DEMAND, cells.take(changed), entry[changed], quantity[changed])
        demand = np.tile(base.quantity, (self.count, 1))
        demand[cells["scenario"][changed], entry[changed]] = quantity[changed]
        return demand
