"""Gather every problem that can be seen before derivation, and stop if any is an error."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from provender.core.errors import Issue, StudyError, raise_on_errors, suggest
from provender.core.settings import STUDY_FILE, in_setting, parse_options
from provender.core.study import Study
from provender.models.registry import get_model
from provender.models.scenarios.build import check_scenario_settings
from provender.tasks.edits import check_lane_edits, without_dropped_lanes, without_moot_edits
from provender.tasks.probabilities import scale_probabilities
from provender.tasks.readers.unread_columns import blame_unread_keys
from provender.tasks.refused_cells import refused_cells, without_echoes


def validate(study: Study, since: tuple[pd.DataFrame, pd.DataFrame, str] | None = None) -> Study:
    """`since` holds the input totals of this run and of the last good one, and that one's id."""
    from provender.expectations.jumps import jumps
    from provender.expectations.run import run_checks  # Great Expectations takes seconds to import
    from provender.expectations.suites import checks_for

    model = get_model(study.settings.model)
    study = scale_probabilities(study)
    issues = [*study.issues, *check_settings(study), *check_lane_edits(study)]
    bad = {(issue.column or "").split(".")[0] for issue in issues if issue.severity == "error"}
    if "options" in bad:
        study = study.with_settings({"options": None})  # the model is about to be asked for its tiers
    edited = without_dropped_lanes(study)
    checks = checks_for(edited, model.tiers(edited), refused_cells(edited))
    issues += without_echoes(run_checks(edited, checks), edited)
    if since and all(issue.severity != "error" for issue in issues):
        issues += jumps(study, *since)
    issues = sort_issues(blame_unread_keys(without_moot_edits(study, issues)))
    raise_on_errors(issues, more_may_follow=True)
    return replace(study, issues=tuple(issues))


def sort_issues(issues: Iterable[Issue]) -> list[Issue]:
    """Errors first; and the settings before the files, which go by name and row."""
    return sorted(
        issues, key=lambda issue: (issue.severity, issue.file != STUDY_FILE, issue.file or "", issue.row or 0)
    )


def check_settings(study: Study) -> list[Issue]:
    """The settings that only the model can judge."""
    settings = study.settings
    model = get_model(settings.model)
    issues = []
    try:
        parse_options(model.options, settings.options, "options")
    except StudyError as error:
        issues += error.issues
    issues += check_scenario_settings(settings, model)
    method = settings.solver.method
    if method not in model.methods:
        problem = f"{model.name} has no such method"
        issues.append(in_setting("solver.method", problem, suggest(method, model.methods), method))
    if settings.risk.weight and not model.stochastic:
        problem = f"{model.name} has no scenarios, so there is no risk to weigh"
        issues.append(in_setting("risk.weight", problem, "Remove the setting."))
    return issues
