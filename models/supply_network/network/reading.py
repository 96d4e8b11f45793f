"""A derived study read into a Network, with the errors that only show once its groups are spelled out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from provender.core.errors import Issue, raise_on_errors, suggest
from provender.core.study import Study
from provender.models.supply_network.declarations import NetworkOptions
from provender.models.supply_network.network.entries import Array, Entries, located
from provender.models.supply_network.network.futures import Futures, read_futures
from provender.models.supply_network.network.spelling import Axis, Speller
from provender.models.supply_network.network.structure import Limit, Network

INFINITE = float("inf")
BLANK = float("nan")
LANE_COLUMNS = {"capacity": INFINITE, "fixed_cost": 0.0, "vehicle_capacity": INFINITE, "vehicle_cost": 0.0}
NEEDS_SHELF_LIFE = "Give the product a shelf_life in the products table, or remove this."


def network_of(study: Study) -> Network:
    reader = _Reader(study)
    network = reader.network()
    raise_on_errors(reader.issues)
    return network


def read(study: Study) -> tuple[Network, Futures, list[Issue]]:
    """With all that is wrong with the tables. If any of that is an error, the rest is of no use."""
    reader = _Reader(study)
    network = reader.network()
    return network, read_futures(reader, network), list(dict.fromkeys(reader.issues))


class _Reader(Speller):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.closed = (study["sites"]["status"] == "closed").to_numpy(dtype=bool)
        self.shelf_life = self.of_products("shelf_life", INFINITE)

    def network(self) -> Network:
        self.check_vocabulary()
        sizes, production, opening = self.sizes(), self.production(), self.opening()
        oldest = np.full(len(self.shelf_life), len(self.periods.names) - 1)
        np.maximum.at(oldest, opening.product, opening.age + oldest[opening.product] - opening.period)
        ages = np.where(np.isfinite(self.shelf_life), np.minimum(self.shelf_life, oldest + 1), 1).astype(int)
        demand, price_lists = self.priced(self.demand(), int(ages.max()))
        tracked = self.tracked(demand, price_lists, oldest)
        lines = self.recipe_lines()
        lanes, cargo = self.lanes()
        sites = Entries(
            row=np.arange(len(self.closed)),
            closed=self.closed,
            must_open=(self.study["sites"]["status"] == "open").to_numpy(dtype=bool),
            sized=np.bincount(sizes.site, minlength=len(self.closed)) > 0,
        )
        return Network(
            periods=len(self.periods.names),
            site_names=self.sites,
            product_names=self.products,
            recipe_names=self.recipes,
            mode_names=self.modes,
            carbon_price=NetworkOptions.of(self.study).carbon_price,
            sites=self.filled(
                "sites", sites, handling_cost=0.0, closing_cost=0.0, sources=INFINITE, space=INFINITE
            ),
            sizes=sizes,
            products=Entries(
                weight=self.of_products("weight", 1.0),
                disposal_cost=np.where(self.resource, 0.0, self.of_products("disposal_cost", 0.0)),
                resource=self.resource,
                shelf_life=self.shelf_life,
                tracked=tracked,
                ages=np.where(tracked, ages, 1),
            ),
            supply=self.supply(),
            inputs=lines.having(quantity=lines.input)[lines.input > 0],
            outputs=lines.having(quantity=lines.output)[lines.output > 0],
            production=production,
            under_way=self.under_way(production),
            lanes=lanes,
            cargo=cargo,
            demand=demand,
            price_lists=price_lists,
            storage=self.storage(),
            opening=opening.having(age=opening.age * tracked[opening.product]),
            reserves=self.reserves(sizes),
            limits=self.limits(),
        )

    def at_open_sites(self, table: str, cells: Entries, **blanks: float) -> Entries:
        return self.filled(table, cells[~self.closed[cells.site]], **blanks)

    def sizes(self) -> Entries:
        options = Axis(sorted(set(self.study["capacities"]["option"])))
        sizes = self.spelled("capacities", site=self.sites, option=options)
        sizes = sizes.having(option=np.array(options.names, dtype=object)[sizes.option])
        pinned = self.study["sites"]["option"].to_numpy(dtype=object, na_value=None)
        for site in np.flatnonzero(pd.notna(pinned)):
            if pinned[site] not in (offered := list(sizes.option[sizes.site == site])):
                problem = f"{self.study.file_of('capacities')} has no such option for this site"
                self.flag("sites", [site], "option", problem, suggest(pinned[site], offered))
        sizes = sizes[pd.isna(pinned[sizes.site]) | (pinned[sizes.site] == sizes.option)]
        return self.at_open_sites("capacities", sizes, capacity=INFINITE, storage=INFINITE, fixed_cost=0.0)

    def supply(self) -> Entries:
        crossed = np.flatnonzero(self.column("supply", "minimum") > self.column("supply", "capacity"))
        self.flag(
            "supply", crossed, "minimum", "it is above the capacity", "Lower it, or raise the capacity."
        )
        cells = self.spelled("supply", site=self.sites, product=self.products, period=self.periods)
        return self.at_open_sites("supply", cells, capacity=INFINITE, minimum=0.0, unit_cost=0.0, co2_kg=0.0)

    def recipe_lines(self) -> Entries:
        unknown = f"no such product in {self.study.file_of('products')}; a recipe cannot name a group"
        single = replace(self.products, groups={}, unknown=unknown)
        lines = self.spelled("recipes", recipe=self.recipes, product=single)
        return self.filled("recipes", lines, input=0.0, output=0.0)

    def production(self) -> Entries:
        cells = self.spelled("production", site=self.sites, recipe=self.recipes, period=self.periods)
        zeros = dict.fromkeys(("unit_cost", "co2_kg", "setup_cost", "min_lot", "space"), 0.0)
        return self.at_open_sites("production", cells, capacity=INFINITE, lead_time=0, turnaround=0, **zeros)

    def under_way(self, production: Entries) -> Entries:
        runs = self.spread("under_way", site=self.sites, recipe=self.recipes)
        runs = self.at_open_sites("under_way", runs, runs=0.0, period=1)
        key = (runs.site * len(self.recipes.names) + runs.recipe) * len(self.periods.names)
        first = located(key, production.key)
        for at in np.flatnonzero(first < 0)[:20]:
            problem = f"{self.sites.names[runs.site[at]]} has no production row for this recipe in period 1"
            mend = "Add one, with a capacity of 0 if no run may start then."
            self.flag("under_way", [runs.row[at]], "recipe", problem, mend)
        runs, rule = runs[first >= 0], production[first[first >= 0]]
        return runs.having(period=runs.period - 1, space=rule.space, turnaround=rule.turnaround)

    def lanes(self) -> tuple[Entries, Entries]:
        cargo = self.spelled(
            "lanes", origin=self.sites, destination=self.sites, mode=self.lane_modes, product=self.goods
        )
        cargo = self.filled("lanes", cargo, unit_cost=0.0, co2_kg=0.0, lead_time=0)
        keys, first, lane = np.unique(cargo.key // len(self.resource), return_index=True, return_inverse=True)
        shared = {}
        for name, blank in LANE_COLUMNS.items():
            given, value = self.column("lanes", name)[cargo.row], np.full(len(keys), BLANK)
            np.fmax.at(value, lane, given)
            lower = np.flatnonzero(given < value[lane])
            for at in lower[np.unique(lane[lower], return_index=True)[1]][:20]:
                ends = (self.sites.names[end[at]] for end in (cargo.origin, cargo.destination))
                problem = f"another row gives {value[lane[at]]:g} for the lane from {' to '.join(ends)}"
                mend = "It belongs to the lane, all products together: make them agree, or leave one blank."
                self.flag("lanes", [cargo.row[at]], name, problem, mend)
            shared[name] = np.where(np.isnan(value), blank, value)
        lanes = cargo.only("row", "origin", "destination", "mode")[first].having(key=keys, **shared)
        unused = (self.column("lanes", "vehicle_cost")[cargo.row] > 0) & np.isinf(
            lanes.vehicle_capacity[lane]
        )
        problem = "the lane has no vehicle_capacity, so this cost is never paid"
        self.flag("lanes", cargo.row[unused], "vehicle_cost", problem, "Give one.", "warning")
        return lanes, cargo.having(lane=lane)

    def demand(self) -> Entries:
        cells = self.spelled("demand", site=self.sites, product=self.goods, period=self.periods)
        blanks = dict.fromkeys(("price", "lost_sale_cost", "min_fill"), BLANK)
        demand = self.without_resources("demand", cells, "sold")
        demand = self.at_open_sites("demand", demand, quantity=0.0, max_age=INFINITE, **blanks)
        self.needs_shelf_life("demand", demand[np.isfinite(demand.max_age)], "max_age")
        return demand

    def needs_shelf_life(self, table: str, cells: Entries, column: str) -> None:
        cells = cells[np.isinf(self.shelf_life[cells.product])]
        for product in np.unique(cells.product):
            problem = f"{self.products.names[product] or 'the product'} has no shelf_life, so it has no age"
            self.flag(table, cells.row[cells.product == product], column, problem, NEEDS_SHELF_LIFE)

    def priced(self, demand: Entries, ages: int) -> tuple[Entries, Array]:
        """Demand with its defaults, and a list of prices by age for each product at a site."""
        listed = sorted({0, *self.study["prices"]["age"].dropna()})
        axis = Axis([*listed, "any other age"])
        prices = self.spelled("prices", site=self.sites, product=self.goods, age=axis)
        prices = self.without_resources("prices", prices, "sold")
        pairs, price_list = np.unique(demand.key // len(self.periods.names), return_inverse=True)
        prices = prices.having(price_list=located(prices.key // len(axis.names), pairs))
        prices = prices[prices.price_list >= 0]
        self.needs_shelf_life("prices", prices[self.column("prices", "age")[prices.row] > 0], "age")
        table = np.full((len(pairs), len(axis.names)), BLANK)
        table[prices.price_list, prices.age] = self.column("prices", "price")[prices.row]
        optional = ~np.isnan(demand.price) | ~np.isnan(demand.lost_sale_cost)
        optional |= ~np.isnan(table).all(axis=1)[price_list]
        demand = demand.having(
            price_list=price_list,
            price=np.nan_to_num(demand.price),
            lost_sale_cost=np.nan_to_num(demand.lost_sale_cost),
            min_fill=np.where(np.isnan(demand.min_fill), 1.0 - optional, demand.min_fill),
        )
        return demand, table[:, [axis.numbers.get(age, len(listed)) for age in range(ages)]]

    def tracked(self, demand: Entries, price_lists: Array, oldest: Array) -> Array:
        """The products whose age can make a difference within the horizon."""
        tracked = oldest + 1 >= self.shelf_life
        ageing = demand[np.isfinite(self.shelf_life[demand.product]) & ~tracked[demand.product]]
        listed = price_lists[ageing.price_list]
        prices = np.where(np.isnan(listed), ageing.price[:, None], listed)
        reached = np.arange(prices.shape[1]) <= oldest[ageing.product, None]
        binds = ((prices != prices[:, :1]) & reached).any(axis=1) | (ageing.max_age < oldest[ageing.product])
        tracked[ageing.product[binds]] = True
        return np.asarray(tracked)

    def storage(self) -> Entries:
        cells = self.spelled("storage", site=self.sites, product=self.goods)
        zeros = dict.fromkeys(("holding_cost", "minimum", "cover", "final", "final_value"), 0.0)
        cells = self.without_resources("storage", cells, "stored")
        return self.at_open_sites("storage", cells, capacity=INFINITE, shortfall_cost=INFINITE, **zeros)

    def opening(self) -> Entries:
        cells = self.spread("opening_stock", site=self.sites, product=self.goods)
        stock = self.at_open_sites("opening_stock", cells, quantity=0.0, period=1, age=0)
        self.needs_shelf_life("opening_stock", stock[stock.age > 0], "age")
        expired = stock.age >= self.shelf_life[stock.product]
        problem = "this stock is past its shelf_life, so the plan leaves it out"
        mend = "Write it off, or correct its age."
        self.flag("opening_stock", stock.row[expired], "age", problem, mend, "warning")
        stock = stock[~expired & (stock.quantity > 0) & (stock.period <= len(self.periods.names))]
        return stock.having(period=stock.period - 1)

    def reserves(self, sizes: Entries) -> Entries:
        cells = self.spelled("reserves", site=self.sites, product=self.goods)
        cells = self.without_resources("reserves", cells, "stored")
        kept = self.at_open_sites(
            "reserves", cells, capacity=INFINITE, size=BLANK, unit_cost=0.0, release_cost=0.0
        )
        self.flag(
            "reserves", kept.row[kept.size > kept.capacity], "size", "it is above the capacity", "Lower it."
        )
        candidate = (
            np.isin(kept.site, sizes.site) & (self.study["sites"]["status"] != "open").to_numpy()[kept.site]
        )
        problem, mend = "the model may close this site", "Give it the status open, or leave the size blank."
        self.flag("reserves", kept.row[candidate & (kept.size > 0)], "size", problem, mend)
        return kept

    def limits(self) -> tuple[Limit, ...]:
        if self.study["limits"].empty:
            return ()
        filters = {
            "site": self.sites,
            "destination": self.sites,
            "product": self.products,
            "mode": self.modes,
        }
        for column, axis in filters.items():
            self.check_words("limits", column, axis)
        return tuple(self.limit(at, row) for at, row in enumerate(self.study["limits"].to_dict("records")))

    def limit(self, at: int, row: dict[Any, Any]) -> Limit:
        given = {name: value for name, value in row.items() if pd.notna(value)}
        measure, on_design = row["measure"], ("destination", "product", "mode", "period")
        idle = {"open": on_design, "fixed_cost": on_design, "supplied": ("destination", "mode")}
        for column in idle.get(measure, ()):
            if column in given:
                problem = f"a limit on {measure} has no {column}, so this is ignored"
                self.flag("limits", [at], column, problem, "Leave it blank.", "warning")
        if "minimum" not in given and "maximum" not in given:
            self.flag("limits", [at], "maximum", "this row limits nothing", "Give a minimum or a maximum.")
        minimum, maximum = given.get("minimum", -INFINITE), given.get("maximum", INFINITE)
        if minimum > maximum:
            self.flag("limits", [at], "minimum", "it is above the maximum", "Correct one of them.")
        every = measure == "co2" and "product" not in given
        return Limit(
            measure=measure,
            sites=self.sites.mask(row["site"]),
            destinations=self.sites.mask(row["destination"]),
            products=self.products.mask(row["product"]) | every,
            modes=self.modes.mask(row["mode"]),
            periods=self.periods.mask(row["period"]),
            each_period=row["over"] == "period",
            minimum=minimum,
            maximum=maximum,
            penalty=given.get("penalty", INFINITE),
            lanes_only="destination" in given or "mode" in given,
            names_product="product" in given,
        )
