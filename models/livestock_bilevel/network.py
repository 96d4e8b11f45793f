"""A study as the formulation needs it: the sizes, lanes and ages that can be used, and their limits."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from math import inf

import pandas as pd

from provender.core.study import Study
from provender.models.livestock_bilevel.declarations import (
    DAYS_PER_YEAR,
    FARM,
    FARM_PRICES,
    HATCHERY,
    SLAUGHTERHOUSE,
    LivestockOptions,
    one_kilogram,
)

Pair = tuple[str, str]
ANY_SIZE = ""


@dataclass(frozen=True)
class Design:
    """The leader's decisions: each built site's option, and the markets that each slaughterhouse enters."""

    options: dict[str, str]
    markets: frozenset[Pair]


@dataclass(frozen=True)
class Rearing:
    """One bird placed at one farm, and kept to one age."""

    flocks_per_year: float
    survival: float
    weight_kg: float
    feed_kg: float
    live_weight: float  # what leaves the farm, in the study's unit
    chicks: float
    costs: dict[str, float]  # the follower's, by cost line
    chick_transport: float


class Chain:
    """Everything is in the study's units. With a `design`, only its sizes and markets are kept."""

    def __init__(self, study: Study, scenario: str, design: Design | None = None) -> None:
        self.study = study
        self.scenario = scenario
        self.options = LivestockOptions.of(study)
        self.sites = sites = {row.site: row for row in study["sites"].itertuples()}
        in_use = {name for name, row in sites.items() if row.status != "closed"}
        self.sizes = {}
        for row in study["capacities"].itertuples():
            pinned = sites[row.site].option
            offered = row.site in in_use and (pd.isna(pinned) or pinned == row.option)
            if offered if design is None else design.options.get(row.site) == row.option:
                self.sizes[row.site, row.option] = row
        self.choices: dict[str, list[str]] = defaultdict(list)
        for site, option in self.sizes:
            self.choices[site].append(option)
        self.farms, self.slaughterhouses = (
            [name for name, row in sites.items() if row.role == role and name in self.choices]
            for role in (FARM, SLAUGHTERHOUSE)
        )
        self.products = {row.product: row for row in study["products"].itertuples()}

        rows = study.resolved("demand")
        rows = rows[rows["site"].isin(in_use)]
        wanted = {(row.site, row.product): row for row in rows.itertuples()}
        self.demand = {key: float(row.quantity) for key, row in wanted.items()}
        self._prices = {key: row.price for key, row in wanted.items() if pd.notna(row.price)}
        totals = rows.groupby("site")["quantity"].sum()
        # A place with no demand at all is no market: the entry index would divide by zero.
        self.markets: dict[str, float] = totals[totals > 0].to_dict()

        self._read_lanes(in_use, design)

        outages = study.resolved("outages")
        struck = zip(outages["scenario"], outages["site"], outages["loss"], strict=True)
        self._losses = {site: loss for name, site, loss in struck if name == scenario}
        self.arriving: dict[str, float] = {farm: 1 - sites[farm].road_loss for farm in self.farms}
        self.rearing = self._rearing()

    def _read_lanes(self, in_use: set[str], design: Design | None) -> None:
        sites = self.sites
        farms = set(self.farms)
        houses = set(self.slaughterhouses)
        hatcheries = {name for name in in_use if sites[name].role == HATCHERY}
        lanes = self.study["lanes"]
        usable = lanes[lanes["origin"].isin(hatcheries | farms | houses)]
        rows = {(row.origin, row.destination): row for row in usable.itertuples()}
        self.live_lanes = {
            (farm, house): row
            for (farm, house), row in rows.items()
            if farm in farms and house in houses
            if not self.options.live_birds_stay_in_region or sites[farm].region == sites[house].region
        }
        self.market_lanes = {
            (house, market): row
            for (house, market), row in rows.items()
            if house in houses and market in self.markets
            if design is None or (house, market) in design.markets
        }
        # Hatcheries have no limit, so a farm buys from the one that is cheapest to reach.
        inbound = [row for row in rows.values() if row.origin in hatcheries]
        dearest_first = sorted(inbound, key=lambda row: (row.unit_cost, row.origin), reverse=True)
        self.chick_lanes = {row.destination: row for row in dearest_first}

    def at_age(self, age: int) -> "Chain":
        """The same chain, in the same solver's units, if every farm slaughtered at this age."""
        study = self.study.with_settings({f"options.{name}_days": age for name in ("min", "max", "standard")})
        chain = Chain(study, self.scenario)
        chain.lot = self.lot
        chain.money_unit = self.money_unit
        return chain

    def price(self, market: str, product: str) -> float:
        return float(self._prices.get((market, product), self.products[product].price))

    @property
    def annuity(self) -> float:
        """The share of an investment that is paid each year."""
        rate = self.options.interest_rate
        years = self.options.asset_years
        return float(rate / (1 - (1 + rate) ** -years)) if rate > 1e-9 else 1 / years

    def capacity(self, site: str, option: str) -> float:
        """A size's capacity, less what an outage takes."""
        return float(self.sizes[site, option].capacity * (1 - self._losses.get(site, 0.0)))

    def _rearing(self) -> dict[tuple[str, int], Rearing]:
        birds = [
            row for row in self.study["growth_curve"].itertuples() if int(row.age_days) in self.options.ages
        ]
        kilogram = one_kilogram(self.study)
        rearing = {}
        for farm in self.farms:
            site = self.sites[farm]._asdict()
            chick, feed, daily = (
                getattr(self.options, name) or 0.0 if pd.isna(site[name]) else site[name]
                for name in FARM_PRICES
            )
            chicks = 1 / (1 - site["chick_loss"])
            farm_survival = site["survival"]
            carriage = self.chick_lanes[farm].unit_cost if farm in self.chick_lanes else 0.0
            for bird in birds:
                age = int(bird.age_days)
                survival = farm_survival * bird.survival
                rearing[farm, age] = Rearing(
                    flocks_per_year=DAYS_PER_YEAR / (age + self.options.cleanout_days),
                    survival=survival,
                    weight_kg=bird.weight_kg,
                    feed_kg=bird.feed_kg,
                    live_weight=survival * bird.weight_kg * kilogram,
                    chicks=chicks,
                    costs={"chicks": chicks * chick, "feed": bird.feed_kg * feed, "daily": age * daily},
                    chick_transport=chicks * carriage,
                )
        return rearing

    @cached_property
    def live_weight_demanded(self) -> float:
        """The live weight at slaughter that would meet all demand."""
        return float(
            sum(
                quantity / (self.products[product].meat_yield * (1 - self.products[product].shrinkage))
                for (_, product), quantity in self.demand.items()
            )
        )

    @cached_property
    def most_reared(self) -> dict[tuple[str, str, int], float]:
        """The most live weight that a farm sends out in a year, by size and age.

        No more can leave than its slaughterhouses take. Where surplus does not pay for its birds, every goal
        is served by rearing no more than all markets want. So a capacity of 1e12 never reaches the solver.
        """
        surplus_value = max(
            (
                row.meat_yield
                * (
                    self.price(market, name) * (1 - row.surplus_discount) * (1 - row.shrinkage)
                    - row.processing_cost
                )
                for market in self.markets
                for name, row in self.products.items()
            ),
            default=0.0,
        )
        outlet: dict[str, float] = defaultdict(float)
        for farm, house in self.live_lanes:
            outlet[farm] += max(self.capacity(house, option) for option in self.choices[house])
        most = {}
        for (farm, age), bird in self.rearing.items():
            pays = surplus_value * self.arriving[farm] * bird.live_weight > sum(bird.costs.values())
            wanted = min(outlet[farm], inf if pays else self.live_weight_demanded) / self.arriving[farm]
            for option in self.choices[farm]:
                full = self.capacity(farm, option) * bird.flocks_per_year * bird.live_weight
                most[farm, option, age] = min(full, wanted)
        return most

    @cached_property
    def sole_outlet(self) -> dict[str, str]:
        """The slaughterhouse of each farm that can reach only one."""
        reached = Counter(farm for farm, _ in self.live_lanes)
        return {farm: house for farm, house in self.live_lanes if reached[farm] == 1}

    @cached_property
    def ways_to_run(self) -> dict[tuple[str, str, str, int], float]:
        """The most live weight in a year, by farm, size, size of its sole outlet (or ANY_SIZE) and age.

        Telling the outlet's sizes apart keeps the relaxation from mixing them to fit the farm exactly.
        """
        ways = {}
        for (farm, option, age), most in self.most_reared.items():
            house = self.sole_outlet.get(farm)
            if house is None:
                ways[farm, option, ANY_SIZE, age] = most
            else:
                for size in self.choices[house]:
                    ways[farm, option, size, age] = min(
                        most, self.capacity(house, size) / self.arriving[farm]
                    )
        return ways

    @cached_property
    def most_slaughtered(self) -> dict[Pair, float]:
        """The most live weight that a slaughterhouse takes in, by size: no more than its farms can send."""
        output: dict[str, float] = defaultdict(float)
        for (farm, _, _), most in self.most_reared.items():
            output[farm] = max(output[farm], most * self.arriving[farm])
        supply: dict[str, float] = defaultdict(float)
        for farm, house in self.live_lanes:
            supply[house] += output[farm]
        return {
            (house, option): min(self.capacity(house, option), supply[house])
            for house in self.slaughterhouses
            for option in self.choices[house]
        }

    def usable_capacity(self, site: str, option: str) -> float:
        """A size's capacity in its own unit, less any that no plan could use."""
        if (site, option) in self.most_slaughtered:
            return self.most_slaughtered[site, option]
        birds = {age: self.rearing[site, age] for age in self.options.ages}
        return max(
            self.most_reared[site, option, age] / (bird.flocks_per_year * bird.live_weight)
            for age, bird in birds.items()
        )

    @cached_property
    def throughput(self) -> float:
        """The most live weight that all slaughterhouses together can take in."""
        return sum(
            max(self.most_slaughtered[house, option] for option in self.choices[house])
            for house in self.slaughterhouses
        )

    @cached_property
    def lot(self) -> float:
        """The solver's unit of quantity. A typical market takes about 100, in whatever unit the study is."""
        volume = min(self.live_weight_demanded, self.throughput or inf)
        return volume / (100 * max(len(self.markets), 1)) or 1.0

    @cached_property
    def money_unit(self) -> float:
        """The solver's unit of money. A lot is worth about 100."""
        prices = [self.price(*key) for key in self.demand]
        costs = [sum(bird.costs.values()) / bird.live_weight for bird in self.rearing.values()]
        investments = [row.fixed_cost * self.annuity for row in self.sizes.values()]
        worth = self.lot * max([*prices, min(costs, default=0.0)])
        return (worth or max(investments, default=0.0) or 100.0) / 100
