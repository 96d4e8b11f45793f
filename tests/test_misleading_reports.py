"""Small studies whose analyses or reports once said something false."""

import html
import json
import re
from datetime import datetime
from pathlib import Path

import pytest

import provender
from provender.models.analysis.out_of_sample import evaluate_out_of_sample
from provender.models.analysis.worker_pool import SERIAL
from provender.tasks.analyses.inputs import ScenarioRequest
from provender.tasks.analyses.run_names import name_runs
from provender.tasks.analyses.steps import compare_step, write_own_page
from provender.tasks.publish import report
from provender.tasks.report import write_report
from provender.tasks.report.analyses import analysis_sections
from provender.tasks.runs import steps
from provender.tasks.runs.overrides import edit_words
from provender.tasks.runs.stored import run_of_page
from tests.models.analysis.cases import two_depots
from tests.support import make_study, write_study
from tests.tiny import store_run

FAULTS = Path(__file__).parent / "faults-2"
EXACT = {"gap": 0, "workers": 1}


def solved(name, variant=None, **settings):
    study = provender.load_study(FAULTS / name, variant, settings)
    return study, provender.solve(study)


def network(periods=1, model="supply_network", options=None, **tables):
    """Each table is written as its lines, with semicolons between them."""

    def rows(text):
        names, *lines = (line.strip().split(",") for line in text.split(";"))
        return [
            {
                name: float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None
                for name, cell in zip(names, line, strict=True)
            }
            for line in lines
        ]

    tables = {name: rows(text) for name, text in tables.items()}
    study = make_study(model, tables, periods=periods, solver=EXACT, options=options or {})
    return study, provender.solve(study)


def readable(path):
    page = path.read_text("utf-8").split("<main>")[1].split("</main>")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


@pytest.fixture
def reported(tmp_path):
    def text(study, plan, run=None, extra=()):
        write_report(study, plan, {"run_id": "r1", **(run or {})}, extra, tmp_path / "report.html")
        return readable(tmp_path / "report.html")

    return text


def said(analysis):
    tables = (section.table.to_csv() for section in analysis.sections if section.table is not None)
    return " ".join([*(f"{each.title} {each.text} {each.headline}" for each in analysis.sections), *tables])


def test_unpriced_demand_ranks_a_stress_test_and_no_saving_is_quoted():
    found = provender.stress(*solved("stress-ranks-backwards"))
    rows = found["stress_tests"]
    assert list(rows["name"]) == ["Warrington depot", "Shrewsbury dairy", "Carlisle dairy"]
    assert list(rows["rank"]) == [1, 2, 3]
    assert list(rows["demand_lost"]) == pytest.approx([550, 500, 300])
    assert rows[["money_lost", "money_lost_unwarned"]].isna().all(axis=None)
    assert "The worst site to lose is Warrington depot: 550 t of demand." in said(found)
    assert not re.search(r"saving|GBP|-\d", said(found))


def test_with_partly_priced_demand_the_unpriced_comes_first_and_then_money():
    found = provender.stress(
        *network(
            sites="site; A; B; C; Hospital; Shop; Kiosk",
            supply="site,unit_cost; A,1; B,1; C,1",
            lanes="origin,destination,unit_cost; A,Hospital,0; B,Shop,0; C,Kiosk,0",
            demand="site,quantity,price,lost_sale_cost; Hospital,5,,; Shop,100,3,; Kiosk,10,,50",
        )
    )
    rows = found["stress_tests"].set_index("name")
    assert rows["rank"].to_dict() == {"A": 1, "C": 2, "B": 3}
    assert rows["money_lost"].dropna().to_dict() == pytest.approx({"C": 490, "B": 200})
    assert list(rows["unpriced_demand_lost"]) == pytest.approx([5, 0, 0])


def test_demand_that_is_served_only_for_a_floor_is_lost_in_a_papers_model_too():
    tables = two_depots(0) | {"prices": [{"age": 0, "price": 0}]}
    study = make_study("perishable_network", tables, solver=EXACT, options={"min_fill": 1})
    rows = provender.stress(study, provender.solve(study))["stress_tests"]
    assert set(rows["demand_lost"].round(6)) == {100}
    assert rows["money_lost"].isna().all()


def test_a_stop_is_not_credited_with_a_cheap_reserve_that_any_outage_unlocks():
    found = provender.stress(
        *network(
            4,
            sites="site; Near; Far; Silo; Mill",
            supply="site,capacity,unit_cost; Near,60,300; Far,100,310",
            lanes="origin,destination,unit_cost; Near,Mill,0; Far,Mill,0; Silo,Mill,0",
            reserves="site,size,release_cost; Silo,50,250",
            demand="site,quantity; Mill,100",
        ),
        start=2,
    )
    rows = found["stress_tests"].set_index("name")
    # The reserve replaces 50 from Far in any case. Without Near, 60 more must come from Far.
    assert rows["money_lost"].to_dict() == pytest.approx({"Near": 600, "Far": 0, "Silo": 0})
    assert rows["money_lost_unwarned"].min() >= 0
    assert "saving" not in said(found)


def test_a_real_saving_is_put_down_to_the_line_that_falls():
    found = provender.stress(
        *network(
            sites="site; Dear; Cheap; Shop",
            supply="site,minimum,unit_cost; Dear,10,9; Cheap,,1",
            lanes="origin,destination,unit_cost; Dear,Shop,0; Cheap,Shop,0",
            demand="site,quantity,lost_sale_cost; Shop,20,50",
        )
    )
    assert found["stress_tests"].set_index("name").loc["Dear", "money_lost"] == pytest.approx(-80)
    assert "Stopping Dear is a saving, chiefly in supply." in said(found)


def test_a_stop_that_misses_a_hard_stock_floor_is_no_saving():
    found = provender.stress(
        *network(
            sites="site; Farm; Other; Store; Shop",
            supply="site,unit_cost; Farm,2; Other,2",
            lanes="origin,destination,unit_cost; Farm,Store,0; Other,Shop,0",
            storage="site,minimum; Store,10",
            demand="site,quantity,price; Shop,5,9",
        )
    )
    lost = found["stress_tests"].set_index("name")["money_lost"]
    assert lost.dropna().to_dict() == {"Other": 35, "Store": 0}
    assert "saving" not in said(found)


def test_the_error_of_inexact_solves_is_not_claimed_for_a_stop_without_warning():
    study, plan = network(
        4,
        sites="site; Farm; Shop",
        supply="site,unit_cost; Farm,1",
        lanes="origin,destination,unit_cost; Farm,Shop,1",
        demand="site,quantity,price; Shop,10,5",
    )
    rows = provender.stress(study, plan)["stress_tests"].assign(money_tolerance=7.0)
    (section,) = analysis_sections("stress", study, {"stress_tests": rows})
    assert "may move a loss that is known in advance by up to 7." in section.text
    assert "may move by much more" in section.text


def test_ties_are_called_ties(reported):
    run = network(
        2,
        sites="site; A; B; East; West",
        supply="site,capacity,unit_cost; A,5,1; B,5,1",
        lanes="origin,destination,unit_cost; A,East,1; B,West,1",
        demand="site,quantity,price; East,10,5; West,10,5",
    )
    assert "costliest sites to lose are, in a tie, A and B: 15 money each" in said(provender.stress(*run))
    assert "two ties with one" in said(provender.compare({"one": run, "two": run}))
    text = reported(*run)
    assert "The top bottlenecks, in a tie, are" in text
    assert "tie at 50% of costs each" in text
    assert "Every period is alike, with 50% of demand met" in text
    assert "A unit delivered costs 2 money per unit at every customer" in text


def test_a_sweep_that_changes_nothing_is_a_tie():
    found = provender.sweep(FAULTS / "stress-ranks-backwards", vary={"scale.supply.capacity": [2, 3]})
    assert "at each: a tie" in found.sections[0].text


def test_closing_a_customer_is_warned_of_in_the_variant_and_in_the_comparison():
    study = provender.load_study(FAULTS / "today-closes-customers", "today")
    assert ["closing Shop dropped its demand" in str(issue) for issue in study.issues] == [True]
    found = provender.compare(FAULTS / "today-closes-customers", today=True)
    assert "In today, closing Shop dropped its demand" in found.sections[0].headline
    assert len(found.issues) == 1
    rows = found["comparisons"].query("design == 'today'").set_index("name")["value"]
    assert rows["demand"] == 0
    assert rows.isna()["fill_rate"]


def test_a_comparison_warns_only_where_demand_differs():
    base = solved("stress-ranks-backwards")
    less = solved("stress-ranks-backwards", edits=[{"table": "demand", "scale": {"quantity": 0.5}}])
    dear = solved("stress-ranks-backwards", edits=[{"table": "supply", "scale": {"unit_cost": 2}}])
    (warning,) = provender.compare({"base": base, "less": less, "dear": dear}).issues
    assert "less faces other demand than base" in warning.problem
    assert "500 t against 1,000 t" in warning.problem


@pytest.mark.parametrize("periods", [1, 3])
@pytest.mark.slow
def test_a_study_with_no_uncertainty_hears_nothing_of_foresight(periods, reported):
    folder = FAULTS / "replay-of-one-scenario"
    compared = provender.compare(folder, today=True, settings={"periods": periods})
    assert compared.sections[0].text == "optimised costs 50 GBP less than today."
    run = solved(folder.name, periods=periods)
    everything = said(compared) + said(provender.evaluate(*run)) + reported(*run)
    assert not re.search("(?i)foresight|replay(?!-of)|in advance", everything)


def test_the_first_screen_gives_the_shortage_of_the_test(reported):
    study, plan = solved("nothing-short-but-test-short")
    assert plan.kpis["shortage"] == 0
    tested = evaluate_out_of_sample(study, plan, 10, SERIAL)
    assert (tested.fill_rate, tested.shortage) == pytest.approx((0.9375, 125))
    text = reported(study, plan, tested.columns())
    assert "In the test, 125 t on average, or 6.2% of demand, at Mill." in text
    assert "Fill rate, tested 93.8%" in text
    assert f"The worst total cost in the test is {tested.worst / 1e6:.2f} million GBP" in text
    assert not re.search("Nothing:|100%|Deliver 2,000", text.split("The network")[0])


def test_a_later_evaluation_stands_in_for_a_test_that_was_turned_off(reported):
    study, plan = solved("nothing-short-but-test-short")
    later = provender.evaluate(study, plan, count=40, replays=0)
    assert "In the test, 125 t on average" in reported(study, plan, extra=later.sections)


def test_the_reports_tables_add_up_and_name_what_they_are_about(reported):
    text = reported(*solved("report-tables-incomplete"))
    assert "At the start Bought Sold Closing stock all 30 220 200 50" in text
    assert re.search(r"2 supplied P1 150 150 3 supplied P2 150 70", text)


def test_a_chart_that_is_not_drawn_leaves_its_figures_under_its_caption(reported):
    run = network(
        3,
        sites="site; Farm",
        supply="site,unit_cost; Farm,1",
        storage="site,minimum,holding_cost; Farm,7,1",
        demand="site,quantity; Farm,10",
    )
    assert "Closing stock. What Period Closing stock (unit) Farm each 7" in reported(*run)


def test_no_fill_rate_is_shown_where_nothing_is_demanded(reported):
    assert "Fill rate" not in reported(*solved("today-closes-customers", "today"))


def test_a_customer_that_costs_nothing_has_its_row():
    rows = solved("free-customer-missing")[1]["cost_to_serve"].groupby("site")
    assert rows["delivered"].first().to_dict() == {"A": 100, "B": 1, "C": 1}
    assert rows["amount"].sum().to_dict() == pytest.approx({"A": 0, "B": 10, "C": 20})


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"table": "demand", "scale": {"quantity": 1.2}}, "demand x 1.2"),
        ({"table": "demand", "where": {"site": "Hull"}, "set": {"quantity": 4}}, "Hull's demand = 4"),
        (
            {"table": "lanes", "where": {"origin": "A"}, "scale": {"unit_cost": 2}},
            "the cost of lanes from A x 2",
        ),
        ({"table": "sites", "where": {"site": ["A", "B"]}, "set": {"status": "closed"}}, "A and B closed"),
        (
            {"table": "lanes", "where": {"distance_km": {"above": 5}}, "drop": True},
            "no lanes with distance km above 5",
        ),
    ],
)
def test_an_edit_is_put_in_words(edit, words):
    assert edit_words(edit) == words


def test_runs_are_named_by_what_sets_them_apart():
    def run(day, variant="base", **options):
        named = {"study": "s", "variant": variant, "run_id": f"id{day}", "started_at": datetime(2026, 3, day)}
        return named | {"settings": json.dumps({"options": options})}

    assert name_runs([run(1), run(2, hubs=3)]) == ["base", "base with hubs = 3"]
    assert name_runs([run(2), run(1), run(3, "dear")]) == [
        "base of 2 Mar 00:00 UTC",
        "base of 1 Mar 00:00 UTC",
        "dear",
    ]


@pytest.mark.slow
def test_a_second_comparison_leaves_the_first(home, tmp_path):
    tables = {
        "sites": [{"site": "Shrewsbury dairy"}],
        "supply": [{"site": "Shrewsbury dairy", "unit_cost": 10}],
        "demand": [{"site": "Shrewsbury dairy", "quantity": 10}],
    }
    dear = {"edits": [{"table": "supply", "scale": {"unit_cost": 2}}]}
    folder = write_study(tmp_path / "study", "supply_network", tables, solver=EXACT, variants={"dear": dear})
    cheaper = {"table": "supply", "where": {"site": "Shrewsbury dairy"}, "scale": {"unit_cost": 0.9}}
    others = store_run(home, folder), store_run(home, folder, "dear")
    with steps.start_run(home, folder.name, "dear") as changed:
        steps.ingest_step(changed, folder, "dear", {"edits": [cheaper]})
        for step in (steps.validate_step, steps.derive_step, steps.scenarios_step):
            step(changed)
        steps.solve_step(changed, lambda _: None)
        steps.audit_step(changed)
    first, second = (
        compare_step(home, [other.run_id, changed.run_id], ScenarioRequest(), {}, lambda *_: None)
        for other in others
    )
    for stored in (first, second):
        write_own_page(stored)
    findings = [
        "dear with Shrewsbury dairy's cost x 0.9 costs 80 money more than base.",
        "dear with Shrewsbury dairy's cost x 0.9 costs 20 money less than dear.",
    ]
    assert [findings[0] in readable(stored.report) for stored in (first, second)] == [True, False]
    assert all(finding in readable(report(changed)) for finding in findings)
    assert not any("Cost lines" in finding for finding in first.summary()["findings"])
    assert run_of_page(home, first.analysis_id) == changed
