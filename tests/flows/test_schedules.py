"""Schedules that follow the studies folder, and notifications."""

import json
import shutil
import subprocess
import sys
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from uuid import uuid4

import pytest

import provender
from provender.core.errors import StudyError
from provender.core.settings import Settings, parse_options
from tests.tiny import change, write_tiny

pytestmark = pytest.mark.usefixtures("prefect_server")


@pytest.mark.slow
def test_schedules_follow_new_changed_broken_and_removed_studies(tmp_path):
    from prefect import get_client

    from provender.flows.deployments import DeploymentSync, schedules

    def planned(flow="plan"):
        follower.follow()
        with get_client(sync_client=True) as client:
            found = schedules(client, flow)
        assert all(each.parameters["study"] == each.slug for each in found)
        return {each.slug: (each.schedule.cron, each.schedule.timezone) for each in found if each.active}

    warnings, usual = [], ("0 3 * * 1", None)
    follower = DeploymentSync(tmp_path, (), warnings.append)
    assert planned() == {"mississippi": usual}

    write_tiny(tmp_path / "usual")
    write_tiny(tmp_path / "never", schedule=False)
    own = write_tiny(tmp_path / "own", schedule={"cron": "30 6 * * 2", "timezone": "Asia/Tehran"})
    (write_tiny(tmp_path / "sent", schedule={"cron": "* * * * *"}) / ".uploaded").touch()
    assert planned() == {"usual": usual, "own": ("30 6 * * 2", "Asia/Tehran")}
    assert planned("ingest") == dict.fromkeys(["usual", "own"], ("0 2 * * *", None))
    with get_client(sync_client=True) as client:
        deployment = client.read_deployment_by_name("plan/weekly")
        (paused,) = (each for each in deployment.schedules if each.slug == "usual")
        client.update_deployment_schedule(deployment.id, paused.id, active=False)
    assert {"own", "never", "sent", "epidemic"} < set(
        deployment.parameter_openapi_schema["properties"]["study"]["enum"]
    )

    change(own / "study.yaml", "30 6", "15 7")
    assert planned() == {"own": ("15 7 * * 2", "Asia/Tehran")}  # what was paused in the UI stays so
    change(own / "study.yaml", "15 7", "15 77")
    assert planned() == {"own": ("15 7 * * 2", "Asia/Tehran")}
    assert "schedule.cron" in warnings[0]
    shutil.rmtree(own)
    follower = DeploymentSync(tmp_path, ["never", "sent"], warnings.append)
    assert planned() == {"sent": usual}


@pytest.mark.parametrize("schedule", [{"cron": "monday"}, {"cron": "0 3 * * 1", "timezone": "Paris"}, True])
def test_a_bad_schedule_is_refused(schedule):
    with pytest.raises(StudyError, match="schedule"):
        parse_options(Settings, {"name": "t", "model": "m", "schedule": schedule})


@pytest.mark.parametrize("cron", ["0 6 * * 5L", "0 6 31 2 *", "0 6 LW * *", "0 77 * * 1", "@never"])
def test_a_schedule_that_prefect_would_never_run_is_refused(command, tmp_path, cron):
    folder = write_tiny(tmp_path / "tiny", schedule={"cron": cron})
    checked = command("check", folder)
    assert checked.status == 2 and f"schedule.cron, value '{cron}'" in checked.err
    with pytest.raises(StudyError, match="would never run"):
        provender.load_study(folder)


@pytest.mark.slow
def test_only_a_study_with_a_schedule_needs_prefect_to_be_read(tmp_path):
    folders = [
        write_tiny(tmp_path / "none", schedule=False),
        write_tiny(tmp_path / "own", schedule={"cron": "0 6 * * L5"}),
    ]
    program = (
        "import sys, pathlib, provender.cli\n"
        "from provender.tasks.ingest import ingest\n"
        "for folder in map(pathlib.Path, sys.argv[1:]):\n"
        "    print(len(ingest(folder, None, None, folder)[0].issues), 'prefect' in sys.modules)"
    )
    told = subprocess.run([sys.executable, "-c", program, *folders], capture_output=True, text=True)
    assert told.stdout.splitlines() == ["0 False", "0 True"]


@pytest.mark.parametrize(
    ("cron", "after", "wanted"),
    [
        ("0 6 */2 * 1", datetime(2027, 1, 4, 12, tzinfo=UTC), "2027-01-05 06:00 CET"),  # either, not both
        ("30 2 * * *", datetime(2027, 3, 27, 12, tzinfo=UTC), "2027-03-28 03:30 CEST"),  # 02:30 never comes
    ],
)
def test_the_next_run_is_the_schedulers(cron, after, wanted):
    from provender.flows.cron import find_next_run

    assert f"{find_next_run(cron, 'Europe/Paris', after=after):%Y-%m-%d %H:%M %Z}" == wanted


class Inbox(list):
    status = 200


@pytest.fixture
def messages(prefect_server, monkeypatch):
    """What arrives through the block `planners`."""
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    arrived = Inbox()

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            arrived.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(arrived.status)
            self.end_headers()

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        form = {"subject": "{{subject}}", "body": "{{body}}"}
        arrived.port = server.server_port
        url = f"http://127.0.0.1:{server.server_port}"
        CustomWebhookNotificationBlock(name="hook", url=url, json_data=form).save(
            "planners", overwrite=True, _sync=True
        )
        yield arrived
        server.shutdown()


@pytest.mark.slow
def test_summaries_and_failures_are_notified(command, messages, tmp_path):
    folder = write_tiny(tmp_path / "tiny", notify="planners")
    assert command("run", folder).status == 0
    change(folder / "study.yaml", "model: ", "periods: none\nmodel: ")
    assert command("run", folder).status == 2
    planned, failed = messages
    assert planned["subject"] == "Provender, tiny: a new plan"
    assert "profit 600" in planned["body"]
    assert failed["subject"] == "Provender, tiny: plan failed"
    assert "column periods, value 'none'" in failed["body"]
    change(folder / "study.yaml", "planners", "nobody")
    assert "nothing was sent through the block nobody" in command("run", folder).err


@pytest.fixture
def send(messages, tmp_path, monkeypatch):
    """Notifies through a block, and gives what the run's log was told."""
    from prefect.client.schemas.objects import FlowRun

    from provender.flows import common, notifications

    def through(name):
        logged = []
        monkeypatch.setattr(common, "say", lambda text, log: logged.append(text))
        folder = write_tiny(tmp_path / "tiny", notify=name)
        notifications._send(FlowRun(flow_id=uuid4(), parameters={"study": str(folder)}), "news", ["a line"])
        return logged

    return through


@pytest.mark.slow
def test_a_message_that_is_refused_is_logged_without_the_address(messages, send):
    from prefect.blocks.notifications import MattermostWebhook, SlackWebhook

    MattermostWebhook(hostname="127.0.0.1", port=messages.port, token="hush", secure=False).save("chat")
    SlackWebhook(url=f"json://127.0.0.1:{messages.port}/hush").save("channel")
    for name in ("chat", "channel", "planners"):
        messages.status = 200
        assert send(name) == []
        messages.status = 500
        (warning,) = send(name)
        assert f"nothing was sent through the block {name}" in warning
        assert "hush" not in warning and "127.0.0.1" not in warning
    assert len(messages) == 6


def test_a_block_beyond_the_first_page_is_found(messages, send, short_pages):
    from prefect.blocks.system import Secret

    for number in range(3):
        Secret(value="x").save(f"a-{number}")
    assert send("planners") == [] and len(messages) == 1
