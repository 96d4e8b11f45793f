"""Presolve against the plain form, which the same rules give with no short cut."""

import numpy as np
import pytest

from provender.core.errors import StudyError
from provender.models.registry import get_model
from provender.models.solvers.control import Control
from provender.models.supply_network.formulation.base import Rule
from provender.models.supply_network.formulation.formulating import state_problem
from provender.models.supply_network.formulation.presolve import coverage
from provender.models.supply_network.formulation.rules import registry
from provender.models.supply_network.formulation.rules.production import Production
from provender.models.supply_network.formulation.variables import Unit
from provender.models.supply_network.results import marginal
from provender.tasks.prepare import complete
from provender.tasks.solve import solve
from tests.models.supply_network.drawn import (
    as_written,
    draw_trading_study,
    drawn,
    prepare,
    proven_outcome,
    same_outcome,
)
from tests.models.supply_network.small import NO_STORE, planned, shop

PLAIN = {"solver": {"gap": 0, "workers": 1, "presolve": False}}
QUICK_SEEDS = 12
QUICK_TRADING_SEEDS = 3
# A run gives 3 and costs 1, with a set-up of 1. Ten are wanted, at 10 less 1 for transport.
THREE_A_RUN = NO_STORE | {
    "supply": "",
    "recipes": "recipe,output; bake,3",
    "production": "site,recipe,unit_cost,setup_cost; Farm,bake,1,1",
}


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        count = 1_000 if metafunc.config.getoption("--thorough") else 100
        quick = QUICK_TRADING_SEEDS if "trade" in metafunc.function.__name__ else QUICK_SEEDS
        slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(100 + quick, 100 + count)]
        metafunc.parametrize("seed", [*range(100, 100 + quick), *slow])


def test_presolve_loses_nothing(seed, monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)
    tables, settings = drawn(seed, choices=seed % 4 > 0, hard=seed % 3 == 0)
    study = complete(as_written(tables, **settings))
    plain = study.with_settings({"solver.presolve": False})
    assert state_problem(study).formulation.width < state_problem(plain).formulation.width
    assert proven_outcome(study) == same_outcome(proven_outcome(plain))


def test_presolve_loses_nothing_on_terms_of_trade(seed, monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)
    study = prepare(draw_trading_study(seed))
    plain = study.with_settings({"solver.presolve": False})
    assert state_problem(study).formulation.presolved
    assert proven_outcome(study) == same_outcome(proven_outcome(plain))


def test_the_plain_form_has_every_age_and_no_derived_big_m():
    tables = {"products": "product,shelf_life; milk,9", "capacities": "site,fixed_cost; Farm,5"}
    short_cut, plain = state_problem(shop(4, tables)), state_problem(shop(4, tables, **PLAIN))
    assert list(short_cut.formulation.graph.ages) == [1]
    assert list(plain.formulation.graph.ages) == [4]
    for problem, most in ((short_cut, 40), (plain, np.inf)):
        ship = problem.formulation.declarations["ship"].variable
        assert problem.find_big_ms().share[0, ship.column].max() <= most
    assert np.isinf(plain.find_big_ms().share[0, ship.column]).all()


class WholeLots(Rule):
    """run = lots, by site, recipe and period."""

    def declare(self, formulation):
        self.run = formulation[Production].run
        self.lots = formulation.add_variables("lots", self.run.index, Unit.COUNT, integer=True)

    def constrain(self, builder):
        rows = builder.add_constraints("whole_lots", self.run.index, lower=0, upper=0)
        builder.add_terms(rows, self.run.column)
        builder.add_terms(rows, self.lots.column, -1)


def test_a_new_rule_gets_the_plain_form_and_so_its_true_optimum(monkeypatch):
    monkeypatch.setattr(registry, "RULES", (*registry.RULES, WholeLots))
    plan = planned(1, THREE_A_RUN)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(100 - 10 - 4 - 1))

    # Claimed without an argument, presolve caps the runs at 10 / 3.
    for names, name in (("RULES", "WholeLots"), ("INTEGER_VARIABLES", "lots"), ("CONSTRAINTS", "whole_lots")):
        monkeypatch.setattr(coverage, names, {*getattr(coverage, names), name})
    assert planned(1, THREE_A_RUN).objective == pytest.approx(90 - 9 - 3 - 1)


def test_so_does_a_new_variable_in_an_old_rule(monkeypatch):
    declare, constrain = Production.declare, Production.constrain

    def declare_lots(self, formulation):
        declare(self, formulation)
        self.lots = formulation.add_variables("lots", self.run.index, Unit.COUNT, integer=True)

    def constrain_lots(self, builder):
        constrain(self, builder)
        WholeLots.constrain(self, builder)

    monkeypatch.setattr(Production, "declare", declare_lots)
    monkeypatch.setattr(Production, "constrain", constrain_lots)
    assert planned(1, THREE_A_RUN).objective == pytest.approx(85)


def test_a_new_constraint_in_an_old_rule_is_refused(monkeypatch):
    constrain = Production.constrain

    def constrain_more(self, builder):
        constrain(self, builder)
        builder.add_terms(builder.add_constraints("four_runs", self.run.index, lower=4), self.run.column)

    monkeypatch.setattr(Production, "constrain", constrain_more)
    with pytest.raises(ValueError, match="four_runs: give it a Rule of its own"):
        planned(1, THREE_A_RUN)


def test_a_study_that_does_not_use_a_new_rule_keeps_its_presolve(monkeypatch):
    class Unused(WholeLots):
        applies_to = classmethod(lambda cls, network: False)

    monkeypatch.setattr(registry, "RULES", (*registry.RULES, Unused))
    assert state_problem(shop(1, THREE_A_RUN)).formulation.presolved


def test_every_rule_is_registered_and_gives_its_inequality():
    written = {rule for rule in Rule.__subclasses__() if rule.__module__.startswith("provender.")}
    assert written == set(registry.RULES)
    assert [rule.__name__ for rule in written if "=" not in rule.__doc__] == []


def test_goods_that_cost_nothing_are_still_planned_to_a_proof():
    # No big-M can be proven, since any amount could be made and thrown away. Two set-ups are best.
    tables = THREE_A_RUN | {
        "production": "site,recipe,setup_cost; Farm,bake,12",
        "storage": "site,holding_cost; Farm,0.5",
    }
    plan = planned(4, tables, **PLAIN)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(4 * 90 - 2 * 12 - 2 * 5))


def test_a_floor_far_above_all_demand_is_no_false_infeasible():
    tables = {
        "supply": "site,unit_cost; Farm,2",
        "lanes": "origin,destination,unit_cost,fixed_cost; Farm,Shop,1,5",
        "storage": "site,minimum; Shop,50000",
    }
    plan = planned(1, tables, **PLAIN)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(70 - 5 - 3 * 50_000))


def test_endless_profit_is_refused_in_the_plain_form_too():
    tables = {"supply": "site,unit_cost; Farm,2", "storage": "site,final_value; Shop,4"}
    with pytest.raises(StudyError, match="profit has no bound"):
        planned(1, tables, **PLAIN)


def test_a_design_is_operated_alike_in_both_forms():
    tables, settings = drawn(62, choices=False, hard=False)
    study = complete(as_written(tables, **settings | {"options": {}}))
    design = solve(study).tables
    short_cut, plain = (
        get_model("supply_network").operate(each, design, Control.start(each.settings.solver))
        for each in (study, study.with_settings({"solver.presolve": False}))
    )
    assert plain.objective == pytest.approx(short_cut.objective, rel=1e-6)


def test_a_first_stage_variable_that_no_design_pins_is_refused(monkeypatch):
    class Contracts(Rule):
        def declare(self, formulation):
            formulation.add_variables("contract", self.network.sites, Unit.COUNT, first_stage=True)

    monkeypatch.setattr(registry, "RULES", (*registry.RULES, Contracts))
    study = shop(1)
    with pytest.raises(ValueError, match="contract is first_stage"):
        get_model("supply_network").operate(study, solve(study).tables, Control.start(study.settings.solver))


def test_a_rule_reads_its_column_as_it_was_given_and_may_not_cost_nan():
    formulation = state_problem(shop(1)).formulation
    network, short = formulation.network, formulation.declarations["short"].variable
    assert list(network.column(network.storage, "holding_cost", 0)) == [0.5]
    with pytest.raises(ValueError, match="the cost fee is NaN"):
        formulation.add_cost("fee", short, np.nan)


def test_no_order_is_placed_for_a_trace_that_leaks_through_a_big_m():
    # Only the worse scenario counts, so the other is planned in a second solve. There, goods that cost
    # nothing have only a guess for a big-M.
    tables = {
        "sites": "site; Shop",
        "lanes": "",
        "products": "product,disposal_cost,weight; milk,8,2",
        "supply": "site,unit_cost,order_cost; Shop,3,30",
        "discounts": "from_quantity,unit_cost; 26,0",
        "demand": "site,quantity,price,lost_sale_cost,optional; Shop,13,48,5,True",
        "storage": "site,period,holding_cost,final,shortfall_cost; Shop,,0,,1; Shop,3,1,7,4",
        "scenarios": "scenario,probability; calm,0.5; busy,0.5",
        "scenario_demand": "scenario,site,period,quantity; busy,Shop,3,24",
    }
    plan = planned(3, tables, risk={"weight": 1, "level": 0.6}, **PLAIN)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(39 * 48 - 30 - 7))
