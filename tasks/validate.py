"""Gather every problem that can be seen before derivation, and stop if any is an error."""

from dataclasses import replace

from provender.core.errors import Issue, StudyError, raise_on_errors, suggest
from provender.core.settings import STUDY_FILE, parse_options
from provender.core.study import Study
from provender.models.base import Model
from provender.models.registry import get_model
from provender.models.scenarios.build import check_scenario_settings


def validate(study: Study) -> Study:
    from provender.expectations.run import run_checks  # Great Expectations takes seconds to import
    from provender.expectations.suites import checks_for

    model = get_model(study.settings.model)
    issues = list(study.issues)
    try:
        parse_options(model.options, study.settings.options, "options")
    except StudyError as error:
        issues += error.issues
        study = study.with_settings({"options": {}})  # the model is about to be asked for its tiers
    issues += _check_settings(study, model)
    # A cell that could not be read is blank now, and a file that could not be read is missing: say it once.
    unread = {(issue.file, issue.row, _folded(issue.column)) for issue in issues if issue.severity == "error"}
    for issue in run_checks(study, checks_for(study, model.tiers(study))):
        if issue.row is None or (issue.file, issue.row, _folded(issue.column)) not in unread:
            issues.append(issue)
    issues.sort(
        key=lambda issue: (issue.severity, issue.file != STUDY_FILE, issue.file or "", issue.row or 0)
    )
    raise_on_errors(issues)
    return replace(study, issues=tuple(issues))


def _folded(column: str | None) -> str:
    return "".join(filter(str.isalnum, (column or "").casefold()))


def _check_settings(study: Study, model: Model) -> list[Issue]:
    settings = study.settings
    issues = list(check_scenario_settings(settings, model))
    method = settings.solver.method
    if method not in model.methods:
        problem = f"{model.name} has no such method"
        issues.append(
            Issue(problem, suggest(method, model.methods), STUDY_FILE, None, "solver.method", method)
        )
    if settings.risk.weight and not model.generators:
        problem = f"{model.name} has no scenarios, so there is no risk to weigh"
        issues.append(Issue(problem, "Remove the setting.", STUDY_FILE, column="risk.weight"))
    return issues
