"""A column for everything that the rules mention, at every age, and one big-M."""

from collections import defaultdict
from itertools import product as combinations
from math import prod
from typing import Any

from yardsticks.supply_network.demands import Demand, find_max_age, list_demands, list_sale_periods
from yardsticks.supply_network.tables import Row, Tables

Sum = list[tuple[int, float]]  # columns and their coefficients
INFINITE = float("inf")


class Plain:
    """`big` must be above any flow in some best plan."""

    def __init__(self, study: Any, big: float = 1e5) -> None:
        self.data, self.big = Tables(study), big
        self.columns: dict[Any, int] = {}
        self.upper: list[float] = []
        self.whole: list[bool] = []
        self.rows: list[tuple[Sum, float, float]] = []
        self.seen: set[Any] = set()
        self.read()
        self.once: Sum = []
        self.one = self.column("one")
        self.row("one", [(self.one, 1)], 1, 1)
        self.design()
        self.costs = {scenario: self.operations(scenario) for scenario in self.data.scenarios}

    def column(self, key: Any, upper: float = INFINITE, whole: bool = False) -> int:
        if key not in self.columns:
            self.columns[key] = len(self.upper)
            self.upper.append(upper)
            self.whole.append(whole)
        return self.columns[key]

    def row(self, key: Any, terms: Sum, lower: float = -INFINITE, upper: float = INFINITE) -> None:
        if key not in self.seen:
            self.seen.add(key)
            self.rows.append((terms, lower, upper))

    def read(self) -> None:
        data = self.data
        self.cargo, self.sizes = data.lanes(), data.winners("capacities", "site", "option")
        self.lanes: dict[Any, Row] = defaultdict(dict)
        for (*lane, _), row in self.cargo.items():
            self.lanes[tuple(lane)] |= row
        self.supply = data.winners("supply", "period", "site", "product")
        self.production = data.winners("production", "period", "site", "recipe")
        self.storage = data.winners("storage", "period", "site", "product")
        self.reserves = data.winners("reserves", "site", "product")
        self.prices = data.winners("prices", "site", "product", "age")
        self.priced = {cell[:2] for cell in self.prices}
        self.demands, self.changed = list_demands(data)
        self.discounts = data.winners("discounts", "site", "product", "from_quantity")
        self.site_loss, self.product_loss, self.recipe_loss = map(data.losses, (None, "product", "recipe"))
        cut = data.winners("lane_outages", "scenario", "period", "origin", "destination", "mode")
        self.lane_loss = {
            cell: row["loss"] for cell, row in cut.items() if row["loss"] and cell[2:] in self.lanes
        }
        news = (self.site_loss, self.product_loss, self.recipe_loss, self.lane_loss, self.changed)
        self.node, self.troubled, nodes = {}, {}, dict[Any, int]()
        for s in data.scenarios:
            for t in data.periods:
                history = frozenset(
                    (kind, cell[1:], value)
                    for kind, table in enumerate(news)
                    for cell, value in table.items()
                    if cell[0] == s and cell[1] <= t
                )
                self.troubled[s, t] = bool(history)
                known = s if data.settings.options.get("foresight") else history
                self.node[s, t] = nodes.setdefault((t, known), len(nodes))

    def design(self) -> None:
        data = self.data
        self.open, self.chosen, self.sure = {}, defaultdict(list), set()
        for (site, option), row in self.sizes.items():
            pin = data.sites[site]
            pinned = pin["status"] == "open" and "option" in pin
            size = self.column(("size", site, option), float(pin.get("option", option) == option), not pinned)
            self.chosen[site].append((size, row))
            self.once.append((size, row.get("fixed_cost", 0)))
        for site, row in data.sites.items():
            self.open[site] = is_open = self.column(("open", site), float(row["status"] != "closed"))
            if site in self.chosen:
                self.row(("size", site), [(is_open, -1), *((size, 1) for size, _ in self.chosen[site])], 0, 0)
            if row["status"] == "open" or (row["status"] != "closed" and site not in self.chosen):
                self.row(("open", site), [(is_open, 1)], 1, 1)
                self.sure.add(site)
            self.once += [(self.one, row.get("closing_cost", 0)), (is_open, -row.get("closing_cost", 0))]
        self.needs: dict[Any, list[int]] = {}
        origins = defaultdict(set)
        for lane, row in self.lanes.items():
            self.needs[lane] = [self.open[end] for end in lane[:2] if end not in self.sure]
            if row.get("fixed_cost"):
                self.needs[lane].append(self.column(("paid", lane), 1, True))
                self.once.append((self.needs[lane][-1], row["fixed_cost"]))
            if "sources" in data.sites[lane[1]]:
                self.needs[lane].append(self.column(("source", lane[:2]), 1, True))
                origins[lane[1]].add(self.needs[lane][-1])
        for site, choices in origins.items():
            self.row(("sources", site), [(each, 1) for each in choices], upper=data.sites[site]["sources"])
        for cell, row in self.reserves.items():
            size = self.column(("reserve", cell), row.get("capacity", INFINITE))
            self.only_if(("reserve", cell), [(size, 1)], cell[0])
            self.once.append((size, row.get("unit_cost", 0)))
        for at, limit in enumerate(data.rows["limits"]):
            if limit["measure"] in ("open", "fixed_cost"):
                terms = [
                    (size, 1 if limit["measure"] == "open" else row.get("fixed_cost", 0))
                    for site in data.members("limits", "site", limit.get("site"))[0]
                    for size, row in self.chosen.get(site, ())
                ]
                self.once += self.limited(at, limit, terms)

    def only_if(self, key: Any, terms: Sum, site: str) -> None:
        if site not in self.sure:
            self.row(("if open", key), [*terms, (self.open[site], -self.big)], upper=0)

    def limited(self, key: Any, limit: Row, terms: Sum) -> Sum:
        over, under = (self.column((side, key), INFINITE if "penalty" in limit else 0) for side in "ou")
        bounds = limit.get("minimum", -INFINITE), limit.get("maximum", INFINITE)
        self.row(("limit", key), [*terms, (over, -1), (under, 1)], *bounds)
        return [(over, limit.get("penalty", 0)), (under, limit.get("penalty", 0))]

    def ages(self, product: str) -> range:
        return range(self.data.products[product].get("shelf_life", 1))

    def mature_ages(self, product: str) -> range:
        return self.ages(product)[self.data.products[product].get("min_age", 0) :]

    def in_multiples(self, key: Any, terms: Sum, row: Row) -> None:
        if "multiple" in row:
            count = self.column(("multiples", key), whole=True)
            self.row(("multiples", key), [*terms, (count, -row["multiple"])], 0, 0)

    def in_lot(self, key: Any, column: int, least: float) -> int:
        """A binary. If it is off, the column is 0; if it is on, at least `least`."""
        is_on = self.column(("on", key), float(self.upper[column] > 0), True)
        self.row(("on", key), [(column, 1), (is_on, -min(self.big, self.upper[column]))], upper=0)
        self.row(("lot", key), [(column, 1), (is_on, -least)], lower=0)
        return is_on

    def pay(self, t: int, site: str, column: int, cost: float) -> None:
        """A cost of buying, making or shipping, which a limit on spend counts."""
        self.cost.append((column, cost))
        self.spent.append((t, column, cost, {"site": site}))

    def older(self, product: str, age: int, by: int) -> int | None:
        life = self.data.products[product].get("shelf_life")
        return 0 if life is None else age + by if age + by < life else None

    def weight(self, product: str) -> float:
        return float(self.data.products[product].get("weight", 1))

    def operations(self, s: str) -> Sum:
        self.cost: Sum = []
        self.balance: dict[Any, Sum] = defaultdict(list)  # by period, site, product and age
        self.outflow: dict[Any, Sum] = defaultdict(list)  # by period, site and product
        self.measured: list[tuple[int, int, float, Row]] = []  # period, column, CO2, and what it is
        self.spent: list[tuple[int, int, float, Row]] = []  # the same, with money
        self.unsold: list[tuple[Demand, int, float]] = []  # its column, and what is wanted
        for rule in (self.buy, self.make, self.ship, self.sell, self.hold, self.keep_limits):
            rule(s)
        for (t, site, product, age), terms in self.balance.items():
            key, row = (self.node[s, t], site, product, age), self.data.products[product]
            dumped = self.column(("dump", key))
            self.cost.append((dumped, 0 if row.get("resource") else row.get("disposal_cost", 0)))
            self.row(("balance", key), [*terms, (dumped, -1)], 0, 0)
        price = self.data.settings.options.get("carbon_price", 0)
        return self.cost + [(column, price * co2) for _, column, co2, _ in self.measured if price]

    def buy(self, s: str) -> None:
        for (t, site, product), row in self.supply.items():
            key = ("supply", self.node[s, t], site, product)
            left = 1 - max(
                self.site_loss.get((s, t, site), 0), self.product_loss.get((s, t, site, product), 0)
            )
            bought = self.column(key, left and left * row.get("capacity", INFINITE))
            if row.get("minimum"):
                self.row(key, [(bought, 1), (self.open[site], -left * row["minimum"])], lower=0)
            self.only_if(key, [(bought, 1)], site)
            self.balance[t, site, product, 0].append((bought, 1))
            self.in_multiples(key, [(bought, 1)], row)
            if row.get("order_cost") or row.get("min_lot"):
                self.pay(t, site, self.in_lot(key, bought, row.get("min_lot", 0)), row.get("order_cost", 0))
            for column, price in self.split_by_price(key, bought, site, product, row.get("unit_cost", 0)):
                self.pay(t, site, column, price)
            self.measured.append(
                (t, bought, row.get("co2_kg", 0), {"is": "supplied", "site": site, "product": product})
            )
        for (site, product), row in self.data.added("opening_stock", "site", "product"):
            self.balance[row["period"], site, product, row["age"]].append((self.open[site], row["quantity"]))
        for (site, product), row in self.reserves.items():
            terms = [(self.columns["reserve", (site, product)], -1.0)]
            for t in self.data.periods:
                if self.troubled[s, t]:
                    released = self.column(("release", self.node[s, t], site, product))
                    terms.append((released, 1))
                    self.balance[t, site, product, 0].append((released, 1))
                    self.cost.append((released, row.get("release_cost", 0)))
            self.row(("releases", s, site, product), terms, upper=0)

    def split_by_price(self, key: Any, bought: int, site: str, product: str, list_price: float) -> Sum:
        """A column for each price on offer. The whole purchase is made at one of them."""
        breaks = [row for cell, row in self.discounts.items() if cell[:2] == (site, product)]
        if not breaks:
            return [(bought, list_price)]
        parts, choices = [], []
        for at, offer in enumerate([{"from_quantity": 0, "unit_cost": list_price}, *breaks]):
            part = self.column(("at price", key, at), self.upper[bought])
            parts.append((part, offer["unit_cost"]))
            choices.append((self.in_lot((key, at), part, offer["from_quantity"]), 1.0))
        self.row(("one price", key), choices, upper=1)
        self.row(("parts", key), [(bought, -1), *((part, 1) for part, _ in parts)], 0, 0)
        return parts

    def survival(self, s: str, site: str, recipe: str, first: int, last: int) -> float:
        return float(prod(1 - self.recipe_loss.get((s, t, site, recipe), 0) for t in range(first, last + 1)))

    def put_out(
        self, s: str, site: str, recipe: str, column: int, runs: float, first: int, last: int
    ) -> None:
        runs *= self.survival(s, site, recipe, first, last)
        for product, line in self.data.recipes[recipe].items():
            self.balance[last, site, product, 0].append((column, runs * line.get("output", 0)))

    def make(self, s: str) -> None:
        data, space, taken = self.data, defaultdict(list), defaultdict[Any, float](float)
        for (site, recipe), row in data.added("under_way", "site", "recipe"):
            if row["period"] in data.periods:
                self.put_out(s, site, recipe, self.open[site], row["runs"], 1, row["period"])
            rule = self.production[1, site, recipe]
            for t in range(1, row["period"] + rule["turnaround"]):
                taken[t, site] += row["runs"] * rule.get("space", 0)
        for (t, site, recipe), row in self.production.items():
            ends_in_time = t + row["lead_time"] in data.periods
            if not ends_in_time and "final_value" not in row:
                continue
            key = ("runs", self.node[s, t], site, recipe)
            left = 1 - max(self.site_loss.get((s, t, site), 0), self.recipe_loss.get((s, t, site, recipe), 0))
            runs = self.column(key, left and left * row.get("capacity", INFINITE))
            self.only_if(key, [(runs, 1)], site)
            self.in_multiples(key, [(runs, 1)], row)
            self.pay(t, site, runs, row.get("unit_cost", 0))
            self.measured.append((t, runs, row.get("co2_kg", 0), {"is": "made", "site": site}))
            lines = data.recipes[recipe]
            setup = self.one
            if row.get("setup_cost") or row.get("min_lot") or any("setup" in line for line in lines.values()):
                setup = self.in_lot(key, runs, row.get("min_lot", 0))
                self.pay(t, site, setup, row.get("setup_cost", 0))
            for product, line in lines.items():
                if line.get("input") or line.get("setup"):
                    used = {age: self.column(("use", key, product, age)) for age in self.mature_ages(product)}
                    taken_in = [(column, -1.0) for column in used.values()]
                    needed = [(runs, line.get("input", 0)), (setup, line.get("setup", 0))]
                    self.row(("use", key, product), [*taken_in, *needed], 0, 0)
                    for age, column in used.items():
                        self.balance[t, site, product, age].append((column, -1))
                    self.outflow[t, site, product] += taken_in
            if ends_in_time:
                self.put_out(s, site, recipe, runs, 1.0, t + 1, t + row["lead_time"])
            else:
                survival = self.survival(s, site, recipe, t + 1, data.periods[-1])
                self.cost.append((runs, -row["final_value"] * survival))
            for later in range(t, t + max(1, row["lead_time"] + row["turnaround"])):
                space[later, site].append((runs, row.get("space", 0)))
        for (t, site), terms in space.items():
            if t in data.periods and "space" in data.sites[site]:
                room = max(0, data.sites[site]["space"] - taken[t, site])
                self.row(("space", self.node[s, t], site), terms, upper=room)

    def ship(self, s: str) -> None:
        data, on_lane, from_site = self.data, defaultdict(list), defaultdict(list)
        for (origin, destination, mode, product), row in self.cargo.items():
            lane, weight, rates = (origin, destination, mode), self.weight(product), data.modes.get(mode, {})
            work = weight * row.get("distance_km", 0)
            cost = row.get("unit_cost", work * rates.get("cost_per_unit_km", 0))
            cost += weight * data.sites[origin].get("handling_cost", 0)
            co2 = row.get("co2_kg", work * rates.get("co2_per_unit_km", 0))
            what = {
                "is": "shipped",
                "site": origin,
                "destination": destination,
                "mode": mode,
                "product": product,
            }
            for t in data.periods[: max(0, len(data.periods) - row["lead_time"])]:
                shut = 1 in (self.site_loss.get((s, t, origin)), self.lane_loss.get((s, t, *lane)))
                all_ages = []
                for age in self.ages(product):
                    if (arriving := self.older(product, age, row["lead_time"])) is None or shut:
                        continue
                    sent = self.column(("ship", self.node[s, t], lane, product, age))
                    self.balance[t, origin, product, age].append((sent, -1))
                    self.balance[t + row["lead_time"], destination, product, arriving].append((sent, 1))
                    self.outflow[t, origin, product].append((sent, -1))
                    on_lane[t, lane].append((sent, weight))
                    from_site[t, origin].append((sent, weight))
                    self.pay(t, origin, sent, cost)
                    self.measured.append((t, sent, co2, what))
                    all_ages.append((sent, 1.0))
                self.in_multiples(("ship", self.node[s, t], lane, product), all_ages, row)
        for (t, lane), terms in on_lane.items():
            key, row = (self.node[s, t], lane), self.lanes[lane]
            if "capacity" in row:
                self.row(
                    ("lane", key), terms, upper=row["capacity"] * (1 - self.lane_loss.get((s, t, *lane), 0))
                )
            for choice in self.needs[lane]:
                self.row(("needs", key, choice), [*terms, (choice, -self.big)], upper=0)
            if "vehicle_capacity" in row:
                vehicles = self.column(("vehicles", key), whole=True)
                self.row(("vehicles", key), [*terms, (vehicles, -row["vehicle_capacity"])], upper=0)
                self.pay(t, lane[0], vehicles, row.get("vehicle_cost", 0))
        for (t, site), terms in from_site.items():
            self.within_size("capacity", s, t, site, terms, 1 - self.site_loss.get((s, t, site), 0))

    def within_size(self, column: str, s: str, t: int, site: str, terms: Sum, left: float = 1) -> None:
        if site in self.chosen:
            room = [
                (size, -left * row[column] if column in row else -self.big) for size, row in self.chosen[site]
            ]
            self.row((column, self.node[s, t], site), [*terms, *room], upper=0)

    def sell(self, s: str) -> None:
        for number, demand in enumerate(self.demands):
            site, product, row = demand.site, demand.product, demand.terms
            periods = list_sale_periods(self.data, demand)
            ages = [age for age in self.mature_ages(product) if age <= find_max_age(self.data, demand)]
            terms = []
            for t, age in combinations(periods, ages):
                sold = self.column(("sold", self.node[s, t], number, age))
                terms.append((sold, 1.0))
                self.balance[t, site, product, age].append((sold, -1))
                self.outflow[t, site, product].append((sold, -1))
                price = self.prices.get((site, product, age), row).get("price", 0)
                self.cost.append((sold, (t - demand.period) * row.get("backlog_cost", 0) - price))
            key = ("demand", self.node[s, periods[-1]], number)
            wanted = self.changed.get((s, demand.period, number), demand.quantity)
            self.row(key, [*terms, (self.leave_unsold(key, demand, wanted), 1)], wanted, wanted)
            self.only_if(key, terms, site)

    def leave_unsold(self, key: Any, demand: Demand, wanted: float) -> int:
        row = demand.terms
        has_value = "price" in row or "lost_sale_cost" in row or (demand.site, demand.product) in self.priced
        min_fill = row.get("min_fill", 0 if has_value or row.get("optional") else 1)
        short = self.column(("short", key), wanted * (1 - min_fill))
        self.cost.append((short, row.get("lost_sale_cost", 0)))
        if row.get("optional"):
            return short
        self.unsold.append((demand, short, wanted))
        if extra := self.data.settings.options.get("fairness", 0) * row.get("lost_sale_cost", 0):
            tenths = [self.column(("tenth", key, n), wanted / 10) for n in range(10)]
            self.row(("tenths", key), [(short, -1), *((tenth, 1) for tenth in tenths)], 0, 0)
            self.cost += [(tenth, extra * n) for n, tenth in enumerate(tenths)]
        return short

    def hold(self, s: str) -> None:
        for t in self.data.periods:
            last, weighed = t == self.data.periods[-1], defaultdict(list)
            for (period, site, product), row in self.storage.items():
                if period != t:
                    continue
                key, held = (self.node[s, t], site, product), []
                for age in self.ages(product):
                    if (then := self.older(product, age, 1)) is not None:
                        stock = self.column(("stock", key, age))
                        held.append((stock, 1.0))
                        weighed[site].append((stock, self.weight(product)))
                        self.balance[t, site, product, age].append((stock, -1))
                        if not last:
                            self.balance[t + 1, site, product, then].append((stock, 1))
                        self.cost.append(
                            (stock, row.get("holding_cost", 0) - last * row.get("final_value", 0))
                        )
                if "capacity" in row:
                    self.row(("held", key), held, upper=row["capacity"])
                self.only_if(("held", key), held, site)
                floor = max(row.get("minimum", 0), last * row.get("final", 0))
                if floor or row.get("cover"):
                    under = self.column(("under", key), INFINITE if "shortfall_cost" in row else 0)
                    self.cost.append((under, row.get("shortfall_cost", 0)))
                    self.row(("floor", key), [*held, (under, 1), (self.open[site], -floor)], lower=0)
                    covered = [(column, -row.get("cover", 0)) for column, _ in self.outflow[t, site, product]]
                    self.row(("cover", key), [*held, (under, 1), *covered], lower=0)
            for site, product in self.reserves:
                weighed[site].append((self.columns["reserve", (site, product)], self.weight(product)))
            for site, terms in weighed.items():
                self.within_size("storage", s, t, site, terms)

    def keep_limits(self, s: str) -> None:
        for at, limit in enumerate(self.data.rows["limits"]):
            measure = limit["measure"]
            if measure in ("open", "fixed_cost"):
                continue
            filters = {
                column: set(self.data.members("limits", column, limit.get(column))[0])
                for column in ("site", "destination", "product", "mode")
                if column in limit or (column == "product" and measure == "supplied")
            }
            periods = self.data.members("limits", "period", limit.get("period"))[0]
            spans = [[t] for t in periods] if limit["over"] == "period" else [periods]
            if measure == "fill":
                for span in spans:
                    self.keep_fill((at, s, span[-1]), limit, filters, span)
                continue
            counted = [
                (t, column, amount if measure in ("co2", "spend") else 1)
                for t, column, amount, what in (self.spent if measure == "spend" else self.measured)
                if (measure in ("co2", "spend") or measure == what["is"])
                and all(what.get(name) in names for name, names in filters.items())
            ]
            for span in spans:
                terms = [(column, weight) for t, column, weight in counted if t in span]
                self.cost += self.limited((at, self.node[s, span[-1]]), limit, terms)

    def keep_fill(self, key: Any, limit: Row, filters: dict[str, set[Any]], span: list[int]) -> None:
        """What is sold, less the minimum share of what is wanted, is 0 or more."""
        terms = []
        for demand, short, wanted in self.unsold:
            if demand.period in span and all(getattr(demand, name) in filters[name] for name in filters):
                weight = self.weight(demand.product) if "unit" in self.data.products[demand.product] else 1
                terms += [(short, -weight), (self.one, weight * wanted * (1 - limit["minimum"]))]
        self.cost += self.limited(key, limit | {"minimum": 0}, terms)
