"""A run that follows others: its design from one, and its changes and ties against the last."""

from dataclasses import replace
from datetime import date

import pytest
from openpyxl import load_workbook

import provender
from provender.core.errors import StudyError
from provender.tasks.publish import export_excel, publish_files, report
from provender.tasks.runs import previous_runs, steps
from provender.tasks.runs.summaries import summary_lines
from tests.models.supply_network.small import STRIKE, rows
from tests.support import write_study
from tests.tiny import PROFIT, TABLES, change, published, write_tiny

NETWORK = {
    "sites": "site,role,sources,closing_cost; Farm,farm,,0; East,depot,,7; West,depot,,7; Shop,shop,1,0",
    "capacities": "site,option,capacity,fixed_cost; depot,small,8,10; depot,large,40,20",
    "supply": "site,capacity,unit_cost; Farm,30,2",
    "lanes": "origin,destination,mode,unit_cost,fixed_cost; Farm,depot,,1,; Farm,East,rail,0.5,5;"
    "Farm,West,rail,0.9,50; East,Shop,,1,; West,Shop,,2,",
    "demand": "site,quantity,price; Shop,10,10",
}
WEEKS = {"periods": 3, "period_days": 7, "start": "2027-01-04"}


def written(folder, tables=None, **settings):
    tables = {name: rows(text) for name, text in (NETWORK | (tables or {})).items() if text}
    return write_study(
        folder, "supply_network", tables, name=folder.name, **{"solver": {"gap": 0}} | settings
    )


def planned(home, folder, overrides=None):
    with steps.start_run(home, folder.name, None) as run:
        steps.ingest_step(run, folder, None, overrides or {})
        for step in (steps.derive_step, steps.scenarios_step):
            step(run)
        steps.solve_step(run, lambda progress: None)
        steps.audit_step(run)
    return run


def of(run, columns, table, where="true"):
    if not (run.home.parquet / run.run_id).exists():
        publish_files(run.home)
    return published(
        run.home, f"SELECT {columns} FROM {table} WHERE run_id = ? AND {where} ORDER BY ALL", run.run_id
    )


@pytest.mark.slow
def test_a_design_study_governs_the_weekly_one(home, tmp_path):
    reserve = {"reserves": "site,unit_cost,release_cost; East,1,3"}
    # Here West is the cheaper depot, and has demand of its own.
    tables = reserve | {"demand": "site,quantity,price; Shop,5,10; West,4,10", "capacities": ""}
    weekly = written(tmp_path / "weekly", tables, design_from="yearly", **WEEKS)
    change(weekly / "lanes.csv", "West,Shop,,2", "West,Shop,,0")
    with pytest.raises(StudyError, match=r"design_from.*Run it first"):
        provender.load_study(weekly)
    assert not home.warehouse.exists()

    yearly = written(tmp_path / "yearly", reserve | STRIKE, periods=4, period_days=28)
    design = planned(home, yearly, {"solver.time_limit": 99})
    planned(
        home, yearly, {"edits": [{"table": "sites", "where": {"site": "East"}, "set": {"status": "closed"}}]}
    )
    run = planned(home, weekly)
    assert of(run, "design_run_id, objective", "runs") == [
        (design.run_id, pytest.approx(15 * (10 - 2 - 0.5 - 1)))
    ]
    assert of(run, "site, option, capacity, fixed_cost", "design", "option IS NOT NULL") == [
        ("East", "large", 10, 0)
    ]
    assert of(run, "site, quantity, cost", "reserves") == [("East", pytest.approx(10), 0)]
    assert of(run, "sum(shortage)", "service", "site = 'West'") == [(12,)]
    assert provender.solve(provender.load_study(weekly)).objective == pytest.approx(97.5)

    def skipped():
        with steps.start_run(home, "weekly", None) as again:
            steps.ingest_step(again, weekly, None, {})
            return steps.discard_if_unchanged(again)

    assert skipped() == run.run_id
    change(yearly / "reserves.csv", "East,1", "East,9")
    planned(home, yearly)
    assert skipped() is None


def test_other_models_take_a_design_and_keep_one_that_is_as_good(home, tmp_path):
    # Both depots are alike, but for a moment in which the far one is cheaper.
    lanes = [lane | {"unit_cost": 1} for lane in TABLES["lanes"]]
    for cheaper in ("near", "far"):
        sizes = [size | {"fixed_cost": 100} for size in TABLES["capacities"]]
        first = [size | {"fixed_cost": 99} if size["site"] == cheaper else size for size in sizes]
        planned(home, write_tiny(tmp_path / cheaper, {"lanes": lanes, "capacities": first}, name=cheaper))
        run = planned(
            home, write_tiny(tmp_path / cheaper, {"lanes": lanes, "capacities": sizes}, name=cheaper)
        )
        assert of(run, "site", "design") == [("P",), (cheaper,)]
        assert of(run, "status, objective", "runs") == [("optimal", pytest.approx(PROFIT - 50))]
    weekly = provender.solve(provender.load_study(write_tiny(tmp_path / "weekly", design_from="far")))
    assert set(weekly["design"]["site"]) == {"P", "far"}
    assert weekly.objective == pytest.approx((10 - 2 - 1 - 3) * 125)


@pytest.mark.parametrize("sizes", ["", "site,fixed_cost; depot,10"])
@pytest.mark.slow
def test_among_equal_plans_the_previous_one_is_kept(home, tmp_path, sizes):
    for cheaper in ("East", "West"):
        tables = {
            "capacities": sizes,
            "sites": NETWORK["sites"].replace("shop,1", "shop,").replace(",7", ",0"),
        }
        lanes = "origin,destination,unit_cost; Farm,depot,1; depot,Shop,1"
        planned(
            home, written(tmp_path / cheaper, tables | {"lanes": f"{lanes}; {cheaper},Shop,0.9"}, **WEEKS)
        )
        run = planned(
            home, written(tmp_path / cheaper, tables | {"lanes": lanes}, **WEEKS), {"start": "2027-01-11"}
        )
        assert of(run, "site, quantity", "actions", "destination = 'Shop'") == [(cheaper, 10)]
        assert of(run, "kind", "changes", "kind IN ('action', 'site')") == []
    # A plan that is better, however slightly, is taken.
    run = planned(home, written(tmp_path / "West", tables | {"lanes": f"{lanes}; East,Shop,0.9999"}, **WEEKS))
    assert of(run, "site", "actions", "destination = 'Shop'") == [("East",)]


def test_actions_changes_and_short_orders_go_by_date(home, tmp_path):
    tables = {
        "capacities": "",
        "supply": "site,date,capacity,unit_cost; Farm,,30,2; Farm,2027-01-18,6,2",
        "lanes": "origin,destination,unit_cost,lead_time,vehicle_capacity,vehicle_cost; Farm,Shop,1,1,4,1",
        "demand": "site,order,date,quantity,price; Shop,,,,10; Shop,A1,2027-01-12,5,;"
        "Shop,A / 2,2027-01-19,8,; Shop,A3,2027-01-25,4,; Shop,A4,2027-01-27,4,",
    }
    folder = written(tmp_path / "weekly", tables, **WEEKS)
    first = planned(home, folder)
    assert of(first, "action, site, destination, quantity, vehicles, date, due_date", "actions") == [
        ("buy", "Farm", None, 5, None, date(2027, 1, 4), date(2027, 1, 11)),
        ("ship", "Farm", "Shop", 5, 2, date(2027, 1, 4), date(2027, 1, 11)),
    ]
    assert of(first, "previous_run_id", "runs") == [(None,)]
    planned(home, folder, {"periods": 2})  # a what-if
    change(folder / "demand.csv", "2027-01-19,8", "2027-01-19,11")
    second = planned(home, folder, {"start": "2027-01-11"})
    ((previous, text),) = of(second, "previous_run_id, changes", "runs")
    assert previous == first.run_id and "orders changed: A / 2;" in text
    monday = date(2027, 1, 11)
    assert of(
        second, "kind, name, item, date, before, after, change", "changes", "kind NOT IN ('kpi', 'setting')"
    ) == [
        ("action", "buy", "Farm", monday, 8, 11, 3),
        ("action", "ship", "Farm / Shop", monday, 8, 11, 3),
        ("input", "demand", "Shop", date(2027, 1, 18), 8, 11, 3),
        ("order", "orders", "A / 2 / Shop", date(2027, 1, 19), 8, 11, 3),
    ]
    assert of(second, "before, after", "changes", "name = 'shortage'") == [(0, pytest.approx(7))]

    page = report(second).read_text("utf-8")
    places = [
        page.index(f"<h2>{title}")
        for title in ("What to do in", "Orders that", "The network", "What changed")
    ]
    assert places == sorted(places)
    short = page[places[1] : places[2]]
    assert "A1" in short and "The goods cannot be here before period 2 (from 2027-01-18)" in short
    assert "A4" in short and "The supply at Farm is at its limit" in short
    assert "A3" not in short
    assert load_workbook(export_excel(second, tmp_path / "plan.xlsx")).sheetnames[0] == "actions"


@pytest.mark.slow
def test_the_summary_says_that_a_better_previous_plan_was_kept(home, tmp_path, monkeypatch):
    folder = write_tiny(tmp_path / "tiny")
    assert steps.summary(planned(home, folder))["message"] is None
    best = provender.solve(provender.load_study(folder))
    call = steps.ENGINE.call

    def stop_early(work, *arguments):
        found = call(work, *arguments)
        return replace(found, objective=PROFIT - 100) if work is steps.solve_keeping else found

    monkeypatch.setattr(steps.ENGINE, "call", stop_early)
    monkeypatch.setattr(previous_runs, "stabilise_plan", lambda *_: best)
    summary = steps.summary(planned(home, folder))
    lines = summary_lines(summary | {"method": "by_product"})
    assert lines[-3].startswith("solved by product in ")
    assert lines[-2] == (
        f"The search ended at {PROFIT - 100:,.0f}. Following the previous run's plan does better, at"
        f" {PROFIT:,.0f}, so that plan was kept."
    )
