"""The optimum against reference answers and against the rules written plainly."""

from functools import cache

import pandas as pd
import pytest
from pytest import approx

import provender
from provender.core.errors import StudyError
from provender.models.multilevel_processing import MODEL as MULTILEVEL
from provender.models.multilevel_processing.formulation.problem import MultilevelProblem
from provender.models.multilevel_processing.network import read_network
from provender.models.solvers.control import Control
from provender.models.solvers.two_stage.extensive import solve_extensive
from provender.tasks.audit import audit
from tests.models.multilevel_processing.cases import EXACT, MODEL, odd_tables, plain_optimum, profit
from tests.support import assert_meets, expected_rows, make_study


def odd_study(seed, **settings):
    return make_study(MODEL, odd_tables(seed), **{"periods": 4, "solver": EXACT, **settings})


@cache
def solved(seed, policy, backlog_cost):
    study = odd_study(seed, options={"policy": policy, "backlog_cost": backlog_cost})
    return study, provender.solve(study)


@pytest.mark.parametrize(
    ("method", "folder", "settings", "low", "high"),
    [
        *(("integer_l_shaped", *row.values) for row in expected_rows("multilevel-1")),
        # The benchmark checks the other row, which takes the extensive form three times as long.
        ("extensive", *expected_rows("multilevel-1")[0].values),
    ],
)
def test_reference(method, folder, settings, low, high):
    study = provender.load_study(folder, settings={**settings, "solver.method": method, "solver.gap": 1e-4})
    assert_meets(provender.solve(study), low, high, 1e-4)


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 9])
@pytest.mark.slow
def test_tightening_cuts_off_no_optimum(seed):
    policy, backlog_cost = ("free" if seed % 4 == 3 else "per_scenario"), (None, 0, 2.5)[seed % 3]
    _, plan = solved(seed, policy, backlog_cost)
    best = plain_optimum(odd_tables(seed), 4, policy, backlog_cost)
    assert best > 0
    assert (plan.objective, plan.bound) == approx((best, best), abs=1e-3)


def test_more_freedom_never_loses():
    own, free = (solved(0, each, None)[1].objective for each in ("per_scenario", "free"))
    assert 0 < own < free < profit(odd_study(0, options={"policy": "free", "backlog_cost": 0}))


def test_methods_agree_under_risk_aversion():
    risk = {"weight": 1, "level": 0.6}
    extensive = profit(odd_study(2, risk=risk, solver={**EXACT, "method": "extensive"}))
    assert profit(odd_study(2, risk=risk)) == approx(extensive)


def test_compiling_each_scenario_gives_the_same_optimum():
    study = odd_study(3)
    stages = MultilevelProblem(read_network(study)).stages(study.settings.risk)
    assert -solve_extensive(stages, Control.start(study.settings.solver)).cost == approx(profit(study))


def test_row_order_and_currency_do_not_matter():
    tables = {name: rows[::-1] for name, rows in odd_tables(4).items()}
    for row in (row for rows in tables.values() for row in rows):
        row |= {name: value * 1e5 for name, value in row.items() if name == "price" or name.endswith("_cost")}
    assert profit(make_study(MODEL, tables, periods=4, solver=EXACT)) == approx(1e5 * profit(odd_study(4)))


def test_operating_a_design():
    study, plan = solved(5, "per_scenario", None)
    control = Control.start(study.settings.solver)
    assert MULTILEVEL.operate(study, plan.tables, control).objective == approx(plan.objective)

    stopped = [
        {"scenario": name, "site": site, "loss": 1.0} for name in ("calm", "hit") for site in ("D1", "D2")
    ]
    hit = study.with_tables(outages=pd.DataFrame(stopped))
    stressed = MULTILEVEL.operate(hit, plan.tables, control)
    audit(hit, stressed)
    assert stressed.objective == approx(-plan["design"]["fixed_cost"].sum())

    with pytest.raises(StudyError, match="which this study lacks"):
        MULTILEVEL.operate(study, {"design": plan["design"].assign(option="huge")}, control)


def test_report_sections_account_for_all_demand():
    study, plan = solved(5, "per_scenario", None)
    sales, scenarios, rules = MULTILEVEL.sections(study, plan)
    chances = plan["scenarios"].set_index("scenario")["probability"]
    demand = plan["service"].groupby("scenario")["demand"].sum() @ chances
    assert sum(sum(series.y) for series in sales.chart.series) == approx(demand)
    assert (len(scenarios.table), len(rules.table)) == (2, len(plan["design"]))
    assert plan.kpis["sales_share_fresh"] + plan.kpis["sales_share_cured"] == approx(1)


def test_bundled_variants():
    fresh = provender.load_study("ripple", variant="fresh-only")
    assert set(fresh["capacities"]["product"]) == {"fresh"}
    assert sorted(set(fresh["capacities"]["fixed_cost"])) == [20_000, 32_000, 40_000]
    short = provender.load_study("ripple", variant="shelf-life-4")
    assert list(short["products"]["shelf_life"]) == [4, 4]
    assert len(short["scenarios"]) == 19
