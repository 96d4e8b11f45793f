"""Each rule in a case that is small enough to work out on paper."""

import math

import pytest
from pytest import approx

import provender
from provender.core.errors import StudyError
from provender.models.multilevel_processing import MODEL
from tests.models.multilevel_processing.cases import EXACT, one_depot, profit

FREE = {"policy": "free"}
FIRST_PERIOD_ONLY = {"supply": [{"site": "P", "period": 1, "capacity": 1000}]}


def outage(site, period, loss, lead=0):
    return {
        "scenarios": [{"scenario": "hit", "probability": 1}],
        "outages": [
            {"scenario": "hit", "site": site, "period": period, "loss": loss, "extra_lead_time": lead}
        ],
    }


def test_each_order_and_the_size_are_paid_for():
    assert profit(one_depot([10, 10], {"order_cost": 7}, {"fixed_cost": 30})) == approx(160 - 14 - 30)


def test_nothing_is_built_that_does_not_pay():
    study = one_depot([10], size={"fixed_cost": 81})
    plan = provender.solve(study)
    assert (plan.objective, plan.status, len(plan["design"])) == (0, "optimal", 0)
    assert plan.kpis["fill_rate"] == 0
    assert MODEL.sections(study, plan)[0].chart.series[0].y == [10]


def test_the_report_does_not_round_a_shortage_away():
    study = one_depot([1000], size={"capacity": 999.96})
    assert MODEL.sections(study, provender.solve(study))[1].table["fill rate"].tolist() == ["over 99.99%"]


def test_size_limits_throughput_and_an_outage_takes_its_share():
    assert profit(
        one_depot([10, 10], size={"capacity": 6}, tables=outage("D", 2, 0.5), options=FREE)
    ) == approx(8 * 9)


def test_size_limits_closing_stock():
    study = one_depot([0, 6, 6], {"shelf_life": 10}, {"capacity": 6}, tables=FIRST_PERIOD_ONLY, options=FREE)
    assert profit(study) == approx(6 * (9 - 2))


def test_plant_capacity_and_its_own_cost():
    assert profit(
        one_depot([10], supply={"capacity": 8, "unit_cost": 1}, tables=outage("P", 1, 0.25))
    ) == approx(6 * 7)


def test_an_outage_delays_what_is_ordered_during_it():
    plan = provender.solve(
        one_depot([10, 10], supply={"capacity": 5}, tables=outage("P", 1, 0, 1), options=FREE)
    )
    assert plan.objective == approx(80)
    assert list(plan["flows"].query("origin == 'P'")["arrival_period"]) == [2, 2]


def test_decay_holding_spoilage_and_price_by_age():
    product = {"shelf_life": 5, "decay_rate": 0.1, "decay_scale": 2, "holding_cost": 0.5, "spoilage_cost": 1}
    lost = 0.1 * 2 * (math.exp(0.5) - 1)
    bought = 10 / (1 - lost)
    plan = provender.solve(one_depot([0, 10], product, tables=FIRST_PERIOD_ONLY, options=FREE))
    assert plan.objective == approx(10 * 8 - bought * (2 + 0.5 + lost))
    assert plan.kpis["waste"] == approx(bought * lost)


def test_outsourcing_is_instant_but_needs_a_store():
    late = {"lead_time": 5}
    assert profit(one_depot([10], {"outsourcing_cost": 7}, {"fixed_cost": 5}, late)) == approx(25)
    assert profit(one_depot([10], {"outsourcing_cost": 7}, {"fixed_cost": 50}, late)) == 0


def test_one_level_serves_every_period():
    assert profit(one_depot([10, 30], options=FREE)) == approx(320)
    plan = provender.solve(one_depot([10, 30]))
    assert plan.objective == approx(400 - 2 * 60)
    assert plan["policies"]["order_up_to"].item() == approx(30)
    assert plan.kpis["waste"] == approx(20)


def test_an_empty_store_must_reorder_even_for_after_the_horizon():
    supply = {
        "supply": [
            {"site": "P", "capacity": 99, "lead_time": 0},
            {"site": "P", "period": 2, "capacity": 99, "lead_time": 4},
        ]
    }
    assert profit(one_depot([10, 10], tables=supply)) == approx(100 - 40)


def test_orders_under_way_count_in_the_position():
    # The order of period 1 is still in the position in period 2, so the next one comes in period 3.
    assert profit(one_depot([0, 10, 10, 10], supply={"lead_time": 1})) == approx(200 - 40)


def test_skipping_an_order_takes_a_whole_unit_in_stock():
    plan = provender.solve(one_depot([10, 0], {"shelf_life": 2}))
    assert plan.objective == approx(100 - 2 * 11)


def test_backlog_waits_at_a_cost_but_not_past_the_horizon():
    study = one_depot(
        [10, 0, 10], tables={"supply": [{"site": "P", "period": 3, "capacity": 15}]}, options=FREE
    )
    assert profit(study) == approx(80)
    plan = provender.solve(study.with_settings({"options.backlog_cost": 1.5}))
    assert plan.objective == approx(80 + 5 * (8 - 3))
    assert list(plan["service"]["backlog"]) == approx([5, 5, 0])
    assert plan.kpis["fill_rate"] == approx(0.75)


@pytest.mark.parametrize(
    ("policy", "site", "pin", "expected"),
    [
        ("per_scenario", "D", {"option": "large"}, 0),
        ("per_scenario", "D", {"option": "large", "status": "open"}, -20),
        ("shared", "D", {"option": "large", "status": "open"}, -20),
        ("free", "D", {"status": "closed"}, 0),
        ("per_scenario", "P", {"status": "closed"}, 0),
        ("shared", "C", {"status": "closed"}, 0),
    ],
)
def test_status_and_option(policy, site, pin, expected):
    roles = {"P": "plant", "D": "depot", "C": "customer"}
    tables = {
        "sites": [
            {"site": name, "role": role, **(pin if name == site else {})} for name, role in roles.items()
        ],
        "capacities": [
            {"site": "D", "option": "small", "capacity": 10, "fixed_cost": 10},
            {"site": "D", "option": "large", "capacity": 20, "fixed_cost": 100},
        ],
    }
    assert profit(one_depot([10], tables=tables, options={"policy": policy})) == approx(expected)


@pytest.mark.parametrize(("method", "policy"), [("integer_l_shaped", "per_scenario"), ("extensive", "free")])
def test_endless_capacity_changes_nothing(method, policy):
    def solved(most):
        product, limit = {"shelf_life": 3, "order_cost": 20, "decay_rate": 0.1}, {"capacity": most}
        solver = {**EXACT, "method": method}
        return profit(
            one_depot([10, 30, 5, 20], product, limit, limit, solver=solver, options={"policy": policy})
        )

    assert solved(1e12) == approx(solved(1000))


def test_risk_aversion_builds_for_the_bad_scenario():
    tables = {
        "scenarios": [{"scenario": "busy", "probability": 0.8}, {"scenario": "quiet", "probability": 0.2}],
        "scenario_demand": [{"scenario": "quiet", "site": "C", "quantity": 10}],
        "capacities": [
            {"site": "D", "option": "small", "capacity": 10, "fixed_cost": 10},
            {"site": "D", "option": "large", "capacity": 30, "fixed_cost": 60},
        ],
    }
    assert profit(one_depot([30], tables=tables)) == approx(0.8 * 240 + 0.2 * 80 - 60)
    plan = provender.solve(one_depot([30], tables=tables, risk={"weight": 0.9, "level": 0.8}))
    assert (plan.objective, plan["design"]["option"].item()) == (approx(70), "small")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"options": {"policy": "shared"}, "solver": {"method": "extensive"}}, "solver.method"),
        ({"solver": {"method": "search"}}, "solver.method"),
        ({"tables": outage("D", 1, 0, lead=2)}, "only a plant has a lead time"),
    ],
)
def test_what_would_be_ignored_is_refused(changes, message):
    with pytest.raises(StudyError, match=message):
        one_depot([10], **changes)


def test_free_outsourcing_is_pointed_out():
    assert [each.column for each in one_depot([10], {"outsourcing_cost": 0}).issues] == ["outsourcing_cost"]
