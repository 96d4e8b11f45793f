"""A flow run's progress and outcome as data, in Prefect artifacts. The planner's page reads these.

The log and the Markdown summary are worded from the same data, and nothing reads them back.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from typing import Any, cast
from uuid import UUID

from prefect import get_client
from prefect.artifacts import create_table_artifact
from prefect.client.schemas.actions import ArtifactUpdate

from provender.flows.common import say
from provender.tasks.runs.summaries import progress_line

# The keys of table artifacts. The first two have one row.
PROGRESS = "progress"
OUTCOME = "outcome"
FINDINGS = "validation-findings"


@dataclass(frozen=True)
class FlowOutcome:
    """How a flow run ended. It can have both results and a failure, as when PostgreSQL is down."""

    lines: list[str] = field(default_factory=list)
    report: str | None = None  # the report's name, less its suffix
    failure: str | None = None


class ProgressRecorder:
    """Keeps a flow run's latest progress in one artifact, and logs it."""

    def __init__(self) -> None:
        self._artifact: UUID | None = None

    def record(self, progress: Mapping[str, Any]) -> None:
        say(progress_line(progress))
        rows = [dict(progress)]
        if self._artifact is None:
            self._artifact = cast(UUID, create_table_artifact(rows, key=PROGRESS))
            return
        with get_client(sync_client=True) as client:
            client.update_artifact(self._artifact, ArtifactUpdate(data=json.dumps(rows)))


def record_outcome(outcome: FlowOutcome) -> None:
    """Only the fields that are set, so that a later failure adds to the results and does not hide them."""
    create_table_artifact([{name: value for name, value in asdict(outcome).items() if value}], key=OUTCOME)


@contextmanager
def record_failure() -> Iterator[None]:
    """Decorates a flow. Prefect's own message wraps the reason in words that mean nothing to a planner."""
    try:
        yield
    except Exception as error:
        with suppress(Exception):  # if the server is gone too, the first error is the one to tell
            record_outcome(FlowOutcome(failure=str(error)))
        raise
