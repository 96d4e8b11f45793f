"""What the page asks of the Prefect server."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter, LogFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.schedules import CronSchedule
from prefect.client.schemas.sorting import LogSort
from prefect.exceptions import ObjectNotFound

from provender.core.errors import Issue, ProvenderError, StudyError
from provender.flows.deployments import DEPLOYMENTS, schedules


@dataclass(frozen=True)
class Job:
    """A flow run, as a planner follows it."""

    run: FlowRun
    step: str
    progress: str
    summary: list[str]
    report: str | None  # its name, less the suffix
    issues: list[Issue]

    @property
    def ended(self) -> bool:
        return bool(self.run.state and self.run.state.is_final())

    @property
    def has_run(self) -> bool:
        """A sweep, or a comparison of a study's designs, has a report but no plan's workbook."""
        return not any(self.run.parameters.get(name) for name in ("name", "vary", "today", "designs"))

    @property
    def failure(self) -> str:
        state = self.run.state
        if state is None or not self.ended or state.is_completed():
            return ""
        return re.sub(r"^Flow run encountered an exception: \w+: ", "", state.message or state.name or "")


def start(flow: str, **parameters: Any) -> UUID:
    with get_client(sync_client=True) as client:
        try:
            deployment = client.read_deployment_by_name(f"{flow}/{DEPLOYMENTS[flow][0]}")
        except ObjectNotFound:
            raise ProvenderError(
                "The flow is not deployed. If the server has just started, try again."
            ) from None
        return client.create_flow_run_from_deployment(deployment.id, parameters=parameters).id


def job(flow_run: UUID) -> Job:
    own = {"flow_run_id": {"any_": [flow_run]}}
    with get_client(sync_client=True) as client:
        try:
            run = client.read_flow_run(flow_run)
        except ObjectNotFound:
            raise StudyError(Issue("there is no such run", "Start from the list of studies.")) from None
        logs = client.read_logs(LogFilter.model_validate(own), limit=200, sort=LogSort.TIMESTAMP_DESC)
        tasks = client.read_task_runs(
            flow_run_filter=FlowRunFilter.model_validate({"id": {"any_": [flow_run]}})
        )
        found = client.read_artifacts(artifact_filter=ArtifactFilter.model_validate(own))
    artifacts: dict[Any, Any] = {
        each.key: each.data for each in sorted(found, key=lambda each: str(each.created))
    }
    step = max(tasks, key=lambda each: str(each.expected_start_time)).name.rpartition("-")[0] if tasks else ""
    # A step tells its progress in lines that begin with two spaces, or with the seconds.
    lines = [log.message for log in logs]
    progress = next((line.strip() for line in lines if re.match(r" *\d+ s  .*best plan|  \D", line)), "")
    text = artifacts.get("summary", "")
    link = re.search(r"\n\n\[Open the report\]\(.*/([\w-]+)\.html\)$", text)
    summary = re.sub(r"\\(.)", r"\1", text[: link.start() if link else None]).split("\n\n") if text else []
    issues = [Issue(**row) for row in json.loads(artifacts.get("validation-findings", "[]"))]
    return Job(run, step, progress, summary, link and link[1], issues)


def under_way() -> list[FlowRun]:
    """The runs that have begun, or that someone started and that wait for their turn."""
    states = {"state": {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING"]}}}
    due = {"expected_start_time": {"before_": datetime.now(UTC)}}
    with get_client(sync_client=True) as client:
        return client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(states | due), limit=20)


def next_plans() -> dict[str, str]:
    """When each scheduled study is planned next, on its schedule's own clock."""
    found = {}
    with get_client(sync_client=True) as client:
        present = schedules(client, "plan")
    for each in present:
        when, study = each.schedule, each.parameters.get("study")
        found[study] = "As set in Prefect" if each.active else "Paused"
        if each.active and isinstance(when, CronSchedule):
            with suppress(CronSimError, StopIteration):
                moment = next(CronSim(when.cron, datetime.now(ZoneInfo(when.timezone or "UTC"))))
                found[study] = f"{moment:%a %d %b %Y, %H:%M %Z}"
    return found
