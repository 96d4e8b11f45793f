"""Buffers, against the newsvendor's formula and cases worked out by hand."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from provender.core.errors import AuditError, NoPlanError, StudyError
from provender.models.common.previous import Earlier
from provender.models.registry import get_model
from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.supply_network.buffers.keeping import state_pursuit
from provender.models.supply_network.buffers.sizing import size_buffers
from provender.models.supply_network.formulation.formulating import state_problem
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.planning import buffered as buffered_planning
from provender.models.supply_network.planning.buffered import with_buffers
from provender.models.supply_network.results import marginal
from provender.models.supply_network.results.tables import tabulate_plan
from provender.models.supply_network.search.solving import solve_problem
from provender.tasks.audit import audit
from provender.tasks.solve import solve
from tests.models.supply_network.drawn import as_written, drawn, prepare, proven_outcome, same_outcome
from tests.models.supply_network.drawn_trade import pick_rules
from tests.models.supply_network.small import STRIKE, planned, shop

MODEL = get_model("supply_network")
z = NormalDist().inv_cdf
# 100 a period, give or take 10, sell at 10 and cost 2 + 1.
BUFFERED = {
    "supply": "site,unit_cost; Farm,2",
    "demand": "site,quantity,std_dev,price; Shop,100,10,10",
    "safety_stock": "site,service_level; Shop,0.95",
}
WHAT_PAYS = {"safety_stock": "site; Shop"}
ONE_DAY = {"storage": "", "products": "product,shelf_life,disposal_cost; bread,1,1"}
DEPOT = {
    "sites": "site,role; Farm,farm; Depot,depot; A,shop; B,shop; C,shop; D,shop",
    "lanes": "origin,destination,unit_cost; Farm,depot,1; depot,shop,0",
    "demand": "site,quantity,std_dev,price; shop,100,10,10",
    "storage": "site,holding_cost; depot,0.5",
    "safety_stock": "site,service_level; depot,0.95",
}
USUAL = 10 * z(0.95)


def near(figures):
    return approx(figures, rel=0.015, abs=1e-6)


def buffers(plan, column="target", site=None):
    rows = plan["safety_stock"]
    return list(rows.loc[rows["site"] == site if site else slice(None), column])


def warnings_of(study):
    return " ".join(each.problem for each in (*study.issues, *MODEL.review(study, solve(study))))


def test_a_service_level_keeps_the_normal_quantile_and_pays_only_for_the_goods():
    plan = planned(3, BUFFERED)
    assert buffers(plan) == near([USUAL] * 3)
    kept = buffers(plan)[0]
    assert list(plan["inventory"]["quantity"]) == approx([kept] * 3)
    assert (plan.status, plan.objective) == ("optimal", approx(3 * 700 - 3 * kept - 3 * 0.5 * kept))


def test_what_pays_weighs_the_margin_against_holding():
    plan = planned(3, BUFFERED | WHAT_PAYS)
    assert buffers(plan, "at_hand") == near([10 * z(7 / 7.5)] * 3)
    assert buffers(plan, "service_level") == near([7 / 7.5] * 3)


def test_goods_that_last_one_period_need_no_storage_and_what_spoils_is_counted():
    plan = planned(2, BUFFERED | WHAT_PAYS | ONE_DAY)
    assert buffers(plan, "spoiled") == approx([10 * z(7 / 11)] * 2, abs=0.1)
    spoiled = sum(buffers(plan, "spoiled"))
    assert plan.kpis["expired"] == approx(spoiled)
    assert plan.objective == approx(2 * 700 - spoiled * (3 + 1))


def test_waste_that_was_asked_for_gets_no_warning():
    assert "expired" not in warnings_of(shop(2, BUFFERED | ONE_DAY))


def test_a_thin_margin_pays_for_no_buffer():
    plan = planned(
        1, BUFFERED | WHAT_PAYS | ONE_DAY | {"demand": "site,quantity,std_dev,price; Shop,100,10,4"}
    )
    assert buffers(plan) == [0]


def test_a_short_life_lowers_the_buffer_that_pays():
    wide = BUFFERED | WHAT_PAYS | {"demand": "site,quantity,std_dev,price; Shop,100,90,10"}
    sizes = [
        buffers(planned(1, wide | {"products": f"product,shelf_life; milk,{life}"}))[0] for life in (1, 2, 30)
    ]
    assert sizes[0] < sizes[1] < sizes[2]


def test_customers_who_wait_get_the_textbook_buffer_and_lost_sales_a_smaller_one():
    slow = BUFFERED | {
        "lanes": "origin,destination,unit_cost,lead_time; Farm,Shop,1,2",
        "opening_stock": "site,quantity; Shop,300",
    }
    waiting = planned(5, slow | {"demand": "site,quantity,std_dev,price,backlog_cost; Shop,100,10,10,1"})
    assert buffers(waiting, "periods_covered") == [1, 2, 3, 3, 3]
    assert buffers(waiting)[:3] == approx(USUAL * np.sqrt([1, 2, 3]), rel=0.03)
    assert USUAL < buffers(planned(5, slow))[3] < 0.95 * buffers(waiting)[3]


def test_the_buffer_covers_the_wait_for_the_next_delivery_day():
    supply = "site,period,capacity,unit_cost; Farm,,0,2; Farm,1,,2; Farm,4,,2"
    assert buffers(planned(6, BUFFERED | {"supply": supply}), "periods_covered") == [1, 2, 3, 1, 2, 3]


@pytest.mark.parametrize(("kept_at", "covered"), [("Shop", 4), ("Shop; Depot", 2)])
def test_a_buffer_upstream_shortens_the_wait(kept_at, covered):
    tables = {
        "sites": "site; Farm; Depot; Shop",
        "lanes": "origin,destination,unit_cost,lead_time; Farm,Depot,1,2; Depot,Shop,0,1",
        "storage": "site,holding_cost; Depot,0.2; Shop,0.5",
        "safety_stock": f"site; {kept_at}",
    }
    assert buffers(planned(6, BUFFERED | tables), "periods_covered", "Shop")[-1] == covered


@pytest.mark.parametrize(("correlation", "deviation"), [(0, 20), (1, 40), (0.5, 1000**0.5)])
def test_a_depot_pools_its_customers_errors(correlation, deviation):
    forecast = f"site,quantity,std_dev,site_correlation; shop,100,10,{correlation}"
    plan = planned(1, BUFFERED | DEPOT | {"forecast": forecast})
    assert buffers(plan, "demand") == [400]
    assert buffers(plan, "at_hand") == near([deviation * z(0.95)])


def test_errors_that_persist_add_up_in_full():
    tables = {
        "lanes": "origin,destination,unit_cost,lead_time; Farm,Shop,1,1",
        "forecast": "site,quantity,std_dev,period_correlation; Shop,100,10,1",
    }
    assert buffers(planned(2, BUFFERED | tables), "std_dev") == approx([10, 20])


def test_each_depot_covers_those_that_the_plan_has_it_serve():
    tables = {
        "sites": "site,role; Farm,farm; Near,depot; Far,depot; Idle,depot; A,shop; B,shop; C,shop; D,shop",
        "lanes": "origin,destination,unit_cost; Farm,depot,1; Near,shop,0; Far,A,1; Idle,shop,5",
        "capacities": "site,capacity,fixed_cost; Near,300,0; Idle,,1000",
    }
    plan = planned(1, BUFFERED | DEPOT | tables)
    assert dict(zip(buffers(plan, "site"), buffers(plan, "std_dev"), strict=True)) == approx(
        {"Near": 300**0.5, "Far": 10}
    )
    assert "Idle" not in set(plan["design"]["site"])


def test_an_ingredient_covers_the_error_of_what_is_made_from_it():
    tables = {
        "supply": "site,product,unit_cost; Farm,flour,1",
        "recipes": "recipe,product,input,output; bake,flour,5,; bake,bread,,10",
        "production": "site,recipe; Farm,bake",
        "demand": "site,product,quantity,std_dev,price; Shop,bread,100,10,10",
        "storage": "site,product,holding_cost; Farm,flour,0.1",
        "safety_stock": "site,product,service_level; Farm,flour,0.95",
    }
    assert buffers(planned(1, tables), "at_hand") == near([USUAL / 2])


def test_only_goods_that_a_buyer_would_take_count():
    tables = {
        "products": "product,shelf_life; milk,9",
        "demand": "site,quantity,std_dev,price,max_age; Shop,100,10,10,1",
        "opening_stock": "site,quantity,age; Shop,500,3",
    }
    plan = planned(1, BUFFERED | tables)
    assert plan["flows"]["quantity"].sum() == near(100 + USUAL)


def test_a_buffer_never_comes_before_real_demand_and_its_shortfall_is_no_cost():
    # The other shop barely pays, and a unit that it did not get would fill the buffer in every period.
    tables = {
        "sites": "site,role; Farm,farm; Shop,shop; Other,shop",
        "supply": "site,capacity,unit_cost; Farm,155,2",
        "lanes": "origin,destination,unit_cost; Farm,shop,1",
        "demand": "site,quantity,std_dev,price; Shop,100,10,10; Other,50,,3.01",
    }
    plan = planned(3, BUFFERED | tables)
    assert plan.kpis["fill_rate"] == approx(1)
    assert buffers(plan, "at_hand") == approx([5, 10, 15])
    assert plan.objective == approx(3 * 700 + 150 * 0.01 - 15 * 3 - 30 * 0.5)
    assert set(plan["costs"]["category"]) == {"revenue", "supply", "transport", "holding"}


def test_nor_does_it_make_an_order_wait():
    tables = {
        "supply": "site,period,capacity,unit_cost; Farm,1,100,2; Farm,2,,2",
        "demand": "site,quantity,std_dev,price,backlog_cost; Shop,100,10,10,0",
    }
    plan = planned(2, BUFFERED | tables)
    assert plan.kpis["late"] == 0
    assert buffers(plan, "at_hand") == near([0, USUAL])


def test_nor_does_it_break_a_soft_limit():
    plan = planned(1, BUFFERED | {"limits": "measure,maximum,penalty; supplied,104,0.01"})
    assert buffers(plan, "at_hand") == approx([4])


@pytest.mark.parametrize(
    "tables",
    [
        {"supply": "site,capacity; Farm,100"},
        {"storage": "site,capacity; Shop,1e-3"},
        {"supply": "", "lanes": ""},
    ],
)
def test_a_buffer_never_leaves_a_study_without_a_plan(tables):
    required = {"demand": "site,quantity,std_dev; Shop,100,10", "opening_stock": "site,quantity; Shop,100"}
    if tables.get("supply"):
        required.pop("opening_stock")
    plan = planned(1, BUFFERED | required | tables)
    assert buffers(plan, "short") == near([USUAL])


def test_scarce_goods_are_shared_among_buffers():
    tables = {
        "sites": "site,role; Farm,farm; Shop,shop; Other,shop",
        "supply": "site,capacity,unit_cost; Farm,216,2",
        "lanes": "origin,destination,unit_cost; Farm,Shop,1; Farm,Other,2",
        "demand": "site,quantity,std_dev,price; shop,100,10,10",
        "storage": "site; shop",
        "safety_stock": "site,service_level; shop,0.95",
    }
    assert min(buffers(planned(1, BUFFERED | tables), "at_hand")) > 5


@pytest.mark.parametrize(("basis", "at_hand"), [({}, USUAL), (WHAT_PAYS, 0)])
def test_only_a_service_level_is_topped_up_at_a_loss(basis, at_hand):
    tables = {
        "sites": "site,role; Farm,farm; Dear,farm; Shop,shop",
        "supply": "site,capacity,unit_cost; Farm,100,2; Dear,,20",
        "lanes": "origin,destination,unit_cost; farm,Shop,1",
    }
    assert buffers(planned(1, BUFFERED | tables | basis), "at_hand") == near([at_hand])


def test_whole_lots_are_bought_for_it():
    plan = planned(1, BUFFERED | {"supply": "site,unit_cost,multiple,order_cost; Farm,2,50,5"})
    assert plan.objective == approx(1000 - 150 * 2 - 5 - 100 - buffers(plan)[0] * 1.5)


def test_a_blank_site_keeps_no_buffer_that_could_only_be_thrown_away():
    plan = planned(1, BUFFERED | DEPOT | {"safety_stock": "site,service_level; ,0.95"})
    assert buffers(plan, "site") == ["Depot"]


def test_an_outage_uses_the_buffer_up():
    study = shop(4, BUFFERED | STRIKE | {"storage": "site,capacity,holding_cost; Shop,30,9"})
    plan = solve(study)
    audit(study, plan)
    in_strike = plan["safety_stock"].query("scenario == 'strike'")
    assert list(in_strike["at_hand"]) == near([USUAL, USUAL, 0, USUAL])
    for operate in (MODEL.operate_jointly, MODEL.replay):
        again = operate(study, plan.tables, Control.start(study.settings.solver))
        assert again.objective == approx(plan.objective)


def test_a_plan_like_the_last_keeps_its_buffers():
    tables = {
        "sites": "site,role; Farm,farm; Twin,farm; Shop,shop",
        "supply": "site,unit_cost; farm,2",
        "lanes": "origin,destination,unit_cost; farm,Shop,1",
    }
    study = shop(2, BUFFERED | tables)
    plan = solve(study)
    other = ({"Farm", "Twin"} - {plan["flows"]["origin"].iloc[0]}).pop()
    before = shop(2, BUFFERED | tables | {"supply": f"site,unit_cost; {other},2"})
    kept = MODEL.like_previous(
        study, plan, Earlier("1", before, solve(before)), Control.start(study.settings.solver)
    )
    audit(study, kept)
    assert set(kept["flows"]["origin"]) == {other}
    assert (kept.objective, buffers(kept, "at_hand")) == (approx(plan.objective), approx(buffers(plan)))


def test_the_exported_program_holds_the_buffers():
    study = shop(2, BUFFERED)
    program = MODEL.program(study)
    assert len(set(program.columns)) == len(program.columns)
    assert -solve_program(program, Control.start(study.settings.solver)).cost == approx(
        solve(study).objective
    )


@pytest.mark.parametrize("column", ["at_hand", "short", "spoiled", "target", "service_level"])
def test_the_audit_finds_a_false_figure(column):
    study = shop(2, BUFFERED)
    plan = solve(study)
    false = plan["safety_stock"].assign(**{column: plan["safety_stock"][column] + 0.01})
    with pytest.raises(AuditError, match="buffer"):
        audit(study, replace(plan, tables={**plan.tables, "safety_stock": false}))


def test_a_plan_that_is_stopped_before_its_buffers_says_so(monkeypatch):
    def run_out_of_time(*_):
        raise NoPlanError("no_solution", "The time ran out.")

    monkeypatch.setattr(buffered_planning, "keep_buffers", run_out_of_time)
    plan = planned(2, BUFFERED)
    assert (plan.status, plan.objective, buffers(plan)) == ("feasible", approx(1400), [])
    assert "this plan keeps none" in warnings_of(shop(2, BUFFERED))


def test_an_open_gap_is_not_blamed_for_a_buffer_that_serves_nothing():
    study = shop(2, BUFFERED | {"demand": "site,quantity,price; Shop,0,10"})
    plan = solve(study)
    unproven = replace(plan, status="feasible", bound=plan.objective + 100)
    (warning,) = (each for each in MODEL.review(study, unproven) if "buffer" in each.problem)
    assert "no forecast demand is served from there" in warning.problem


def test_certainty_is_refused():
    with pytest.raises(StudyError, match="no buffer is large enough"):
        shop(1, BUFFERED | {"safety_stock": "site,service_level; Shop,1"})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"demand": "site,quantity,price; Shop,100,10"}, "the forecast has no error"),
        ({"sites": "site; Farm; Shop; Shed", "safety_stock": "site; Shed"}, "no forecast demand is served"),
        (WHAT_PAYS | {"demand": "site,quantity,std_dev; Shop,100,10"}, "nothing says what a lost sale costs"),
        (WHAT_PAYS | {"storage": "site; Shop"}, "costs next to nothing"),
        ({"storage": ""}, "thrown away every period"),
        ({"safety_stock": "site,service_level; Shop,0.05"}, "asks for no buffer"),
    ],
)
def test_a_buffer_that_cannot_be_meant_gets_a_warning(tables, words):
    assert words in warnings_of(shop(1, BUFFERED | tables))
    assert words not in warnings_of(shop(1, BUFFERED))


def test_the_report_says_what_is_kept_and_what_spoils():
    study = shop(2, BUFFERED | ONE_DAY | {"supply": "site,capacity,unit_cost; Farm,110,2"})
    section = next(each for each in MODEL.sections(study, solve(study)) if each.title == "Safety stock")
    assert "20 units of them will spoil" in section.text
    assert section.table[["At hand", "First short"]].to_numpy().tolist() == [[approx(10), "period 1"]]


def draw_buffered_study(seed):
    trade = pick_rules(seed) if seed % 2 else ()
    tables, settings = drawn(seed, choices=seed % 4 == 0, hard=seed % 3 == 0, trade=trade)
    tables["demand"] = [row if row.get("date") else row | {"variation": 0.4} for row in tables["demand"]]
    places = [{"site": "shop"}, {"site": "depot", "service_level": 0.9}, {"site": "P", "service_level": 0.8}]
    return prepare(as_written(tables | {"safety_stock": places}, **settings))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(7), 22])
def test_on_drawn_studies_no_demand_loses_and_presolve_keeps_the_buffers(seed, monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)
    study = draw_buffered_study(seed)
    bare = study.with_tables(safety_stock=[])
    if isinstance(proven_outcome(bare), str):
        assert proven_outcome(study) == proven_outcome(bare)
        return
    plan = solve(study)
    audit(study, plan)
    assert plan.status == "optimal"
    assert (plan["service"]["shortage"] <= solve(bare)["service"]["shortage"] + 1e-5).all()

    # With the same ceilings and prices, both forms must find the same best.
    problem = state_problem(bare)
    control = Control.start(study.settings.solver)
    first = solve_problem(problem, control)
    design = tabulate_plan(study, problem.formulation, problem.scenarios, first.values, "").tables
    sized = size_buffers(study, load_network(study), design)
    if not len(sized):
        return
    costs = []
    for form in (study, study.with_settings({"solver.presolve": False})):
        buffered = with_buffers(form, problem, sized, design)
        costs.append(solve_problem(state_pursuit(buffered, problem.formulation, first.values), control).cost)
    assert costs[0] == same_outcome(costs[1])
