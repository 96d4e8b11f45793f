"""The report in a real browser. The fixture `opened` fails on any console message or request."""

from copy import deepcopy
from dataclasses import replace

import pandas as pd
import pytest

import provender
from provender.core.errors import Issue
from provender.core.sections import Chart, Section, Series
from provender.models.registry import get_model
from provender.tasks.examples import find_study
from provender.tasks.ingest import read_settings
from provender.tasks.readers import read_tables
from provender.tasks.report import write_page, write_report
from provender.tasks.report.figures import proof
from provender.tasks.report.network import network_view
from tests import tiny
from tests.models.depot_siting.cases import Case
from tests.models.multilevel_processing.cases import one_depot
from tests.models.multimodal_hubs.studies import hub_study, tiny_tables
from tests.models.supply_network.small import STRIKE, shop
from tests.models.sustainable_chain.cases import line, study_of
from tests.support import make_study

SCRIPT, MARKUP = "</script><script>alert(1)</script>", '<a href="x">=1+1</a> & <b>'


def perishable(places=(), names=(), **settings):
    tables = deepcopy(tiny.TABLES)
    for site, (latitude, longitude) in zip(tables["sites"], places, strict=False):
        site.update(latitude=latitude, longitude=longitude)
    frames = {name: pd.DataFrame(rows).replace(dict(names)) for name, rows in tables.items()}
    return make_study("perishable_network", frames, **settings)


def one_province():
    """The bundled livestock study, cut down until it solves at once."""
    folder = find_study("iran-livestock")
    settings = read_settings(folder)[0]
    reading = read_tables(folder, {t.name: t for t in get_model(settings.model).tables}, settings.reading)
    tables = {name: reading.clean[name][sorted(columns)] for name, columns in reading.given.items()}
    kept = tables["sites"].query("region == 'Alborz'")["site"]
    tables = {
        name: rows[rows["site"].isin(kept)] if "site" in rows else rows for name, rows in tables.items()
    }
    values = settings.model_dump(include={"options", "period_days", "units", "derive", "solver"})
    values["options"] |= {"min_fill": 0.1, "min_region_fill": 0.1, "min_days": 41, "max_days": 43}
    return make_study(settings.model, tables, **values)


STUDIES = {
    "hubs": lambda: hub_study(tiny_tables()),
    "multilevel": lambda: one_depot([10, 20]),
    "chain": lambda: study_of(line()),
    "livestock": one_province,
    "network": lambda: shop(4, STRIKE),
    "siting": lambda: Case(4, 6, 1, depot_cost=150, depots=[1, 2, 3]).study(),
}


@pytest.mark.parametrize("model", STUDIES)
@pytest.mark.slow
def test_each_model_has_a_report(model, opened, tmp_path):
    study = STUDIES[model]()
    plan = provender.solve(study)
    write_report(study, plan, {"run_id": "r1"}, [], tmp_path / "report.html")
    page = opened(tmp_path / "report.html")
    own = {section.title for section in get_model(study.settings.model).sections(study, plan)}
    assert {"The network", "Where the money goes", *own} <= set(page.locator("h2").all_inner_texts())
    assert page.locator("[role=figure]:has(.trace)").count() == page.locator("[role=figure]").count() > 1
    assert (tmp_path / "report.html").stat().st_size < 2e6
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate(
        "[...document.querySelectorAll('.scrolls')].every(e => e.scrollWidth <= e.clientWidth)"
    )


def test_the_perishable_report_states_the_decision_and_follows_the_chosen_period(opened, tmp_path):
    study = perishable(periods=2, units={"quantity": "t", "currency": "USD"})
    study = study.with_tables(
        demand=pd.DataFrame({"site": ["A", "A"], "period": [1, 2], "quantity": [80, 120]})
    )
    extra = [Section("Against today", headline="It earns 50 USD more than today.")]
    write_report(study, provender.solve(study), {}, extra, tmp_path / "report.html")
    page = opened(tmp_path / "report.html")
    assert page.inner_text("h1") == "Open the plant (P) and 1 of the 2 depots (near)."
    # Expected demand is 0.75 x 80 + 0.25 x 160 = 100 and then 130. A unit earns 6, and travels two lanes.
    assert "expected profit is 1,230 USD. It meets 100% of demand" in page.inner_text("header")
    assert "It earns 50 USD more than today." in page.inner_text("header")
    assert "Moved: 460 t" in page.text_content("#network")
    page.select_option("#period", label="Period 2")
    page.wait_for_selector("#network >> text=Moved: 260 t")


def test_names_stay_text(opened, tmp_path):
    places = [(32, -90), (31, -88), (35, -95), (29, -84), (30, -96)]
    study = perishable(places, {"near": SCRIPT, "A": MARKUP}, name=SCRIPT, assumptions=[MARKUP])
    study = study.with_issues([Issue(SCRIPT, MARKUP, severity="warning")])
    series = [
        Series(SCRIPT, [MARKUP, "0870"], [1, float("nan")], "bars"),
        Series(MARKUP, ["870"], [2], "points"),
    ]
    extra = [Section(SCRIPT, MARKUP, Chart(SCRIPT, "y", series), pd.DataFrame({MARKUP: [SCRIPT]}), SCRIPT)]
    write_report(study, provender.solve(study), {}, extra, tmp_path / "report.html")
    page = opened(tmp_path / "report.html")
    assert SCRIPT in page.inner_text("h1")
    assert {SCRIPT, MARKUP} <= set(page.locator("#network .annotation-text").all_text_contents())
    assert {SCRIPT, MARKUP} <= set(page.locator(".legendtext").all_text_contents())
    assert {MARKUP, "0870", "870"} <= set(page.locator(".xtick text").all_text_contents())
    assert page.locator("main script, main b, svg a").count() == 0


def test_a_page_without_a_run(opened, tmp_path):
    chart = Chart(
        "Price", "Profit", [Series("Mean", [1.0, 2.0], [3.0, 4.0], low=[2.0, 3.0], high=[5.0, 6.0])]
    )
    table = pd.DataFrame({"price": range(250)})
    write_page(
        perishable().settings, "A sweep", [Section("Profit", "", chart, table)], tmp_path / "page.html"
    )
    page = opened(tmp_path / "page.html")
    assert page.locator(".errorbar").count() == 2
    assert "first 100 of 250 rows" in page.inner_text("main")


def test_a_map_across_the_date_line_stays_in_one_piece():
    study = perishable([(-18, 178), (-17, 179), (-21, -175), (-14, -172), (-21, -175)])
    view = network_view(study, provender.solve(study))
    assert view["x"][1] - view["x"][0] < 20
    assert any(x and 177 < x < 179 for x in view["map"]["land"]["x"])  # Fiji


def test_only_what_is_proven_is_claimed():
    study = perishable()
    plan = provender.solve(study)
    assert "no plan does better" in proof(study, replace(plan, bound=plan.objective))
    assert "no proof" in proof(study, replace(plan, bound=None))
    early = proof(study, replace(plan, bound=660, status="feasible"))
    assert early.startswith("The gap asked for was not proven.")
    assert "more than 60 on these data (a gap of 10%)" in early


def test_sites_at_one_point_are_drawn_apart_under_one_name():
    study = perishable([(32, -90), (32, -90), (35, -95), (29, -84), (30, -96)])
    sites = {site["name"]: site for site in network_view(study, provender.solve(study))["sites"]}
    assert 0 < abs(sites["P"]["x"] - sites["near"]["x"]) < 0.5
    assert (sites["P"]["label"], sites["near"]["label"]) == ("", "near +1")


def test_a_plan_that_moves_nothing_has_a_report(tmp_path):
    study = perishable()
    study = study.with_tables(capacities=study["capacities"].assign(fixed_cost=1e6))
    write_report(study, provender.solve(study), {}, [], tmp_path / "report.html")
    assert "which is a loss. It meets 0% of demand" in (tmp_path / "report.html").read_text("utf-8")
