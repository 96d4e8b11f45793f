"""The solve by product, against the plain form of the same rules."""

import pickle
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from provender.core.errors import NoPlanError, StudyError
from provender.models.common.previous import Earlier
from provender.models.registry import get_model
from provender.models.solvers.control import Control
from provender.models.solvers.decomposition import linear as rounds
from provender.models.solvers.decomposition.relief import find_overrun
from provender.models.solvers.decomposition.structure import LINKING
from provender.models.solvers.highs import solve_program
from provender.models.supply_network.buffers.sizing import read_buffers
from provender.models.supply_network.formulation.by_product import choosing, cohorts
from provender.models.supply_network.formulation.by_product.families import find_families
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.formulation.formulating import state_problem
from provender.models.supply_network.formulation.rules.buffers import Buffers
from provender.models.supply_network.formulation.rules.lot_sizing import LotSizingCuts
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.planning.buffered import with_buffers
from provender.models.supply_network.results import marginal
from provender.models.supply_network.search.by_product import linear, solving
from provender.models.supply_network.search.by_product.refining import LongLives
from provender.models.supply_network.search.by_product.state import State
from provender.models.supply_network.search.solving import solve_problem
from provender.models.supply_network.search.unbounded import guess_big_ms
from provender.tasks.audit import audit
from provender.tasks.solve import solve
from tests.models.supply_network.drawn import as_written, drawn, prepare, proven_outcome, same_outcome
from tests.models.supply_network.drawn_range import draw_range
from tests.models.supply_network.drawn_trade import pick_rules
from tests.models.supply_network.small import planned, shop

BY_PRODUCT = {"solver": {"gap": 0, "workers": 1, "method": "by_product"}}
QUICK_SEEDS = 2
# Two products share a line of 20 hours. Milk earns 8 an hour, and lasts two periods. Cheese earns 3.
DAIRY = {
    "products": "product,shelf_life,resource; milk,2,False; cheese,,False; hours,,True",
    "supply": "site,product,capacity,unit_cost; Farm,hours,20,1",
    "recipes": "recipe,product,input,output; m,hours,1,; m,milk,,1; c,hours,1,; c,cheese,,1",
    "production": "site,recipe,unit_cost; Farm,m,0; Farm,c,0",
    "demand": "site,product,period,quantity,price; Shop,milk,4,70,10; Shop,cheese,4,50,5",
}


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        count = 300 if metafunc.config.getoption("--thorough") else 12
        slow = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(QUICK_SEEDS, count)]
        metafunc.parametrize("seed", [*range(QUICK_SEEDS), *slow])


@pytest.fixture
def by_prices_alone(monkeypatch):
    """Nothing is handed to one whole program, which would hide a fault of the blocks."""
    monkeypatch.setattr(solving, "_solve_whole", lambda state: None)
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)


def by_product(study):
    return study.with_settings({"solver.method": "by_product"})


def plain(study):
    return study.with_settings({"solver.presolve": False})


def test_a_linear_study_has_the_plain_optimum(seed, by_prices_alone):
    study = draw_range(seed)
    assert proven_outcome(by_product(study)) == same_outcome(proven_outcome(plain(study)))


def test_so_has_one_whose_master_is_solved_in_parts(seed, by_prices_alone, monkeypatch):
    monkeypatch.setattr(rounds, "PART_COLUMNS", 30)
    monkeypatch.setattr(rounds, "PART_BLOCKS", 1)
    study = draw_range(1000 + seed)
    assert proven_outcome(by_product(study)) == same_outcome(proven_outcome(plain(study)))


@pytest.mark.slow
def test_coarse_cohorts_give_a_true_plan_and_bound(seed, by_prices_alone, monkeypatch):
    monkeypatch.setattr(cohorts, "MAX_COLUMNS", 0)
    monkeypatch.setattr(cohorts, "COHORTS_IN_A_LIFE", 2)
    monkeypatch.setattr(linear, "FEW_COLUMNS", 0)
    study = draw_range(seed, periods=12)
    best = proven_outcome(plain(study))
    assert proven_outcome(by_product(study)) == same_outcome(best)
    loose = by_product(study).with_settings({"solver.gap": 0.5})
    plan = solve(loose)
    audit(loose, plan)
    assert plan.objective - 1e-4 <= best <= plan.bound + 1e-4


@pytest.mark.slow
def test_with_integers_the_plan_and_the_bound_hold_the_optimum_between_them(seed, monkeypatch):
    monkeypatch.setattr(solving, "FEW_INTEGERS", 0)
    monkeypatch.setattr(solving, "FEW_COLUMNS", 0)
    study = draw_range(seed, integers=True, gap=1e-3)
    whole = solve(study.with_settings({"solver.method": "extensive"}))
    plan = solve(by_product(study))
    audit(study, plan)
    assert plan.objective <= whole.bound + 1e-4
    assert plan.bound >= whole.objective - 1e-4


def test_the_terms_of_trade_hold_by_product(seed, monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)
    tables, settings = drawn(100 + seed, choices=False, hard=seed % 3 == 0, trade=pick_rules(100 + seed))
    study = prepare(as_written(tables, **settings))
    assert proven_outcome(by_product(study)) == same_outcome(proven_outcome(plain(study)))


@pytest.mark.slow
@pytest.mark.parametrize("drawn_seed", [1, 2, 3, 5])
def test_buffers_are_kept_by_product_at_the_same_cost(drawn_seed, monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)
    study = draw_range(drawn_seed, buffers=True)
    plan = solve(by_product(study))
    audit(study, plan)
    assert (plan.method, plan.status) == ("by_product", "optimal")
    assert plan["safety_stock"]["at_hand"].sum() > 0

    # Ties in the first plan may size the buffers otherwise, so the plain form is given the same ones.
    control = Control.start(study.settings.solver)
    costs = []
    for each, is_by_product in ((study, True), (plain(study), False)):
        problem = state_problem(each, is_by_product)
        buffers = read_buffers(problem.formulation.network, plan["safety_stock"])
        buffered = with_buffers(each, problem, buffers, plan.tables)
        cost = buffered.formulation.build_cost_vector()
        cost[buffered.formulation[Buffers].missing.column] = 7
        costs.append(solve_problem(replace(buffered, cost=cost), control).cost)
    assert costs[0] == pytest.approx(costs[1], rel=1e-7)


def test_no_plan_breaks_a_lot_sizing_cut(seed):
    """Each row's highest value over the plans of the program without them, for a few of the rows."""
    drawn_forms = (
        ExtensiveForm(state_problem(draw_range(100 * seed + more, integers=True), by_product=True))
        for more in range(100)
    )
    form = next(
        each
        for each in drawn_forms
        if "lot_sizing" in each.builder.constraints and not each.formulation.network.limits
    )
    form = ExtensiveForm(guess_big_ms(form))
    cuts = np.flatnonzero(np.isin(form.rows.original, form.builder.constraints["lot_sizing"].row))
    program = form.program
    random = np.random.default_rng(seed)
    rule = form.formulation[LotSizingCuts]
    aids = np.flatnonzero(np.isin(form.columns.original, np.r_[rule.spare.column, rule.slack.column]))
    # Any whole choice of the switches will do, with the amounts that break the row most.
    highest = []
    for row in random.choice(cuts, 30):
        switches = np.flatnonzero(program.integer & (program.upper == 1))
        chosen = program.without_limits(cuts).fixed(switches, random.random(len(switches)) < 0.7).relaxed()
        bounded = replace(chosen, upper=np.minimum(chosen.upper, 1e4))
        cost = -program.matrix[[row]].toarray()[0]
        found = solve_program(
            _with_aids_at_their_most(form, bounded, cost, aids), Control(0, time.monotonic() + 60)
        )
        highest += [] if found.cost is None else [-found.cost]
    assert max(highest) <= 1e-6


def _with_aids_at_their_most(form, program, cost, aids):
    """`spare` and `slack` may be as high as their rows allow, so those rows become equations."""
    rows = np.concatenate([form.builder.constraints[name].row for name in ("spare", "slack")])
    is_aid_row = np.pad(np.isin(form.rows.original, rows), (0, len(program.row_lower) - len(form.rows)))
    upper = program.upper.copy()
    upper[aids] = np.inf
    return replace(program, cost=cost, upper=upper, row_upper=np.where(is_aid_row, 0.0, program.row_upper))


def test_the_cuts_prove_most_of_what_set_ups_cost():
    tables = DAIRY | {
        "supply": "site,product,capacity,unit_cost; Farm,hours,1000,1",
        "production": "site,recipe,setup_cost; Farm,c,4",
        "products": "product,resource,disposal_cost; milk,False,0; cheese,False,9; hours,True,",
        "demand": "site,product,quantity,price; Shop,cheese,10,5",
    }
    study = shop(4, tables)
    bounds = [
        -solve_program(form.program.relaxed(), Control(0, time.monotonic() + 60)).cost * form.money
        for form in (ExtensiveForm(state_problem(study, by_product=each)) for each in (False, True))
    ]
    # A set-up in every period is cheaper than holding ten at 0.5.
    assert bounds[0] > 4 * 30 - 4
    assert bounds[1] == pytest.approx(4 * 30 - 4 * 4)


def test_ages_come_back_where_they_bind(by_prices_alone):
    # Without ages, milk would take 70 of the 80 hours. It can only be made in the last two periods.
    plan = planned(4, DAIRY, **BY_PRODUCT)
    assert plan.method == "by_product"
    assert plan.objective == pytest.approx(40 * 8 + 40 * 3 - 0.5 * 20 * (1 + 2 + 3))
    milk = plan["sales"].query("product == 'milk'")
    assert dict(zip(milk["age"], milk["quantity"], strict=True)) == pytest.approx({0: 20, 1: 20})


def test_marginal_values_are_those_of_the_whole_program(monkeypatch):
    monkeypatch.setattr(marginal, "MAX_SOLVED_AGAIN", 0)
    values = planned(4, DAIRY, **BY_PRODUCT)["marginal_values"]
    hours = values[values["kind"] == "supply"].sort_values("period")
    assert list(hours["value"]) == pytest.approx([3 - 1.5, 3 - 1, 8 - 0.5, 8])
    assert not values["confirmed"].any()


def test_the_oldest_goods_go_first():
    tables = DAIRY | {
        "products": "product,shelf_life,resource; milk,4,False; cheese,,False; hours,,True",
        "opening_stock": "site,product,quantity,age; Shop,milk,10,0; Shop,milk,10,1",
        "demand": "site,product,quantity,price; Shop,milk,10,10; Shop,cheese,5,5",
    }
    sales = planned(4, tables, **BY_PRODUCT)["sales"].query("product == 'milk'").sort_values("period")
    assert list(sales["age"]) == [1, 1, 0, 0]


@pytest.mark.slow
def test_a_study_with_no_plan_is_explained(by_prices_alone):
    tables = DAIRY | {"demand": "site,product,quantity; Shop,milk,15; Shop,cheese,15"}
    with pytest.raises(NoPlanError, match=r"(?s)No plan meets.*More of these would help.*hours") as caught:
        planned(2, tables, **BY_PRODUCT)
    assert caught.value.status == "infeasible"


def test_goods_that_pay_without_end_at_some_prices_are_held_back_by_the_shared_rows(by_prices_alone):
    tables = DAIRY | {"storage": "site,product,holding_cost,final_value; Shop,cheese,0.5,9"}
    assert planned(4, tables, **BY_PRODUCT).objective == pytest.approx(planned(4, tables).objective)


def test_endless_profit_is_refused():
    tables = DAIRY | {
        "supply": "site,product,unit_cost; Farm,hours,1",
        "storage": "site,product,holding_cost,final_value; Shop,cheese,0.5,9",
    }
    with pytest.raises(StudyError, match="profit has no bound"):
        planned(4, tables, **BY_PRODUCT)


def test_an_order_with_no_capacity_is_planned_and_its_bound_rests_on_no_guess(by_prices_alone):
    tables = {
        "products": "product,disposal_cost; milk,3; cheese,3",
        "supply": "site,unit_cost,order_cost; Farm,2,12",
    }
    plan = planned(4, tables, **BY_PRODUCT)
    assert plan.objective == pytest.approx(2 * (4 * 70 - 2 * 12 - 2 * 5))
    assert plan.bound == pytest.approx(plan.objective)


def test_the_previous_plan_is_kept_where_it_is_as_good():
    tables = DAIRY | {
        "sites": "site,role; Farm,farm; Twin,farm; Shop,shop",
        "supply": "site,product,capacity,unit_cost; farm,hours,50,1",
        "production": "site,recipe,unit_cost; farm,m,0; farm,c,0",
        "lanes": "origin,destination,unit_cost; farm,Shop,1",
        "demand": "site,product,quantity,price; Shop,milk,10,10; Shop,cheese,10,5",
    }
    study = shop(3, tables, **BY_PRODUCT)
    plan = solve(study)
    for farm in ("Farm", "Twin"):
        earlier = shop(3, tables | {"lanes": f"origin,destination,unit_cost; {farm},Shop,1"}, **BY_PRODUCT)
        previous = Earlier("earlier", earlier, solve(earlier))
        control = Control.start(study.settings.solver)
        kept = get_model("supply_network").like_previous(study, plan, previous, control) or plan
        audit(study, kept.proven(plan.bound, 0))
        assert set(kept["flows"]["origin"]) == {farm}


def test_joint_products_and_an_input_of_one_recipe_share_a_block():
    tables = DAIRY | {
        "products": "product,resource; milk,False; cheese,False; whey,False; rennet,False; hours,True",
        "recipes": DAIRY["recipes"] + "; c,whey,,1; c,rennet,1,",
    }
    network = load_network(shop(4, tables))
    family = dict(zip(network.product_names.names, find_families(network).of_product, strict=True))
    assert family["cheese"] == family["whey"] == family["rennet"] != family["milk"]
    assert family["hours"] == LINKING


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        ({}, "by_product"),
        ({"capacities": "site,capacity; Farm,500"}, "extensive"),
        ({"lanes": "origin,destination,unit_cost,fixed_cost; Farm,Shop,1,5"}, "extensive"),
        ({"products": "product; " + "; ".join("abc")}, "extensive"),
    ],
    ids=["many products", "a site to decide", "a lane to decide", "few products"],
)
def test_auto_chooses_from_the_structure(changes, method, monkeypatch):
    tables = {"products": "product; " + "; ".join("abcdefghij")} | changes
    assert planned(2, tables).method == "extensive"
    monkeypatch.setattr(choosing, "MIN_COLUMNS", 0)
    assert planned(2, tables).method == method


def test_a_method_that_cannot_be_used_is_explained():
    def warn(tables):
        return [each.problem for each in get_model("supply_network").check(shop(2, tables, **BY_PRODUCT))]

    assert warn({}) == []
    assert warn({"capacities": "site,capacity; Farm,500"}) == [
        "the study will be solved as one program, since Farm has a row in capacities, but not the status open"
    ]


def test_a_spare_part_of_a_case_is_kept_where_that_saves_an_order(by_prices_alone):
    # Seven a period come in fives. Six periods need 42, and so nine fives.
    tables = {
        "products": "product,shelf_life; a,6; b,6",
        "supply": "site,unit_cost,multiple; Farm,2,5",
        "demand": "site,quantity,price; Shop,7,10",
        "lanes": "origin,destination,unit_cost; Farm,Shop,0.1",
        "storage": "site,holding_cost; Shop,0.01",
    }
    plan = planned(6, tables, **BY_PRODUCT)
    bought = plan["operations"].query("activity == 'supplied'").groupby("product")["quantity"].sum()
    assert list(bought) == pytest.approx([45, 45])


def test_blocks_can_be_sent_to_other_processes(by_prices_alone):
    class Far:
        def map(self, function, items, *shared):
            sent = [pickle.loads(pickle.dumps((function, item, shared))) for item in items]
            return [pickle.loads(pickle.dumps(work(item, *rest))) for work, item, rest in sent]

    study = by_product(draw_range(3, integers=True, gap=0.05))
    control = Control.start(study.settings.solver)
    near, far = (
        get_model("supply_network").solve(study, each) for each in (control, replace(control, workers=Far()))
    )
    pd.testing.assert_frame_equal(near["flows"], far["flows"])


def test_no_plan_is_not_within_any_gap():
    program = ExtensiveForm(state_problem(shop(1))).program
    assert not rounds.Solved(program, bound=0.0).is_within_gap(Control(0.5, 0.0))


def test_relief_makes_the_blocks_fit_the_shared_rows():
    state = State(state_problem(shop(4, DAIRY), by_product=True), Control(0, time.monotonic() + 60), None)
    decomposition = state.decompose(state.program, state.make_refiner(LongLives.EXACTLY))
    decomposition.price(decomposition.box.centre, state.control)
    parts = (state.program, decomposition.structure, decomposition.box.resized(np.inf))
    # At the hours' own cost, both products are made in the last period: 120 hours of 20.
    assert find_overrun(*parts, decomposition.latest, state.control).any()
    before = find_overrun(*parts, decomposition.latest, state.control).sum()
    decomposition.relieve(state.control)
    assert find_overrun(*parts, decomposition.latest, state.control).sum() < before


def test_with_no_time_there_is_no_plan():
    study = shop(4, DAIRY, **BY_PRODUCT)
    with pytest.raises(NoPlanError, match="No plan was found in time"):
        get_model("supply_network").solve(study, Control(0, time.monotonic() - 1))
