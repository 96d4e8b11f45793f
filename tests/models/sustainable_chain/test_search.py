"""The cuts and the design search, which only large studies use, against plain branch and bound."""

from functools import cache

import numpy as np
import pytest

from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.multi_objective.objectives import (
    Objective,
    fix_integers,
    limit_objective,
    set_objective,
)
from provender.models.solvers.relaxation import CutRelaxation
from provender.models.sustainable_chain import MODEL
from provender.models.sustainable_chain.search import design_space, matheuristic
from provender.models.sustainable_chain.search.dicuts import DicutGraph, separate
from provender.models.sustainable_chain.search.methods import ChainProblem
from tests.models.sustainable_chain.cases import OPTIONS, random_chain, study_of

SOURCING = {
    "sources": {"slaughterhouse": 2, "depot": 2},
    "max_source_share": {"slaughterhouse": 0.7, "depot": 0.8},
}


@cache
def problem_of(seed):
    tables = random_chain(seed, "F3 S3 P2 D2 B1 C4 X1", sizes=2)
    return ChainProblem(study_of(tables, periods=2, **OPTIONS, **(SOURCING if seed % 2 else {})))


def limits(problem):
    return Control.start(problem.study.settings.solver)


@pytest.mark.parametrize("seed", range(2))
def test_cuts_lift_the_bound_and_cut_off_no_plan(seed):
    problem = problem_of(seed)
    program, control = problem.program, limits(problem)
    graphs = [DicutGraph(problem.network, program.columns, periods) for periods in ([1, 2], [2])]
    relaxation = CutRelaxation(program)
    assert relaxation.solve(control)
    loose, cuts = relaxation.cost, separate(graphs, relaxation.solution)
    relaxation.tighten(lambda solution: separate(graphs, solution), control, 0)
    assert relaxation.cost > loose + 1e-3 * abs(loose)

    # For each cut, the plan that comes nearest to breaking it.
    cuts += relaxation.cuts
    for row in np.random.default_rng(seed).choice(len(cuts.limits), 8):
        push = Objective("push", -cuts.matrix[[row]].toarray()[0])
        assert -solve_program(set_objective(program, push), control).cost <= cuts.limits[row] + 1e-5


def test_the_search_finds_a_sound_plan_and_a_true_bound(monkeypatch):
    monkeypatch.setattr(matheuristic, "FEW_CHOICES", 0)
    monkeypatch.setattr(design_space, "SITES_IN_REGION", 3)
    problem = problem_of(1)
    control = limits(problem)
    richest = solve_program(problem.program, control).solution
    program = limit_objective(problem.program, problem.co2, 0.8 * problem.co2.value(richest))
    best = solve_program(program, control).cost

    run = matheuristic.MatheuristicRun(
        matheuristic.Matheuristic(problem.network, problem.program), program, control, None, lambda _: None
    )
    run.search()
    assert run.bound * run.scale <= best <= run.cost * run.scale + 1e-6 * abs(best)
    assert run.cost * run.scale == pytest.approx(best, rel=0.05)
    assert solve_program(fix_integers(program, run.incumbent), control).cost == pytest.approx(
        run.cost * run.scale
    )
    assert not list(MODEL.audit(problem.study, problem.plan("profit", run.incumbent, False)))
    outcome = run.finish()
    assert (outcome.status, outcome.cost, outcome.bound) == (
        "optimal",
        pytest.approx(best),
        pytest.approx(best),
    )
