"""The hard rules that a plan misses, in the planner's words."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from provender.core.product_units import ProductUnits
from provender.core.study import Study
from provender.core.wording import amount, counted, exact, listed
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.presolve.reachability import find_reach
from provender.models.supply_network.formulation.rules.floors import Floors
from provender.models.supply_network.formulation.rules.limits import Limits, LimitSides
from provender.models.supply_network.formulation.rules.routes import Sources
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.formulation.sensitivity import Side
from provender.models.supply_network.formulation.variables import Variable
from provender.models.supply_network.network.arrays import ABSENT, Array
from provender.models.supply_network.network.scenarios import Scenarios
from provender.models.supply_network.network.structure import Network

TOLERANCE = 1e-6  # a share of what was asked for
MAX_SCENARIOS_NAMED = 3
MEASURES = {
    "open": "the number of open sites",
    "fixed_cost": "the fixed cost of sites",
    "supplied": "the amount supplied",
    "shipped": "the amount shipped",
    "co2": "the CO2 in kg",
    "fill": "the share of demand that is met",
    "spend": "what is spent",
}
OPENING_STOCK = "List what is on hand or on its way in opening_stock"


@dataclass(frozen=True)
class _Miss:
    size: float
    words: str


def describe_violations(
    study: Study, formulation: Formulation, scenarios: Scenarios, values: Array
) -> list[str]:
    """Each hard rule that a plan misses, where, when and by how much, with the largest first."""
    values = formulation.with_dependent_values(values, scenarios)
    describer = _Describer(study, formulation)
    sizes: dict[str, float] = {}
    missed_in: dict[str, list[str]] = {}
    for scenario, name in enumerate(scenarios.names):
        for miss in describer.list_misses(scenarios.demand[scenario], values[scenario]):
            # Rounded, so that the solver's noise does not order equal misses.
            sizes.setdefault(miss.words, float(f"{miss.size:.9g}"))
            missed_in.setdefault(miss.words, []).append(name)
    lines = []
    for words in sorted(sizes, key=lambda words: -sizes[words]):
        names = missed_in[words]
        where = f"in scenario{'s' * (len(names) > 1)} {listed(names, MAX_SCENARIOS_NAMED)}, "
        lines.append(words if len(names) == len(scenarios) else where + words)
    return lines


def describe_missed_limits(
    study: Study, network: Network, beyond: Variable[LimitSides], values: Array
) -> Iterator[str]:
    """`values` are those of one scenario."""
    sides = beyond.index
    missed = values[beyond.column]
    for at in np.flatnonzero(sides.is_hard & (missed > TOLERANCE * (1 + sides.bound))):
        limit = network.limits[sides.limit[at]]
        row = study["limits"].iloc[sides.limit[at]]
        filters = [str(word) for word in row[["site", "destination", "product", "mode"]] if pd.notna(word)]
        measure = MEASURES[limit.measure] + (f" ({listed(filters)})" if filters else "")
        bound = f"{'at most' if sides.side[at] == Side.UPPER else 'at least'} {exact(sides.bound[at])}"
        in_one_period = not limit.on_design and (limit.each_period or limit.periods.sum() == 1)
        when = f" in period {sides.covered_period[at] + 1}" if in_one_period else ""
        source = study.file_of("limits") + ("" if limit.source_row == ABSENT else f", row {limit.source_row}")
        if sides.is_share[at]:
            outcome = f"sales fall {amount(missed[at], study.settings.units.quantity)} short of that"
        else:
            outcome = f"comes to {exact(sides.bound[at] + sides.side[at] * missed[at])}"
        yield f"{measure} must be {bound}{when} ({source}), but {outcome}"


class _Describer:
    def __init__(self, study: Study, formulation: Formulation) -> None:
        self.study = study
        self.formulation = formulation
        self.network = formulation.network

    def list_misses(self, demand: Array, values: Array) -> Iterator[_Miss]:
        """In one scenario."""
        yield from self._list_unfilled(demand, values)
        yield from self._list_under_floor(values)
        for words in describe_missed_limits(
            self.study, self.network, self.formulation[Limits].beyond, values
        ):
            yield _Miss(np.inf, words)

    def _list_unfilled(self, demand: Array, values: Array) -> Iterator[_Miss]:
        unfilled = self.formulation[Sales].unfilled
        terms = unfilled.index
        missed = values[unfilled.column]
        for at in np.flatnonzero(missed > TOLERANCE * (1 + demand[terms.entry])):
            site = terms.site[at]
            need = self._name_goods(terms.min_fill[at] * demand[terms.entry[at]], terms.product[at])
            why = self._explain_reach(site, terms.product[at], terms.period[at], terms.max_age[at])
            if not why and site in self.formulation[Sources].source.index.destination:
                origins = counted(int(self.network.sites.sources[site]), "origin")
                why = f", and may receive from only {origins} (sources)"
            when = "by" if terms.period[at] > self.network.demand.period[terms.entry[at]] else "in"
            words = (
                f"{self.network.site_names.names[site]} must get {need} {when} period {terms.period[at] + 1}"
            )
            yield _Miss(missed[at], f"{words} (min_fill), but is {exact(missed[at])} short{why}")

    def _list_under_floor(self, values: Array) -> Iterator[_Miss]:
        floors = self.formulation[Floors]
        terms = floors.under.index
        missed = values[floors.under.column]
        needed = missed + floors.sum_by_floor(values, floors.held)
        for at in np.flatnonzero(terms.is_hard & (missed > TOLERANCE * (1 + terms.floor))):
            product = terms.product[at]
            column = (
                "minimum" if terms.floor[at] == self.network.storage.minimum[terms.entry[at]] else "final"
            )
            if needed[at] > terms.floor[at] * (1 + TOLERANCE):
                column = "cover"
            if self.network.products.shelf_life[product] == 1:
                why = ": its shelf_life is too short to hold it"
            else:
                why = self._explain_reach(terms.site[at], product, terms.period[at])
            site = self.network.site_names.names[terms.site[at]]
            need = self._name_goods(needed[at], product)
            words = f"{site} must hold {need} at the end of period {terms.period[at] + 1} (storage.{column})"
            yield _Miss(missed[at], f"{words}, but is {exact(missed[at])} short{why}")

    def _name_goods(self, quantity: float, product: int) -> str:
        name = self.network.product_names.names[product]
        figure = f"{exact(quantity)} {ProductUnits.of(self.study).name_unit(quantity, name)}"
        return f"{figure} of {name}" if name else figure

    @cached_property
    def _reached(self) -> Array:
        return find_reach(self.formulation.graph).nodes

    def _explain_reach(self, site: int, product: int, period: int, max_age: float | None = None) -> str:
        """Why nothing at all can be there, if that is so. With a `max_age`, it is to be sold."""
        graph = self.formulation.graph
        ages = np.arange(graph.ages[product])
        reached = self._reached[:, graph.state(np.array(site), np.array(product), ages)]
        min_age = 0 if max_age is None else self.network.products.min_age[product]
        is_young = ages <= (np.inf if max_age is None else max_age)
        fresh = np.asarray(reached[:, is_young & (ages >= min_age)].any(axis=1))
        if fresh[period]:
            return ""
        if reached[period, is_young].any():
            return f": all that can be there is younger than its min_age. {OPENING_STOCK}"
        if fresh[period:].any():
            soonest = period + int(np.argmax(fresh[period:])) + 1
            return f": with the lead times, none can be there before period {soonest}. {OPENING_STOCK}"
        if reached[period].any():
            return ": all that can get there is older than its max_age"
        return (
            f": none can get there in time. Check supply, lanes, lead times and shelf_life. {OPENING_STOCK}"
        )
