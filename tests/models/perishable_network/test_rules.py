"""Each rule in a case where it binds. A unit costs 1 to make, and sells fresh for 10."""

from itertools import cycle

import pytest

from provender.core.errors import NoPlanError, StudyError
from provender.models.perishable_network import MODEL
from tests.models.perishable_network.cases import chain, lanes, outage, sizes, solve

FORTIFIED, BACKUP, EXPANDED = ({"strategies": [name]} for name in ("fortification", "backup", "expansion"))
TWO_DEPOTS = {
    "sites": [
        {"site": site, "role": role}
        for site, role in zip("PDEC", ["plant", "depot", "depot", "customer"], strict=True)
    ],
    "capacities": sizes(P=1000, D=60, E=30),
    "lanes": lanes("PD", "PE", "DC", "EC"),
}
STOCKING = {"periods": 2, "prices": (10, 7), "outages": outage("D", 2)}

CASES = {
    "demand": ({}, 900),
    "supply": ({"supply": [{"site": "P", "capacity": 40, "unit_cost": 1}]}, 360),
    "plant throughput": ({"capacities": sizes(P=50, D=1000)}, 450),
    "lost sales": ({"capacities": sizes(P=1000, D=50), "customer": {"lost_sale_cost": 2}}, 450 - 100),
    "a loss cuts throughput and goods": (
        {"capacities": sizes(P=1000, D=100), "outages": outage("D", 1, loss=0.5)},
        500 - 100,
    ),
    "no storage by default": (STOCKING, 900),
    "storage, holding and an older price": (
        STOCKING | {"customer": {"storage_capacity": 30, "holding_cost": 2}},
        900 + 30 * 4,
    ),
    "shelf life": ({"periods": 3, "prices": (10, 7), "outages": outage("P", 2, 3)}, 900 + 600),
    "one source": (TWO_DEPOTS, 540),
    "two sources": (TWO_DEPOTS | {"options": {"sources": 2}}, 810),
    "backup escapes the loss but uses throughput": (
        {
            "options": BACKUP,
            "depot": {"backup_cost": 1.5},
            "capacities": sizes(P=1000, D=100),
            "outages": outage("D", 1, loss=0.4),
        },
        600 - 90,
    ),
    "fortification": (
        {
            "options": FORTIFIED,
            "depot": {"fortification_cost": 2},
            "capacities": sizes(P=1000, D=80),
            "outages": outage("D", 1),
        },
        80 * 7,
    ),
    "a fortified customer saves up to its storage": (
        {"options": FORTIFIED, "customer": {"storage_capacity": 25}, "outages": outage("C", 1)},
        225,
    ),
    "expansion": (
        {"options": EXPANDED, "depot": {"expansion_cost": 4}, "capacities": sizes(P=1000, D=50)},
        450 + 50,
    ),
    "budget": (
        {
            "options": BACKUP | {"resilience_budget": 90},
            "depot": {"backup_cost": 3},
            "outages": outage("P", 1),
        },
        210,
    ),
    "soft floor": (
        {"options": {"min_fill": 0.8, "min_fill_penalty": 5}, "capacities": sizes(P=1000, D=60)},
        540 - 100,
    ),
    "hard floor": ({"options": {"min_fill": 0.8}, "prices": (0,)}, -80),
    "closed site": ({"plant": {"status": "closed"}}, 0),
    "open site and pinned size": (
        {
            "depot": {"option": "dear"},
            "capacities": [
                *sizes(P=1000, D=1000),
                {"site": "D", "option": "dear", "capacity": 10, "fixed_cost": 500},
            ],
        },
        90 - 500,
    ),
    "scenario demand": ({"scenario_demand": [{"scenario": "s", "site": "C", "quantity": 0}]}, 0),
}


@pytest.mark.parametrize(("name", "method"), list(zip(CASES, cycle(["extensive", "benders"]))))
def test_rule(name, method):
    changes, profit = CASES[name]
    plan = solve(chain(**changes), method)
    assert plan.objective == pytest.approx(profit, abs=1e-6)
    assert plan.status == "optimal"


def test_a_sites_own_price_wins():
    study = chain().with_tables(prices=[{"age": 0, "price": 10}, {"site": "C", "age": 0, "price": 20}])
    assert solve(study).objective == pytest.approx(1900)


def test_kpis_and_report_sections():
    study = chain(
        2,
        prices=(10, 7),
        customer={"storage_capacity": 50},
        options=EXPANDED | {"expansion_limit": 0},
        outages=outage("D", 2) + outage("P", 1, loss=0.5),
    )
    plan = solve(study)
    wanted = {
        "expected_profit": 1350 - 300,
        "fill_rate": 0.75,
        "mean_age_at_sale": 1 / 3,
        "hits_on_open_sites": 2,
        "waste": 150,
    }
    assert {name: plan.kpis[name] for name in wanted} == pytest.approx(wanted)
    sections = {section.title: section for section in MODEL.sections(study, plan)}
    assert sections["Freshness"].chart.series[0].y == pytest.approx([100, 50])
    assert "150 destroyed" in sections["Stock and waste"].text
    lost = sections["Load and exposure"].table.set_index("site")["Capacity lost to outages"]
    assert lost.to_dict() == {"D": "50%", "P": "25%"}


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_floor_out_of_reach_is_explained(method):
    with pytest.raises(
        NoPlanError, match="demand of 100 at C in period 1 must be met, but depots can send 60: 40 short"
    ) as caught:
        solve(chain(options={"min_fill": 1}, capacities=sizes(P=1000, D=60)), method)
    assert (caught.value.status, caught.value.exit_status) == ("infeasible", 3)


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_customer_without_an_open_depot_is_explained(method):
    with pytest.raises(NoPlanError, match="C must be assigned to 1 of the depots, but only 0"):
        solve(chain(depot={"status": "closed"}), method)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"products": [{"product": "meat", "shelf_life": 2}]}, "age 1 has no price"),
        ({"products": [{"product": name, "shelf_life": 1} for name in "ab"]}, "plans one product"),
        ({"options": BACKUP, "depot": {"backup_cost": None}}, "column backup_cost.*blank"),
        ({"options": {"sources": 2}}, "fewer depots have a lane"),
        ({"options": {"sources": 0}}, "whole number from 1, or any"),
        ({"customer": {"status": "closed"}}, "cannot be closed"),
        ({"capacities": sizes(P=10)}, "has no size"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(StudyError, match=message):
        chain(**changes)


def test_an_open_depot_without_lanes_is_paid_for_and_the_report_needs_no_stock():
    sites = [site | {"status": "open"} for site in TWO_DEPOTS["sites"]]
    capacities = [size | {"fixed_cost": 5} for size in TWO_DEPOTS["capacities"]]
    study = chain(sites=sites, capacities=capacities, options=EXPANDED | {"expansion_limit": 0})
    plan = solve(study)
    assert plan.objective == pytest.approx(540 - 15)
    assert "holds no stock" in MODEL.sections(study, plan)[1].text


def test_a_cost_that_cannot_arise_may_be_blank():
    study = chain(depot={"backup_cost": None}, customer={"holding_cost": None})
    assert solve(study).objective == pytest.approx(900)
