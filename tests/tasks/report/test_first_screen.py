"""What the top of a report says, and what is not drawn."""

import pytest

import provender
from provender.core.sections import Chart, Series
from provender.models.registry import get_model
from provender.tasks.report import standard_sections
from provender.tasks.report.analyses import cost_to_serve_sections
from provender.tasks.report.charts import chart_figure, worth_drawing
from provender.tasks.report.decision import decision
from provender.tasks.report.figures import kpi_tiles
from provender.tasks.report.first_screen import first_screen
from tests import tiny
from tests.models.multimodal_hubs import studies as hubs
from tests.models.sustainable_chain.cases import line, study_of
from tests.support import make_study
from tests.tasks.report.test_page import perishable


def said(study, plan, **run):
    brief = get_model(study.settings.model).brief(study, plan)
    screen = first_screen(study, plan, {"run_id": "r1", **run}, brief, [])
    return {label: " ".join(texts) for label, texts in screen.items()}


def test_the_tested_figure_comes_first_and_overrides_are_shown():
    study = perishable()
    plan = provender.solve(study)
    test = {"objective": 500, "low": 450, "high": 550, "count": 40, "foresight": True, "fill_rate": 0.9}
    found = said(study, plan, overrides='{"options.sources": 1}', **{f"test_{n}": v for n, v in test.items()})
    assert found["What it is worth"].startswith(
        "Tested on 40 fresh scenarios, knowing each one in advance: over 1 period, the expected profit is 500"
        " (95% interval: 450 to 550). On its own 2 scenarios the plan gives 600."
    )
    assert "calm and rush. Set for this run: options.sources=1." in found["The world assumed"]
    assert "To test it: provender evaluate r1" in said(study, plan, test_note="No time.")["What it is worth"]


def test_a_shortage_is_put_down_to_the_outages_or_full_sites_that_go_with_it():
    outages = [{"scenario": "calm", "site": "A", "loss": 1}, {"scenario": "rush", "site": "P", "loss": 1}]
    study = make_study("perishable_network", tiny.TABLES | {"outages": outages})
    # A lacks 0.75 x 60 while it is shut, and both lack 0.25 x 200 while the plant is.
    found = said(study, provender.solve(study))
    assert "It meets 30% of demand on average, or 24% by quantity." in found["What it is worth"]
    assert found["What stays short"] == (
        "95 units, or 76% of demand, at A and B. Of that, 47.4% falls while the customer itself is hit and"
        " 52.6% falls while a site that supplies it is hit."
    )
    study = perishable()
    study = study.with_tables(capacities=study["capacities"].assign(capacity=[80, 1000, 1000]))
    assert "are full: P." in said(study, provender.solve(study))["What stays short"]


def test_a_site_that_exists_is_kept_and_not_built():
    study = perishable()
    sites = study["sites"]
    study = study.with_tables(sites=sites.assign(status=sites["status"].mask(sites["site"] == "P", "open")))
    plan = provender.solve(study)
    assert decision(study, plan) == "Open 1 of the 2 candidate depots (near); keep the existing plant (P)."
    assert list(standard_sections.design(study, plan).table["action"]) == ["open", "keep"]
    assert standard_sections.serving(study, plan).table.values.tolist() == [
        ["near", "A and B", pytest.approx(125)]
    ]


def test_hubs_name_their_pandemic_and_their_stock_and_no_idle_hub():
    tables = hubs.tiny_tables() | {"availability": hubs.cuts(("segment", "home", 2, 0.1))}
    tables["sites"] = [*tables["sites"], tables["sites"][1] | {"site": "Spare"}]
    study = hubs.hub_study(tables, periods=2, options={"pandemic": "flu", "hubs": 3})
    plan = provender.solve(study)
    found = said(study, plan)
    assert "Spare" in set(plan["design"]["site"])
    assert "Spare" not in decision(study, plan)
    assert "Nothing passes through" in found["What to do"]
    assert "by the end of period 1" in found["What to do"]
    assert "The study has the flu pandemic" in found["The world assumed"]


def test_a_chain_without_emission_factors_claims_no_co2():
    study = study_of(line())
    study = study.with_tables(
        **{
            name: study[name].assign(**dict.fromkeys(study[name].filter(like="co2"), 0.0))
            for name in ("modes", "lanes")
        }
    )
    plan = provender.solve(study)
    assert "CO2 is not counted" in said(study, plan)["What it rests on"]
    assert not any("CO₂" in name for name, _, _ in kpi_tiles(study, plan))


def test_ages_are_in_days_and_penalties_stay_out_of_unit_costs():
    study = perishable(period_days=7)
    sites = study["sites"].assign(lost_sale_cost=5.0)
    study = study.with_tables(sites=sites, supply=study["supply"].assign(capacity=100.0))
    plan = provender.solve(study)
    assert ("Mean age at sale", "0", "days") in kpi_tiles(study, plan)
    (section,) = cost_to_serve_sections(study, plan["cost_to_serve"])
    assert "leave out 125 money of penalties" in section.text
    assert [series.name for series in section.chart.series] == ["Fixed", "Production", "Transport"]
    assert section.table["Cost (money)"].sum() == pytest.approx(150 + 400 + 125)


@pytest.mark.parametrize(
    ("points", "drawn"),
    [([[(1, 5)]], False), ([[(1, 5), (2, 5)], [(1, 0), (2, 0)]], False), ([[(1, 5), (2, 6)]], True)],
)
def test_a_point_or_a_flat_line_is_not_drawn(points, drawn):
    series = [Series("", *map(list, zip(*each, strict=True))) for each in points]
    assert worth_drawing(Chart("", "", series)) == drawn


def test_a_comparison_has_differences_units_and_a_map():
    near = perishable([(32, -90), (31, -88), (35, -95), (29, -84), (30, -96)], solver={"workers": 1})
    sites = near["sites"]
    far = near.with_tables(sites=sites.assign(status=sites["status"].mask(sites["site"] == "near", "closed")))
    runs = {name: (study, provender.solve(study)) for name, study in {"far": far, "near": near}.items()}
    _, _, lines, places = provender.compare(runs).sections
    assert ["Fixed (money)", "110", "150", "+40"] in lines.table.values.tolist()
    drawn = {trace["name"]: trace["text"] for trace in chart_figure(places.chart)["data"][2:]}
    assert drawn == {"In every design": ["P"], "Closed in near": ["far"], "Opened in near": ["near"]}


def test_a_shortage_behind_a_closed_lane_says_so():
    tables = {
        "sites": [{"site": "Farm"}, {"site": "Island"}],
        "supply": [{"site": "Farm", "unit_cost": 1}],
        "lanes": [{"origin": "Farm", "destination": "Island", "unit_cost": 1}],
        "demand": [{"site": "Island", "quantity": 10, "price": 5}],
        "scenarios": [{"scenario": "storm", "probability": 1}],
        "lane_outages": [
            {"scenario": "storm", "origin": "Farm", "destination": "Island", "period": 2, "loss": 1}
        ],
    }
    study = make_study("supply_network", tables, periods=2)
    assert "100% falls while a route to it is cut" in said(study, provender.solve(study))["What stays short"]
