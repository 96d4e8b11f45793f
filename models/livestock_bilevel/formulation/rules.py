"""The rules of both levels, in Pyomo. Quantities are a year's, in lots, and money is in `money_unit`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from provender.models.common.rules import Rows, add_rules, sum_terms
from provender.models.livestock_bilevel.network import Chain

FLOORS = ("min_fill", "min_region_fill")


def formulate(chain: Chain) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    sales = [(*lane, product) for lane in chain.market_lanes for product in chain.products]
    model.build = pyo.Var(list(chain.sizes), domain=pyo.Binary)
    model.run = pyo.Var(list(chain.ways_to_run), domain=pyo.Binary)
    model.reared = pyo.Var(list(chain.rearing), domain=pyo.NonNegativeReals)  # live weight by farm and age
    model.live = pyo.Var(list(chain.live_lanes), domain=pyo.NonNegativeReals)
    # Product as it arrives in a market: up to demand at the set price, and beyond it at the discount.
    model.sold = pyo.Var([key for key in sales if chain.demand.get(key[1:])], domain=pyo.NonNegativeReals)
    model.surplus = pyo.Var(sales, domain=pyo.NonNegativeReals)
    rules = (
        one_size,
        both_kinds_or_neither,
        budget,
        one_age,
        outlet_size,
        flock_size,
        farm_balance,
        slaughter_capacity,
        slaughter_balance,
        set_price_up_to_demand,
        min_fill,
        min_region_fill,
    )
    add_rules(model, rules, model, chain)
    return model


def built(model: Any, chain: Chain, site: str) -> Any:
    return sum_terms(model.build[site, option] for option in chain.choices[site])


def group_indices(variable: Any, *positions: int) -> dict[Any, list[Any]]:
    """A variable's indices, by the parts of them at these positions."""
    groups = defaultdict(list)
    for key in variable:
        groups[tuple(key[at] for at in positions) if len(positions) > 1 else key[positions[0]]].append(key)
    return groups


def one_size(model: Any, chain: Chain) -> Rows:
    """A site is built at no more than one size, and an open site at exactly one."""
    for site in chain.choices:
        yield site, (int(chain.sites[site].status == "open"), built(model, chain, site), 1)


def both_kinds_or_neither(model: Any, chain: Chain) -> Rows:
    """Where live birds must stay in their region, a farm needs a slaughterhouse there, and the reverse."""
    if not chain.options.live_birds_stay_in_region:
        return
    region = {name: row.region for name, row in chain.sites.items()}
    for sites, others in ((chain.farms, chain.slaughterhouses), (chain.slaughterhouses, chain.farms)):
        for site in sites:
            partners = sum_terms(
                built(model, chain, other) for other in others if region[other] == region[site]
            )
            yield site, built(model, chain, site) - partners <= 0


def budget(model: Any, chain: Chain) -> Rows:
    """All investment stays within the budget."""
    if chain.options.budget is not None:
        spent = sum_terms(
            row.fixed_cost / chain.money_unit * model.build[key] for key, row in chain.sizes.items()
        )
        yield "all", spent <= chain.options.budget / chain.money_unit


def one_age(model: Any, chain: Chain) -> Rows:
    """A farm that is built slaughters at one age all year, or stands idle."""
    for size, keys in group_indices(model.run, 0, 1).items():
        yield size, sum_terms(model.run[key] for key in keys) <= model.build[size]


def outlet_size(model: Any, chain: Chain) -> Rows:
    """A farm with one outlet is run to suit the size at which that slaughterhouse is built."""
    for (farm, size), keys in group_indices(model.run, 0, 2).items():
        if farm in chain.sole_outlet:
            yield (
                (farm, size),
                sum_terms(model.run[key] for key in keys) <= model.build[chain.sole_outlet[farm], size],
            )


def flock_size(model: Any, chain: Chain) -> Rows:
    """A farm's output is at most its places x flocks a year x survival x weight, at its age."""
    for bird, keys in group_indices(model.run, 0, 3).items():
        most = sum_terms(chain.ways_to_run[key] / chain.lot * model.run[key] for key in keys)
        yield bird, model.reared[bird] <= most


def farm_balance(model: Any, chain: Chain) -> Rows:
    """All that a farm rears goes to slaughter."""
    lanes = group_indices(model.live, 0)
    for farm, keys in group_indices(model.reared, 0).items():
        yield (
            farm,
            sum_terms(model.reared[key] for key in keys) == sum_terms(model.live[key] for key in lanes[farm]),
        )


def _intake(model: Any, chain: Chain) -> dict[str, Any]:
    lanes = group_indices(model.live, 1)
    return {
        house: sum_terms(chain.arriving[farm] * model.live[farm, house] for farm, _ in lanes[house])
        for house in chain.slaughterhouses
    }


def slaughter_capacity(model: Any, chain: Chain) -> Rows:
    """The live weight that survives the road fits the slaughterhouse's size."""
    for house, intake in _intake(model, chain).items():
        most = sum_terms(
            chain.most_slaughtered[house, option] / chain.lot * model.build[house, option]
            for option in chain.choices[house]
        )
        yield house, intake <= most


def _shipments(model: Any, chain: Chain) -> Iterable[tuple[str, str, Any, Any]]:
    """Slaughterhouse, market, product row, and what must be sent for a sale to arrive after shrinkage."""
    for variable in (model.sold, model.surplus):
        for (house, market, name), arrived in variable.items():
            product = chain.products[name]
            yield house, market, product, arrived / (1 - product.shrinkage)


def slaughter_balance(model: Any, chain: Chain) -> Rows:
    """All live weight becomes product, at each product's yield, and all product is shipped."""
    used = defaultdict(list)
    for house, _, product, sent in _shipments(model, chain):
        used[house].append(sent / product.meat_yield)
    for house, intake in _intake(model, chain).items():
        yield house, intake == sum_terms(used[house])


def set_price_up_to_demand(model: Any, chain: Chain) -> Rows:
    """A market pays the set price for no more than its demand."""
    for wanted, keys in group_indices(model.sold, 1, 2).items():
        most = min(chain.demand[wanted], chain.throughput)
        yield wanted, sum_terms(model.sold[key] for key in keys) <= most / chain.lot


def min_fill(model: Any, chain: Chain) -> Rows:
    """At least this share of all demand is met. Surplus does not count."""
    if chain.options.min_fill:
        floor = chain.options.min_fill * sum(chain.markets.values())
        yield "all", sum_terms(model.sold.values()) >= floor / chain.lot


def min_region_fill(model: Any, chain: Chain) -> Rows:
    """At least this share of each market's demand is met."""
    if chain.options.min_region_fill:
        sales = group_indices(model.sold, 1)
        for market, demand in chain.markets.items():
            floor = chain.options.min_region_fill * demand
            yield market, sum_terms(model.sold[key] for key in sales[market]) >= floor / chain.lot


def cost_lines(model: Any, chain: Chain) -> dict[str, Any]:
    """Each line of a year's accounts. Revenue is negative."""
    per_lot = chain.lot / chain.money_unit
    birds = [(bird, per_lot / bird.live_weight * model.reared[key]) for key, bird in chain.rearing.items()]
    shipments = list(_shipments(model, chain))
    return {
        "investment": sum_terms(
            chain.annuity * row.fixed_cost / chain.money_unit * model.build[key]
            for key, row in chain.sizes.items()
        ),
        "sales": sum_terms(-per_lot * chain.price(*key[1:]) * sold for key, sold in model.sold.items()),
        "surplus_sales": sum_terms(
            -per_lot * chain.price(market, name) * (1 - chain.products[name].surplus_discount) * surplus
            for (_, market, name), surplus in model.surplus.items()
        ),
        **{
            line: sum_terms(bird.costs[line] * placed for bird, placed in birds)
            for line in ("chicks", "feed", "daily")
        },
        "cleaning": sum_terms(
            chain.sizes[farm, option].cleaning_cost
            * chain.rearing[farm, age].flocks_per_year
            / chain.money_unit
            * run
            for (farm, option, _, age), run in model.run.items()
        ),
        "processing": sum_terms(per_lot * product.processing_cost * sent for *_, product, sent in shipments),
        "chick_transport": sum_terms(bird.chick_transport * placed for bird, placed in birds),
        "live_transport": sum_terms(
            per_lot * lane.unit_cost * model.live[key] for key, lane in chain.live_lanes.items()
        ),
        "product_transport": sum_terms(
            per_lot * chain.market_lanes[house, market].unit_cost * sent
            for house, market, _, sent in shipments
        ),
    }


def market_entry_index(model: Any, chain: Chain) -> Any:
    """Quantity sent x distance / the market's demand, summed. It is not a number if a distance is unknown."""
    return sum_terms(
        chain.lot * chain.market_lanes[house, market].distance_km / chain.markets[market] * sent
        for house, market, _, sent in _shipments(model, chain)
    )
