"""The planner's page, without a browser: its guards, and the flows that its forms start."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from starlette.responses import Response
from starlette.testclient import TestClient

from provender.flows.server import AUTHENTICATION
from provender.web import common, prefect_api
from provender.web.app import mount_page
from tests.tiny import write_tiny


@pytest.fixture
def client(home, tmp_path, monkeypatch):
    monkeypatch.setenv("PROVENDER_STUDIES", str(tmp_path / "studies"))
    monkeypatch.delenv(AUTHENTICATION, raising=False)
    return TestClient(mount_page(Response("Prefect")), follow_redirects=False)


def test_every_page_asks_for_the_servers_password(client, monkeypatch):
    monkeypatch.setenv(AUTHENTICATION, "ann:sésame")
    for path in (
        "/plan/",
        "/plan/reports/x.html",
        "/plan/studies/epidemic/workbook",
        "/plan/assets/page.css",
    ):
        assert client.get(path).status_code == client.get(path, auth=("ann", "no")).status_code == 401
    assert client.post("/plan/studies", files={"files": ("a.csv", b"")}).status_code == 401
    assert client.get("/plan/assets/page.css", auth=("ann", "sésame")).status_code == 200
    assert client.get("/api/health").text == "Prefect"


def test_an_upload_over_the_limit_or_of_no_stated_size_is_not_read(client, tmp_path):
    large = client.post("/plan/studies", files={"files": ("a.xlsx", bytes(common.MAX_MEGABYTES * 10**6))})
    assert (large.status_code, "50 MB at most" in large.text) == (413, True)
    assert client.post("/plan/studies", content=iter([b"a"])).status_code == 411
    assert not (tmp_path / "studies").exists()


def test_no_address_names_a_path(client, home):
    home.reports.mkdir(parents=True)
    (home.folder / "other.html").write_text("secret")
    for path in (
        "reports/..%2Fother.html",
        "reports/..%5Cother.html",
        "studies/%2E%2E/workbook",
        "assets/base.html",
    ):
        assert client.get(f"/plan/{path}").status_code in (400, 404, 422)
    assert (
        client.post("/plan/studies/epidemic/upload", files={"files": ("demand.csv", b"")}).status_code == 400
    )


@pytest.mark.slow
def test_planners_text_stays_text(client, prefect_server, tmp_path, stored):
    write_tiny(tmp_path / "studies" / "tiny", description="<b>x", variants={'"><b>': {"periods": 1}})
    shown = client.get("/plan/studies/tiny")
    assert "<b>" not in shown.text and "&lt;b&gt;x" in shown.text
    assert f"reports/{stored}.html" in client.get("/plan/").text
    assert "frame-ancestors 'none'" in shown.headers["content-security-policy"]


@pytest.mark.parametrize(
    ("path", "form", "flow", "parameters"),
    [
        (
            "studies/epidemic/run",
            {"variant": "v", "time_limit": "9", "gap_percent": "0.5", "count": "", "others": "periods=3\r\n"},
            "plan",
            {
                "study": "epidemic",
                "variant": "v",
                "settings": ["solver.time_limit=9", "solver.gap=0.005000000000", "periods=3"],
            },
        ),
        ("studies/epidemic/analyse", {"what": "designs"}, "compare", {"study": "epidemic", "designs": True}),
        (
            "studies/epidemic/analyse",
            {"what": "sweep:today"},
            "sweep",
            {"study": "epidemic", "name": "today"},
        ),
        (
            "studies/bakery/backtest",
            {"periods": "", "start": "2026-10-05", "time_limit": "2", "rivals": ["naive"]},
            "backtest",
            {
                "study": "bakery",
                "periods": 0,
                "policies": ["plan", "naive"],
                "variant": "base",
                "settings": ["start=2026-10-05", "solver.time_limit=2"],
            },
        ),
        ("runs/r/stress", {}, "stress", {"run": "r"}),
        ("compare", {"runs": ["2", "1"]}, "compare", {"runs": ["1", "2"]}),
    ],
)
@pytest.mark.slow
def test_each_form_starts_its_deployment(client, prefect_server, path, form, flow, parameters):
    from provender.flows.deployments import _deployment

    deployment = _deployment(flow, {}, [], []).apply()
    followed = client.post(f"/plan/{path}", data=form).headers["location"]
    run = prefect_api.read_status(followed.rpartition("/")[2]).run
    assert (run.deployment_id, run.parameters) == (deployment, parameters)
    assert "Waiting for its turn" in client.get(followed).text


def test_only_a_dated_supply_network_offers_a_backtest(client, prefect_server):
    offers = ["/backtest" in client.get(f"/plan/studies/{name}").text for name in ("bakery", "starter")]
    assert offers == [True, False]


def test_the_page_gives_the_next_run_that_prefect_will_start(client, prefect_server):
    from provender.core.settings.schedule import ScheduleSettings
    from provender.flows.cron import find_next_run
    from provender.flows.deployments import _deployment

    # L5, the month's last Friday, is Prefect's own spelling.
    _deployment(
        "plan", {"epidemic": ScheduleSettings(cron="0 6 * * L5", timezone="Asia/Tokyo")}, [], []
    ).apply()
    wanted = find_next_run("0 6 * * L5", "Asia/Tokyo")
    assert (
        f"Next scheduled run: Fri {wanted:%d %b %Y}, 06:00 JST" in client.get("/plan/studies/epidemic").text
    )


@pytest.mark.slow
def test_long_lists_hide_no_run_and_no_progress(client, prefect_server, short_pages):
    from prefect import get_client
    from prefect.client.schemas.actions import ArtifactCreate
    from prefect.states import Running, Scheduled

    from provender.flows.deployments import _deployment

    then = datetime.now(UTC) - timedelta(hours=1)
    deployment = _deployment("stress", {}, [], []).apply()
    with get_client(sync_client=True) as api:
        states = [*(Scheduled(scheduled_time=then) for _ in range(4)), Running()]
        runs = [api.create_flow_run_from_deployment(deployment, state=state).id for state in states]
        for done in range(1, 6):
            rows = json.dumps([{"stage": "outages", "done": done, "total": 9}])
            api.create_artifact(ArtifactCreate(key="progress", type="table", data=rows, flow_run_id=runs[-1]))
    listed = [run.id for run in prefect_api.under_way() if run.id in runs]
    assert listed[0] == runs[-1] and sorted(listed) == sorted(runs)
    assert prefect_api.read_status(runs[-1]).progress == "outages: 5 of 9"
    assert 'value="0.556"></progress>' in client.get(f"/plan/jobs/{runs[-1]}").text


def test_the_page_shows_what_a_flow_recorded_and_not_what_it_logged(client, prefect_server):
    from prefect import flow

    from provender.core.errors import ProvenderError
    from provender.flows import analysis_steps, artifacts, status
    from provender.flows.common import say

    lines = ["Open A\\B.\n\nAnd *C*.", "[Open the report](/plan/reports/other.html)"]

    @flow
    @status.record_failure()
    def half_done():
        listen = analysis_steps.analysis_listener()
        listen("outages", 0, 2)
        listen("outages", 2, 2)
        say("  a line that only looks like progress")
        artifacts.show_outcome(lines, "/reports/r1.html")
        raise ProvenderError("PostgreSQL could not be reached.")

    flow_run = half_done(return_state=True).state_details.flow_run_id
    found = prefect_api.read_status(flow_run)
    assert found.progress == "outages: 2 of 2"
    assert found.outcome == status.FlowOutcome(lines, "r1", "PostgreSQL could not be reached.")
    shown = client.get(f"/plan/jobs/{flow_run}").text
    assert '"notice bad lines">PostgreSQL could not be reached.<' in shown
    assert 'href="/plan/reports/r1.html"' in shown
