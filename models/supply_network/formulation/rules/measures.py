"""What each measure of a limit counts."""

from dataclasses import dataclass, replace

import numpy as np

from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.rules.production import Production
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.rules.sites import Sites
from provender.models.supply_network.formulation.rules.supply import Supply
from provender.models.supply_network.formulation.rules.transport import Lanes
from provender.models.supply_network.formulation.variables import Variable, pick_keys
from provender.models.supply_network.network.arrays import Array, Rows, concatenate_rows
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.network.tables import DemandRows, Limit

SPENDING = ("supply", "order", "production", "setup", "transport", "vehicles", "handling")  # cost categories


@dataclass(frozen=True, kw_only=True, eq=False)
class Measured(Rows):
    """Columns that a limit counts, each by its weight."""

    column: Array
    period: Array  # that it counts in
    weight: Array


@dataclass(frozen=True)
class Weights:
    """A figure for each entry of supply, production and cargo."""

    supply: Array
    production: Array
    cargo: Array


def weigh_entries(network: Network, limit: Limit) -> Weights:
    """What a unit of each entry adds to a limit's measure, in the periods that it covers."""
    supply = network.supply
    production = network.production
    cargo = network.cargo
    supplied = limit.sites[supply.site] & limit.products[supply.product]
    on_route = limit.sites[cargo.origin] & limit.destinations[cargo.destination] & limit.modes[cargo.mode]
    shipped = on_route & limit.products[cargo.product]
    if limit.measure == "co2":
        made = limit.sites[production.site] & (not limit.lanes_only and not limit.names_product)
        return Weights(
            supply=supply.co2_kg * (supplied & (not limit.lanes_only)),
            production=production.co2_kg * made,
            cargo=cargo.co2_kg * shipped,
        )
    return Weights(
        supply=1.0 * (supplied & (limit.measure == "supplied")),
        production=np.zeros(len(production)),
        cargo=1.0 * (shipped & (limit.measure == "shipped")),
    )


def list_measured(formulation: Formulation, limit: Limit) -> Measured:
    """For a fill, what is sold: the demand, less what is short."""
    if limit.on_design:
        size = formulation[Sites].size
        weight = size.index.fixed_cost if limit.measure == "fixed_cost" else np.ones(len(size))
        measured = Measured(column=size.column, period=np.zeros(len(size), dtype=int), weight=weight)
        return measured[limit.sites[size.index.site] & (weight > 0)]
    if limit.measure == "spend":
        return _list_spending(formulation, limit)
    if limit.measure == "fill":
        sales = formulation[Sales]
        lacking = concatenate_rows(
            _weigh_demand(formulation.network, limit, each) for each in (sales.short, sales.unfilled)
        )
        return concatenate_rows([list_whole(formulation, limit), replace(lacking, weight=-lacking.weight)])

    def measure(column: Array, entry: Array, period: Array, weight: Array) -> Measured:
        counts = (weight > 0)[entry] & limit.periods[period]
        return Measured(column=column[counts], period=period[counts], weight=weight[entry[counts]])

    weights = weigh_entries(formulation.network, limit)
    supply = formulation[Supply].supply
    run = formulation[Production].run
    ship = formulation[Lanes].ship
    return concatenate_rows(
        [
            measure(supply.column, supply.index.entry, supply.index.period, weights.supply),
            measure(run.column, run.index.entry, run.index.period, weights.production),
            measure(ship.column, ship.index.entry, ship.index.period, weights.cargo),
        ]
    )


def list_whole(formulation: Formulation, limit: Limit) -> Measured:
    """The demand of which a fill is a share. No other measure has any."""
    wanted = formulation[Sales].wanted
    return _weigh_demand(formulation.network, limit, wanted if limit.measure == "fill" else wanted[:0])


def _weigh_demand(network: Network, limit: Limit, variable: Variable[DemandRows]) -> Measured:
    """In the study's unit, by the period in which it falls due."""
    demand = network.demand[variable.index.entry]
    weight = network.products.weight_in_totals[demand.product]
    fits = limit.sites[demand.site] & limit.products[demand.product] & limit.periods[demand.period]
    return Measured(column=variable.column, period=demand.period, weight=weight)[fits & ~demand.is_optional]


def _list_spending(formulation: Formulation, limit: Limit) -> Measured:
    parts = []
    for term in formulation.costs:
        if term.category in SPENDING:
            site = pick_keys(term.variable.index, ["site"], np.arange(len(term.variable)))["site"]
            paid = Measured(column=term.variable.column, period=term.period, weight=term.amount)
            parts.append(paid[limit.sites[site] & limit.periods[term.period] & (term.amount != 0)])
    return concatenate_rows(parts)
