"""A study as the formulation needs it.

Quantities are counted in full truckloads, so the solver sees the same numbers whatever the study's unit.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import pandas as pd

from provender.core.study import Study
from provender.models.multimodal_hubs.declarations import TRUCK, HubOptions
from provender.models.solvers.program import Values

ByPeriod = Mapping[tuple[str, int], float]
Lane = tuple[str, str, str]  # origin, destination, mode
Option = tuple[str, str, str]  # hub, mode, option


class Size(NamedTuple):
    vehicles: float
    fixed_cost: float


@dataclass(frozen=True)
class Conditions:
    """What a scenario sets: each farm's usable output, each customer's need, and what is left of each hub."""

    output: ByPeriod
    need: ByPeriod
    hub_share: ByPeriod  # only shares below 1
    committed_cost: float

    def family(self) -> tuple[Any, ...]:
        """Scenarios of one family share a matrix: they differ only in the bounds that farm output sets."""
        output = tuple(self.output.values()) if self.hub_share else ()
        return tuple(self.need.values()), tuple(self.hub_share.items()), output


@dataclass(frozen=True)
class Design:
    hubs: frozenset[str]
    links: frozenset[tuple[str, str]]  # farm to hub, and hub to customer
    sizes: frozenset[Option]

    @classmethod
    def of(cls, values: Values) -> "Design":
        parts = (values.get(name, {}).items() for name in ("open", "link", "size"))
        return cls(*(frozenset(key for key, value in part if value > 0.5) for part in parts))


@dataclass(frozen=True)
class Network:
    """Closed sites and the lanes that no plan can use are left out."""

    options: HubOptions
    truckload: float  # in the study's unit
    periods: range
    farms: list[str]
    hubs: list[str]
    customers: list[str]
    must_open: frozenset[str]
    pinned: frozenset[str]
    sizes: Mapping[Option, Size]
    collection: list[Lane]
    linehaul: list[Lane]
    delivery: list[Lane]
    direct: list[Lane]
    trip_cost: Mapping[Lane, float]
    load: ByPeriod  # what a vehicle of a mode carries
    mode_share: ByPeriod
    access: ByPeriod  # the share that gets through for a customer
    fleet: float | None
    production_cost: ByPeriod
    holding_cost: Mapping[str, float]
    lost_sale_cost: Mapping[str, float]
    most_useful: Mapping[int, float]  # no best plan needs to move more than this past one point
    scenarios: Mapping[str, Conditions]
    probabilities: Mapping[str, float]
    one_way: bool = False  # whether round trips are ruled out; few studies are tempted by them

    @property
    def committed_cost(self) -> float:
        return sum(share * self.scenarios[name].committed_cost for name, share in self.probabilities.items())

    def fixed_cost(self, design: Design) -> float:
        return sum(self.sizes[option].fixed_cost for option in sorted(design.sizes))

    def no_smaller(self, option: Option) -> list[Option]:
        """This size and the larger ones of its hub and mode."""
        rivals = sorted((size, each) for each, size in self.sizes.items() if each[:2] == option[:2])
        return [each for size, each in rivals if (size, each) >= (self.sizes[option], option)]

    def first_stage(self, design: Design) -> Values:
        """A design as the values of the first stage's variables."""
        reached = [option for option in self.sizes if not design.sizes.isdisjoint(self.no_smaller(option))]
        chosen = {"open": design.hubs, "link": design.links, "size": design.sizes, "at_least": reached}
        return {name: dict.fromkeys(keys, 1.0) for name, keys in chosen.items()}

    def families(self) -> list[list[str]]:
        found: dict[tuple[Any, ...], list[str]] = {}
        for name, conditions in self.scenarios.items():
            found.setdefault(conditions.family(), []).append(name)
        return list(found.values())

    def narrowed(
        self, hubs: Iterable[str], links: Iterable[tuple[str, str]], sizes: Iterable[Option]
    ) -> "Network":
        """The network with only these hubs, links and sizes to choose from."""
        kept = set(hubs)
        linked = set(links)
        offered = {option: self.sizes[option] for option in sorted(sizes) if option[0] in kept}
        return replace(
            self,
            hubs=[hub for hub in self.hubs if hub in kept],
            sizes=offered,
            collection=[lane for lane in self.collection if lane[:2] in linked and lane[1] in kept],
            delivery=[lane for lane in self.delivery if lane[:2] in linked and lane[0] in kept],
            linehaul=_equipped(self.linehaul, offered),
        )

    def envelope(self, names: Sequence[str]) -> Conditions:
        """Conditions at least as generous as those of each of these scenarios of one family."""
        group = [self.scenarios[name] for name in names]
        return replace(group[0], output={key: max(c.output[key] for c in group) for key in group[0].output})

    def mean(self, weights: Mapping[str, float]) -> Conditions:
        """The weighted mean of some scenarios, with each hub at its best."""
        total = sum(weights.values())
        group = [(self.scenarios[name], weight / total) for name, weight in weights.items()]
        first = group[0][0]
        return Conditions(
            {key: sum(share * each.output[key] for each, share in group) for key in first.output},
            {key: sum(share * each.need[key] for each, share in group) for key in first.need},
            {key: max(each.hub_share.get(key, 1.0) for each, _ in group) for key in first.hub_share},
            sum(share * each.committed_cost for each, share in group),
        )


def read_network(study: Study) -> Network:
    options = HubOptions.of(study)
    periods = study.periods
    sites = study["sites"].set_index("site")
    sites = sites[sites["status"] != "closed"]
    farms, hubs, customers = (
        list(sites.index[sites["role"] == role]) for role in ("farm", "hub", "customer")
    )
    modes = study["modes"].set_index("mode")
    truckload = float(modes.loc[TRUCK, "vehicle_capacity"])
    pinned = sites.loc[hubs, "option"].dropna().to_dict()
    sizes = {
        (row.site, row.mode, row.option): Size(row.capacity, row.fixed_cost)
        for row in study["capacities"].itertuples()
        if row.site in hubs and pinned.get(row.site, row.option) == row.option
    }
    per_km = (modes["vehicle_capacity"] * modes["cost_per_unit_km"]).to_dict()
    trip_cost = {
        (row.origin, row.destination, row.mode): row.distance_km * per_km[row.mode]
        for row in study["lanes"].itertuples()
        if row.origin != row.destination
    }
    role = sites["role"].to_dict()

    def lanes(origin: str, destination: str) -> list[Lane]:
        return [lane for lane in trip_cost if (role.get(lane[0]), role.get(lane[1])) == (origin, destination)]

    mode_share = _shares(study, "mode", {mode: mode for mode in modes.index})
    access = _shares(study, "segment", sites.loc[customers, "segment"].to_dict())
    supply = study.resolved("supply")
    unit_cost = _by_period(supply, "unit_cost", farms, periods)
    needs = _needs(study, customers, truckload)
    most_useful = _most_useful(options, len(hubs), periods, access, list(needs.values()))
    fleet = modes.loc[TRUCK, "fleet"]
    return Network(
        options=options,
        truckload=truckload,
        periods=periods,
        farms=farms,
        hubs=hubs,
        customers=customers,
        must_open=frozenset(hub for hub in hubs if sites.loc[hub, "status"] == "open"),
        pinned=frozenset(pinned),
        sizes=sizes,
        collection=lanes("farm", "hub"),
        linehaul=_equipped(lanes("hub", "hub"), sizes),
        delivery=lanes("hub", "customer"),
        direct=lanes("farm", "customer") if options.direct else [],
        trip_cost=trip_cost,
        load={
            (mode, period): share * float(modes.loc[mode, "vehicle_capacity"]) / truckload
            for (mode, period), share in mode_share.items()
        },
        mode_share=mode_share,
        access=access,
        fleet=None if pd.isna(fleet) else float(fleet),
        production_cost={key: cost * truckload for key, cost in unit_cost.items()},
        holding_cost=(sites.loc[hubs, "holding_cost"] * truckload).to_dict(),
        lost_sale_cost=(sites.loc[customers, "lost_sale_cost"] * truckload).to_dict(),
        most_useful=most_useful,
        scenarios=_conditions(study, farms, hubs, needs, most_useful, truckload),
        probabilities=study["scenarios"].set_index("scenario")["probability"].to_dict(),
    )


def farm_output(study: Study, farms: list[str]) -> dict[str, dict[tuple[str, int], float]]:
    """What each farm makes, by scenario, in the study's unit."""
    capacity = _by_period(study.resolved("supply"), "capacity", farms, study.periods)
    share = _shares(study, "production", {farm: farm for farm in farms})
    output = {
        name: {key: capacity[key] * share[key] for key in capacity} for name in study["scenarios"]["scenario"]
    }
    for row in study.resolved("outages").itertuples():
        if (row.site, row.period) in capacity:
            output[row.scenario][row.site, row.period] *= 1 - row.loss
    return output


def _conditions(
    study: Study,
    farms: list[str],
    hubs: list[str],
    needs: Mapping[str, ByPeriod],
    most_useful: Mapping[int, float],
    truckload: float,
) -> dict[str, Conditions]:
    committed = HubOptions.of(study).production == "committed"
    unit_cost = _by_period(study.resolved("supply"), "unit_cost", farms, study.periods)
    hub_share: dict[str, dict[tuple[str, int], float]] = {name: {} for name in needs}
    outages = study.resolved("outages")
    for row in outages[outages["site"].isin(hubs) & (outages["loss"] > 0)].itertuples():
        hub_share[row.scenario][row.site, int(row.period)] = 1 - row.loss
    # A stricken hub takes only a share of a farm's output, so more of that output can matter.
    least = {name: min([1.0, *filter(None, shares.values())]) for name, shares in hub_share.items()}
    return {
        name: Conditions(
            {key: min(each / truckload, most_useful[key[1]] / least[name]) for key, each in made.items()},
            needs[name],
            hub_share[name],
            sum(quantity * unit_cost[key] for key, quantity in made.items()) if committed else 0.0,
        )
        for name, made in farm_output(study, farms).items()
    }


def _needs(study: Study, customers: list[str], truckload: float) -> dict[str, ByPeriod]:
    """Demand plus the margin that the service level asks for, by scenario."""
    demand = study.resolved("demand").fillna({"std_dev": 0.0})
    base = _by_period(demand, "quantity", customers, study.periods)
    spread = _by_period(demand, "std_dev", customers, study.periods)
    means = {name: dict(base) for name in study["scenarios"]["scenario"]}
    for row in study.resolved("scenario_demand").itertuples():
        if (row.site, row.period) in base:
            means[row.scenario][row.site, row.period] = row.quantity
    margin = NormalDist().inv_cdf(HubOptions.of(study).service_level)
    return {
        name: {key: max(0.0, mean[key] + margin * spread[key]) / truckload for key in base}
        for name, mean in means.items()
    }


def _most_useful(
    options: HubOptions, hub_count: int, periods: range, access: ByPeriod, needs: list[ByPeriod]
) -> dict[int, float]:
    """All the need that a period's shipments can still meet, grossed up for what does not get through."""
    largest = {key: max(need[key] for need in needs) for key in access}
    # Ships may carry more than anyone needs, to make up their share beside the legs by rail.
    share = options.min_ship_share
    padding = 1 + hub_count * share / (1 - share) if share < 1 else 1.0
    return {
        period: padding
        * sum(
            need / (access[customer, period] or 1.0)
            for (customer, later), need in largest.items()
            if later == period or (options.stock and later > period)
        )
        for period in periods
    }


def _shares(study: Study, kind: str, names: Mapping[str, Any]) -> dict[tuple[str, int], float]:
    """The pandemic's share for each key of `names`, looked up by its value. A name beats a period."""
    rows = study.resolved("availability")
    rows = rows[rows["profile"].isin([HubOptions.of(study).pandemic]) & (rows["kind"] == kind)]
    listed = dict(zip(zip(rows["name"].fillna(""), rows["period"], strict=True), rows["share"], strict=True))
    return {
        (key, period): listed.get((name, period), listed.get(("", period), 1.0))
        for key, name in names.items()
        for period in study.periods
    }


def _by_period(
    rows: pd.DataFrame, column: str, sites: list[str], periods: range
) -> dict[tuple[str, int], float]:
    listed = dict(zip(zip(rows["site"], rows["period"], strict=True), rows[column], strict=True))
    return {(site, period): listed.get((site, period), 0.0) for site in sites for period in periods}


def _equipped(lanes: list[Lane], sizes: Iterable[Option]) -> list[Lane]:
    """The lanes between hubs that have a size for their mode at both ends."""
    offered = {option[:2] for option in sizes}
    return [lane for lane in lanes if (lane[0], lane[2]) in offered and (lane[1], lane[2]) in offered]
