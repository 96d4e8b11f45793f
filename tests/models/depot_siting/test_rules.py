"""Each rule where it binds, with answers that can be worked out by hand."""

import numpy as np
import pytest

import provender
from provender.models.parameters.clustering import to_unit_vectors
from provender.models.parameters.distances import great_circle_km
from provender.models.parameters.land import is_land
from provender.models.parameters.places import list_towns
from tests.models.depot_siting.cases import flat, study_of

SQUARE = flat((0, 0), (0, 6), (8, 0), (8, 6))


def solved(*arguments, **tables):
    return provender.solve(study_of(*arguments, **tables))


def on_globe(*points):
    return [
        {"site": f"C{at}", "latitude": north, "longitude": east} for at, (north, east) in enumerate(points)
    ]


def wanted(*quantities):
    return [{"site": f"C{at}", "quantity": each} for at, each in enumerate(quantities)]


def lanes(**km):
    return [{"origin": pair[0], "destination": pair[1], "distance_km": each} for pair, each in km.items()]


def test_with_no_demand_every_customer_counts_as_one():
    plan = solved(SQUARE, {"depots": 1, "cost_per_unit_km": 2, "depot_cost": 7})
    assert plan.objective == pytest.approx(4 * 5 * 2 + 7)
    assert plan["design"][["x", "y"]].iloc[0].tolist() == pytest.approx([4, 3], abs=1e-3)


def test_a_customer_with_half_the_demand_gets_the_depot_and_its_name():
    plan = solved(SQUARE, {"depots": 1}, demand=wanted(1, 1, 3, 0))
    assert plan["design"][["site", "x", "y"]].iloc[0].tolist() == ["C2 depot", 8, 0]
    assert list(plan["assignments"]["distance_km"]) == [8, 10, 0, 6]


def test_periods_and_products_add_up_and_a_closed_site_is_left_out():
    demand = [{"site": site, "product": each, "quantity": 1} for site in ("C0", "C1", "C2") for each in "ab"]
    demand.append({"site": "C0", "product": "a", "period": 2, "quantity": 5})
    sites = [*SQUARE[:2], {**SQUARE[2], "status": "closed"}]
    plan = solved(sites, {"depots": 1}, settings={"periods": 2}, demand=demand)
    assert plan.objective == pytest.approx(4 * 6)
    assert list(plan["service"]["demand"]) == [2, 6, 2, 2]


def test_suppliers_pull_by_their_share():
    sites = [*flat((0, 0)), {"site": "A", "role": "supplier", "x": 10, "y": 0}]
    sites.append({"site": "B", "role": "supplier", "x": -10, "y": 0})
    supply = [{"site": "A", "capacity": 900}, {"site": "B", "capacity": 100}]
    weak, strong = (
        solved(sites, {"depots": 1, "inbound_cost_per_unit_km": rate}, supply=supply) for rate in (1, 2)
    )
    assert (weak.objective, weak["design"]["x"][0]) == pytest.approx((10, 0))
    assert (strong.objective, strong["design"]["x"][0]) == pytest.approx((10 + 2 * 0.1 * 20, 10))


def test_the_fewest_depots_may_stand_where_no_customer_is():
    plan = solved(SQUARE, {"within_km": 5})
    assert (plan.kpis["depots"], plan.kpis["fewest_possible"], plan.kpis["share_within"]) == (1, 1, 1)
    assert solved(SQUARE, {"within_km": 5, "where": "sites"}).kpis["depots"] == 4


def test_a_share_lets_the_furthest_go():
    options = {"depots": 1, "within_km": 2, "share_within": 0.9}
    plan = solved(flat((0, 0), (3, 0), (50, 0)), options, demand=wanted(6, 3, 1))
    assert (plan["design"]["x"][0], plan.kpis["share_within"]) == pytest.approx((1, 0.9), abs=1e-5)


def test_the_curve_marks_the_numbers_that_have_no_plan():
    curve = solved(SQUARE, {"depots": [3, 1, 2], "depot_cost": 7, "capacity": 2, "where": "sites"})[
        "cost_curve"
    ]
    assert list(curve["status"]) == ["infeasible", "optimal", "optimal"]
    assert (list(curve["cost"][1:]), list(curve["chosen"])) == ([26, 27], [False, True, False])


def test_listed_candidates_are_the_only_ones():
    candidates = [{"site": name, "role": "depot", "x": x, "y": 3} for name, x in (("A", 30), ("B", 20))]
    assert list(solved(SQUARE + candidates, {"depots": 1, "where": "sites"})["design"]["site"]) == ["B"]


def test_lanes_give_distances_with_no_coordinates():
    sites, options = [{"site": name} for name in "ABC"], {"depots": 1, "where": "sites"}
    half = solved(sites, options, lanes=lanes(AB=1, AC=9, BC=2))
    assert (list(half["design"]["site"]), half.objective) == (["B"], 3)
    directed = solved(sites, options, lanes=lanes(AB=1, AC=9, BC=2, CB=2))
    assert (list(directed["design"]["site"]), directed.objective) == (["A"], 10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"depots": 1, "within_km": 4}, "at least 2"),
        ({"depots": 2, "capacity": 2.5}, "C0 would need more"),
        ({"depots": 3, "capacity": 3.5, "where": "sites"}, "no plan with 3 depots"),
    ],
)
def test_a_study_with_no_plan_says_why(options, words):
    with pytest.raises(provender.NoPlanError, match=words) as caught:
        solved(SQUARE, options, demand=wanted(3, 2, 2, 2))
    assert caught.value.status == "infeasible"


def test_distances_and_depots_are_right_across_the_date_line():
    # Chukotka, which is land on both sides of it.
    points = [(67.2, 178.5), (67.2, -178.5), (68, 178.5), (68, -178.5)]
    plan = solved(on_globe(*points), {"depots": 1})
    north, east = plan["design"][["latitude", "longitude"]].iloc[0]
    assert (north, abs(east)) == pytest.approx((67.6, 180), abs=0.05)
    assert plan.objective == pytest.approx(1.22 * sum(great_circle_km(north, east, *each) for each in points))


def test_a_depot_in_the_sea_is_moved_to_land_and_costed_there():
    # Around the North Sea: the free optimum is in the middle of it.
    points = np.array([(55.95, -3.19), (52.63, 1.3), (53.22, 6.57), (58.97, 5.73), (56.16, 10.2)])
    study = study_of(on_globe(*points), {"depots": 1})
    plan = provender.solve(study)
    north, east = (plan["design"][axis].to_numpy() for axis in ("latitude", "longitude"))
    assert is_land(to_unit_vectors(north, east))[0]
    assert plan.objective == pytest.approx(1.22 * great_circle_km(north, east, *points.T).sum())
    towns = list_towns(1000)[["latitude", "longitude"]].to_numpy()
    towns = towns[np.abs(towns - [55, 4]).max(axis=1) < 8]
    best_town = 1.22 * great_circle_km(towns[:, :1], towns[:, 1:], *points.T).sum(axis=1).min()
    assert 1.22 * great_circle_km(55.3, 4.5, *points.T).sum() < plan.objective < 1.002 * best_town

    in_town = provender.solve(study.with_settings({"options.where": "towns", "solver.gap": 1e-6}))
    assert (in_town.objective, in_town.bound) == pytest.approx((best_town, best_town))
    assert in_town["design"]["near"][0] in set(list_towns(1000)["name"])


def test_with_free_transport_customers_still_take_their_nearest_depot():
    plan = solved(SQUARE, {"depots": 4, "cost_per_unit_km": 0, "depot_cost": 1, "where": "sites"})
    assert (plan.objective, plan.kpis["max_distance_km"]) == (4, 0)


def test_a_depot_at_a_site_has_its_very_coordinates():
    points = [(-16.123456789012345, 179.98765432109876), (-17.1, -179.9)]
    plan = solved(on_globe(*points), {"depots": 2, "cost_per_unit_km": 1e6})
    assert sorted(plan["design"][["latitude", "longitude"]].itertuples(index=False), reverse=True) == points
