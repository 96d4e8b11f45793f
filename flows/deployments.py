"""The deployments of `provender serve`. prefect.yaml gives the same ones, and a test keeps them in step."""

from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from provender.core.errors import StudyError, raise_on_errors
from provender.core.settings.schedule import ScheduleSettings
from provender.flows.pagination import read_all
from provender.tasks.examples import examples, studies_in
from provender.tasks.permissions import is_uploaded
from provender.tasks.schedules import check_schedule
from provender.tasks.unattended import own_settings

# By flow: the deployment's name, its schedule in UTC, and what scheduled runs pass besides the study.
DEPLOYMENTS: dict[str, tuple[str, str | None, dict[str, Any]]] = {
    "ingest": ("nightly", "0 2 * * *", {}),
    "plan": ("weekly", "0 3 * * 1", {"skip_unchanged": True}),
    "evaluate": ("on-demand", None, {}),
    "stress": ("on-demand", None, {}),
    "compare": ("on-demand", None, {}),
    "sweep": ("on-demand", None, {}),
    "backtest": ("on-demand", None, {}),
}


class DeploymentSync:
    """Keeps the deployments in step with the studies folder: their schedules, and their lists of studies."""

    def __init__(self, folder: Path, chosen: Collection[str], warn: Callable[[str], None]) -> None:
        self.folder = folder
        self.chosen = chosen
        self.warn = warn
        self.scheduled: dict[str, ScheduleSettings | None] = {}  # None stands for the usual one
        self.names: list[str] = []
        self._seen: object = None
        self._untidy = True

    def follow(self, register: Callable[[RunnerDeployment], object] = RunnerDeployment.apply) -> None:
        files = [
            file
            for name in ("study.yaml", "*.xls*", "*.ods", ".uploaded")
            for file in self.folder.glob(f"[!.]*/{name}")
        ]
        seen = {file: file.stat().st_mtime_ns for file in files}
        if seen != self._seen:
            scheduled, names = self._wanted()
            if (scheduled, names) != (self.scheduled, self.names):
                with get_client(sync_client=True) as client:
                    for flow in DEPLOYMENTS:
                        register(_deployment(flow, scheduled, names, schedules(client, flow)))
                self.scheduled = scheduled
                self.names = names
                self._untidy = True
            self._seen = seen
        if self._untidy:
            self._untidy = not _remove_schedules(but=self.scheduled)

    def _wanted(self) -> tuple[dict[str, ScheduleSettings | None], list[str]]:
        own = studies_in(self.folder)
        usual = self.chosen or [name for name in own if not is_uploaded(own[name])]
        scheduled: dict[str, ScheduleSettings | None] = dict.fromkeys(
            usual if own or usual else ["mississippi"]
        )
        for name, folder in own.items():
            try:
                settings = own_settings(folder, None, "schedule", "timezone")
                if (wish := settings.schedule) and wish.cron:
                    zone = wish.timezone or settings.timezone or "UTC"
                    raise_on_errors(check_schedule(wish, zone))
                    scheduled[name] = ScheduleSettings(cron=wish.cron, timezone=zone)
                elif wish:
                    scheduled.pop(name, None)
            except (StudyError, ValueError) as error:
                self.warn(
                    f"The schedule of {name} stays as it was, since its settings cannot be read.\n{error}"
                )
                if name in self.scheduled:
                    scheduled[name] = self.scheduled[name]
                elif name in self.names:
                    scheduled.pop(name, None)
        known = own | examples()
        return {name: each for name, each in scheduled.items() if name in known}, list(known)


def _deployment(
    flow_name: str, scheduled: dict[str, ScheduleSettings | None], names: list[str], present: list[Any]
) -> RunnerDeployment:
    name, cron, parameters = DEPLOYMENTS[flow_name]
    flow = getattr(import_module(f"provender.flows.{flow_name}"), flow_name)
    paused = {each.slug for each in present if not each.active}
    wanted = [
        Cron(
            (own and own.cron) or cron,
            timezone=own.timezone if own else None,
            parameters={"study": study, **parameters},
            slug=study,
            active=study not in paused,
        )
        for study, wish in scheduled.items()
        for own in [wish if flow_name == "plan" else None]
        if cron
    ]
    # The UI's list of schedules gives only their times.
    listed = "".join(f"\n- `{each.slug}`: `{each.cron}` ({each.timezone or 'UTC'})" for each in wanted)
    description = flow.description.partition("\n")[0] + (listed and f"\n\nScheduled studies:\n{listed}")
    # The flow checks the study's name itself, so one that was added a moment ago is not turned away.
    deployment: RunnerDeployment = flow.to_deployment(
        name,
        description=description,
        schedules=wanted,
        enforce_parameter_schema=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    # Prefect has no public way to give a form's choices. If this one goes, the field is plain text again.
    with suppress(AttributeError, KeyError):
        field = deployment._parameter_openapi_schema.properties["study"]
        field["enum"] = list(dict.fromkeys([*names, field["default"]]))
    return deployment


def schedules(client: SyncPrefectClient, flow: str) -> list[Any]:
    with suppress(ObjectNotFound):
        return list(client.read_deployment_by_name(f"{flow}/{DEPLOYMENTS[flow][0]}").schedules)
    return []


def _remove_schedules(but: Collection[str]) -> bool:
    """Prefect drops every study's waiting runs along with a schedule, so this waits until none is due."""
    with get_client(sync_client=True) as client:
        for each in (
            each for flow in DEPLOYMENTS for each in schedules(client, flow) if each.slug not in but
        ):
            due = {
                "deployment_id": {"any_": [each.deployment_id]},
                "state": {"type": {"any_": ["SCHEDULED"]}},
                "expected_start_time": {"before_": datetime.now(UTC) + timedelta(seconds=5)},
            }
            waiting = read_all(
                client.read_flow_runs,
                flow_run_filter=FlowRunFilter.model_validate(due),
                sort=FlowRunSort.ID_DESC,
            )
            if any(run.auto_scheduled and run.parameters.get("study") in but for run in waiting):
                return False
            client.delete_deployment_schedule(each.deployment_id, each.id)
    return True
