"""Cases, pallets and whole batches."""

from dataclasses import dataclass

import numpy as np

from provender.models.supply_network.formulation.base import Formulation, Rule
from provender.models.supply_network.formulation.builder import Builder
from provender.models.supply_network.formulation.rules.production import Production
from provender.models.supply_network.formulation.rules.supply import Supply
from provender.models.supply_network.formulation.rules.transport import Departures, Lanes
from provender.models.supply_network.formulation.variables import BranchingRank, Unit, Variable
from provender.models.supply_network.network.arrays import Array, Rows, group_by, sum_by_group
from provender.models.supply_network.network.scenarios import Scenarios


@dataclass(frozen=True, kw_only=True, eq=False)
class ProductDepartures(Departures):
    product: Array


@dataclass(frozen=True)
class _InLots:
    """Each of `columns` counts towards the lots of its `group`."""

    name: str
    lots: Variable[Rows]
    multiple: Array
    columns: Array
    group: Array


class Multiples(Rule):
    """What is bought, started or shipped in a period is a whole number of its `multiple`.

    supply = multiple x lots, by site, product and period.
    run = multiple x lots, by site, recipe and period.
    sum(ship over ages) = multiple x lots, by lane, product and period.
    """

    def declare(self, formulation: Formulation) -> None:
        def add_lots(name: str, index: Rows, multiple: Array, columns: Array, group: Array) -> _InLots:
            lots = formulation.add_variables(
                name, index, Unit.COUNT, integer=True, branching_rank=BranchingRank.LOTS
            )
            return _InLots(name, lots, multiple, columns, group)

        supply = formulation[Supply].supply
        supply = supply[supply.index.multiple > 0]
        run = formulation[Production].run
        run = run[run.index.multiple > 0]
        cargo = self.network.cargo
        ship = formulation[Lanes].ship
        ship = ship[(cargo.multiple > 0)[ship.index.entry]]
        first, load = group_by(ship.index.period * len(cargo) + ship.index.entry)
        leaving = ship.index[first]
        loads = ProductDepartures(
            lane=leaving.lane,
            origin=leaving.origin,
            destination=leaving.destination,
            mode=leaving.mode,
            period=leaving.period,
            product=leaving.product,
        )
        self.kinds = [
            add_lots(
                "supply_lots", supply.index, supply.index.multiple, supply.column, np.arange(len(supply))
            ),
            add_lots("run_lots", run.index, run.index.multiple, run.column, np.arange(len(run))),
            add_lots("ship_lots", loads, cargo.multiple[leaving.entry], ship.column, load),
        ]

    def constrain(self, builder: Builder) -> None:
        for kind in self.kinds:
            rows = builder.add_constraints(kind.name, kind.lots.index, lower=0, upper=0)
            builder.add_terms(rows[kind.group], kind.columns)
            builder.add_terms(rows, kind.lots.column, -kind.multiple)

    def set_dependent_values(self, values: Array, scenarios: Scenarios) -> None:
        for kind in self.kinds:
            amount = sum_by_group(kind.group, values[:, kind.columns], len(kind.lots))
            values[:, kind.lots.column] = np.round(amount / kind.multiple)


RULES = (Multiples,)
