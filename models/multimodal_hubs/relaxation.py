"""Bound the model with less of it stated, price the design that the bound suggests, and tighten if need be."""

import numpy as np

from provender.core.settings import Risk
from provender.models.multimodal_hubs.formulation import Detail, HubProblem
from provender.models.multimodal_hubs.network import Design
from provender.models.multimodal_hubs.search import Search
from provender.models.solvers.extensive import extensive_form, split
from provender.models.solvers.highs import solve_program
from provender.models.solvers.two_stage import compile_stages


def solve_extensive(search: Search) -> None:
    network = search.network
    stages = compile_stages(HubProblem(network, network.scenarios, network.probabilities), search.risk)
    outcome = solve_program(extensive_form(stages), search.control)
    search.prove("branch and bound", np.inf if outcome.status == "infeasible" else outcome.bound)
    if outcome.solution is not None:
        found = stages.solution(*split(stages, outcome.solution), outcome.bound)
        search.price(Design.of(found.design), found.recourse)


def solve_relaxation(search: Search) -> None:
    network = search.network
    problem = HubProblem(network, {"": network.mean(search.weights())}, {"": 1.0}, Detail.FLOWS)
    program = extensive_form(compile_stages(problem, Risk()))
    outcome = solve_program(program, search.control.within(gap=search.control.gap / 4))
    search.prove("mean scenario", np.inf if outcome.status == "infeasible" else outcome.bound)
    if outcome.solution is not None:
        search.price(Design.of(program.values(outcome.solution)))
