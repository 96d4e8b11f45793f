"""Gather every problem that can be seen before derivation, and stop if any is an error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from provender.core.errors import Issue, StudyError, raise_on_errors, suggest
from provender.core.settings import STUDY_FILE, parse_options
from provender.core.study import Study
from provender.models.base import Model
from provender.models.registry import get_model
from provender.models.scenarios.build import check_scenario_settings
from provender.tasks.edits import without_dropped_lanes
from provender.tasks.readers.names import fold


def validate(study: Study) -> Study:
    from provender.expectations.run import run_checks  # Great Expectations takes seconds to import
    from provender.expectations.suites import checks_for

    model = get_model(study.settings.model)
    issues = list(study.issues)
    try:
        parse_options(model.options, study.settings.options, "options")
    except StudyError as error:
        issues += error.issues
        study = study.with_settings({"options": None})  # the model is about to be asked for its tiers
    issues += _check_settings(study, model)
    edited = without_dropped_lanes(study)
    issues += _not_echoes(run_checks(edited, checks_for(edited, model.tiers(edited))), study.issues)
    issues.sort(
        key=lambda issue: (issue.severity, issue.file != STUDY_FILE, issue.file or "", issue.row or 0)
    )
    raise_on_errors(issues)
    return replace(study, issues=tuple(issues))


def _not_echoes(found: list[Issue], earlier: Sequence[Issue]) -> Iterator[Issue]:
    """A cell that could not be read is blank now, and such a file is missing: neither is a second fault."""
    errors = [issue for issue in earlier if issue.severity == "error"]
    cells = {(issue.file, issue.row, fold(issue.column or "")) for issue in errors}
    # The reader lists only the first few bad cells of a column, and then says how many more there are.
    columns = {(file, column) for file, row, column in cells if row is None}
    for issue in found:
        column = fold(issue.column or "")
        if not ((issue.file, issue.row, column) in cells or (issue.file, column) in columns) or issue.value:
            yield issue


def _check_settings(study: Study, model: Model) -> list[Issue]:
    settings = study.settings
    issues = list(check_scenario_settings(settings, model))
    method = settings.solver.method
    if method not in model.methods:
        problem = f"{model.name} has no such method"
        issues.append(
            Issue(problem, suggest(method, model.methods), STUDY_FILE, None, "solver.method", method)
        )
    if settings.risk.weight and not model.stochastic:
        problem = f"{model.name} has no scenarios, so there is no risk to weigh"
        issues.append(Issue(problem, "Remove the setting.", STUDY_FILE, column="risk.weight"))
    return issues
