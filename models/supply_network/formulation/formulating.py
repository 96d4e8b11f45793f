"""A network's formulation: presolved where that is safe, and otherwise in the plain form."""

import numpy as np

from provender.core.study import Study
from provender.models.supply_network.declarations.options import NetworkOptions
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.formulation.graph import Graph
from provender.models.supply_network.formulation.presolve import coverage
from provender.models.supply_network.formulation.presolve.ages import find_ages_that_matter
from provender.models.supply_network.formulation.presolve.pruning import prune
from provender.models.supply_network.formulation.rules import registry
from provender.models.supply_network.formulation.scope import build_plain_scope
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.network.structure import Network


def formulate(network: Network, presolve: bool, hedged: bool) -> Formulation:
    """`hedged` says that a decision may have to serve several scenarios."""
    rules = [rule for rule in registry.RULES if rule.applies_to(network)]
    if presolve and coverage.covers_rules(rules):
        graph = Graph(network, find_ages_that_matter(network))
        formulation = Formulation(graph, prune(graph, hedged), rules, presolved=True)
        if coverage.covers_declarations(formulation):
            return formulation
    graph = Graph(network, np.isfinite(network.products.shelf_life))
    return Formulation(graph, build_plain_scope(graph), rules, presolved=False)


def state_problem(study: Study) -> Problem:
    """The study's design and operations, all to be decided."""
    network = load_network(study)
    scenarios = load_scenarios(study, network)
    foresight = NetworkOptions.of(study).foresight
    hedged = len(scenarios) > 1 and not foresight
    formulation = formulate(network, study.settings.solver.presolve, hedged)
    return Problem(formulation, scenarios, formulation.pin_from_study(), foresight, study.settings.risk)
