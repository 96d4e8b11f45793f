"""The `plan` flow: from a study's files to published results and a report."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.states import Completed

from provender.core.errors import ProvenderError, RunError, StudyError
from provender.core.home import Home
from provender.flows import artifacts, common, notifications, status
from provender.flows.common import say, step
from provender.tasks.publish import publish_files
from provender.tasks.readers.settings_sheet import locate
from provender.tasks.runs import out_of_sample, steps
from provender.tasks.runs.stored import Run

ingest = step("ingest", steps.ingest_step)
validate = step("validate", steps.validate_step)
derive = step("derive", steps.derive_step)
scenarios = step("scenarios", steps.scenarios_step)
solve = step("solve", steps.solve_step)
evaluate = step("evaluate", out_of_sample.evaluate_step)
audit = step("audit", steps.audit_step)


@flow(
    name="plan",
    flow_run_name="plan {study} {variant}",
    persist_result=False,
    on_completion=[notifications.on_plan],
    on_failure=[notifications.on_failure],
    on_crashed=[notifications.on_failure],
)
@status.record_failure()
def plan(
    study: str = "mississippi",
    variant: str = "base",
    settings: Sequence[str] = (),
    skip_unchanged: bool = False,
) -> Any:
    """Plan a study, audit the plan, and publish its tables and report.

    Args:
        study: A study in the studies folder, or a bundled example.
        variant: A what-if named in the study's study.yaml. "base" is the study itself.
        settings: Changes for this run, each as KEY=VALUE, such as solver.time_limit=60.
        skip_unchanged: Do nothing if the inputs, settings and version are those of the last good run.
    """
    home = Home.at()
    folder = None
    with steps.start_run(home, Path(study).name, variant) as run:
        try:
            folder = common.study_folder(study)
            ingest(run, folder, variant, common.allowed_overrides(folder, variant, settings))
            validate(run)
            if skip_unchanged and (same := steps.discard_if_unchanged(run)):
                return _skip(home, same)
            derive(run)
            warnings = scenarios(run)
            artifacts.show_findings(warnings)
            for warning in warnings:
                say(f"warning: {warning}")
            solve(run, artifacts.progress_listener())
            if out_of_sample.has_generator(run):
                evaluate(run)
            for warning in (about_plan := audit(run)):
                say(f"warning: {warning}")
            if about_plan:
                artifacts.show_findings([*warnings, *about_plan])
            common.publish(home)
            common.report(run)
            summary = steps.summary(run)
            artifacts.show_summary(summary)
            common.publish_elsewhere(home)
            return summary
        except BaseException as error:
            if folder and isinstance(error, StudyError):
                locate(error, folder)
            recorded = _record(run, error)
            if recorded and isinstance(error, Exception):
                raise RunError(error, recorded) from error
            raise


def _skip(home: Home, same_as: str) -> Any:
    message = f"Skipped: the inputs, settings and version are those of run {same_as}."
    say(message)
    artifacts.show_outcome([message])
    # That run may have been killed after its audit and before it was published.
    common.publish(home)
    common.publish_elsewhere(home)
    return Completed(name="Skipped", message=message)


def _record(run: Run, error: BaseException) -> dict[str, Any] | None:
    """Store and publish the failure. If that fails too, the first error is the one to tell."""
    recorded = None
    with suppress(ProvenderError):
        steps.record_failure(run, error)
        recorded = steps.summary(run)
        if isinstance(error, StudyError):
            artifacts.show_findings(error.issues)
        if recorded["objective"] is None:
            publish_files(run.home)
            if isinstance(error, Exception):
                common.publish_elsewhere(run.home)
    return recorded
