import io
import json
import os
import signal
import subprocess
import sys
import time
import uuid

import httpx
import pytest

from provender.cli import main
from provender.core.errors import TransientError
from tests.support import REFERENCE
from tests.tiny import PROFIT, change, published, write_tiny

PROVENDER = [sys.executable, "-m", "provender"]
# Every Python process of the run loads this. It stops and records any attempt to leave the machine.
GUARD = """
import os, sys
def guard(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        address = arguments[1] if event in ("socket.connect", "socket.sendto") else (arguments[0],)
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", b"127.0.0.1", "localhost", None):
            open(os.environ["OUTBOUND_LOG"], "a").write(repr(address))
            raise OSError("outbound")
sys.addaudithook(guard)
open(os.environ["OUTBOUND_LOG"], "a").close()
"""


def test_a_run_needs_no_server_no_network_and_says_little(home, tiny, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(GUARD)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    env = os.environ | {"PYTHONPATH": path, "OUTBOUND_LOG": str(tmp_path / "outbound")}
    env["PYTHONIOENCODING"] = "cp1252"  # a Windows console, which lacks the letters of this file's name
    (tiny / "مرغ.csv").write_text("note\n")
    before = sorted(tiny.iterdir())
    done = subprocess.run([*PROVENDER, "run", tiny, "--json"], env=env, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary.keys() >= {"run_id", "method", "bound", "gap", "solve_seconds"}
    wanted = {
        "study": "tiny",
        "variant": "base",
        "model": "perishable_network",
        "status": "optimal",
        "sense": "max",
    }
    assert {name: summary[name] for name in wanted} == wanted
    assert (summary["objective"], summary["kpis"]["fill_rate"]) == (pytest.approx(PROFIT), pytest.approx(1))
    assert "warning: مرغ.csv" in done.stderr
    steps = [line for line in done.stderr.splitlines() if not line.startswith((" ", "warning: مرغ"))]
    assert steps == ["ingest", "validate", "derive", "scenarios", "solve", "audit", "publish", "report"]
    assert (tmp_path / "outbound").read_text() == ""
    assert (home.reports / f"{summary['run_id']}.html").exists()
    assert sorted(tiny.iterdir()) == before


def test_names_are_written_as_utf_8_whatever_the_consoles_code_page(home, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    assert main(["init", str(tmp_path / "Łódź"), "--from", "epidemic"]) == 0
    console.flush()
    assert "Łódź" in console.buffer.getvalue().decode("utf-8")


@pytest.mark.slow
def test_variants_overrides_and_the_commands_that_read_results(command, prefect_server, home, tmp_path):
    closed = {"table": "sites", "where": {"site": "near"}, "set": {"status": "closed"}}
    folder = write_tiny(tmp_path / "tiny", variants={"=far": {"edits": [closed]}})
    done = command("run", folder, "--all-variants", "--set", "solver.method=extensive", "--json")
    summaries = [json.loads(line) for line in done.out.splitlines()]
    assert [(s["variant"], s["method"], round(s["objective"])) for s in summaries] == [
        ("base", "extensive", PROFIT),
        ("=far", "extensive", 4 * 125 - 110),
    ]
    assert all(summary["run_id"] in command("runs").out for summary in summaries)
    query = "SELECT variant FROM latest_runs ORDER BY 1"
    assert command("query", query, "--csv").out.split() == ["variant", "'=far", "base"]
    assert json.loads(command("query", f"{query} LIMIT 1", "--json").out) == {"variant": "=far"}
    assert command("query", "DELETE FROM runs").status == 2
    page, workbook = command("report", "latest", "--xlsx").out.split()
    assert summaries[1]["run_id"] in page
    assert workbook.endswith(".xlsx")
    assert command("report", "nonsense").status == 2
    kinds = httpx.post(f"{prefect_server}/artifacts/latest/filter", json={}).json()
    assert {"summary", "kpis", "solve-progress"} <= {artifact["key"] for artifact in kinds}


@pytest.mark.slow
def test_the_terminal_words_figures_as_the_report_does(command, prefect_server, tmp_path):
    lines = command("run", write_tiny(tmp_path / "tiny", period_days=7)).out.splitlines()
    assert {"  Fill rate: 100%", "  Mean age at sale: 0 days"} < set(lines)
    assert not [line for line in lines if line.startswith("  ") and "open" in line.lower()]


def test_bad_data_exits_2_and_leaves_the_last_good_results(command, prefect_server, home, tiny, stored):
    good = published(home, "SELECT * FROM latest_runs JOIN flows USING (run_id) ORDER BY ALL")
    change(tiny / "demand.csv", "60", "-60")
    done = command("run", tiny, "--json")
    assert (done.status, json.loads(done.out)["status"]) == (2, "invalid")
    assert "demand.csv, row 2, column quantity, value '-60'" in done.err
    assert done.err.splitlines().count("validate") == 1  # bad data is not retried
    assert published(home, "SELECT * FROM latest_runs JOIN flows USING (run_id) ORDER BY ALL") == good
    assert published(home, 'SELECT file, "row", value FROM data_issues') == [("demand.csv", 2, "-60")]
    assert httpx.get(f"{prefect_server}/artifacts/validation-findings/latest").is_success


@pytest.mark.slow
def test_no_plan_exits_3_with_the_reason(command, prefect_server, home, tiny):
    change(tiny / "supply.csv", "1000", "160")
    done = command("run", tiny, "--set", "options.min_fill=1")
    assert done.status == 3
    assert "40 short" in done.err
    assert published(home, "SELECT status FROM runs") == [("infeasible",)]


def test_an_unchanged_scheduled_run_is_skipped(prefect_server, home, tiny, stored):
    from provender.flows.plan import plan

    state = plan(str(tiny), skip_unchanged=True, return_state=True)
    assert state.name == "Skipped"
    assert stored in state.message
    assert (
        "solver.gap went from its default to 0.01"
        in plan(str(tiny), "base", ["solver.gap=0.01"], True)["changes"]
    )
    assert published(home, "SELECT count(*) FROM runs") == [(2,)]


@pytest.mark.slow
def test_a_deployed_flow_cannot_leave_the_studies_folder(prefect_server, home, tiny, monkeypatch):
    from provender.flows.plan import plan

    monkeypatch.setenv("PREFECT__RUNTIME__DEPLOYMENT__ID", str(uuid.uuid4()))
    monkeypatch.setenv("PROVENDER_STUDIES", str(tiny.with_name("studies")))
    tiny.with_name("studies").mkdir()
    state = plan("../tiny", return_state=True)
    assert state.is_failed()
    assert "the studies folder has no study of this name" in state.message


@pytest.mark.slow
def test_a_passing_fault_is_retried(prefect_server):
    from prefect import flow

    from provender.flows.common import step

    tries = []

    def busy_once():
        tries.append(len(tries))
        if len(tries) == 1:
            raise TransientError("busy")
        return "done"

    assert flow(lambda: step("try", busy_once)(), name="retry")() == "done"
    assert len(tries) == 2


def test_ctrl_c_publishes_the_best_plan_so_far(prefect_server, home):
    arguments = ["run", REFERENCE / "perishable-2", "--set", "solver={gap: 0, time_limit: 60}", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*PROVENDER, *arguments], start_new_session=True, **pipes) as process:
        next(line for line in process.stderr if "best plan" in line and "gap none" not in line)
        time.sleep(0.2)
        os.killpg(process.pid, signal.SIGINT)
        summary = json.loads(process.communicate()[0])
    assert (process.returncode, summary["status"]) == (0, "feasible")
    assert summary["solve_seconds"] < 60  # it was the signal that stopped it, not the limit
    assert summary["gap"] == pytest.approx(
        (summary["bound"] - summary["objective"]) / abs(summary["objective"])
    )
    assert published(home, "SELECT run_id FROM latest_runs") == [(summary["run_id"],)]
