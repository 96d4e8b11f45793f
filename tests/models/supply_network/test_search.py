"""The search where it could go wrong: big-Ms, rounding, a stop, idle scenarios and odd units."""

from threading import Event

import pytest

from provender.models.supply_network.search.relaxation import Relaxation
from provender.tasks.audit import audit
from provender.tasks.solve import solve
from tests.models.supply_network.small import NO_STORE, STRIKE, TWO_FARMS, planned, shop


def test_a_big_m_allows_for_goods_sent_two_ways_as_a_hedge():
    tables = STRIKE | {
        "sites": "site,role; Farm,farm; Hub,hub; A,depot; B,depot; Shop,shop",
        "supply": "site,unit_cost; Farm,1",
        "lanes": "origin,destination,unit_cost,fixed_cost,lead_time; Farm,Hub,0,5,;"
        "Hub,depot,0,,1; depot,Shop,0,,",
        "demand": "site,period,quantity,price; Shop,2,10,10",
        "outages": "scenario,site,period,loss; calm,A,2,1; strike,B,2,1",
    }
    assert planned(2, tables | NO_STORE).objective == pytest.approx(100 - 20 - 5)


def test_a_big_m_allows_for_a_surplus_that_is_cheaper_to_keep_elsewhere():
    tables = {
        "products": "product,disposal_cost; milk,9",
        "supply": "site,minimum,unit_cost; Farm,50,2",
        "lanes": "origin,destination,unit_cost,fixed_cost; Farm,Shop,1,5",
    }
    assert planned(1, tables).objective == pytest.approx(100 - 100 - 50 - 5 - 20)


def test_rounded_probabilities_leave_no_gap():
    tables = STRIKE | {"scenarios": "scenario,probability; calm,0.333333; strike,0.333333; other,0.333333"}
    plan = planned(3, tables | {"capacities": "site,fixed_cost; Farm,50"}, risk={"weight": 0.5, "level": 0.5})
    assert plan.gap == 0


def test_a_search_that_is_stopped_before_any_plan_rounds_its_relaxation(monkeypatch):
    stop, solve_relaxation = Event(), Relaxation.solve

    def then_stop(*arguments):
        solve_relaxation(*arguments)
        stop.set()

    monkeypatch.setattr(Relaxation, "solve", then_stop)
    lanes = "origin,destination,unit_cost,vehicle_capacity,vehicle_cost; Farm,Shop,1,8,16"
    study = shop(1, {"capacities": "site,fixed_cost; Farm,5", "lanes": lanes})
    plan = solve(study, stop=stop)
    audit(study, plan)
    assert plan.status == "feasible"
    assert (plan.objective, plan.bound) == pytest.approx((70 - 5 - 2 * 16, 70 - 5 - 1.25 * 16))


def test_a_scenario_with_no_weight_is_still_planned_well():
    plan = planned(3, STRIKE | NO_STORE, risk={"weight": 1, "level": 0.5})
    assert list(plan["scenarios"]["objective"]) == pytest.approx([210, 140])


@pytest.mark.parametrize("scale", [1e-4, 1e7])
def test_units_and_a_cost_that_bars_a_lane_change_nothing(scale):
    tables = TWO_FARMS | {
        "supply": f"site,capacity,unit_cost; farm,{6 * scale},{2 / scale}",
        "lanes": f"origin,destination,unit_cost,fixed_cost; Farm,Shop,{1 / scale},2; Far,Shop,1e15,",
        "demand": f"site,quantity,price; Shop,{10 * scale},{10 / scale}",
    }
    plan = planned(1, tables | NO_STORE)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(40))
