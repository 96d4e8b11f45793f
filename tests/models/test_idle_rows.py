"""What no plan can use, such as a closed site, draws no finding."""

import pytest

import provender
from tests.models.depot_siting import cases as siting
from tests.models.livestock_bilevel import cases as livestock
from tests.models.multilevel_processing.cases import one_depot
from tests.models.multimodal_hubs import studies as hubs
from tests.models.sustainable_chain import cases as chain
from tests.models.sustainable_chain.cases import change
from tests.support import make_study
from tests.tiny import PROFIT, TABLES


def objective_of(study):
    """Of the audited plan, for a study that has no warning."""
    assert study.issues == ()
    return provender.solve(study).objective


def test_siting_says_nothing_of_a_closed_site_with_no_demand_or_of_its_supply():
    sites = siting.flat((0, 0), (3, 4))
    sites += [{"site": "gone", "x": 9, "y": 9, "status": "closed"}]
    demand = [{"site": site, "quantity": each} for site, each in (("C0", 2), ("C1", 1), ("gone", 0))]
    study = siting.study_of(sites, {"depots": 1}, demand=demand, supply=[{"site": "gone", "capacity": 5}])
    assert objective_of(study) == pytest.approx(5)


def test_livestock_needs_no_cost_on_the_lane_of_a_closed_site():
    def closed():
        return change(livestock.tables(), "sites", {"site": "south farm"}, status="closed")

    unpriced = change(closed(), "lanes", {"origin": "south farm"}, distance_km=None)
    assert objective_of(livestock.study(unpriced)) == pytest.approx(objective_of(livestock.study(closed())))


def test_multilevel_says_nothing_of_a_closed_plants_gaps():
    roles = {"P": "plant", "Q": "plant", "D": "depot", "C": "customer"}
    tables = {
        "sites": [{"site": s, "role": r, "status": "closed" if s == "Q" else None} for s, r in roles.items()],
        "supply": [{"site": "P", "capacity": 1000}, {"site": "Q", "period": 1, "capacity": 5}],
    }
    assert objective_of(one_depot([5, 5], tables=tables)) == pytest.approx(80)


def test_multilevel_judges_each_product_by_its_own_supply():
    terms = {"price": 10, "shelf_life": 1, "outsourcing_cost": 99}
    tables = {
        "products": [
            {"product": "free", "purchase_cost": 0, **terms},
            {"product": "endless", "purchase_cost": 2, **terms},
        ],
        "supply": [
            {"site": "P", "product": "free", "capacity": 10},
            {"site": "P", "product": "endless", "capacity": 1e9},
        ],
    }
    assert objective_of(one_depot([5], tables=tables)) == pytest.approx(50)


def test_hubs_need_no_segment_for_a_closed_customer():
    tables = hubs.tiny_tables() | {"availability": hubs.cuts(("segment", "home", 1, 1.0))}
    tables["sites"] += [{"site": "Gone", "role": "customer", "lost_sale_cost": 1, "status": "closed"}]
    tables["lanes"] += hubs.lanes(("East", "Gone", "truck", 1))
    tables["demand"] += [{"site": "Gone", "quantity": 7}]
    assert objective_of(hubs.hub_study(tables, options={"pandemic": "flu"})) == pytest.approx(168)


def test_a_perishable_plant_that_cannot_open_is_not_also_asked_for_supply():
    study = make_study(
        "perishable_network", TABLES | {"sites": [*TABLES["sites"], {"site": "Q", "role": "plant"}]}
    )
    (issue,) = study.issues
    assert "cannot be opened" in issue.problem
    assert provender.solve(study).objective == pytest.approx(PROFIT)


def test_the_sustainable_chain_reads_no_yield_or_distance_of_a_closed_site():
    def line(*extra):
        return change(chain.line(*extra), "products", {}, meat_share=0.6)

    tables = change(line("S2"), "sites", {"site": "S2"}, status="closed", meat_yield=0.9)
    change(tables, "lanes", {"origin": "S2"}, distance_km=None)
    assert objective_of(chain.study_of(tables)) == pytest.approx(objective_of(chain.study_of(line())))
