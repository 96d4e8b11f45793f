"""Why there is no plan, or no best plan, in the planner's words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.core.errors import NoPlanError, StudyError
from provender.core.study import Study
from provender.core.wording import counted, exact, listed, plural
from provender.models.solvers.control import Control
from provender.models.solvers.explain import MOST_SHOWN, NO_PLAN, time_to_explain
from provender.models.supply_network.formulation.layout import DESIGN, Layout
from provender.models.supply_network.formulation.problem import Problem
from provender.models.supply_network.network import Futures
from provender.models.supply_network.network.entries import Array, Entries
from provender.models.supply_network.network.spelling import Speller
from provender.models.supply_network.results.marginal import bottleneck_in_words, marginal_values
from provender.models.supply_network.results.settling import settled
from provender.models.supply_network.search.linear import InfeasibleError
from provender.models.supply_network.search.nearest import least_missed
from provender.models.supply_network.search.unbounded import UnboundedError

MOST_CAUSES = 5
MEASURES = {
    "open": "the number of open sites",
    "fixed_cost": "the fixed cost of sites",
    "supplied": "the amount supplied",
    "shipped": "the amount shipped",
    "co2": "the CO2 in kg",
}
OPENING_STOCK = "List what is on hand or on its way in opening_stock"


def infeasible(study: Study, problem: Problem, control: Control, heading: str = NO_PLAN) -> NoPlanError:
    try:
        nearest = least_missed(problem, time_to_explain(control))
    except (NoPlanError, InfeasibleError, UnboundedError):
        return NoPlanError("infeasible", heading)
    lines = misses(study, problem.layout, problem.futures, nearest.paths)
    if len(lines) > MOST_SHOWN:
        lines[MOST_SHOWN:] = [f"and {len(lines) - MOST_SHOWN:,} more, none of them larger"]
    message = "\n- ".join([f"{heading} In the nearest plan found:" if lines else heading, *lines])
    if nearest.priced:
        values = marginal_values(study, *nearest.priced)
        values = values[(values["value"] > 0) & (values["kind"] != "demand")]
        causes = dict.fromkeys(
            bottleneck_in_words(study, row)
            for row in values.sort_values("value", ascending=False).head(500).to_dict("records")
        )
        message += f"\nMore of these would help: {listed(causes, MOST_CAUSES)}." if causes else ""
    for line in _design_limits_in_the_way(study, problem, control):
        if line not in lines:
            message += f"\nLess would be missed if this gave way: {line}."
    return NoPlanError("infeasible", message)


def _design_limits_in_the_way(study: Study, problem: Problem, control: Control) -> list[str]:
    """A count of sites or a budget has no marginal value, since the choices that it limits are whole."""
    layout, beyond = problem.layout, problem.layout.beyond
    if not ((beyond.period == DESIGN) & np.isinf(beyond.penalty)).any():
        return []
    try:
        paths = least_missed(problem, time_to_explain(control), design_gives_way=True).paths
    except (NoPlanError, InfeasibleError, UnboundedError):
        return []
    path = settled(layout, problem.futures, paths)[0]
    return list(_limits_missed(study, layout, beyond[beyond.period == DESIGN], path))


def misses(study: Study, layout: Layout, futures: Futures, paths: Array) -> list[str]:
    """Each hard rule that these plans miss, where, when and by how much, with the largest first."""
    paths = settled(layout, futures, paths)
    found: dict[str, tuple[float, list[str]]] = {}
    for scenario, name in enumerate(futures.names):
        for size, words in _missed(study, layout, futures.demand[scenario], paths[scenario]):
            found.setdefault(words, (size, []))[1].append(name)
    lines = []
    for words, (_, names) in sorted(found.items(), key=lambda item: -float(f"{item[1][0]:.9g}")):
        where = f"in scenario{'s' * (len(names) > 1)} {listed(names, 3)}, "
        lines.append(words if len(names) == len(futures) else where + words)
    return lines


def _missed(study: Study, layout: Layout, wanted: Array, path: Array) -> Iterator[tuple[float, str]]:
    network, unit = layout.network, study.settings.units.quantity
    sites, products, demand = network.site_names.names, network.product_names.names, network.demand

    def goods(amount: float, product: int) -> str:
        figure = f"{exact(amount)} {plural(unit) if unit == 'unit' and amount != 1 else unit}"
        return f"{figure} of {products[product]}" if products[product] else figure

    unfilled = layout.unfilled[path[layout.unfilled.column] > 1e-6 * (1 + wanted[layout.unfilled.entry])]
    for entry, miss in zip(unfilled.entry, path[unfilled.column], strict=True):
        site, product, period = demand.site[entry], demand.product[entry], demand.period[entry]
        need = demand.min_fill[entry] * wanted[entry]
        words = f"{sites[site]} must get {goods(need, product)} in period {period + 1} (min_fill)"
        why = _out_of_reach(layout, site, product, period, demand.max_age[entry])
        if not why and site in layout.source.destination:
            why = (
                f", and may receive from only {counted(int(network.sites.sources[site]), 'origin')} (sources)"
            )
        yield miss, f"{words}, but is {exact(miss)} short{why}"

    under = layout.under[np.isinf(layout.under.shortfall_cost)]
    for at in np.flatnonzero(path[under.column] > 1e-6 * (1 + under.floor)):
        site, product, period = under.site[at], under.product[at], under.period[at]
        miss = path[under.column[at]]
        need = miss + path[layout.stock.column[layout.stock.cell == under.cell[at]]].sum()
        rule = "minimum" if under.floor[at] == under.minimum[at] else "final"
        rule = "cover" if need > under.floor[at] * (1 + 1e-6) else rule
        words = f"{sites[site]} must hold {goods(need, product)} at the end of period {period + 1}"
        words += f" (storage.{rule})"
        why = ": its shelf_life is too short to hold it" if network.products.shelf_life[product] == 1 else ""
        yield (
            miss,
            f"{words}, but is {exact(miss)} short{why or _out_of_reach(layout, site, product, period)}",
        )

    for words in _limits_missed(study, layout, layout.beyond, path):
        yield np.inf, words


def _limits_missed(study: Study, layout: Layout, sides: Entries, path: Array) -> Iterator[str]:
    network, beyond = layout.network, sides[np.isinf(sides.penalty)]
    for at in np.flatnonzero(path[beyond.column] > 1e-6 * (1 + beyond.bound)):
        limit, miss, bound = network.limits[beyond.limit[at]], path[beyond.column[at]], beyond.bound[at]
        row = study["limits"].iloc[beyond.limit[at]]
        filters = [
            str(row[name]) for name in ("site", "destination", "product", "mode") if pd.notna(row[name])
        ]
        one_period = beyond.period[at] != DESIGN and (limit.each_period or limit.periods.sum() == 1)
        words = (
            f"{MEASURES[limit.measure]}{f' ({listed(filters)})' if filters else ''} must be"
            f" {'at most' if beyond.sign[at] > 0 else 'at least'} {exact(bound)}"
            f"{f' in period {beyond.period[at] + 1}' if one_period else ''}"
            f" ({study.file_of('limits')}{'' if pd.isna(row[SOURCE_ROW]) else f', row {row[SOURCE_ROW]}'})"
        )
        yield f"{words}, but comes to {exact(bound + beyond.sign[at] * miss)}"


def _out_of_reach(layout: Layout, site: int, product: int, period: int, max_age: float = np.inf) -> str:
    """Why nothing at all can be there, if that is so."""
    first, ages = layout.graph.spot(np.array(site), np.array(product)), layout.network.products.ages[product]
    reach = layout.reach[:, first : first + ages]
    fresh = np.asarray(reach[:, np.arange(ages) <= max_age].any(axis=1))
    if fresh[period]:
        return ""
    if fresh[period:].any():
        soonest = period + int(np.argmax(fresh[period:])) + 1
        return f": with the lead times, none can be there before period {soonest}. {OPENING_STOCK}"
    if reach[period].any():
        return ": all that can get there is older than its max_age"
    return f": none can get there in time. Check supply, lanes, lead times and shelf_life. {OPENING_STOCK}"


def unbounded(study: Study, layout: Layout, error: UnboundedError) -> StudyError:
    """The rows that let goods grow without end, and which capacity to give."""
    speller, network = Speller(study), layout.network
    supply, run, stock, ship, reserve = (
        block[np.isin(block.column, error.columns)]
        for block in (layout.supply, layout.run, layout.stock, layout.ship, layout.reserve)
    )
    sources = [
        (table, rows)
        for table, rows in (("supply", supply.row), ("reserves", reserve.row), ("production", run.row))
        if len(rows)
    ]
    if error.profits:
        earns = stock[stock.to < 0]
        earns = network.storage[earns.entry[network.storage.final_value[earns.entry] > 0]]
        problem = "profit has no bound: this is more than the goods cost, and nothing limits how much is held"
        speller.flag("storage", earns.row, "final_value", problem, "Lower it, or give this row a capacity.")
        problem = "profit has no bound: any amount from here can be kept for its final_value"
    else:
        problem = (
            "nothing bounds this amount, and a bound is needed to choose sites, lanes, sources or set-ups"
        )
        sources = sources or [("lanes", network.cargo.row[ship.entry])]
    for table, rows in sources[:1]:
        speller.flag(table, rows, "capacity", problem, "Give this row a capacity.")
    return StudyError(speller.issues)
