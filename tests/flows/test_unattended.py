"""`provender serve` and prefect.yaml, against a real server, worker and browser."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import httpx
import psutil
import pytest
import yaml
from openpyxl import load_workbook

from provender.core.home import Home
from provender.flows.deployments import DEPLOYMENTS
from tests.flows import mondays
from tests.flows.test_schedules import messages  # noqa: F401
from tests.manual import ROOT
from tests.support import REFERENCE
from tests.tasks.sources.test_feeds import SECRET, database  # noqa: F401
from tests.tiny import PROFIT, published, write_tiny

pytestmark = pytest.mark.slow

PREFECT = [sys.executable, "-m", "prefect"]
ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


def eventually(find, seconds=150):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.3)
    return found


@contextmanager
def running(command, grace, **options):
    """A process that gets SIGTERM at the end. It and its children are killed after `grace` seconds."""
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
            process.terminate()
            process.survivors = psutil.wait_procs(family, timeout=grace)[1]
            for each in process.survivors:
                with suppress(psutil.NoSuchProcess):
                    each.kill()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    write_tiny(folder / "studies" / "tiny", variants={"form": {}, "team": {}, "triggered": {}})
    (folder / "studies" / "slow").mkdir()
    for file in (REFERENCE / "perishable-2").iterdir():
        (folder / "studies" / "slow" / file.name).write_bytes(file.read_bytes())
    command = [sys.executable, "-m", "provender", "serve", "--port", "0", "--schedule", "tiny"]
    command += ["--allow-host", "plans.example"]
    env = {name: value for name, value in os.environ.items() if not name.startswith("PROVENDER_")}
    env["PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS"] = "4"
    log = folder / "serve.log"
    with (
        log.open("w") as output,
        running(command, 60, cwd=folder, env=env, stdout=output, stderr=output) as process,
    ):
        address = eventually(lambda: re.search(r"Ready at (\S+)", log.read_text()))[1]
        with httpx.Client(base_url=f"{address}/api", timeout=60) as api:
            home = Home(folder / "provender-home")
            yield SimpleNamespace(address=address, api=api, home=home, folder=folder, process=process)
    assert not process.survivors
    assert log.read_text().endswith("Stopped.\n")


def deployment(api, name):
    return api.get(f"/deployments/name/{name}").raise_for_status().json()


def trigger(api, name, **parameters):
    url = f"/deployments/{deployment(api, name)['id']}/create_flow_run"
    return api.post(url, json={"parameters": parameters}).raise_for_status().json()["id"]


def ended(api, flow_run):
    def state():
        found = api.get(f"/flow_runs/{flow_run}").json()["state"]
        return found if found["type"] in ENDED else None

    return eventually(state)


def test_prefect_yaml_has_the_deployments_of_serve():
    listed = yaml.safe_load((ROOT / "prefect.yaml").read_text())["deployments"]
    assert [(each["entrypoint"], each["name"], each.get("schedules")) for each in listed] == [
        (
            f"provender.flows.{flow}.{flow}",
            name,
            cron
            and [{"cron": cron, "slug": "mississippi", "parameters": {"study": "mississippi", **parameters}}],
        )
        for flow, (name, cron, parameters) in DEPLOYMENTS.items()
    ]


def test_every_flow_is_deployed_on_loopback_with_a_described_form(served):
    assert served.address.startswith("http://127.0.0.1:")
    for host, status in (("plans.example", 200), ("other.example", 403)):
        for path in ("/api/health", "/plan/assets/page.css"):
            assert httpx.get(served.address + path, headers={"Host": host}).status_code == status
    for flow, (name, cron, _) in DEPLOYMENTS.items():
        found = deployment(served.api, f"{flow}/{name}")
        assert [each["schedule"]["cron"] for each in found["schedules"]] == ([cron] if cron else [])
        assert all(field["description"] for field in found["parameter_openapi_schema"]["properties"].values())


def test_the_form_in_a_browser_publishes_a_plan(served, browser):
    page = browser.new_page()
    page.set_default_timeout(120_000)
    page.route(lambda url: not url.startswith(served.address), lambda route: route.abort())
    page.goto(f"{served.address}/v2/deployments/deployment/{deployment(served.api, 'plan/weekly')['id']}/run")
    page.get_by_role("button", name="Select study").click()
    assert {"tiny", "slow", "mississippi"} < set(page.get_by_role("option").all_inner_texts())
    page.get_by_role("option", name="tiny").click()
    page.get_by_label("variant").fill("form")
    page.wait_for_timeout(1000)  # the form takes its values in after a pause
    with page.expect_response("**/create_flow_run") as created:
        page.get_by_role("button", name="Submit").click()
    flow_run = created.value.json()["id"]
    page.close()
    assert ended(served.api, flow_run)["type"] == "COMPLETED"
    rows = published(served.home, "SELECT study, variant, objective FROM latest_runs")
    assert rows == [("tiny", "form", pytest.approx(PROFIT))]
    assert "profit 600" in served.api.get("/artifacts/summary/latest").json()["data"]


def test_a_planner_with_only_a_browser_gets_from_a_workbook_to_a_report(served, browser, tmp_path):
    context = browser.new_context()
    context.set_default_timeout(180_000)
    outside = []
    context.route(lambda url: not url.startswith(served.address), lambda route: outside.append(route.abort()))
    page, book = context.new_page(), tmp_path / "ours.xlsx"

    def download(name):
        with page.expect_download() as started:
            page.get_by_role("link", name=name).click()
        started.value.save_as(book)
        return load_workbook(book)

    def upload(workbook):
        workbook.save(book)
        page.get_by_label("Workbook or tables").set_input_files(book)
        page.get_by_role("button", name="Check and upload").press("Enter")

    page.goto(served.address)
    workbook = download("Download starter")
    cell = next(cells[1] for cells in workbook["demand"].columns if cells[0].value == "quantity")
    cell.value = "plenty"
    upload(workbook)
    page.get_by_text("ours.xlsx, sheet demand, row 2, column quantity").wait_for()
    assert not (served.folder / "studies" / "my-starter").exists()

    workbook = download("with these cells marked")
    assert workbook["demand"][cell.coordinate].comment
    workbook["demand"][cell.coordinate] = 400
    upload(workbook)
    page.get_by_text("The check passed").wait_for()
    page.get_by_label("Time limit").fill("300")
    page.get_by_role("button", name="Run", exact=True).click()
    page.get_by_text("Step: ").wait_for()
    # The last steps may fit between two of the page's own refreshes, so it is reloaded more often.
    eventually(lambda: page.reload() and page.locator("#progress", has_text="best plan 454,600").count())
    page.get_by_text("cost 454,600 GBP").wait_for()  # as in the tutorial
    assert download("Download the workbook")["runs"]["B2"].value == "my-starter"
    decision, job = page.locator(".lead").inner_text(), page.url
    page.get_by_role("link", name="Open the report").click()
    assert page.locator("h1").inner_text() == decision
    assert published(served.home, "SELECT decision FROM runs WHERE study = 'my-starter'") == [(decision,)]
    page.locator(".main-svg").first.wait_for()  # its charts are drawn, in its sandbox
    report = page.url
    assert not outside

    page.goto(job)
    page.get_by_role("link", name="This run in Prefect").click()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_role("link", name=re.compile("summary")).first.click()
    page.get_by_text(decision).first.wait_for()
    page.get_by_role("link", name="Open the report").first.click()
    page.wait_for_url(report)

    page.goto(served.address)
    row = page.get_by_role("row", name="my-starter").first
    assert "uploaded" in row.inner_text() and "Not scheduled" in row.inner_text()
    assert "03:00 UTC" in page.get_by_role("row", name="tiny").first.inner_text()
    context.close()


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_three_mondays_follow_each_other_and_a_stale_feed_stops_one(served, database, messages):  # noqa: F811
    from prefect.blocks.notifications import CustomWebhookNotificationBlock as Webhook
    from prefect.blocks.system import Secret
    from prefect.settings import PREFECT_API_URL, temporary_settings

    hook = Webhook.load("planners", _sync=True)  # the browser's event loop would make these calls async
    with temporary_settings({PREFECT_API_URL: f"{served.address}/api"}):
        Secret(value=os.environ[SECRET]).save("erp", _sync=True)
        Webhook(name="hook", url=hook.url, json_data=hook.json_data).save("planners", _sync=True)
    mondays.set_up(served.folder / "studies" / "integrator", database, "erp", "planners")

    def plan(monday):
        told = len(messages)
        state = ended(
            served.api, trigger(served.api, "plan/weekly", study="integrator", settings=[f"start={monday}"])
        )
        eventually(lambda: len(messages) > told)  # it is sent once the flow has ended
        ((run_id,),) = published(served.home, "SELECT run_id FROM latest_runs WHERE study = 'integrator'")
        return state["type"], run_id

    def rows(run_id, query):
        return published(served.home, query.replace("WHERE", "WHERE run_id = ? AND"), run_id)

    state, last = plan(mondays.MONDAYS[0])
    assert state == "COMPLETED"
    for week, monday in enumerate(mondays.MONDAYS[1:], start=2):
        left = mondays.carry_out(database, served.home, last)
        if week == 2:
            assert plan(monday) == ("FAILED", last)
            assert (
                "failed" in messages[-1]["subject"] and "newest row is of 2027-01-04" in messages[-1]["body"]
            )
        else:
            database("UPDATE orders SET tonnes = 205 WHERE id = 'SO-3'")
        mondays.count(database, monday, left)
        state, run_id = plan(monday)
        assert state == "COMPLETED" and rows(run_id, "SELECT previous_run_id FROM runs WHERE true") == [
            (last,)
        ]
        done = "SELECT sum(quantity) FROM operations WHERE scenario = 's1' AND {}"
        assert rows(run_id, done.format("activity = 'opening'")) == [
            (pytest.approx(sum(row[2] for row in left)),)
        ]
        ((placed,),) = rows(last, "SELECT sum(quantity) FROM actions WHERE recipe = 'grow'")
        grown = "period = 6 AND recipe = 'grow' AND activity IN ('made', 'destroyed')"
        assert rows(run_id, done.format(grown)) == [(pytest.approx(placed),)]
        altered = rows(run_id, "SELECT item, before, after FROM changes WHERE kind = 'order'")
        assert altered == [("SO-3 / Atlanta / breast", 185, 205)] * (week == 3)
        last = run_id
    assert ["failed" in message["subject"] for message in messages] == [False, True, False, False]


def test_cancelling_leaves_no_process_behind(served):
    server = psutil.Process(served.process.pid)
    idle = set(server.children(recursive=True))
    flow_run = trigger(served.api, "plan/weekly", study="slow", settings=["solver.gap=0"])
    solving = {"logs": {"flow_run_id": {"any_": [flow_run]}}}
    eventually(
        lambda: any(
            "best plan" in log["message"] for log in served.api.post("/logs/filter", json=solving).json()
        )
    )
    shown = f"{served.address}/plan/jobs/{flow_run}"
    eventually(lambda: re.search(r"(?s)Step: solve.*best plan .*, gap ", httpx.get(shown, timeout=60).text))
    working = set(server.children(recursive=True)) - idle
    assert len(working) >= 2  # the flow, and its solver
    # This is the request that the UI's Cancel button sends.
    served.api.post(
        f"/flow_runs/{flow_run}/set_state", json={"state": {"type": "CANCELLING"}}
    ).raise_for_status()
    assert ended(served.api, flow_run)["type"] == "CANCELLED"
    assert not psutil.wait_procs(working, timeout=60)[1]
    assert published(served.home, "SELECT status FROM runs WHERE study = 'perishable-2'") == [
        ("interrupted",)
    ]


@pytest.fixture
def server_alone(served):
    """The server is a process of its own. With `serve` paused, only a worker can take its runs."""
    served.process.send_signal(signal.SIGSTOP)
    yield served
    served.process.send_signal(signal.SIGCONT)


@pytest.mark.usefixtures("server_alone")
def test_prefect_yaml_on_a_worker_publishes_a_scheduled_and_a_triggered_run(served, tmp_path):
    """It comes last, since it takes the deployments over from `serve`."""
    home, api = Home(tmp_path / "home"), served.api
    env = os.environ | {
        "PREFECT_API_URL": f"{served.address}/api",
        "PREFECT_WORKER_QUERY_SECONDS": "1",
        "PROVENDER_HOME": str(home.folder),
        "PROVENDER_STUDIES": str(served.folder / "studies"),
    }
    worker = [
        *PREFECT,
        "worker",
        "start",
        "--pool",
        "provender",
        "--type",
        "process",
        "--install-policy",
        "never",
    ]
    with running(worker, 0, env=env, cwd=tmp_path, stdout=subprocess.DEVNULL):
        eventually(lambda: api.get("/work_pools/provender").is_success)
        subprocess.run(
            [*PREFECT, "--no-prompt", "deploy", "--all"],
            cwd=ROOT,
            stdout=subprocess.DEVNULL,
            env=env,
            check=True,
        )
        weekly = deployment(api, "plan/weekly")
        assert weekly["work_pool_name"] == "provender"
        # Monday is too long to wait, so the schedule is brought forward. The scheduler makes the run.
        (schedule,) = (each for each in weekly["schedules"] if each["slug"] == "mississippi")
        assert schedule["active"]
        assert not weekly["paused"]
        soon = time.strftime("%Y%m%dT%H%M%S", time.gmtime(time.time() + 12))
        change = {
            "schedule": {"rrule": f"DTSTART:{soon}\nRRULE:FREQ=WEEKLY;COUNT=1"},
            "parameters": schedule["parameters"] | {"study": "tiny", "variant": "team"},
        }
        api.patch(f"/deployments/{weekly['id']}/schedules/{schedule['id']}", json=change).raise_for_status()
        triggered = trigger(api, "plan/weekly", study="tiny", variant="triggered")
        assert ended(api, triggered)["type"] == "COMPLETED"
        query = {"flow_runs": {"name": {"any_": ["plan tiny team"]}}}
        (scheduled,) = eventually(lambda: api.post("/flow_runs/filter", json=query).json())
        assert scheduled["auto_scheduled"]
        assert ended(api, scheduled["id"])["type"] == "COMPLETED"
    rows = published(home, "SELECT variant, objective FROM latest_runs ORDER BY variant")
    assert rows == [("team", pytest.approx(PROFIT)), ("triggered", pytest.approx(PROFIT))]
