"""The optimum against reference answers, brute force and published optima."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import provender
from provender.core.errors import NoPlanError
from provender.models.perishable_network.formulation.problem import PerishableProblem
from provender.models.registry import get_model
from provender.models.solvers.control import Threads
from provender.models.solvers.two_stage.benders.solve import solve_benders
from provender.models.solvers.two_stage.problem import TwoStageProblem
from tests.models.perishable_network.cases import MODEL, brute_force, chain, lanes, random_study, sizes, solve
from tests.models.solvers.newsvendor import control
from tests.support import assert_meets, expected_rows, make_study, public_file
from yardsticks.facility_location import facility_optima, facility_tables

METHODS = pytest.mark.parametrize("method", ["extensive", "benders"])
load = cache(provender.load_study)


@cache
def solved(seed, method):
    return solve(random_study(seed), method)


@pytest.mark.parametrize(("folder", "settings", "low", "high"), expected_rows("perishable-1"))
@pytest.mark.slow
def test_reference_answers(folder, settings, low, high):
    assert_meets(solve(load(folder).with_settings(settings), "benders"), low, high, 1e-5)


@pytest.mark.parametrize(("folder", "settings", "low", "high"), expected_rows("perishable-1")[2:3])
def test_reference_answers_by_the_extensive_form(folder, settings, low, high):
    """The benchmark checks the other rows, which take the extensive form longer."""
    assert_meets(solve(load(folder).with_settings(settings)), low, high, 1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_every_method_equals_brute_force(seed):
    study = random_study(seed)
    best = brute_force(study)
    problem = PerishableProblem.of(study)
    stages = problem.stages(study.settings.risk)
    in_parts = solve_benders(
        stages, control(workers=Threads(2)), replace(problem.hints(stages.first), split_above=0)
    )
    if best is None:
        assert in_parts.status == "infeasible"
        for method in ("extensive", "benders"):
            with pytest.raises(NoPlanError, match="must be met"):
                solve(study, method)
        return
    assert -in_parts.cost * problem.network.money_unit == pytest.approx(best, rel=1e-6)
    assert -in_parts.bound * problem.network.money_unit == pytest.approx(best, rel=1e-6)
    for method in ("extensive", "benders"):
        plan = solved(seed, method)
        assert (plan.status, plan.method) == ("optimal", method)
        assert plan.objective == pytest.approx(best, rel=1e-6)


def test_the_template_gives_what_pyomo_builds_for_each_scenario():
    study = random_study(1)
    problem = PerishableProblem.of(study)
    quick, plain = problem.recourses(), TwoStageProblem.recourses(problem)
    for one, other in zip(quick, plain, strict=True):
        point = np.random.default_rng(0).random(len(one.cost))
        assert one.cost == pytest.approx(other.cost)
        # A row may be written either way round.
        rooms = [
            np.sort([each.row_upper - each.matrix @ point, each.matrix @ point - each.row_lower], axis=0)
            for each in (one, other)
        ]
        assert rooms[0] == pytest.approx(rooms[1])


@METHODS
def test_of_two_markets_the_one_with_the_dearer_shortage_is_served(method):
    study = chain(
        prices=(0,),
        sites=[
            {"site": "P", "role": "plant"},
            {"site": "D", "role": "depot"},
            {"site": "B", "role": "customer", "lost_sale_cost": 10},
            {"site": "C", "role": "customer", "lost_sale_cost": 8},
        ],
        supply=[{"site": "P", "capacity": 1000}],
        lanes=lanes("PD", "DB", "DC"),
        demand=[{"site": site, "quantity": 1000} for site in "BC"],
    )
    assert solve(study, method).objective == pytest.approx(-8000)


def design_of(plan):
    return plan["design"][["site", "option"]].to_numpy().tolist(), plan["assignments"].to_numpy().tolist()


@pytest.mark.parametrize(
    ("method", "quantity", "money"), [("extensive", 1000, 1), ("benders", 0.001, 1e-6), ("benders", 1e6, 1e6)]
)
def test_units_do_not_change_the_design(method, quantity, money):
    plain, scaled = solved(3, method), solve(random_study(3, quantity, money), method)
    assert design_of(scaled) == design_of(plain)
    assert scaled.objective == pytest.approx(plain.objective * money, rel=1e-7)


@pytest.mark.parametrize(("method", "seed"), [("extensive", 0), ("benders", 1), ("extensive", 5)])
def test_a_capacity_of_1e12_that_does_not_bind_changes_nothing(method, seed):
    study = random_study(seed)

    def with_room(room):
        sites = study["sites"]
        roomy = study.with_tables(
            capacities=study["capacities"].assign(capacity=room),
            supply=study["supply"].assign(capacity=room),
            sites=sites.assign(storage_capacity=room * (sites["role"] == "customer")),
        )
        return solve(roomy, method)

    ample, vast = with_room(1e5), with_room(1e12)
    assert design_of(vast) == design_of(ample)
    assert vast.objective == pytest.approx(ample.objective)
    assert vast.status == "optimal"


@METHODS
def test_a_study_where_nothing_pays_opens_nothing(method):
    study = chain(
        plant={"status": "candidate"},
        depot={"status": "candidate"},
        options={"sources": "any"},
        capacities=[size | {"fixed_cost": 5000} for size in sizes(P=100, D=100)],
    )
    plan = solve(study, method)
    assert (plan.objective, plan.status, len(plan["design"])) == (0, "optimal", 0)
    assert plan.kpis["mean_age_at_sale"] is None
    assert get_model(MODEL).sections(study, plan)[0].text == "The plan sells nothing."


@pytest.mark.parametrize(
    ("name", "method"), [("cap41", "benders"), ("cap64", "extensive"), ("cap124", "auto")]
)
def test_or_library_optima(name, method):
    folder = public_file("benchmarks/orlib_cap")
    study = make_study(
        MODEL, facility_tables(folder / f"{name}.txt"), options={"sources": "any", "min_fill": 1}
    )
    assert solve(study, method).objective == pytest.approx(-facility_optima(folder)[name], abs=0.01)
