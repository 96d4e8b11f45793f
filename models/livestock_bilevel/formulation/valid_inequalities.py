"""Valid inequalities: they cut off no plan, but stop the relaxation from building a bit of everything."""

from collections import defaultdict
from itertools import accumulate
from typing import Any

import pyomo.environ as pyo

from provender.models.common.rules import Rows, add_rules, sum_terms
from provender.models.livestock_bilevel.formulation.rules import built, group_indices
from provender.models.livestock_bilevel.network import Chain, Pair

NEAREST = 8  # lanes further than this many from a site are seldom used, and their rows only cost time


def add_valid_inequalities(model: Any, chain: Chain) -> None:
    near = [lane for lanes in _nearest(chain, by=1).values() for lane in lanes]
    model.count = pyo.Var(
        list(_group_like_sizes(chain)), domain=pyo.NonNegativeIntegers, bounds=(0, len(chain.choices))
    )
    model.opened = pyo.Var(chain.slaughterhouses, domain=pyo.Binary)
    model.toward_floor = pyo.Var(near if chain.options.min_region_fill else [], domain=pyo.NonNegativeReals)
    add_rules(model, RULES, model, chain)


def _group_like_sizes(chain: Chain) -> dict[int, list[Pair]]:
    """Sizes in groups: those of one role, those of one capacity too, and those of one cost as well."""
    groups = defaultdict(list)
    # The search branches in this order: broad groups first, and large sizes before small ones.
    for depth in (2, 1, 3):
        for key, size in sorted(chain.sizes.items(), key=lambda item: -item[1].fixed_cost):
            groups[(chain.sites[size.site].role, size.capacity, size.fixed_cost)[:depth]].append(key)
    distinct = dict.fromkeys(tuple(keys) for keys in groups.values() if len(keys) > 2)
    return dict(enumerate(map(list, distinct)))


def _nearest(chain: Chain, by: int) -> dict[str, list[Pair]]:
    """The cheapest lanes to market of each slaughterhouse (by 0), or of each market (by 1)."""
    lanes = defaultdict(list)
    for key in sorted(chain.market_lanes, key=lambda key: chain.market_lanes[key].unit_cost):
        lanes[key[by]].append(key)
    return {site: keys[:NEAREST] for site, keys in lanes.items()}


def _sales(model: Any) -> dict[Pair, Any]:
    return {
        lane: sum_terms(model.sold[key] for key in keys)
        for lane, keys in group_indices(model.sold, 0, 1).items()
    }


def counted(model: Any, chain: Chain) -> Rows:
    """An integer number of sites is built from each group of like sizes."""
    for group, keys in _group_like_sizes(chain).items():
        yield group, model.count[group] == sum_terms(model.build[key] for key in keys)


def opened_when_built(model: Any, chain: Chain) -> Rows:
    """A slaughterhouse is open if it is built at any size."""
    for house in chain.slaughterhouses:
        yield house, model.opened[house] == built(model, chain, house)


def served_when_open(model: Any, chain: Chain) -> Rows:
    """A fraction of a slaughterhouse meets only that fraction of a market's floor, and of the rest of it."""
    sales = _sales(model)
    floor = chain.options.min_region_fill
    for market, lanes in _nearest(chain, by=1).items():
        if chain.markets[market] > chain.throughput:
            continue
        for lane in lanes:
            most = chain.markets[market] / chain.lot * model.opened[lane[0]]
            if floor:
                yield (*lane, "part"), model.toward_floor[lane] <= sales[lane]
                yield (*lane, "floor"), model.toward_floor[lane] <= floor * most
                yield (*lane, "rest"), sales[lane] - model.toward_floor[lane] <= (1 - floor) * most
            else:
                yield (*lane, "all"), sales[lane] <= most


def floor_from_open_sites(model: Any, chain: Chain) -> Rows:
    """What counts toward a market's floor adds up to it."""
    if chain.options.min_region_fill:
        parts = defaultdict(list)
        near = dict(model.toward_floor.items())
        for lane, sold in _sales(model).items():
            parts[lane[1]].append(near.get(lane, sold))
        for market, terms in parts.items():
            yield (
                market,
                sum_terms(terms) >= chain.options.min_region_fill * chain.markets[market] / chain.lot,
            )


def _best_yield(chain: Chain) -> float:
    return float(max(row.meat_yield * (1 - row.shrinkage) for row in chain.products.values()))


def _most_product(chain: Chain, site: str) -> dict[str, float]:
    """The most product that can reach the markets from a farm or a slaughterhouse, by its size."""
    if site in chain.arriving:
        live = {
            size: chain.arriving[site] * max(chain.most_reared[site, size, age] for age in chain.options.ages)
            for size in chain.choices[site]
        }
    else:
        live = {size: chain.most_slaughtered[site, size] for size in chain.choices[site]}
    return {size: _best_yield(chain) * weight for size, weight in live.items()}


def neighbours_fit_size(model: Any, chain: Chain) -> Rows:
    """Each size sells its nearest markets no more than it can make, nor more than they want.

    The sizes are the slaughterhouse's own, and those of its farm if it has only one.
    """
    sales = _sales(model)
    suppliers = group_indices(model.live, 1)
    for house, lanes in _nearest(chain, by=0).items():
        for site in [house, suppliers[house][0][0]] if len(suppliers[house]) == 1 else [house]:
            sizes = _most_product(chain, site)
            for reach, wanted in enumerate(accumulate(chain.markets[market] for _, market in lanes), start=1):
                if min(sizes.values()) < wanted < max(sizes.values()):
                    most = sum_terms(
                        min(wanted, made) / chain.lot * model.build[site, size]
                        for size, made in sizes.items()
                    )
                    yield (house, site, reach), sum_terms(sales[lane] for lane in lanes[:reach]) <= most


def enough_built(model: Any, chain: Chain) -> Rows:
    """The farms together, and the slaughterhouses, can meet the floors. HiGHS makes cuts of this."""
    floor = max(chain.options.min_fill, chain.options.min_region_fill) * sum(chain.markets.values())
    for kind, sites in enumerate((chain.farms, chain.slaughterhouses) if floor else ()):
        most = sum_terms(
            made / chain.lot * model.build[site, size]
            for site in sites
            for size, made in _most_product(chain, site).items()
        )
        yield kind, most >= floor / chain.lot


RULES = (
    counted,
    opened_when_built,
    served_when_open,
    floor_from_open_sites,
    neighbours_fit_size,
    enough_built,
)
VALID_INEQUALITIES = tuple(rule.__name__ for rule in RULES)
