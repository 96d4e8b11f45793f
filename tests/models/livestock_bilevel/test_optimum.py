"""Each method against enumeration of a second formulation."""

from itertools import product

import numpy as np
import pytest

import provender
from provender.core.settings import SolverSettings
from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.multi_objective.objectives import (
    combine_objectives,
    limit_objective,
    set_objective,
)
from tests.models.livestock_bilevel.cases import drawn, many_regions, study
from yardsticks.livestock import follower_gain, follower_program, textbook


def exactly():
    return Control.start(SolverSettings(gap=0))


def every_choice(book, ages):
    """The linear program of every feasible way to pick sizes, and an age or idleness for each farm."""
    program, columns = book.program, book.program.columns
    by_site = {}
    for name, key in columns:
        if name == "build":
            runs = [("run", (*key, age)) for age in ages if ("run", (*key, age)) in columns]
            by_site.setdefault(key[0], [()]).extend([((name, key),), *(((name, key), run) for run in runs)])
    for choice in product(*by_site.values()):
        on = {label for labels in choice for label in labels}
        values = np.array([label in on for label in columns], dtype=float)
        fixed = program.fixed(program.integer, values[program.integer]).relaxed()
        if solve_program(fixed, exactly()).solution is not None:
            yield fixed


def best_of(programs, goals):
    """The lexicographic optimum over some linear programs."""
    for goal in goals:
        outcomes = [(each, solve_program(set_objective(each, goal), exactly())) for each in programs]
        best = min(
            (outcome for _, outcome in outcomes if outcome.cost is not None), key=lambda each: each.cost
        )
        limit = best.cost + 1e-9 * abs(best.cost)
        tied = [each for each, outcome in outcomes if outcome.cost is not None and outcome.cost <= limit]
        programs = [limit_objective(each, goal, limit) for each in tied]
    return best.solution


def compromise(programs, goals, weights):
    rows = [best_of(programs, [first, *(each for each in goals if each is not first)]) for first in goals]
    payoff = np.array([[goal.value(row) for goal in goals] for row in rows])
    total = combine_objectives("total", goals, 1000 * np.array(weights) / np.ptp(payoff, axis=0))
    solution = best_of(programs, [total])
    return payoff.min(axis=0), payoff.max(axis=0), np.array([goal.value(solution) for goal in goals])


@pytest.mark.parametrize(("seed", "law"), [(1, True), (2, False)])
def test_every_method_equals_brute_force(seed, law):
    options = {"min_region_fill": 0.3, "entry_weight": 0.3, "min_days": 41, "budget": 2_600_000}
    case = study(drawn(seed), compare=True, live_birds_stay_in_region=law, **options)
    plan, book = provender.solve(case), textbook(case)
    programs = list(every_choice(book, [41, 42]))

    loss = combine_objectives("loss", [book.leader_cost, book.follower_loss], [1, 1])
    best = -loss.value(best_of(programs, [loss])) * book.coin
    assert plan.kpis["single_owner_profit"] == pytest.approx(best, rel=1e-6)
    assert plan.bound == pytest.approx(best, rel=1e-6)
    assert (plan["method_comparison"]["profit"] <= best * (1 + 1e-6)).all()

    goals, units = (
        [book.leader_cost, book.entry_index, book.follower_loss],
        np.array([book.coin, 1, -book.coin]),
    )
    for method, choices, weights in (
        ("fuzzy_goal", programs, [0.35, 0.15, 0.5]),
        ("sequential", list(every_choice(book, [42])), [0.7, 0.3]),
    ):
        found = plan["goals"][plan["goals"]["method"] == method]
        expected = compromise(choices, goals[: len(weights)], weights)
        for column, values in zip(("best", "worst", "value"), expected, strict=True):
            assert found[column].to_numpy() == pytest.approx(values * units[: len(weights)], rel=1e-4)


@pytest.mark.parametrize(("method", "seed"), [("fuzzy_goal", 4), ("sequential", 5), ("integrated", 4)])
def test_the_published_plan_is_the_followers_best_with_least_transport(method, seed):
    case = study(drawn(seed), method, live_birds_stay_in_region=False)
    plan, book = provender.solve(case), textbook(case)
    assert follower_gain(case, plan, exactly()) == pytest.approx(0, abs=1e-7)
    as_good = limit_objective(
        follower_program(book, plan["design"], plan["assignments"]),
        book.follower_loss,
        -plan.kpis["follower_profit"] / book.coin + 1e-7,
    )
    least = solve_program(set_objective(as_good, book.leader_cost), exactly()).cost * book.coin
    assert plan.kpis["leader_cost"] == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize(("seed", "gap"), [(1, 0), (2, 0.01), (3, 0.001)])
@pytest.mark.slow
def test_the_search_over_like_sites_brackets_the_plain_optimum(seed, gap):
    settings = {"solver": {"method": "integrated", "gap": gap}, "derive": {"min_distance_km": 20}}
    case = study(many_regions(7, seed), settings=settings, chick_transport=None, min_region_fill=0.4)
    plan, book = provender.solve(case), textbook(case)
    loss = combine_objectives("loss", [book.leader_cost, book.follower_loss], [1, 1])
    best = -solve_program(set_objective(book.program, loss), exactly()).cost * book.coin
    found = plan.kpis["single_owner_profit"]
    assert found <= best * (1 + 1e-6) and best <= plan.bound * (1 + 1e-6)
    assert plan.bound <= found * (1 + gap + 1e-6)


def test_all_methods_keep_the_follower_content_among_many_sites():
    settings = {"solver": {"method": "fuzzy_goal", "gap": 0.02}, "derive": {"min_distance_km": 20}}
    case = study(many_regions(11, 1), settings=settings, chick_transport=None, compare=True, min_days=41)
    plan = provender.solve(case)
    assert set(plan["method_comparison"]["status"]) == {"optimal"}
    assert follower_gain(case, plan, exactly()) < 1e-4
    assert plan.kpis["satisfaction"] <= plan.kpis["satisfaction_bound"]
