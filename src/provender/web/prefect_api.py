"""What the page asks of the Prefect server."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.schedules import CronSchedule
from prefect.client.schemas.sorting import ArtifactSort, FlowRunSort, TaskRunSort
from prefect.exceptions import ObjectNotFound

from provender.core.errors import Issue, ProvenderError, StudyError
from provender.flows.cron import find_next_run
from provender.flows.deployments import DEPLOYMENTS, schedules
from provender.flows.pagination import read_all
from provender.flows.status import FINDINGS, OUTCOME, PROGRESS, FlowOutcome
from provender.tasks.runs.summaries import progress_line


@dataclass(frozen=True)
class FlowStatus:
    """A flow run, as a planner follows it."""

    run: FlowRun
    step: str
    progress: str
    outcome: FlowOutcome
    issues: list[Issue]
    share_done: float | None = None  # of an analysis, which knows how many pieces it has

    @property
    def ended(self) -> bool:
        return bool(self.run.state and self.run.state.is_final())

    @property
    def has_run(self) -> bool:
        """A sweep, a backtest or a comparison of a study's designs has a report, but no plan's workbook."""
        asked = self.run.parameters
        return "periods" not in asked and not any(map(asked.get, ("name", "vary", "today", "designs")))

    @property
    def failure(self) -> str:
        state = self.run.state
        if state is None or not self.ended or state.is_completed():
            return ""
        # A run that crashed or was cancelled could record nothing, so Prefect's words must do.
        return self.outcome.failure or state.message or state.name or ""


def start(flow: str, **parameters: Any) -> UUID:
    with get_client(sync_client=True) as client:
        try:
            deployment = client.read_deployment_by_name(f"{flow}/{DEPLOYMENTS[flow][0]}")
        except ObjectNotFound:
            raise ProvenderError(
                "The flow is not deployed. If the server has just started, try again."
            ) from None
        return client.create_flow_run_from_deployment(deployment.id, parameters=parameters).id


def read_status(flow_run: UUID) -> FlowStatus:
    own = {"flow_run_id": {"any_": [flow_run]}, "key": {"any_": [PROGRESS, OUTCOME, FINDINGS]}}
    with get_client(sync_client=True) as client:
        try:
            run = client.read_flow_run(flow_run)
        except ObjectNotFound:
            raise StudyError(Issue("there is no such run", "Start from the list of studies.")) from None
        latest_tasks = client.read_task_runs(
            flow_run_filter=FlowRunFilter.model_validate({"id": {"any_": [flow_run]}}),
            sort=TaskRunSort.EXPECTED_START_TIME_DESC,
            limit=1,
        )
        found = read_all(
            client.read_artifacts,
            artifact_filter=ArtifactFilter.model_validate(own),
            sort=ArtifactSort.ID_DESC,
        )
        artifacts = sorted(found, key=lambda each: str(each.created))
    step = latest_tasks[0].name.rpartition("-")[0] if latest_tasks else ""  # Prefect adds a random suffix
    progress = ""
    share_done = None
    outcome: dict[str, Any] = {}
    issues = []
    for artifact in artifacts:
        rows = json.loads(str(artifact.data))
        if artifact.key == PROGRESS:
            progress = progress_line(rows[0]).strip()
            share_done = rows[0]["done"] / rows[0]["total"] if rows[0].get("total") else None
        elif artifact.key == OUTCOME:
            outcome |= rows[0]
        else:
            issues = [Issue(**row) for row in rows]
    return FlowStatus(run, step, progress, FlowOutcome(**outcome), issues, share_done)


def under_way() -> list[FlowRun]:
    """The runs that have begun, and then those that wait for their turn."""
    states = {"state": {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING"]}}}
    due = {"expected_start_time": {"before_": datetime.now(UTC)}}
    with get_client(sync_client=True) as client:
        wanted = FlowRunFilter.model_validate(states | due)
        found = read_all(client.read_flow_runs, flow_run_filter=wanted, sort=FlowRunSort.ID_DESC)
        runs = {run.id: run for run in found}  # one that starts meanwhile pushes another on to the next page
    return sorted(
        runs.values(), key=lambda run: (run.state_type == "SCHEDULED", str(run.expected_start_time))
    )


def next_plans() -> dict[str, str]:
    """When each scheduled study is planned next, on its schedule's own clock."""
    with get_client(sync_client=True) as client:
        present = schedules(client, "plan")
    found = {}
    coming: list[tuple[datetime, str]] = []
    # A study may have been given more schedules in the UI. An active one counts, and of those the soonest.
    for each in sorted(present, key=lambda each: each.active):
        when = each.schedule
        study = each.parameters.get("study")
        found[study] = "As set in Prefect" if each.active else "Paused"
        if each.active and isinstance(when, CronSchedule):
            with suppress(ValueError):
                coming.append((find_next_run(when.cron, when.timezone, when.day_or), study))
    for moment, study in sorted(coming, key=lambda run: run[0].timestamp(), reverse=True):
        found[study] = f"{moment:%a %d %b %Y, %H:%M %Z}"
    return found
