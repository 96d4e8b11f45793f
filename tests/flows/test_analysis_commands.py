"""Each analysis from its command, through its flow, to published tables and a report."""

import json
from pathlib import Path

import pytest

from tests.tiny import PROFIT, published, store_run, write_tiny

FAR = {"far": {"edits": [{"table": "sites", "where": {"site": "near"}, "set": {"status": "closed"}}]}}
FAR_PROFIT = 4 * 125 - 110

pytestmark = pytest.mark.usefixtures("prefect_server")


@pytest.fixture
def folder(tmp_path):
    return write_tiny(tmp_path / "tiny", solver={"workers": 1}, variants=FAR)


@pytest.mark.slow
def test_analyses_of_runs_are_published_and_join_the_report(command, home, folder):
    far, best = store_run(home, folder, "far"), store_run(home, folder)

    found = json.loads(
        command("evaluate", "latest", "--replays", 0, "--set", "solver.gap=0.0001", "--json").out
    )
    assert found["findings"][0].endswith("That is with solver.gap=0.0001.")
    assert found["run_id"] == best.run_id
    query = "SELECT value FROM evaluations WHERE name = 'mean_objective' AND analysis_id = ?"
    assert published(home, query, found["analysis_id"]) == [(pytest.approx(PROFIT),)]

    assert "What breaks first" in command("stress", best.run_id).out
    lost = published(home, "SELECT name, money_lost, demand_lost FROM stress_tests ORDER BY name")
    assert lost == [(site, pytest.approx(600), pytest.approx(100)) for site in ("P", "near")]

    assert command("compare", far.run_id, best.run_id).status == 0
    query = "SELECT difference FROM comparisons WHERE name = 'objective' AND design = 'base'"
    assert published(home, query) == [(pytest.approx(PROFIT - FAR_PROFIT),)]

    report = best.report.read_text()
    assert all(title in report for title in ("when tested", "What breaks first", "more profit than far"))
    assert published(home, "SELECT sum(amount) FROM cost_to_serve WHERE run_id = ?", best.run_id) == [
        (pytest.approx(1250 - PROFIT),)
    ]


def test_a_sweep_is_published_with_a_page_of_its_own(command, home, folder):
    found = json.loads(command("sweep", folder, "--vary", "scale.prices.price=1,2", "--json").out)
    query = "SELECT number, objective FROM sweeps JOIN sweep_levels USING (analysis_id, point) ORDER BY point"
    assert published(home, query) == [(1, pytest.approx(PROFIT)), (2, pytest.approx(PROFIT + 1250))]
    assert "scale.prices.price=2" in Path(found["report"]).read_text()
    assert not list((home.folder / "sweeps").iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("evaluate", "latest"), "no such run"), (("compare", "latest"), "not clear what to compare")],
)
def test_a_mistake_gets_a_message_and_status_2(command, arguments, message):
    result = command(*arguments)
    assert (result.status, message in result.err, "Traceback" in result.err) == (2, True, False)


@pytest.mark.slow
def test_a_backtest_is_published_with_a_page_of_its_own(command, home):
    asked = ("--periods", 2, "--policy", "foresight", "--policy", "naive", "--set", "start=2026-11-09")
    done = command("backtest", "bakery", *asked, "--json")
    found = json.loads(done.out)
    assert "backtest: 4 of 4" in done.err
    assert [row["start_date"] for row in found["backtests"]] == ["2026-11-09", "2026-11-10"] * 2
    query = "SELECT policy, sum(delivered) / sum(demand) > 0.999 FROM backtests GROUP BY 1 ORDER BY 1"
    assert published(home, query) == [("foresight", True), ("naive", False)]
    assert "worse than a plan that knew the sales" in Path(found["report"]).read_text()
    refused = command("backtest", "starter")
    assert (refused.status, "needs the sales history" in refused.err) == (2, True)


@pytest.mark.slow
def test_buffers_are_published_and_kept_through_a_stress_test(command, home):
    assert command("run", "bakery", "--set", "periods=3").status == 0
    query = "SELECT count(*), sum(short), min(start_date)::TEXT FROM latest_safety_stock WHERE period = 1"
    assert published(home, query) == [(12, pytest.approx(0, abs=1e-6), "2026-11-02")]
    assert command("stress", "latest", "--start", 3, "--set", "solver.workers=1").status == 0
    # What the mill sends in the last period would arrive too late to matter.
    lost = dict(published(home, "SELECT name, money_lost FROM stress_tests"))
    assert (lost["Mill"], lost["Bakehouse"] > 0) == (pytest.approx(0, abs=1e-3), True)
