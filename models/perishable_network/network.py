"""A study as arrays, in units that suit the solver. Sites are numbered, and periods count from 0."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from provender.core.study import Study
from provender.models.common.inputs import list_allowed_sizes, pivot_to_array, read_demand
from provender.models.common.scaling import find_typical_size
from provender.models.perishable_network.declarations import PerishableOptions
from provender.models.solvers.program import Vector

Lane = tuple[int, int]
SITE_COSTS = ("holding", "expiry", "fortification", "expansion", "backup", "lost_sale")


class Size(NamedTuple):
    """A size of a plant or depot, or a customer's storage, which has no option."""

    site: int
    option: str | None
    capacity: float
    fixed_cost: float


class ScenarioConditions(NamedTuple):
    """One scenario, by site and period."""

    loss: Vector
    demand: Vector


class Design(NamedTuple):
    sizes: frozenset[tuple[int, str | None]]  # (site, option)
    assignments: frozenset[Lane]


@dataclass(frozen=True)
class Network:
    """Quantities are multiples of `quantity_unit` and money of `money_unit`, whatever the study's units."""

    names: list[str]
    plants: list[int]
    depots: list[int]
    customers: list[int]
    must_open: frozenset[int]
    sizes: list[Size]
    lanes: dict[Lane, float]
    periods: int
    shelf_life: int
    supply: Vector  # by site and period, as are the next two
    production_cost: Vector
    demand: Vector
    price: Vector  # by site and age
    costs: dict[str, Vector]  # by kind and site
    options: PerishableOptions
    quantity_unit: float
    money_unit: float

    @property
    def deliveries(self) -> list[Lane]:
        customers = set(self.customers)
        return [lane for lane in self.lanes if lane[1] in customers]

    def built_as(self, design: Design) -> "Network":
        """Only the design's sizes, and the lanes that it can use."""
        sizes = [size for size in self.sizes if size.option is None or size[:2] in design.sizes]
        present = {size.site for size in sizes}
        unassigned = set() if self.options.sources == "any" else set(self.deliveries) - design.assignments
        return replace(
            self,
            plants=[site for site in self.plants if site in present],
            depots=[site for site in self.depots if site in present],
            sizes=sizes,
            lanes={
                lane: cost
                for lane, cost in self.lanes.items()
                if present.issuperset(lane) and lane not in unassigned
            },
        )

    def with_options(self, **changes: Any) -> "Network":
        return replace(self, options=self.options.model_copy(update=changes))


def network_of(study: Study) -> Network:
    sites = study["sites"]
    options = PerishableOptions.of(study)
    names = list(sites["site"])
    number = {name: at for at, name in enumerate(names)}
    life = int(study["products"]["shelf_life"].iloc[0])
    supply = study.resolved("supply")
    periods = study.periods
    price = pivot_to_array(study.resolved("prices"), "price", 0.0, site=names, age=range(life))
    costs = {kind: sites[f"{kind}_cost"].fillna(0.0).to_numpy() for kind in SITE_COSTS}
    demand = pivot_to_array(study.resolved("demand"), "quantity", 0.0, site=names, period=periods)
    production_cost = pivot_to_array(supply, "unit_cost", 0.0, site=names, period=periods)

    # Typical demand becomes 100, and a typical price or cost of a unit 10.
    quantity = find_typical_size(demand, study["scenario_demand"]["quantity"]) / 100
    unit_values = np.r_[price[:, 0], production_cost.max(axis=1), costs["lost_sale"]]
    fixed_costs = study["capacities"]["fixed_cost"] / (100 * quantity)
    rate = find_typical_size(unit_values, study["lanes"]["unit_cost"], fixed_costs) / 10
    money = quantity * rate

    customers = [number[name] for name in study.sites("customer")]
    sizes = [
        *(
            Size(number[row.site], row.option, row.capacity / quantity, row.fixed_cost / money)
            for row in list_allowed_sizes(study).itertuples()
        ),
        *(
            Size(site, None, float(sites["storage_capacity"].iloc[site]) / quantity, 0.0)
            for site in customers
        ),
    ]
    present = {names[size.site] for size in sizes}
    budget = options.resilience_budget
    penalty = options.min_fill_penalty
    return Network(
        names=names,
        plants=[number[name] for name in study.sites("plant") if name in present],
        depots=[number[name] for name in study.sites("depot") if name in present],
        customers=customers,
        must_open=frozenset(number[name] for name in sites.loc[sites["status"] == "open", "site"]),
        sizes=sizes,
        lanes={
            (number[row.origin], number[row.destination]): row.unit_cost / rate
            for row in study["lanes"].itertuples()
            if row.origin in present and row.destination in present
        },
        periods=len(periods),
        shelf_life=life,
        supply=pivot_to_array(supply, "capacity", 0.0, site=names, period=periods) / quantity,
        production_cost=production_cost / rate,
        demand=demand / quantity,
        price=price / rate,
        costs={kind: values / rate for kind, values in costs.items()},
        options=options,
        quantity_unit=quantity,
        money_unit=money,
    ).with_options(
        resilience_budget=None if budget is None else budget / money,
        min_fill_penalty=None if penalty is None else penalty / rate,
    )


def read_conditions(study: Study, network: Network) -> dict[str, ScenarioConditions]:
    names = list(study["scenarios"]["scenario"])
    outages = study.resolved("outages")
    loss = pivot_to_array(outages, "loss", 0.0, scenario=names, site=network.names, period=study.periods)
    demand = read_demand(study, network.names) / network.quantity_unit
    return {name: ScenarioConditions(loss[at], demand[at]) for at, name in enumerate(names)}
