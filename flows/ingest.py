"""The `ingest` flow: refresh a study's sources, and keep each good version."""

from pathlib import Path

from prefect import flow

from provender.core.errors import raise_on_errors
from provender.core.home import Home
from provender.flows import artifacts, common, notifications, status
from provender.flows.common import say, step
from provender.tasks.ingest import read_settings
from provender.tasks.sources import Refresh, refresh_source


def _source_names(folder: Path) -> list[str]:
    return list(read_settings(folder)[0].sources)


def _refresh(folder: Path, name: str, home: Home) -> Refresh:
    # Settings are read inside the task, so that an address is never a task's parameter.
    return refresh_source(name, read_settings(folder)[0], home.sources, folder)


@flow(
    name="ingest",
    flow_run_name="ingest {study}",
    persist_result=False,
    on_failure=[notifications.on_failure],
    on_crashed=[notifications.on_failure],
)
@status.record_failure()
def ingest(study: str = "mississippi") -> dict[str, str]:
    """Fetch each source of a study again. One that fails keeps its last good copy, with a warning.

    Args:
        study: A study in the studies folder, or a bundled example.
    """
    folder = common.study_folder(study)
    home = Home.at()
    results = [step(f"refresh {name}", _refresh)(folder, name, home) for name in _source_names(folder)]
    lines = [str(result) for result in results] or ["The study has no sources."]
    issues = [issue for result in results for issue in result.issues]
    for line in [*lines, *(f"warning: {issue}" for issue in issues if issue.severity == "warning")]:
        say(line)
    artifacts.show_outcome(lines)
    artifacts.show_findings(issues)
    raise_on_errors(issues)
    return {result.source: result.status for result in results}
