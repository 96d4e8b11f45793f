"""The whole model as one program, for another solver."""

from typing import Any

from provender.core.study import Study
from provender.models.perishable_network.formulation.problem import PerishableProblem
from provender.models.perishable_network.formulation.rules import POOLED
from provender.models.solvers.export import build_named_form, unscale_objective
from provender.models.solvers.program import Program


def program(study: Study) -> Program:
    problem = PerishableProblem.of(study)
    network = problem.network

    def in_words(name: str, index: tuple[Any, ...]) -> list[Any]:
        """An index is two sites, then an age if it has one, and the period."""
        if name == "built":
            return [network.names[network.sizes[index[0]].site], network.sizes[index[0]].option]
        if name == "resilience_budget":
            return []
        sites = [
            each if isinstance(each, str) else network.names[each] for each in index[:2] if each != POOLED
        ]
        return [*sites, *(f"age{age}" for age in index[2:-1]), *(period + 1 for period in index[2:][-1:])]

    named = build_named_form(problem.stages(study.settings.risk), in_words)
    return unscale_objective(named, network.money_unit, network.quantity_unit)
