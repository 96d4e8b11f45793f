"""A derived study read into a Network, with the errors that only show once its groups are expanded."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import suggest
from provender.core.groups import Axis, Cells
from provender.core.study import Study
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.network import tables
from provender.models.supply_network.network.arrays import ABSENT, Array, find_keys, group_by
from provender.models.supply_network.network.demand_reading import DemandReader, list_order_lines
from provender.models.supply_network.network.discount_reading import read_discounts
from provender.models.supply_network.network.safety_stock_reading import read_safety_stock
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.table_reader import TableReader
from provender.models.supply_network.network.tables import NO_LIMIT

# The input tables that a Network is made from.
NETWORK_TABLES = (
    *("sites", "capacities", "products", "supply", "recipes", "production", "under_way", "lanes", "modes"),
    *("demand", "prices", "storage", "opening_stock", "reserves", "limits", "discounts", "safety_stock"),
)
LANE_BLANKS = {"capacity": NO_LIMIT, "fixed_cost": 0.0, "vehicle_capacity": NO_LIMIT, "vehicle_cost": 0.0}
ONLY_SIDE = {"fill": "minimum", "spend": "maximum"}
OTHER_SIDE = {"minimum": "maximum", "maximum": "minimum"}
MAX_NAMED = 20  # findings of one kind that each name their own site or lane


class NetworkReader(TableReader):
    """If any of its `issues` is an error, the network that it reads is of no use."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.closed = (study["sites"]["status"] == "closed").to_numpy(dtype=bool)
        self.must_open = (study["sites"]["status"] == "open").to_numpy(dtype=bool)
        self.shelf_life = self.column("products", "shelf_life", NO_LIMIT, np.arange(len(self.resource)))

    def read(self) -> Network:
        self.check_vocabulary()
        sizes = self._read_sizes()
        sites = self._read_sites(sizes)
        production = self._read_production()
        opening = self._read_opening_stock()
        products = self._read_products(opening)
        demand = DemandReader(self, self.closed, products).read()
        supply, discounts = read_discounts(self, self._read_supply())
        inputs, setups, outputs = self._read_recipes()
        options = NetworkOptions.of(self.study)
        lanes, cargo = self._read_lanes()
        storage = self._read_storage()
        return Network(
            periods=len(self.periods.names),
            site_names=self.sites,
            product_names=self.products,
            recipe_names=self.recipes,
            mode_names=self.modes,
            carbon_price=options.carbon_price,
            fairness=options.fairness,
            sites=sites,
            sizes=sizes,
            products=products,
            supply=supply,
            discounts=discounts,
            inputs=inputs,
            setups=setups,
            outputs=outputs,
            production=production,
            under_way=self._read_under_way(production),
            lanes=lanes,
            cargo=cargo,
            demand=demand.entries,
            lines=demand.lines,
            price_lists=demand.price_lists,
            storage=storage,
            safety_stock=read_safety_stock(self, self.closed, storage, demand.entries, cargo),
            buffers=tables.BufferRows.none(),
            opening=opening,
            reserves=self._read_reserves(sites),
            limits=self._read_limits(),
            # Shallow copies, which a later change to the study's own tables does not reach.
            input_tables={name: self.study[name].copy(deep=False) for name in NETWORK_TABLES},
            input_lines=list_order_lines(self.study).copy(deep=False),
            calendar=(self.study.settings.start, self.study.settings.period_days),
        )

    def _drop_closed(self, cells: Cells) -> Cells:
        return cells.take(~self.closed[cells["site"]])

    def _read_sites(self, sizes: tables.SizeRows) -> tables.SiteRows:
        cells = _every_name("site", self.sites)
        sized = np.bincount(sizes.site, minlength=len(cells)) > 0
        return self.typed(tables.SiteRows, cells, closed=self.closed, must_open=self.must_open, sized=sized)

    def _read_sizes(self) -> tables.SizeRows:
        options = np.array(sorted(set(self.study["capacities"]["option"])), dtype=object)
        cells = self.resolve("capacities", site=self.sites, option=Axis(list(options)))
        pinned = self.study["sites"]["option"].to_numpy(dtype=object, na_value=None)
        for site in np.flatnonzero(pd.notna(pinned)):
            offered = list(options[cells["option"][cells["site"] == site]])
            if pinned[site] not in offered:
                problem = f"{self.study.file_of('capacities')} has no such option for this site"
                self.flag("sites", [site], "option", problem, suggest(pinned[site], offered))
        wanted = pinned[cells["site"]]
        cells = self._drop_closed(cells.take(pd.isna(wanted) | (wanted == options[cells["option"]])))
        return self.typed(tables.SizeRows, cells, option=options[cells["option"]])

    def _read_products(self, opening: tables.OpeningStockRows) -> tables.ProductRows:
        cells = _every_name("product", self.products)
        last = len(self.periods.names) - 1
        oldest = np.full(len(cells), last)
        np.maximum.at(oldest, opening.product, opening.age + last - opening.period)
        given = self.study["products"]
        has_unit = given["unit"].notna().to_numpy() if len(given) else np.zeros(1, dtype=bool)
        products = self.typed(
            tables.ProductRows, cells, resource=self.resource, oldest=oldest, has_unit=has_unit
        )
        self.require_shelf_life("products", cells.take(products.min_age > 0), "min_age")
        never_ready = np.flatnonzero(products.min_age >= products.shelf_life)
        problem = "it is not under the shelf_life, so the goods could never be sold"
        self.flag("products", never_ready, "min_age", problem, "Count the shelf_life from the day of making.")
        return replace(products, disposal_cost=np.where(self.resource, 0.0, products.disposal_cost))

    def _read_supply(self) -> tables.SupplyRows:
        crossed = np.flatnonzero(self.column("supply", "minimum") > self.column("supply", "capacity"))
        mend = "Lower it, or raise the capacity."
        self.flag("supply", crossed, "minimum", "it is above the capacity", mend)
        cells = self.resolve("supply", site=self.sites, product=self.products, period=self.periods)
        return self.typed(tables.SupplyRows, self._drop_closed(cells))

    def _read_recipes(self) -> tuple[tables.RecipeRows, tables.RecipeRows, tables.RecipeRows]:
        """The inputs, what set-ups use, and the outputs."""
        unknown = f"no such product in {self.study.file_of('products')}; a recipe cannot name a group"
        single_products = replace(self.products, groups={}, unknown=unknown)
        cells = self.resolve("recipes", recipe=self.recipes, product=single_products)

        def read_side(column: str) -> tables.RecipeRows:
            quantity = self.column("recipes", column, 0.0, cells.row)
            return self.typed(tables.RecipeRows, cells.take(quantity > 0), quantity=quantity[quantity > 0])

        return read_side("input"), read_side("setup"), read_side("output")

    def _read_production(self) -> tables.ProductionRows:
        cells = self.resolve("production", site=self.sites, recipe=self.recipes, period=self.periods)
        cells = self._drop_closed(cells)
        end = cells["period"] + self.column("production", "lead_time", 0, cells.row)
        ends_later = end >= len(self.periods.names)
        has_value = ~np.isnan(self.column("production", "final_value", rows=cells.row))
        return self.typed(
            tables.ProductionRows, cells, ends_later=ends_later, may_start=~ends_later | has_value
        )

    def _read_under_way(self, production: tables.ProductionRows) -> tables.UnderWayRows:
        """They take space by period 1's row of production."""
        cells = self._drop_closed(self.expand("under_way", site=self.sites, recipe=self.recipes))
        terms = find_keys(cells.key() * len(self.periods.names), production.key)
        for at in np.flatnonzero(terms == ABSENT)[:MAX_NAMED]:
            site = self.sites.names[cells["site"][at]]
            problem = f"{site} has no production row for this recipe in period 1"
            mend = "Add one, with a capacity of 0 if no batch may start then."
            self.flag("under_way", [cells.row[at]], "recipe", problem, mend)
        cells = cells.take(terms != ABSENT)
        terms = terms[terms != ABSENT]
        return self.typed(
            tables.UnderWayRows,
            cells,
            period=self.column("under_way", "period", 1, cells.row) - 1,
            space=production.space[terms],
            turnaround=production.turnaround[terms],
        )

    def _read_lanes(self) -> tuple[tables.LaneRows, tables.CargoRows]:
        route = {"origin": self.sites, "destination": self.sites, "mode": self.lane_modes}
        cells = self.resolve("lanes", None, **route, product=self.goods)
        first, lane = group_by(cells.key(*route))
        cargo = self.typed(tables.CargoRows, cells, lane=lane)
        shared = {name: self._agree_on(name, cargo, len(first)) for name in LANE_BLANKS}
        ends = {name: cells[name][first] for name in route}
        lanes = self.typed(tables.LaneRows, Cells(route, ends, cells.row[first], cells.rank[first]), **shared)

        charged = self.column("lanes", "vehicle_cost", 0.0, cargo.row) > 0
        never_paid = cargo.row[charged & np.isinf(lanes.vehicle_capacity[lane])]
        problem = "the lane has no vehicle_capacity, so this cost is never paid"
        self.flag("lanes", never_paid, "vehicle_cost", problem, "Give one.", "warning")
        return lanes, cargo

    def _agree_on(self, column: str, cargo: tables.CargoRows, lanes: int) -> Array:
        """By lane, a figure that any of its rows may give."""
        given = self.column("lanes", column, rows=cargo.row)
        highest = np.full(lanes, np.nan)
        np.fmax.at(highest, cargo.lane, given)
        lower = np.flatnonzero(given < highest[cargo.lane])
        for at in lower[group_by(cargo.lane[lower])[0]][:MAX_NAMED]:
            origin = self.sites.names[cargo.origin[at]]
            destination = self.sites.names[cargo.destination[at]]
            other = highest[cargo.lane[at]]
            problem = f"another row gives {other:g} for the lane from {origin} to {destination}"
            mend = "It belongs to the lane, all products together: make them agree, or leave one blank."
            self.flag("lanes", [cargo.row[at]], column, problem, mend)
        return np.where(np.isnan(highest), LANE_BLANKS[column], highest)

    def _read_storage(self) -> tables.StorageRows:
        cells = self.resolve("storage", site=self.sites, product=self.goods, period=self.periods)
        cells = self.refuse_resources("storage", cells, "stored")
        return self.typed(tables.StorageRows, self._drop_closed(cells))

    def _read_opening_stock(self) -> tables.OpeningStockRows:
        cells = self._drop_closed(self.expand("opening_stock", site=self.sites, product=self.goods))
        period = self.column("opening_stock", "period", 1, cells.row) - 1
        stock = self.typed(tables.OpeningStockRows, cells, period=period)
        self.require_shelf_life("opening_stock", cells.take(stock.age > 0), "age")
        expired = stock.age >= self.shelf_life[stock.product]
        problem = "this stock is past its shelf_life, so the plan leaves it out"
        mend = "Write it off, or correct its age."
        self.flag("opening_stock", stock.row[expired], "age", problem, mend, "warning")
        stock = stock[~expired & (stock.quantity > 0) & (stock.period < len(self.periods.names))]
        return replace(stock, entry=np.arange(len(stock)))

    def _read_reserves(self, sites: tables.SiteRows) -> tables.ReserveRows:
        cells = self.resolve("reserves", site=self.sites, product=self.goods)
        cells = self.refuse_resources("reserves", cells, "stored")
        reserves = self.typed(tables.ReserveRows, self._drop_closed(cells))
        too_large = reserves.row[reserves.size > reserves.capacity]
        self.flag("reserves", too_large, "size", "it is above the capacity", "Lower it.")
        may_close = (sites.sized & ~sites.must_open)[reserves.site]
        problem = "the model may close this site"
        mend = "Give it the status open, or leave the size blank."
        self.flag("reserves", reserves.row[may_close & (reserves.size > 0)], "size", problem, mend)
        return reserves

    def _read_limits(self) -> tuple[tables.Limit, ...]:
        if self.study["limits"].empty:
            return ()
        self.check_words("limits", "site", self.sites)
        self.check_words("limits", "destination", self.sites)
        self.check_words("limits", "product", self.products)
        self.check_words("limits", "mode", self.modes)
        rows = self.study["limits"].to_dict("records")
        return tuple(self._read_limit(at, row) for at, row in enumerate(rows))

    def _read_limit(self, at: int, row: dict[Any, Any]) -> tables.Limit:
        given = {name: value for name, value in row.items() if pd.notna(value)}
        measure = row["measure"]
        if "minimum" not in given and "maximum" not in given:
            self.flag("limits", [at], "maximum", "this row limits nothing", "Give a minimum or a maximum.")
        minimum = given.get("minimum", -NO_LIMIT)
        maximum = given.get("maximum", NO_LIMIT)
        if minimum > maximum:
            self.flag("limits", [at], "minimum", "it is above the maximum", "Correct one of them.")
        if measure in ONLY_SIDE and (other := OTHER_SIDE[ONLY_SIDE[measure]]) in given:
            problem = f"a limit on {measure} takes only a {ONLY_SIDE[measure]}"
            self.flag(
                "limits", [at], other, problem, f"Move the figure to {ONLY_SIDE[measure]}, or remove it."
            )
        if measure == "fill" and minimum > 1:
            self.flag("limits", [at], "minimum", "a fill is a share, of at most 1", "Write 98% or 0.98.")
        counts_resources = measure == "co2" and "product" not in given
        return tables.Limit(
            measure=measure,
            source_row=int(given.get(SOURCE_ROW, ABSENT)),
            sites=self.sites.mask(row["site"]),
            destinations=self.sites.mask(row["destination"]),
            products=self.products.mask(row["product"]) | counts_resources,
            modes=self.modes.mask(row["mode"]),
            periods=self.periods.mask(row["period"]),
            each_period=row["over"] == "period",
            minimum=minimum,
            maximum=maximum,
            penalty=given.get("penalty", np.inf),
            lanes_only="destination" in given or "mode" in given,
            names_product="product" in given,
        )


def _every_name(column: str, axis: Axis) -> Cells:
    """The cells of the table that lists an axis's names."""
    numbers = np.arange(len(axis.names))
    return Cells({column: axis}, {column: numbers}, numbers, np.zeros_like(numbers))
