"""Each rule, in a study small enough to work out on paper, where it changes the answer."""

import pytest

from provender.core.errors import NoPlanError
from provender.models.multimodal_hubs import MODEL
from provender.models.solvers.control import Control
from provender.tasks.audit import audit
from tests.models.multimodal_hubs.studies import audited, cuts, hub_study, lanes, rows, tiny_tables

FLU = {"pandemic": "flu"}


@pytest.fixture
def tables():
    return tiny_tables()


@pytest.fixture(scope="module")
def usual():
    return best(tiny_tables())


def best(tables, periods=1, **options):
    return audited(hub_study(tables, periods=periods, options=options))


def shortage(plan):
    return plan["service"]["shortage"].sum()


def trips(plan, mode):
    return plan["flows"].query("mode == @mode")["vehicles"].sum()


def add_hub(tables, name, **columns):
    tables["sites"].append({"site": name, "role": "hub", "holding_cost": 1, **columns})


def test_cost_is_yards_production_and_vehicles(usual):
    lines = usual["costs"].set_index("category")["amount"].to_dict()
    wanted = {
        "hubs": 10,
        "production": 100,
        "transport_truck": 8,
        "transport_rail": 50,
        "holding": 0,
        "shortage": 0,
    }
    assert lines == pytest.approx(wanted)
    assert (usual.objective, usual.constant) == pytest.approx((168, 100))


def test_flexible_production_pays_only_for_what_is_shipped(tables):
    plan = best(tables, production="flexible")
    assert (plan.objective, plan.constant) == pytest.approx((108, 0))


def test_one_hub_must_do_when_only_one_may_open(tables):
    tables["lanes"] += lanes(("West", "Town", "truck", 100))
    assert best(tables, hubs=1).objective == pytest.approx(100 + 4 + 400)


def test_too_few_hubs_to_reach_every_site_is_infeasible(tables):
    for method in MODEL.methods:
        with pytest.raises(NoPlanError, match=r"options\.hubs") as raised:
            audited(hub_study(tables, method, options={"hubs": 1}))
        assert raised.value.status == "infeasible"


def test_a_farm_has_one_hub(tables):
    # Sending half its product to each hub would save the train.
    tables["sites"].append({"site": "Village", "role": "customer", "lost_sale_cost": 100})
    tables["demand"] += rows("site quantity", ("Village", 10))
    tables["lanes"] += lanes(("Farm", "East", "truck", 2), ("West", "Village", "truck", 1))
    assert best(tables).objective == pytest.approx(170)


def test_a_customer_has_one_hub(tables):
    tables["sites"].append({"site": "Ranch", "role": "farm"})
    tables["supply"] = rows("site capacity", ("Farm", 20), ("Ranch", 20))
    tables["lanes"] += lanes(("Ranch", "East", "truck", 1), ("West", "Town", "truck", 1))
    assert best(tables).objective == pytest.approx(68)


def test_sizes_of_one_mode_do_not_add_up(tables):
    tables["demand"][0]["quantity"] = 100
    tables["capacities"] = rows(
        "site mode option capacity", *((hub, "rail", name, 1) for hub in ("West", "East") for name in "ab")
    )
    assert shortage(best(tables)) == pytest.approx(50)


def test_output_is_cut_by_the_pandemic_and_by_the_loss(tables):
    tables["availability"] = cuts(("production", None, None, 0.5))
    tables["scenarios"] = rows("scenario probability", ("sick", 1))
    tables["outages"] = rows("scenario site loss", ("sick", "Farm", 0.4))
    plan = best(tables, **FLU)
    assert (shortage(plan), plan.constant) == pytest.approx((10, 30))


def test_need_includes_the_service_level_margin(tables):
    tables["demand"][0]["std_dev"] = 2
    assert best(tables, service_level=0.99)["service"]["delivered"].sum() == pytest.approx(40 + 2 * 2.326348)


def test_a_scenario_can_replace_demand(tables):
    tables["scenarios"] = rows("scenario probability", ("calm", 0.5), ("rush", 0.5))
    tables["scenario_demand"] = rows("scenario site quantity", ("rush", "Town", 50))
    assert list(best(tables)["scenarios"]["objective"]) == pytest.approx([168, 170])


def test_product_passes_through_a_third_hub_if_that_pays(tables):
    add_hub(tables, "Middle")
    tables["capacities"].append(
        {"site": "Middle", "mode": "rail", "option": "big", "capacity": 1, "fixed_cost": 5}
    )
    tables["lanes"] += lanes(("West", "Middle", "rail", 20), ("Middle", "East", "rail", 20))
    assert best(tables).objective == pytest.approx(168 - 30 + 5)


def test_only_the_segments_share_gets_through(tables):
    tables["availability"] = cuts(("segment", "home", 1, 0.25))
    plan = best(tables, **FLU)
    assert (shortage(plan), plan.kpis["lost_at_hubs"]) == pytest.approx((15, 75))


def test_stock_is_paid_for_and_not_cut_again(tables):
    tables["availability"] = cuts(("segment", "home", 2, 0))
    plan = best(tables, periods=2, **FLU)
    assert shortage(plan) == 0
    assert plan["inventory"][["period", "site", "customer"]].to_numpy().tolist() == [[1, "East", "Town"]]
    assert plan.objective == pytest.approx(200 + 10 + 80 + 16 + 40)
    assert shortage(best(tables, periods=2, stock=False, **FLU)) == pytest.approx(40)


def test_direct_trucks_escape_the_segment_cut(tables):
    tables["availability"] = cuts(("segment", "home", 1, 0))
    tables["lanes"] += lanes(("Farm", "Town", "truck", 30))
    assert best(tables, **FLU).objective == pytest.approx(100 + 120)
    assert shortage(best(tables, direct=False, **FLU)) == pytest.approx(40)


def test_a_farm_does_not_serve_a_customer_both_ways(tables):
    # One train takes 50 of the 60. The other 10 could go directly, but then all must.
    tables["demand"][0]["quantity"] = 60
    tables["capacities"] = rows(
        "site mode option capacity", ("West", "rail", "one", 1), ("East", "rail", "one", 1)
    )
    tables["lanes"] += lanes(("Farm", "Town", "truck", 30))
    assert best(tables).objective == pytest.approx(100 + 180)

    tables["sites"].append({"site": "Ranch", "role": "farm"})
    tables["supply"] += rows("site capacity unit_cost", ("Ranch", 10, 0))
    tables["lanes"] += lanes(("Ranch", "West", "truck", 1), ("Ranch", "Town", "truck", 30))
    assert best(tables).objective == pytest.approx(100 + 60 + 30)


def test_stock_keeps_its_farm(tables):
    # In period 2 the farm's 10 cannot get through the hub, and cannot go directly beside its own stock.
    tables["supply"] = rows("site period capacity", ("Farm", 1, 70), ("Farm", 2, 10))
    tables["availability"] = cuts(("segment", "home", 2, 0))
    tables["lanes"] += lanes(("Farm", "Town", "truck", 30))
    assert shortage(best(tables, periods=2, **FLU)) == pytest.approx(10)


def test_vehicles_are_whole_and_carry_the_modes_share(tables):
    tables["availability"] = cuts(("mode", "truck", 1, 0.9))
    plan = best(tables, **FLU)
    assert (trips(plan, "truck"), plan.objective) == pytest.approx((10, 170))


@pytest.mark.parametrize("tight", ["West", "East"])
def test_departures_and_arrivals_are_limited_by_size_times_share(tables, tight):
    tables["capacities"] = rows(
        "site mode option capacity",
        *((hub, "rail", "only", 3 if hub == tight else 10) for hub in ("West", "East")),
    )
    tables["availability"] = cuts(("mode", "rail", 1, 0.5))
    plan = best(tables, **FLU)
    assert (trips(plan, "rail"), shortage(plan)) == pytest.approx((1, 15))


def test_the_fleet_limits_all_truck_trips(tables):
    tables["modes"][0]["fleet"] = 12
    tables["availability"] = cuts(("mode", "truck", 1, 0.5))
    plan = best(tables, **FLU)
    assert (trips(plan, "truck"), shortage(plan)) == pytest.approx((6, 25))


def test_ships_carry_their_share(tables):
    plan = best(tables, min_ship_share=0.1)
    assert (trips(plan, "ship"), plan.objective) == pytest.approx((1, 198))


@pytest.mark.parametrize("method", ["bbdp", "relaxation", "extensive"])
@pytest.mark.parametrize("circle", [("West", "Isle"), ("West", "Isle", "Cape")])
def test_round_trips_do_not_make_up_the_ships_share(tables, method, circle):
    for hub in circle[1:]:
        add_hub(tables, hub)
        tables["capacities"] += rows("site mode option capacity fixed_cost", (hub, "ship", "big", 10, 0))
    tables["lanes"] += lanes(*((a, b, "ship", 1) for a, b in zip(circle, [*circle[1:], "West"], strict=True)))
    study = hub_study(tables, method, options={"min_ship_share": 0.1})
    plan = audited(study)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(198))
    assert MODEL.operate(study, plan.tables, Control.start(study.settings.solver)).objective == pytest.approx(
        198
    )


def test_status_and_pinned_sizes_are_honoured(tables):
    add_hub(tables, "Spare", status="open", option="old")
    add_hub(tables, "Ideal", status="closed")
    tables["lanes"] += lanes(("Farm", "Ideal", "truck", 1), ("Ideal", "Town", "truck", 1))
    tables["capacities"] += rows(
        "site mode option capacity fixed_cost", ("Spare", "rail", "old", 1, 7), ("Spare", "rail", "new", 9, 1)
    )
    plan = best(tables)
    assert set(plan["design"]["site"]) == {"West", "East", "Spare"}
    assert plan.objective == pytest.approx(168 + 7)


def test_a_closed_farm_makes_nothing_and_a_closed_customer_needs_nothing(tables):
    tables["sites"] += [
        {"site": "Ranch", "role": "farm", "status": "closed"},
        {"site": "Village", "role": "customer", "status": "closed", "lost_sale_cost": 100},
    ]
    tables["supply"] += rows("site capacity unit_cost", ("Ranch", 100, 1))
    tables["demand"] += rows("site quantity", ("Village", 10))
    tables["lanes"] += lanes(("Ranch", "East", "truck", 1), ("East", "Village", "truck", 1))
    assert best(tables).objective == pytest.approx(168)


@pytest.mark.parametrize(("hub", "loss", "short"), [("West", 0.7, 10), ("East", 0.25, 10), ("East", 1, 40)])
def test_an_outage_cuts_what_passes_through_a_hub(tables, usual, hub, loss, short):
    design = usual.tables
    tables["scenarios"] = rows("scenario probability", ("flood", 1))
    tables["outages"] = rows("scenario site loss", ("flood", hub, loss))
    study = hub_study(tables)
    plan = MODEL.operate(study, design, Control.start(study.settings.solver))
    audit(study, plan)
    assert (shortage(plan), plan.status) == (pytest.approx(short), "optimal")
    assert plan["design"].equals(design["design"])


def test_risk_aversion_buys_capacity_for_the_worst_scenario(tables):
    tables["scenarios"] = rows("scenario probability", ("calm", 0.9), ("rush", 0.1))
    tables["scenario_demand"] = rows("scenario site quantity", ("rush", "Town", 60))
    tables["capacities"] = rows(
        "site mode option capacity fixed_cost",
        ("West", "rail", "one", 1, 0),
        ("West", "rail", "two", 2, 200),
        ("East", "rail", "two", 2, 0),
    )
    assert best(tables)["design"]["fixed_cost"].sum() == 0
    for method in MODEL.methods:
        averse = audited(hub_study(tables, method, risk={"weight": 1, "level": 0.9}))
        assert averse.objective == pytest.approx(200 + 100 + 100 + 12)
