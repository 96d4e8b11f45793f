"""The network as a two-stage problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from provender.core.study import Study
from provender.models.perishable_network.formulation.limits import useful_limits
from provender.models.perishable_network.formulation.rules import (
    Operations,
    add_cover_inequalities,
    add_design,
)
from provender.models.perishable_network.network import (
    Design,
    Network,
    ScenarioConditions,
    network_of,
    read_conditions,
)
from provender.models.perishable_network.search.start import starting_design
from provender.models.solvers.program import Label, Program, Values, compile_model
from provender.models.solvers.template import Data, TemplateProblem
from provender.models.solvers.two_stage.benders.solve import BendersHints


@dataclass
class PerishableProblem(TemplateProblem):
    network: Network
    conditions_by_scenario: Mapping[str, ScenarioConditions]
    probabilities: Mapping[str, float]

    @classmethod
    def of(cls, study: Study) -> "PerishableProblem":
        network = network_of(study)
        scenarios = study["scenarios"]
        probabilities = dict(zip(scenarios["scenario"], scenarios["probability"], strict=True))
        return cls(network, read_conditions(study, network), probabilities)

    def first_stage(self, block: pyo.Block) -> Any:
        return add_design(block, self.network)

    def figures(self, scenario: str) -> Data:
        return useful_limits(self.network, self.conditions_by_scenario[scenario])

    def operations(self, block: pyo.Block, design: pyo.Block, data: Data) -> Any:
        return sum(Operations(block, self.network, data, design).costs.values())

    def design(self, values: Values) -> Design:
        sizes = frozenset(self.network.sizes[at][:2] for at in values.get("built", ()))
        return Design(sizes, frozenset(values.get("assigned", ())))

    def values(self, design: Design) -> Values:
        """The inverse of `design`."""
        network = self.network
        opened = {site for site, _ in design.sizes}
        return {
            "built": {at: 1.0 for at, size in enumerate(network.sizes) if size[:2] in design.sizes},
            "assigned": dict.fromkeys(design.assignments, 1.0),
            "opened": dict.fromkeys(opened, 1.0),
            "open_count": {
                "plant": len(opened & set(network.plants)),
                "depot": len(opened & set(network.depots)),
            },
        }

    def covered_first_stage(self) -> Program:
        """The first stage, with the valid inequalities that a hard floor implies."""
        model = pyo.ConcreteModel()
        cost = self.first_stage(model)
        if self.network.options.hard_floor:
            add_cover_inequalities(model, self.network, map(self.figures, self.conditions_by_scenario))
        return compile_model(model, cost)

    def hints(self, first_stage: Program) -> BendersHints:
        weights = [self.probabilities[name] for name in self.conditions_by_scenario]
        loss, demand = np.average(list(self.conditions_by_scenario.values()), axis=0, weights=weights).mean(
            axis=2
        )
        start = first_stage.vector(self.values(starting_design(self.network, loss, demand)))
        depots = set(self.network.depots)
        customers = set(self.network.customers)

        def part(column: Label) -> int:
            """A plant; a depot, with its lanes and its part of each customer; or what customers pool."""
            name, key = column
            site, other = key[:2]
            return int(other if site in customers or (name == "shipped" and site not in depots) else site)

        return BendersHints(
            start if first_stage.allows(start) else None, ("built", "opened", "open_count"), part
        )
