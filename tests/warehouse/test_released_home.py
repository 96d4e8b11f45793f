"""A home that a release wrote opens whole. `tests/fixtures/store_home.py` says what it holds.

Its study `dairy` is `starter`, uploaded, in which Leeds needed 300 t, then 350 t and now 400 t.
"""

import io
import json
import re
import tarfile
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook
from pyarrow.parquet import ParquetFile
from starlette.responses import Response
from starlette.testclient import TestClient

import provender
from provender.cli.entry_point import main
from provender.flows.server import AUTHENTICATION
from provender.tasks.audit import audit
from provender.tasks.publish import publish_files
from provender.tasks.runs.stored import Run, load_run
from provender.warehouse.connection import connect
from provender.web.app import mount_page
from tests.tiny import published

FIXTURES = Path(__file__).parent.parent / "fixtures"
# By what Leeds needs. Each further tonne comes from Shrewsbury, at 400 + 10 + 12.
COSTS = {300: 412_400, 350: 433_500, 400: 454_600}
COST_WITH_DEARER_HAULAGE = 463_000


@pytest.fixture(params=sorted(FIXTURES.glob("home-*.tar.xz")), ids=lambda file: file.name.split(".")[0])
def old_runs(request, home, monkeypatch):
    """Unpacks the home and its studies. Gives the runs' ids by study and variant."""
    with tarfile.open(request.param) as archive:
        archive.extractall(home.folder.parent, filter="data")
    monkeypatch.setenv("PROVENDER_STUDIES", str(home.folder.parent / "studies"))
    monkeypatch.delenv(AUTHENTICATION, raising=False)
    rows = published(home, "SELECT study, variant, run_id FROM runs")
    return {(study, variant): run_id for study, variant, run_id in rows}


@pytest.fixture
def dairy(old_runs, home):
    return home.folder.parent / "studies" / "dairy"


def read_published_tables(home):
    """Every table and view of results.duckdb, and every Parquet file."""
    with connect(home.results, read_only=True) as connection:
        names = [name for (name,) in connection.execute("SHOW TABLES").fetchall()]
        tables = {name: connection.sql(f'FROM "{name}"').to_arrow_table() for name in names}
    for file in home.parquet.glob("*/*.parquet"):
        tables[str(file.relative_to(home.parquet))] = ParquetFile(file).read()
    return tables


def count_rows(table):
    return Counter(map(str, table.to_pylist()))


def assert_kept(before, after):
    """Each old row is still there, in its old columns. Rows, columns and tables may be added."""
    for name, old in before.items():
        assert count_rows(old) <= count_rows(after[name].select(old.column_names)), name


def test_its_results_are_published_again_as_they_were(old_runs, home):
    before = read_published_tables(home)
    assert len(before["flows"]) > 500
    assert len(before["comparisons"]) > 0
    home.results.parent.rename(home.folder / "published before")
    publish_files(home)
    assert_kept(before, read_published_tables(home))


@pytest.mark.slow
def test_its_runs_are_listed_and_reported_again(old_runs, home, command):
    listed = [json.loads(line) for line in command("runs", "--json").out.splitlines()]
    assert {run["run_id"] for run in listed} == set(old_runs.values())
    for run_id in old_runs.values():
        (home.reports / f"{run_id}.html").unlink()
        done = command("report", run_id, "--xlsx")
        assert done.status == 0, done.err
        assert "flows" in load_workbook(home.reports / f"{run_id}.xlsx", read_only=True).sheetnames
    report = (home.reports / f"{old_runs['dairy', 'dearer-haulage']}.html").read_text(encoding="utf-8")
    assert f"{COST_WITH_DEARER_HAULAGE:,}" in report
    assert f"{COST_WITH_DEARER_HAULAGE - COSTS[400]:,}" in report  # from the stored comparison


def test_its_inputs_and_results_still_agree(old_runs, home):
    """The audit finds any row that did not come back. A run from before `cost_terms` lacks only those."""
    for run_id in old_runs.values():
        study, plan, _ = load_run(Run(home, run_id))
        try:
            audit(study, plan)
        except provender.AuditError as error:
            assert plan["cost_terms"].empty
            assert [
                finding for finding in error.findings if not re.search("by its (terms|period)", finding)
            ] == []


@pytest.mark.slow
def test_the_page_shows_its_reports_and_restores_each_version(old_runs, dairy, prefect_server):
    page = TestClient(mount_page(Response("Prefect")))
    assert "dairy" in page.get("/plan/").text
    for run_id in old_runs.values():
        assert page.get(f"/plan/reports/{run_id}.html").status_code == 200
    shown = page.get("/plan/studies/dairy").text
    assert old_runs["dairy", "base"] in shown
    assert provender.solve(provender.load_study(dairy)).objective == pytest.approx(COSTS[400])

    versions = re.findall(r'<option value="(\d{6}-[^"]+)"', shown)
    for version, leeds in zip(versions, (350, 300), strict=True):
        assert page.post("/plan/studies/dairy/restore", data={"version": version}).status_code == 200
        assert provender.solve(provender.load_study(dairy)).objective == pytest.approx(COSTS[leeds])
    after = page.get("/plan/studies/dairy").text
    assert all(version in after for version in versions)
    assert (dairy / ".uploaded").exists()


@pytest.mark.slow
def test_a_new_run_is_compared_with_the_old_one(old_runs, dairy, home, command, prefect_server):
    before = read_published_tables(home)
    old_id = old_runs["dairy", "base"]
    demand = dairy / "demand.csv"
    demand.write_text(demand.read_text().replace("Leeds,400", "Leeds,350"))
    done = command("run", dairy, "--json")
    assert done.status == 0, done.err
    new_id = json.loads(done.out)["run_id"]
    assert published(home, "SELECT previous_run_id FROM runs WHERE run_id = ?", new_id) == [(old_id,)]
    changed = published(home, "SELECT kind, name FROM changes WHERE run_id = ? AND kind <> 'kpi'", new_id)
    assert [name for kind, name in changed if kind in ("input", "setting")] == ["demand"]

    done = command("compare", old_id, new_id, "--json")
    assert done.status == 0, done.err
    assert f"{COSTS[400] - COSTS[350]:,}" in " ".join(json.loads(done.out)["findings"])

    after = read_published_tables(home)
    assert_kept({name: rows for name, rows in before.items() if not name.startswith("latest_")}, after)
    # This table is newer than the first stored home.
    assert new_id in after["cost_terms"]["run_id"].to_pylist()
    stacked = published(home, "SELECT count(*) FROM read_parquet(?)", str(home.parquet / "*/runs.parquet"))
    assert stacked == [(len(old_runs) + 1,)]


def test_its_actions_are_written_with_todays_columns(old_runs, capsys):
    assert main(["actions", old_runs["dairy", "base"], "--action", "ship", "--site", "Leeds"]) == 0
    shipments = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert shipments["id"].str.startswith("ship-").all() and set(shipments["unit"]) == {"t"}
    assert shipments["quantity"].sum() in COSTS
