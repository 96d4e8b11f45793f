"""The deployments of `provender serve`. prefect.yaml gives the same ones, and a test keeps them in step."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

# By flow: the deployment's name, its schedule in UTC, and what scheduled runs pass besides the study.
DEPLOYMENTS: dict[str, tuple[str, str | None, dict[str, Any]]] = {
    "ingest": ("nightly", "0 2 * * *", {}),
    "plan": ("weekly", "0 3 * * 1", {"skip_unchanged": True}),
    "evaluate": ("on-demand", None, {}),
    "stress": ("on-demand", None, {}),
    "compare": ("on-demand", None, {}),
    "sweep": ("on-demand", None, {}),
}


def deployments(scheduled_studies: Sequence[str]) -> list[RunnerDeployment]:
    return [
        getattr(import_module(f"provender.flows.{flow}"), flow).to_deployment(
            name,
            schedules=[
                Cron(cron, parameters={"study": study, **parameters}) for study in scheduled_studies if cron
            ],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, (name, cron, parameters) in DEPLOYMENTS.items()
    ]
