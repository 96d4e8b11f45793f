"""A network's formulation: presolved where that is safe, and otherwise in the plain form."""

from dataclasses import replace

import numpy as np

from provender.core.study import Study
from provender.models.solvers.decomposition.structure import LINKING
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.by_product.families import find_families
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.formulation.presolve import coverage
from provender.models.supply_network.formulation.presolve.ages import (
    find_ages_that_matter,
    find_ages_that_pay,
)
from provender.models.supply_network.formulation.presolve.pruning import prune
from provender.models.supply_network.formulation.rules import registry
from provender.models.supply_network.formulation.scope import build_plain_scope
from provender.models.supply_network.formulation.size import check_memory
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.network.structure import Network


def formulate(
    network: Network, presolve: bool, hedged: bool, branches: Array | int = 1, by_product: bool = False
) -> Formulation:
    """`hedged` says that a decision may have to serve several scenarios.

    `branches` are the scenario tree's, by period. The plain form is never `by_product`.
    Raises StudyError if the program would not fit in memory.
    """
    rules = [rule for rule in registry.RULES if rule.applies_to(network)]
    if presolve and coverage.covers_rules(rules):
        matters = find_ages_that_matter(network)
        pooled = matters & _find_ages_that_can_wait(network) if by_product else np.zeros_like(matters)
        graph = Graph(network, matters & ~pooled, pooled)
        scope = replace(prune(graph, hedged), is_by_product=by_product)
        check_memory(graph, scope, branches)
        formulation = Formulation(graph, scope, rules, presolved=True)
        if coverage.covers_declarations(formulation):
            return formulation
    graph = Graph(network, np.isfinite(network.products.shelf_life))
    scope = build_plain_scope(graph)
    check_memory(graph, scope, branches)
    return Formulation(graph, scope, rules, presolved=False)


def _find_ages_that_can_wait(network: Network) -> Array:
    """By product: whether age does nothing but bar old goods, so that leaving it out is a relaxation.

    A buffer counts goods by their age. An ingredient belongs to no block in which its ages could come back.
    """
    has_buffer = np.bincount(network.buffers.product, minlength=len(network.products)) > 0
    return np.asarray(
        ~(find_ages_that_pay(network) | has_buffer | (find_families(network).of_product == LINKING))
    )


def state_problem(study: Study, by_product: bool = False) -> Problem:
    """The study's design and operations, all to be decided."""
    network = load_network(study)
    scenarios = load_scenarios(study, network)
    foresight = NetworkOptions.of(study).foresight
    hedged = len(scenarios) > 1 and not foresight
    branches = scenarios.count_branches(foresight)
    formulation = formulate(network, study.settings.solver.presolve, hedged, branches, by_product)
    return Problem(formulation, scenarios, formulation.pin_from_study(), foresight, study.settings.risk)
