"""What the Prefect UI shows of a run."""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)

from provender.core.errors import Issue
from provender.flows.common import address_of
from provender.flows.status import FINDINGS, FlowOutcome, ProgressRecorder, record_outcome
from provender.tasks.runs.summaries import kpi_figures, progress_line, summary_lines
from provender.tasks.solve import Listener, Progress

MAX_FINDINGS = 500
SECONDS_BETWEEN_LINES = 2


def show_outcome(lines: Sequence[str], report: str | None = None) -> None:
    """Record how the flow ended, and draw that as Markdown, in which users' words must stay plain text."""
    record_outcome(FlowOutcome(list(lines), report and Path(report).stem))
    paragraphs = [_escape_markdown(line) for line in lines]
    if report:
        address = address_of(report)
        is_served = address != report
        paragraphs.append(
            f"[Open the report]({address})" if is_served else _escape_markdown(f"Report: {report}")
        )
    create_markdown_artifact("\n\n".join(paragraphs), key="summary")


def _escape_markdown(text: str) -> str:
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)


def show_findings(issues: Sequence[Issue]) -> None:
    if issues:
        rows = [issue.as_row() for issue in issues[:MAX_FINDINGS]]
        create_table_artifact(rows, key=FINDINGS, description="What is wrong with the input")


def show_summary(summary: Mapping[str, Any]) -> None:
    show_outcome(summary_lines(summary), summary["report"])
    create_table_artifact([{"name": n, "value": v} for n, v in kpi_figures(summary).items()], key="kpis")


def progress_listener() -> Listener:
    """Logs the solve as it goes, and shows how much of the first proven gap has been closed."""
    artifact = cast(UUID, create_progress_artifact(0.0, key="solve-progress", description="Solving"))
    recorder = ProgressRecorder()
    said = -float("inf")
    first_gap = None

    def listen(now: Progress) -> None:
        nonlocal said, first_gap
        is_first_proof = first_gap is None and now.gap is not None
        first_gap = now.gap if first_gap is None else first_gap
        if is_first_proof or now.stage == "done" or time.monotonic() - said >= SECONDS_BETWEEN_LINES:
            said = time.monotonic()
            progress = asdict(now)
            recorder.record(progress)
            closed = 1 - now.gap / first_gap if first_gap and now.gap is not None else 0.0
            percent = 100.0 if now.stage == "done" else 100 * max(closed, 0.0)
            update_progress_artifact(artifact, percent, progress_line(progress))

    return listen
