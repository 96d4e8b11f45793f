"""What the flows of the analyses share: progress, scenario folders, and publishing."""

import time
from pathlib import Path

from prefect.artifacts import create_table_artifact
from prefect.runtime import deployment

from provender.core.errors import Issue, StudyError
from provender.flows import artifacts, common
from provender.flows.status import ProgressRecorder
from provender.tasks.analyses.inputs import ScenarioRequest
from provender.tasks.analyses.steps import Listener, StoredAnalysis, write_own_page
from provender.tasks.examples import studies_folder

own_page = common.step("report", write_own_page)


def analysis_listener() -> Listener:
    recorder = ProgressRecorder()
    said = -float("inf")

    def listen(stage: str, done: int, total: int) -> None:
        nonlocal said
        if done in (0, total) or time.monotonic() - said >= artifacts.SECONDS_BETWEEN_LINES:
            said = time.monotonic()
            recorder.record({"stage": stage, "done": done, "total": total})

    return listen


def parse_scenario_request(count: int, seed: int, scenarios: str) -> ScenarioRequest:
    """From a form's fields, in which 0, -1 and an empty text stand for a value that is not given."""
    folder = Path(scenarios).expanduser() if scenarios else None
    if scenarios and deployment.id:
        folder = (studies_folder() / scenarios).resolve()
        if not folder.is_relative_to(studies_folder()):
            mend = "Name a folder inside the studies folder."
            raise StudyError(Issue("a deployed flow cannot read scenarios from there", mend, value=scenarios))
    return ScenarioRequest(count or None, None if seed == -1 else seed, folder)


def publish_analysis(stored: StoredAnalysis) -> StoredAnalysis:
    """Publish a stored analysis, write its report, and show it in the UI."""
    home = stored.run.home
    common.publish(home)
    if stored.has_run:
        common.report(stored.run)
    if stored.has_own_page:
        own_page(stored)
    summary = stored.summary()
    artifacts.show_outcome(summary["findings"], summary["report"])
    table = stored.analysis.sections[0].table
    if table is not None:
        create_table_artifact(table.astype(str).to_dict("records"), key=stored.analysis.kind)
    common.publish_elsewhere(home)
    return stored
