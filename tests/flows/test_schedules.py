"""Schedules that follow the studies folder, and notifications."""

import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from provender.core.errors import StudyError
from provender.core.settings import Settings, parse_options
from tests.tiny import change, write_tiny

pytestmark = pytest.mark.usefixtures("prefect_server")


def test_schedules_follow_new_changed_broken_and_removed_studies(tmp_path):
    from prefect import get_client

    from provender.flows.deployments import Follower, schedules

    def planned(flow="plan"):
        follower.follow()
        with get_client(sync_client=True) as client:
            found = schedules(client, flow)
        assert all(each.parameters["study"] == each.slug for each in found)
        return {each.slug: (each.schedule.cron, each.schedule.timezone) for each in found if each.active}

    warnings, usual = [], ("0 3 * * 1", None)
    follower = Follower(tmp_path, (), warnings.append)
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
    follower = Follower(tmp_path, ["never", "sent"], warnings.append)
    assert planned() == {"sent": usual}


@pytest.mark.parametrize("schedule", [{"cron": "monday"}, {"cron": "0 3 * * 1", "timezone": "Paris"}, True])
def test_a_bad_schedule_is_refused(schedule):
    with pytest.raises(StudyError, match="schedule"):
        parse_options(Settings, {"name": "t", "model": "m", "schedule": schedule})


@pytest.fixture
def messages(prefect_server, monkeypatch):
    """What arrives through the block `planners`."""
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    arrived = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            arrived.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        form = {"subject": "{{subject}}", "body": "{{body}}"}
        url = f"http://127.0.0.1:{server.server_port}"
        CustomWebhookNotificationBlock(name="hook", url=url, json_data=form).save(
            "planners", overwrite=True, _sync=True
        )
        yield arrived
        server.shutdown()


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
